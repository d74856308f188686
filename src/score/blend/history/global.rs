//! The activity that every source sees alike: the clock, the recent nodes and the busy nodes.

use serde::{Deserialize, Serialize};

use crate::graph::Node;
use crate::score::blend::choices::last_position;

/// How many recent nodes are kept. Keeping more leaves a source more that it may be offered, and slows each event.
pub const RECENT: usize = 128;
/// How many busy nodes are kept. Keeping more leaves a source more that it may be offered, and slows each event.
pub const BUSY: usize = 64;

/// What every source sees alike at one moment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GlobalActivity {
    /// The number of events so far.
    pub clock: i64,
    /// The time of the last event in microseconds, or `None` if no event has had a time.
    pub time: Option<i64>,
    /// The number of nodes in the graph.
    pub nodes: usize,
    /// The endpoints of the last events, the latest first.
    pub recent: Vec<Node>,
    /// The nodes that gain edges fastest, or without times have the most edges. The busiest comes first.
    pub busy: Vec<Node>,
}

impl GlobalActivity {
    /// Makes this a copy of `other`. Unlike a clone, it reuses the vectors' memory.
    pub fn copy_from(&mut self, other: &Self) {
        self.clock = other.clock;
        self.time = other.time;
        self.nodes = other.nodes;
        self.recent.clone_from(&other.recent);
        self.busy.clone_from(&other.busy);
    }

    /// Puts `node` first among the recent nodes. If it is new to them and there is no room, the oldest is dropped.
    pub fn make_most_recent(&mut self, node: Node) {
        let vacated = match last_position(&self.recent, node) {
            Some(index) => index,
            None => {
                self.recent.resize(RECENT.min(self.recent.len() + 1), node);
                self.recent.len() - 1
            }
        };
        self.recent.copy_within(..vacated, 1);
        self.recent[0] = node;
    }

    /// Takes a node out of the recent and the busy nodes.
    pub fn remove_node(&mut self, node: Node) {
        self.recent.retain(|&other| other != node);
        self.busy.retain(|&other| other != node);
    }
}
