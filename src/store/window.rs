//! The sliding window, which finds the edges that have not been seen for too long.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::graph::{EdgeEdit, Graph, Node, UNTIMED, lower_first, oldest_time};

/// The length of the window, and the graph's adjacent pairs in the order in which they will expire.
pub struct Window {
    /// How long an edge lasts after it was last seen, in microseconds.
    pub length: i64,
    /// Every adjacent pair that has an edge with a time, the oldest first.
    by_age: BTreeSet<DatedPair>,
}

/// An adjacent pair and its age. The order of the fields makes pairs sort by time, and then by their slots.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct DatedPair {
    /// The earliest time at which any of the pair's typed edges was last seen.
    oldest_time: i64,
    /// The two nodes, with the lower slot first.
    nodes: [Node; 2],
}

impl Window {
    /// Makes a window for an empty graph.
    pub fn new(length: Duration) -> Self {
        Self {
            length: i64::try_from(length.as_micros()).unwrap_or(i64::MAX),
            by_age: BTreeSet::new(),
        }
    }

    /// Makes a window for a graph that has edges already, in one pass over those edges.
    pub fn over(graph: &Graph, length: Duration) -> Self {
        let mut window = Self::new(length);
        for high in graph.nodes_with_edges() {
            // Each pair is visited once, from its higher node, and is indexed by the time of its oldest edge.
            for low in graph.neighbours(high).filter(|&other| other < high) {
                let edges = graph.typed_edges_between(low, high);
                if let Some(oldest_time) = oldest_time(&edges) {
                    let nodes = [low, high];
                    window.by_age.insert(DatedPair { oldest_time, nodes });
                }
            }
        }
        window
    }

    /// Updates a pair's place in the order of expiry. This must be called after every edit of the edges between two
    /// nodes.
    pub fn update_pair(&mut self, endpoints: [Node; 2], edit: EdgeEdit) {
        if edit.before.oldest_time == edit.after.oldest_time {
            return;
        }
        let nodes = lower_first(endpoints);
        if let Some(oldest_time) = edit.before.oldest_time {
            self.by_age.remove(&DatedPair { oldest_time, nodes });
        }
        if let Some(oldest_time) = edit.after.oldest_time {
            self.by_age.insert(DatedPair { oldest_time, nodes });
        }
    }

    /// The latest time that has expired when the watermark is at `now`. Without a watermark, this is [`UNTIMED`].
    pub fn horizon(&self, now: Option<i64>) -> i64 {
        match now {
            Some(now) => now.saturating_sub(self.length),
            None => UNTIMED,
        }
    }

    /// The pair with the oldest edge, if that edge has expired when the watermark is at `now`.
    pub fn oldest_expired(&self, now: Option<i64>) -> Option<[Node; 2]> {
        let oldest = self.by_age.first()?;
        if has_expired(oldest.oldest_time, self.horizon(now)) {
            Some(oldest.nodes)
        } else {
            None
        }
    }
}

/// Whether an edge that was last `seen` at that time has left a window with this [horizon](Window::horizon).
///
/// An edge without a time never expires.
pub fn has_expired(seen: i64, horizon: i64) -> bool {
    seen != UNTIMED && seen <= horizon
}
