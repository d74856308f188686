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
mod search;
#[cfg(test)]
mod tests;
mod trainer;
mod weights;

use candidate_set::CandidateSet;
use history::History;
use mlp::Mlp;
pub use node_history::NodeHistory;
pub use ranker::BlendScratch;
use ranker::Ranker;
pub use saved::{BatchEntry, OldBlend, OldHistory, SavedState, section_from_unnamed_weights};
use trainer::Trainer;

use super::section::{Blob, Damage, Section, SectionFormat};
use super::{Learner, Model, Parameters, Purpose, ScorerRef, Update, UpdateOutcome};
use crate::event::Time;
use crate::graph::{Graph, Node, PendingChanges, TypedEdge};
use crate::tuning::BlendTuning;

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
    tuning: BlendTuning,
    history: History,
    learned: Learned,
    /// Whether it has stopped learning. Its history goes on.
    is_frozen: bool,
    candidate_set: CandidateSet,
}

struct Learned {
    /// The events so far that could have been examples.
    links: i64,
    for_queries: Trainer,
    for_publishing: Trainer,
    /// The weights for publishing, as at the epoch's start.
    frozen: Mlp,
}

impl Blend {
    pub fn new(parameters: Parameters, ablation: Ablation) -> Self {
        let frozen = Mlp::prior(parameters.seed);
        let trainer = Trainer::new(frozen.clone());
        let learned = Learned {
            links: 0,
            for_queries: trainer.clone(),
            for_publishing: trainer,
            frozen,
        };
        Self {
            ablation,
            seed: parameters.seed,
            tuning: parameters.tuning.blend,
            history: History::default(),
            learned,
            is_frozen: false,
            candidate_set: CandidateSet::default(),
        }
    }
}

impl Model for Blend {
    fn scorer(&self, purpose: Purpose) -> ScorerRef<'_> {
        ScorerRef::Owned(Box::new(Ranker {
            blend: self,
            purpose,
        }))
    }

    fn update(&mut self, update: Update) -> UpdateOutcome<'_> {
        self.after_event(update.graph, update.changes);
        UpdateOutcome::Done
    }
}

impl Learner for Blend {
    fn before_add(&mut self, graph: &Graph, edge: TypedEdge, time: Option<Time>) {
        self.observe(graph, edge, time.map(|time| time.0));
    }

    fn after_event(&mut self, graph: &Graph, changes: &mut PendingChanges) {
        self.history.catch_up(graph, changes, self.tuning);
    }

    fn counts_self_loops(&self) -> bool {
        true
    }

    fn note_self_loop(&mut self, graph: &Graph, node: Node, time: Time) {
        self.observe_self_loop(graph, node, time.0);
    }

    fn remove_node(&mut self, node: Node) {
        self.history.remove_node(node);
    }

    fn forget_pair(&mut self, [left, right]: [Node; 2]) {
        for [node, other] in [[left, right], [right, left]] {
            if let Some(record) = self.history.records.get_mut(node.index()) {
                record.retain_partners(|partner| partner != other);
            }
        }
    }

    fn freeze(&mut self) {
        self.is_frozen = true;
    }

    fn needs_triangles(&self) -> bool {
        !self.history.is_large
    }

    fn prefetch(&self, node: Node) {
        self.history.prefetch(node);
    }

    /// The suggestions of the recent and the busy nodes follow every event. Their staleness falls with their rank,
    /// as does the chance that their suggestions are soon used.
    fn for_each_outdated(&self, visit: &mut dyn FnMut(Node, f32)) {
        /// The staleness that one event gives the most recent node, and the busiest.
        const MOST_RECENT: f32 = 2.5;
        const BUSIEST: f32 = 0.5;
        /// The rank at which the staleness has fallen to a half.
        const HALVING_RANK: f32 = 4.0;

        let at_rank = |highest: f32, rank: u8| highest / (1.0 + f32::from(rank) / HALVING_RANK);
        let [recent, busy] = self.history.active(&self.history.now);
        for (&node, rank) in recent.iter().zip(0..) {
            visit(node, at_rank(MOST_RECENT, rank));
        }
        for (&node, rank) in busy.iter().zip(0..) {
            visit(node, at_rank(BUSIEST, rank / 2));
        }
    }

    fn section_format(&self) -> SectionFormat {
        saved::FORMAT
    }

    fn save(&self) -> Section {
        self.save_section()
    }

    fn save_node(&self, node: Node) -> Option<Blob> {
        self.history.records.get(node.index()).map(Blob::encode)
    }

    fn restore(&mut self, section: &Section, slots: usize) -> Result<(), Damage> {
        self.restore_section(section, slots)
    }

    fn restore_node(&mut self, node: Node, saved: &Blob) -> Result<(), Damage> {
        self.restore_record(node, saved)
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
