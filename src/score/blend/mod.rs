//! `blend`: a ranker that learns from the stream. Each new edge is a training example: of the candidates that one
//! endpoint had just before, the other endpoint should have ranked first.
//!
//! [`history`] records who has been active, and each node's latest [`choices`]. A [`search`] follows the paths from a
//! source, [`candidates`] picks among the nodes that it finds, [`features`] describes them, and an [`mlp`] ranks them.
//! [`hold_back`] then corrects the ranking, and [`explanation`] gives its reasons.
//!
//! [`examples`] takes each event, and the [`curriculum`] says how much to train on it. A [`lesson`] does that with times,
//! [`masking`] does it without, and a [`trainer`] holds the weights. When an import ends, a fresh model is put on [`trial`].
//!
//! Activity elsewhere can reorder any node's suggestions, so there are two sets of weights. The set for queries
//! follows every event. The set for published suggestions sees other nodes as they were at the epoch's start.

mod activity;
mod batch;
mod best_nodes;
mod candidate_set;
mod candidates;
mod choices;
mod context;
mod curriculum;
mod direction;
mod examples;
mod explanation;
mod features;
mod history;
mod hold_back;
mod layer_lift;
mod lesson;
mod masking;
mod math;
mod mirw_steps;
mod mlp;
mod node_history;
mod node_table;
mod origin;
mod pair_history;
mod paths;
mod pools;
mod profile;
mod ranker;
mod sampling;
mod saved;
mod search;
mod setting;
#[cfg(test)]
mod tests;
mod trainer;
mod trial;
mod weights;

pub use features::names as feature_names;
use history::History;
use mlp::Mlp;
pub use node_history::NodeHistory;
use ranker::Ranker;
pub use saved::{BatchEntry, OldBlend, OldHistory, SavedState, section_from_unnamed_weights};
pub use setting::BlendScratch;
use trainer::Trainer;
use trial::Trial;

use super::section::{Blob, Damage, Section, SectionFormat};
use super::{
    Exactness, Learner, Model, Parameters, Purpose, ScorerRef, Update, UpdateOutcome, WorkerPool,
};
use crate::event::Time;
use crate::graph::{Graph, Node, PendingChanges, TypedEdge, Visitor};
use crate::tuning::TrainingTuning;

/// A part of the model to leave out, to measure what it adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ablation {
    None,
    Mirw,
    Time,
    Learning,
}

/// The scorer's whole state: the history of events, and the weights that it has learned from them.
pub struct Blend {
    ablation: Ablation,
    seed: u64,
    /// From 0 to 1, how much to hold back the nodes that everyone would get, unless a query says otherwise.
    novelty: f32,
    history: History,
    learned: Learned,
    /// Whether the model has stopped learning. The history goes on recording events.
    is_frozen: bool,
    tuning: TrainingTuning,
}

/// The two models, and the frozen copy that published suggestions are ranked with.
struct Learned {
    /// How many events so far could have been training examples, whether or not they were sampled.
    examples_offered: i64,
    for_queries: Trainer,
    for_publishing: Trainer,
    /// The weights for publishing, as at the epoch's start.
    frozen: Mlp,
    /// While this is set, the model from before an import ended still serves, and `frozen` stays as it was.
    trial: Option<Trial>,
}

impl Learned {
    /// Two untrained models, which rank by the features' preset weights alone.
    fn untrained(seed: u64) -> Self {
        let frozen = Mlp::prior(seed);
        let trainer = Trainer::new(frozen.clone());
        Self {
            examples_offered: 0,
            for_queries: trainer.clone(),
            for_publishing: trainer,
            frozen,
            trial: None,
        }
    }
}

impl Blend {
    /// An untrained scorer, which ranks by the features' preset weights alone. Its two models, for queries and for
    /// published suggestions, start alike. `ablation` names a part to leave out, for experiments.
    pub fn new(parameters: Parameters, ablation: Ablation) -> Self {
        Self {
            ablation,
            seed: parameters.seed,
            novelty: parameters.novelty,
            history: History::default(),
            learned: Learned::untrained(parameters.seed),
            is_frozen: false,
            tuning: parameters.tuning.training,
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

    fn cost(&self, graph: &Graph, source: Node, _: Exactness) -> usize {
        search::cost(graph.degree(source), || graph.two_step_volume(source))
    }

    fn visitor_cost(&self, graph: &Graph, visitor: &Visitor) -> usize {
        search::cost(visitor.edges().len(), || visitor.two_step_volume(graph))
    }
}

impl Learner for Blend {
    fn before_add(
        &mut self,
        graph: &Graph,
        edge: TypedEdge,
        time: Option<Time>,
        workers: &mut WorkerPool,
    ) {
        self.observe(graph, edge, time.map(|time| time.0), workers);
    }

    fn after_event(&mut self, graph: &Graph, changes: &mut PendingChanges) {
        self.history.catch_up(graph, changes);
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

    /// Takes each of two nodes that are no longer adjacent out of the other's record of recent contacts.
    fn drop_pair(&mut self, [left, right]: [Node; 2]) {
        if let Some(record) = self.history.records.get_mut(left.index()) {
            record.retain_partners(|partner| partner != right);
        }
        if let Some(record) = self.history.records.get_mut(right.index()) {
            record.retain_partners(|partner| partner != left);
        }
    }

    fn after_edges_changed(&mut self, graph: &Graph, endpoints: [Node; 2]) {
        self.history.drop_ended_choices(graph, endpoints);
    }

    fn freeze(&mut self) {
        self.is_frozen = true;
    }

    fn needs_triangles(&self, time: Option<Time>) -> bool {
        self.reads_triangles_next(time.is_some())
    }

    fn prefetch(&self, node: Node) {
        self.history.prefetch(node);
    }

    /// Calls `visit` with the most recently active nodes and those that gain edges fastest, and with the staleness that
    /// one event gives each. The engine refreshes stale suggestions first.
    ///
    /// The suggestions of these nodes follow every event, wherever it happens. Their staleness falls with their rank,
    /// as does the chance that their suggestions are soon used.
    fn for_each_outdated(&self, visit: &mut dyn FnMut(Node, f32)) {
        /// The staleness that one event gives the most recent node.
        const MOST_RECENT: f32 = 2.5;
        /// The staleness that one event gives the busiest node.
        const BUSIEST: f32 = 0.5;
        /// The rank at which the staleness has fallen to a half.
        const HALVING_RANK: f32 = 4.0;

        let at_rank = |highest: f32, rank: u8| highest / (1.0 + f32::from(rank) / HALVING_RANK);
        let active = self.history.active(&self.history.now);
        for (&node, rank) in active.recent.iter().zip(0..) {
            visit(node, at_rank(MOST_RECENT, rank));
        }
        // Among the busy nodes, the staleness falls half as fast.
        for (&node, rank) in active.busy.iter().zip(0..) {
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
        self.save_record(node)
    }

    fn restore(&mut self, section: &Section, slots: usize) -> Result<(), Damage> {
        self.restore_section(section, slots)
    }

    fn restore_node(&mut self, node: Node, saved: &Blob) -> Result<(), Damage> {
        self.restore_record(node, saved)
    }
}
