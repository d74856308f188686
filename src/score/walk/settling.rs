//! Tracks how far **settling**, the renewal of every node, has come. Settling goes in [passes](super::passes) over the
//! whole graph, which can pause.
//!
//! Once the passes have ended a first time, what a pause leaves behind is good for approximate suggestions and for
//! queries.

use super::Walk;
use super::hub_number::HubNumber;
use crate::graph::{Graph, Node};

/// A stride has at least this many hubs for each thread, since hubs differ too much in cost to share out one each.
const LEAST_HUBS_PER_THREAD: usize = 4;

/// The passes, in order. They are separate because each reads what the one before wrote for a node's neighbours.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Pass {
    /// Commits every node whose factors are not exactly those of the present graph.
    #[default]
    Commit,
    /// Adds every Z up afresh.
    RecomputeSums,
    /// Computes every node's norm and bucket.
    Bucket,
    /// Sorts every adjacency list and copies it into the cache, and at its end chooses the hubs.
    Sort,
    /// Takes the first step from every hub.
    FirstSteps,
    /// Takes the second step from every hub.
    SecondSteps,
    /// The walk has settled.
    Done,
}

/// The position of the passes.
#[derive(Default)]
pub struct Settling {
    pub pass: Pass,
    /// The pass's next slot, or its next hub's number.
    pub cursor: usize,
    /// Whether the passes have ever ended. Until then they carry on through changes, since the adjacency lists have no
    /// order at all.
    pub has_ended: bool,
    /// Whether the graph has changed since the passes committed its nodes, so that they must run again.
    pub has_changed: bool,
}

impl Settling {
    /// Whether every bucket, order and row of the hub table is right, as exact pruning requires.
    pub fn is_done(&self) -> bool {
        self.pass == Pass::Done
    }

    /// Starts the passes as for a new graph, leaving out the two whose work a rebuild of the transitions has done.
    pub fn start_after_rebuild(&mut self) {
        *self = Self {
            pass: Pass::Bucket,
            ..Self::default()
        };
    }

    /// Notes that the graph has changed. The passes go back to their start, unless they have never ended.
    pub fn note_change(&mut self) {
        self.has_changed = true;
        if self.has_ended {
            self.begin_pass(Pass::Commit);
        }
    }

    pub fn begin_pass(&mut self, pass: Pass) {
        self.pass = pass;
        self.cursor = 0;
    }

    /// Notes that a pass over the hubs is done with every hub up to and including `hub`.
    pub fn move_past_hub(&mut self, hub: HubNumber) {
        self.cursor = usize::from(hub) + 1;
    }

    /// Returns the next batch for a pass over all hubs, from the hub number `cursor` on. The result is empty at the end
    /// of the pass.
    ///
    /// A batch has enough hubs to give each of `threads` threads `stride` edges, the work between two chances to pause.
    /// Hubs differ widely in cost, so it also has several hubs for each thread.
    pub fn next_hubs(&self, walk: &Walk, graph: &Graph, threads: usize) -> Vec<Node> {
        let mut hubs = Vec::new();
        let mut edges = 0;
        let numbers = self.cursor.max(1)..walk.hubs.number_limit();
        for node in numbers.filter_map(|hub| walk.hubs.node(hub)) {
            if edges >= walk.tuning.stride * threads
                && hubs.len() >= LEAST_HUBS_PER_THREAD * threads
            {
                break;
            }
            edges += graph.degree(node);
            hubs.push(node);
        }
        hubs
    }
}
