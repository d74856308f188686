//! Which of a replay's targets anyone could have guessed, because they were among the most popular or recent nodes.

use hashbrown::HashMap;

use super::plan::{Plan, Query};
use crate::event::{Id, Op};
use crate::kind::GraphKind;

/// How many of the most popular nodes, and how many of the most recent, are prominent.
pub const PROMINENT: usize = 100;

/// For each of `queries`, whether its target was prominent before the query's time.
///
/// A node's popularity is the number of predictable events that it has been the target of. In an undirected graph, both
/// endpoints of an event are targets.
pub fn prominent_targets(plan: &Plan, queries: &[&Query], kind: &GraphKind) -> Vec<bool> {
    let mut by_event = Vec::from_iter(0..queries.len());
    by_event.sort_by_key(|&index| queries[index].event);
    let mut waiting = by_event.into_iter().peekable();
    let mut predictable = plan.log.predictable(kind).into_iter().peekable();

    let mut standings = Standings::default();
    let mut are_prominent = vec![false; queries.len()];
    for batch in plan.log.batches() {
        while let Some(index) = waiting.next_if(|&index| queries[index].event < batch.end) {
            are_prominent[index] = standings.is_prominent(plan.names(queries[index]).target);
        }
        for index in batch {
            let event = &plan.log.events[index];
            let adds_popularity = predictable.next_if_eq(&index).is_some();
            if event.op == Op::Add {
                if !kind.is_directed() {
                    standings.note(&event.source, adds_popularity);
                }
                standings.note(&event.target, adds_popularity);
            }
        }
    }
    are_prominent
}

#[derive(Default)]
struct Standings<'a> {
    popularity: HashMap<&'a Id, usize>,
    /// At each position, how many nodes have a popularity above that position.
    nodes_above: Vec<usize>,
    /// The [`PROMINENT`] most recent nodes, the oldest first.
    recent: Vec<&'a Id>,
}

impl<'a> Standings<'a> {
    fn note(&mut self, target: &'a Id, adds_popularity: bool) {
        if adds_popularity {
            let popularity = self.popularity.entry(target).or_default();
            if self.nodes_above.len() == *popularity {
                self.nodes_above.push(0);
            }
            self.nodes_above[*popularity] += 1;
            *popularity += 1;
        }
        if let Some(position) = self.recent.iter().rposition(|&node| node == target) {
            self.recent.remove(position);
        } else if self.recent.len() == PROMINENT {
            self.recent.remove(0);
        }
        self.recent.push(target);
    }

    /// Whether a node is among the most recent, or fewer than [`PROMINENT`] nodes are more popular.
    fn is_prominent(&self, node: &Id) -> bool {
        let is_popular = self.popularity.get(node).is_some_and(|&popularity| {
            self.nodes_above
                .get(popularity)
                .is_none_or(|&above| above < PROMINENT)
        });
        is_popular || self.recent.contains(&node)
    }
}
