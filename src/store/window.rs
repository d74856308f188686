//! Which ties have not been seen for too long.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::graph::{EdgeEdit, Graph, Node, UNTIMED};

pub struct Window {
    /// In microseconds.
    pub length: i64,
    /// Each link, by the time of its oldest tie.
    by_age: BTreeSet<(i64, [Node; 2])>,
}

impl Window {
    pub fn new(length: Duration) -> Self {
        Self {
            length: i64::try_from(length.as_micros()).unwrap_or(i64::MAX),
            by_age: BTreeSet::new(),
        }
    }

    /// A window over a graph that has edges already.
    pub fn over(graph: &Graph, length: Duration) -> Self {
        let mut window = Self::new(length);
        for node in graph.nodes_with_edges() {
            for other in graph.neighbours(node).filter(|&other| other < node) {
                let times = graph
                    .typed_edges_between(other, node)
                    .into_iter()
                    .map(|tie| tie.seen);
                if let Some(oldest) = times.filter(|&seen| seen != UNTIMED).min() {
                    window.by_age.insert((oldest, [other, node]));
                }
            }
        }
        window
    }

    pub fn follow(
        &mut self,
        [left, right]: [Node; 2],
        EdgeEdit {
            oldest: [before, after],
            ..
        }: EdgeEdit,
    ) {
        if before != after {
            let key = |seen| (seen, [left.min(right), left.max(right)]);
            before.map(|seen| self.by_age.remove(&key(seen)));
            self.by_age.extend(after.map(key));
        }
    }

    /// The latest time that has expired.
    pub fn horizon(&self, now: Option<i64>) -> i64 {
        now.map_or(UNTIMED, |now| now.saturating_sub(self.length))
    }

    /// A link that has an expired tie.
    pub fn oldest_expired(&self, now: Option<i64>) -> Option<[Node; 2]> {
        self.by_age
            .first()
            .filter(|&&(seen, _)| has_expired(seen, self.horizon(now)))
            .map(|&(_, endpoints)| endpoints)
    }
}

pub fn has_expired(seen: i64, horizon: i64) -> bool {
    seen != UNTIMED && seen <= horizon
}
