//! How far the renewal of every node has come. It goes in [passes](super::passes) over the whole graph, which can pause.
//!
//! What a pause leaves behind is good for approximate lists and for queries, once the passes have ended a
//! first time.

use super::Walk;
use super::hubs::HubNumber;
use crate::graph::{Graph, Node};

/// Each pass reads what the one before wrote for the neighbours.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Pass {
    #[default]
    Commit,
    Resum,
    Bucket,
    Sort,
    FirstSteps,
    SecondSteps,
    Done,
}

#[derive(Default)]
pub struct Settling {
    pub pass: Pass,
    /// The pass's next slot, or its next hub's number.
    pub cursor: usize,
    /// Whether the passes have ever ended. Until then they carry on through changes, since rows have no order
    /// at all.
    pub has_ended: bool,
    pub has_changed: bool,
}

impl Settling {
    /// Whether every bucket, order and hub row is right, as exact pruning requires.
    pub fn is_done(&self) -> bool {
        self.pass == Pass::Done
    }

    pub fn start_after_rebuild(&mut self) {
        *self = Self {
            pass: Pass::Bucket,
            ..Self::default()
        };
    }

    pub fn note_change(&mut self) {
        self.has_changed = true;
        if self.has_ended {
            (self.pass, self.cursor) = (Pass::Commit, 0);
        }
    }

    /// The hubs of the next stride, if the pass is that of second steps.
    pub fn due_second_steps(
        &self,
        walk: &Walk,
        graph: &Graph,
        threads: usize,
    ) -> Option<Vec<Node>> {
        (self.pass == Pass::SecondSteps).then(|| self.next_hubs(walk, graph, threads))
    }

    /// Returns whether the step was one of the present pass.
    pub fn note_second_step(&mut self, hub: HubNumber) -> bool {
        if self.pass == Pass::SecondSteps {
            self.cursor = usize::from(hub) + 1;
        }
        self.pass == Pass::SecondSteps
    }

    pub fn next_hubs(&self, walk: &Walk, graph: &Graph, threads: usize) -> Vec<Node> {
        let (mut hubs, mut links) = (Vec::new(), 0);
        for node in (self.cursor.max(1)..walk.hubs.numbers()).filter_map(|hub| walk.hubs.node(hub))
        {
            if links >= walk.tuning.stride * threads && hubs.len() >= 4 * threads {
                break;
            }
            links += graph.degree(node);
            hubs.push(node);
        }
        hubs
    }
}
