//! The groups of queries that a replay reports separately: by period, by degree, by target, and by whether the edge is a repeat.

use super::plan::{Plan, Query};
use super::prominence::prominent_targets;
use crate::kind::GraphKind;

/// The label of the queries whose target is neither among the most popular nodes nor among the most recent.
pub const OTHER_TARGETS: &str = "other";

/// How many periods the test is divided into, at most.
const MAX_PERIODS: usize = 10;
/// The lowest degree of each class of sources. A class ends where the next one begins.
const DEGREE_CLASSES: [usize; 7] = [0, 1, 2, 4, 16, 64, 256];

/// Some of the sampled queries, under a label for the report.
pub struct QueryGroup {
    pub label: String,
    /// The positions of the group's queries among the sampled queries, which are also their positions in a pass's
    /// ranks.
    pub members: Vec<usize>,
}

impl QueryGroup {
    /// Creates the group of the queries that pass `is_member`.
    fn matching(label: String, queries: &[&Query], is_member: impl Fn(&Query) -> bool) -> Self {
        let members = (0..queries.len())
            .filter(|&index| is_member(queries[index]))
            .collect();
        Self { label, members }
    }
}

/// Divides the queries into consecutive periods with about equally many queries, each labelled with the time at which
/// it begins. Events with equal times (a batch) stay in one period, so there may be fewer than [`MAX_PERIODS`].
pub fn by_period(plan: &Plan, queries: &[&Query]) -> Vec<QueryGroup> {
    let mut periods: Vec<QueryGroup> = Vec::new();
    for (index, query) in queries.iter().enumerate() {
        // A new period is due once the periods so far have had their share of the queries.
        let is_period_due = index * MAX_PERIODS >= periods.len() * queries.len();
        let begins_batch = index == 0 || !are_in_same_batch(plan, queries[index - 1], query);
        if is_period_due && begins_batch {
            periods.push(QueryGroup {
                label: plan.time_label(query.event),
                members: Vec::new(),
            });
        }
        if let Some(period) = periods.last_mut() {
            period.members.push(index);
        }
    }
    periods
}

/// Returns whether two queries come from events with the same time or, if the events have no time, from the same event.
fn are_in_same_batch(plan: &Plan, left: &Query, right: &Query) -> bool {
    let left_time = plan.log.events[left.event].time;
    let right_time = plan.log.events[right.event].time;
    if left_time.is_none() {
        return left.event == right.event;
    }
    left_time == right_time
}

/// Divides the queries into those whose edge is new, and those whose edge the graph had already (repeats). An empty
/// group is left out.
pub fn by_novelty(queries: &[&Query]) -> Vec<QueryGroup> {
    let mut groups = vec![
        QueryGroup::matching("new pairs".to_owned(), queries, |query| !query.is_repeat),
        QueryGroup::matching("repeats".to_owned(), queries, |query| query.is_repeat),
    ];
    groups.retain(|group| !group.members.is_empty());
    groups
}

/// Divides the queries into those whose target is among the most popular or the most recent nodes, and the others, which
/// only a personal scorer can find. An empty group is left out.
pub fn by_target(plan: &Plan, queries: &[&Query], kind: &GraphKind) -> Vec<QueryGroup> {
    let are_prominent = prominent_targets(plan, queries, kind);
    let (prominent, others) = (0..queries.len()).partition(|&index| are_prominent[index]);
    let mut groups = vec![
        QueryGroup {
            label: "popular or recent".to_owned(),
            members: prominent,
        },
        QueryGroup {
            label: OTHER_TARGETS.to_owned(),
            members: others,
        },
    ];
    groups.retain(|group| !group.members.is_empty());
    groups
}

/// Divides the queries by the degree of their source, into classes with labels such as `1`, `4-15` and `256+`. An empty
/// class is left out.
pub fn by_degree(queries: &[&Query]) -> Vec<QueryGroup> {
    let mut groups = Vec::new();
    for (class, &lowest) in DEGREE_CLASSES.iter().enumerate() {
        let next_lowest = DEGREE_CLASSES.get(class + 1).copied();
        let label = match next_lowest {
            Some(next) if next == lowest + 1 => lowest.to_string(),
            Some(next) => format!("{lowest}-{}", next - 1),
            None => format!("{lowest}+"),
        };
        let degrees = lowest..next_lowest.unwrap_or(usize::MAX);
        let group = QueryGroup::matching(label, queries, |query| degrees.contains(&query.degree));
        if !group.members.is_empty() {
            groups.push(group);
        }
    }
    groups
}
