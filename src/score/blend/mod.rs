//! `blend`: a ranker that learns from the stream. Each new link is a training example: of the
//! candidates that one end had just before, the other end should have ranked first.
//!
//! [`history`] records who has been active. A [`search`] follows the paths from a source, [`candidates`] picks
//! among the nodes that it finds, [`features`] describes them, and an [`mlp`] ranks them.
//!
//! Activity elsewhere can reorder any list, so there are two sets of weights: one for queries, which
//! follows every event, and one for published lists, which sees other nodes as at the epoch's start.

mod activity;
mod batch;
mod candidate_set;
mod candidates;
mod context;
mod examples;
mod features;
mod history;
mod layer_lift;
mod masking;
mod mirw_steps;
mod mlp;
mod node_history;
mod pair_history;
mod paths;
mod profile;
mod ranker;
mod sampling;
mod saved;
mod saved_before_v4;
mod search;
#[cfg(test)]
mod tests;
mod trainer;
mod weights;

use candidate_set::CandidateSet;
use history::History;
use mlp::Mlp;
pub use node_history::NodeHistory;
pub use ranker::{BlendScratch, Ranker, Signal};
pub use saved::SavedBlend;
pub use saved_before_v4::{OldBlend, OldHistory};
use serde::{Deserialize, Serialize};
use trainer::Trainer;

use crate::graph::{Graph, Node};

/// A part to leave out, to measure what it adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ablation {
    None,
    Mirw,
    Time,
    Learning,
}

pub struct Blend {
    ablation: Ablation,
    seed: u64,
    history: History,
    learned: Learned,
    /// Whether it has stopped learning. Its history goes on.
    is_frozen: bool,
    candidate_set: CandidateSet,
}

#[derive(Clone, Serialize, Deserialize)]
struct Learned {
    /// The events so far that could have been examples.
    links: i64,
    for_queries: Trainer,
    for_publishing: Trainer,
    /// The weights for publishing, as at the epoch's start.
    frozen: Mlp,
}

impl Blend {
    pub fn new(seed: u64, ablation: Ablation) -> Self {
        let frozen = Mlp::prior(seed);
        let trainer = Trainer::new(frozen.clone());
        let learned = Learned {
            links: 0,
            for_queries: trainer.clone(),
            for_publishing: trainer,
            frozen,
        };
        Self {
            ablation,
            seed,
            history: History::default(),
            learned,
            is_frozen: false,
            candidate_set: CandidateSet::default(),
        }
    }

    /// An untrained model, to be filled from a checkpoint and kept without being run.
    pub fn for_keeping() -> Self {
        Self::new(0, Ablation::None)
    }

    pub fn freeze(&mut self) {
        self.is_frozen = true;
    }

    pub(super) fn needs_triangles(&self) -> bool {
        !self.history.is_large
    }

    pub(super) fn prefetch(&self, node: Node) {
        self.history.prefetch(node);
    }

    /// The nodes whose published lists follow every event, with how much one event outdates each. That falls with
    /// the chance that the list is soon used.
    pub(super) fn outdated_lists(&self) -> impl Iterator<Item = (Node, f32)> {
        let [recent, busy] = self.history.active(&self.history.now);
        let by_rank = |top: f32, rank: u8| top / (1.0 + f32::from(rank) / 4.0);
        let recent = recent
            .iter()
            .zip(0..)
            .map(move |(&node, rank)| (node, by_rank(2.5, rank)));
        recent.chain(
            busy.iter()
                .zip(0..)
                .map(move |(&node, rank)| (node, by_rank(0.5, rank / 2))),
        )
    }

    pub(super) fn follow_graph(&mut self, graph: &mut Graph) {
        self.history.catch_up(graph);
    }

    /// Makes two nodes forget each other. A model that is kept while another scorer runs needs this when they part.
    pub fn drop_pair(&mut self, [left, right]: [Node; 2]) {
        for (node, other) in [(left, right), (right, left)] {
            if let Some(record) = self.history.records.get_mut(node.index()) {
                record.retain_partners(|partner| partner != other);
            }
        }
    }

    pub fn remove_node(&mut self, node: Node) {
        self.history.remove_node(node);
    }
}

/// For values from 1 up, to within 0.0001. Unlike the standard one, it vectorises.
#[inline(always)]
fn log2(value: f32) -> f32 {
    let exponent = (value
        .to_bits()
        .wrapping_sub(std::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32)
        >> 23;
    let mantissa = f32::from_bits(value.to_bits().wrapping_sub((exponent << 23) as u32));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 + ratio * (2.885_39 + 0.975_9 * ratio * ratio)
}
