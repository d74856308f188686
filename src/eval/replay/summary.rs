//! The figures of a replay. Their serialised form is the output of `--json`.

use serde::Serialize;

use super::exposure::Exposure;
use super::pass::PublishingCost;
use super::plan::{Query, Unscored};
use super::{Pass, Plan, Protocol, View};
use crate::engine::Settings;
use crate::eval::stats::mean_and_interval;
use crate::event::Id;
use crate::kind::GraphKind;

const PERIODS: usize = 10;
/// The lowest degree of each class of sources.
const DEGREE_CLASSES: [usize; 7] = [0, 1, 2, 4, 16, 64, 256];

#[derive(Serialize)]
pub struct ReplaySummary {
    pub results: Vec<ScorerResult>,
    pub protocol: Protocol,
    pub top_k: usize,
    pub steps: usize,
    pub seed: u64,
    pub refreshes_per_event: f64,
    pub events: usize,
    pub links: usize,
    #[serde(skip)]
    pub kind: GraphKind,
    pub timed: bool,
    /// Whether the log had to be sorted.
    pub sorted: bool,
    pub test_start: String,
    pub test_events: usize,
    /// Before any sampling.
    pub test_queries: usize,
    pub queries: usize,
    pub not_scored: Unscored,
}

#[derive(Serialize)]
pub struct ScorerResult {
    pub scorer: &'static str,
    #[serde(flatten)]
    pub on_request: Option<Figures>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub as_published: Option<Figures>,
}

/// One scorer in one view.
#[derive(Serialize)]
pub struct Figures {
    #[serde(flatten)]
    pub overall: Accuracy,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub candidate_recall: Option<f64>,
    #[serde(flatten)]
    pub cost: Option<PublishingCost>,
    #[serde(flatten)]
    pub exposure: Exposure,
    pub seconds: f64,
    pub over_time: Vec<Slice>,
    pub by_degree: Vec<Slice>,
    /// New pairs and repeats apart, if repeats are predicted.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub by_novelty: Vec<Slice>,
}

#[derive(Serialize)]
pub struct Slice {
    /// When the period begins, or which queries the class holds.
    pub label: String,
    #[serde(flatten)]
    pub accuracy: Accuracy,
}

/// Intervals are at 95%, and allow for one source's queries being alike.
#[derive(Serialize)]
pub struct Accuracy {
    pub queries: usize,
    pub mrr: f64,
    pub mrr_interval: [f64; 2],
    pub hits_at_k: f64,
    pub hits_at_k_interval: [f64; 2],
}

/// A label, and the positions of the sampled queries that fall under it.
type Group = (String, Vec<usize>);

impl ReplaySummary {
    pub fn new(plan: &Plan, settings: &Settings, passes: &[Pass]) -> Self {
        let queries: Vec<_> = plan.sampled().collect();
        let (periods, classes) = (periods(plan, &queries), degree_classes(&queries));
        let novelties = if settings.kind.has_repeats {
            novelties(&queries)
        } else {
            Vec::new()
        };
        let sources: Vec<_> = queries.iter().map(|query| plan.names(query)[0]).collect();
        let figures = |pass: &Pass| {
            let accuracy =
                |members: &[usize]| Accuracy::new(&sources, &pass.ranks, members, settings.top_k);
            let slice = |(label, members): &Group| Slice {
                label: label.clone(),
                accuracy: accuracy(members),
            };
            Figures {
                overall: accuracy(&Vec::from_iter(0..queries.len())),
                candidate_recall: pass.candidate_recall,
                cost: pass.cost,
                exposure: pass.exposure,
                seconds: pass.seconds,
                over_time: periods.iter().map(slice).collect(),
                by_degree: classes.iter().map(slice).collect(),
                by_novelty: novelties.iter().map(slice).collect(),
            }
        };
        let by_scorer = passes.chunk_by(|left, right| left.scorer.name() == right.scorer.name());
        let results = by_scorer.map(|passes| {
            let view = |view| passes.iter().find(|pass| pass.view == view).map(figures);
            let scorer = passes[0].scorer.name();
            ScorerResult {
                scorer,
                on_request: view(View::Request),
                as_published: view(View::Published),
            }
        });
        Self {
            results: results.collect(),
            protocol: if plan.all_targets.is_some() {
                Protocol::Tgb
            } else {
                Protocol::NewLinks
            },
            top_k: settings.top_k,
            steps: settings.steps,
            seed: settings.seed,
            refreshes_per_event: settings.refreshes_per_event,
            events: plan.log.events.len(),
            links: plan.links,
            kind: settings.kind.clone(),
            timed: plan.log.is_timed(),
            sorted: plan.log.steps_back > 0,
            test_start: plan.moment(plan.start),
            test_events: plan.tested_events(),
            test_queries: plan.queries.len(),
            queries: queries.len(),
            not_scored: plan.unscored,
        }
    }

    /// Each scorer's figures in a view, if it was asked for.
    pub fn view(&self, view: View) -> Vec<(&'static str, &Figures)> {
        let figures = self.results.iter().filter_map(|outcome| match view {
            View::Request => Some((outcome.scorer, outcome.on_request.as_ref()?)),
            View::Published => Some((outcome.scorer, outcome.as_published.as_ref()?)),
        });
        figures.collect()
    }
}

impl Accuracy {
    fn new(sources: &[&Id], ranks: &[f64], members: &[usize], k: usize) -> Self {
        let estimate = |worth: &dyn Fn(f64) -> f64| {
            mean_and_interval(
                members
                    .iter()
                    .map(|&index| (sources[index], worth(ranks[index]))),
            )
        };
        let (mrr, mrr_interval) = estimate(&f64::recip);
        let (hits_at_k, hits_at_k_interval) = estimate(&|rank| f64::from(rank <= k as f64));
        Self {
            queries: members.len(),
            mrr,
            mrr_interval,
            hits_at_k,
            hits_at_k_interval,
        }
    }
}

/// Periods with about equally many queries. None cuts a batch.
fn periods(plan: &Plan, queries: &[&Query]) -> Vec<Group> {
    let moment = |query: &Query| plan.log.events[query.event].time.ok_or(query.event);
    let mut periods: Vec<Group> = Vec::new();
    for (index, query) in queries.iter().enumerate() {
        let is_due = index * PERIODS >= periods.len() * queries.len();
        if is_due && (index == 0 || moment(queries[index - 1]) != moment(query)) {
            periods.push((plan.moment(query.event), Vec::new()));
        }
        periods
            .last_mut()
            .into_iter()
            .for_each(|(_, members)| members.push(index));
    }
    periods
}

fn novelties(queries: &[&Query]) -> Vec<Group> {
    let groups = [("new pairs", false), ("repeats", true)].map(|(label, is_repeat)| {
        (
            label.to_owned(),
            Vec::from_iter(
                (0..queries.len()).filter(|&index| queries[index].is_repeat == is_repeat),
            ),
        )
    });
    groups
        .into_iter()
        .filter(|(_, members)| !members.is_empty())
        .collect()
}

fn degree_classes(queries: &[&Query]) -> Vec<Group> {
    let classes = DEGREE_CLASSES.iter().enumerate().map(|(class, &lowest)| {
        let (label, end) = match DEGREE_CLASSES.get(class + 1) {
            Some(&end) if end == lowest + 1 => (lowest.to_string(), end),
            Some(&end) => (format!("{lowest}-{}", end - 1), end),
            None => (format!("{lowest}+"), usize::MAX),
        };
        (
            label,
            Vec::from_iter(
                (0..queries.len()).filter(|&index| (lowest..end).contains(&queries[index].degree)),
            ),
        )
    });
    classes.filter(|(_, members)| !members.is_empty()).collect()
}
