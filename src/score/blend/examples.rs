//! Which events are learned from, and the training examples that each gives.

use super::context::Context;
use super::history::EdgeEvent;
use super::trainer::Example;
use super::trial::{ReciprocalRanks, Trial};
use super::weights::Weights;
use super::{Ablation, Blend, Learned};
use crate::graph::{Graph, Layer, Node, TypedEdge};
use crate::score::Purpose;

/// With times, each of this many first examples is trained on. After that, the share falls with the root of their
/// number. A higher value adapts faster, and slows ingestion.
const FULLY_TRAINED_EXAMPLES: f32 = 15_000.0;
/// Past this many examples, the share that is trained on also falls with the square of their number. A higher value
/// adapts faster, and slows ingestion.
const STEEPER_FALL_EXAMPLES: f32 = 200_000.0;
/// Without times, each of this many first edges gives [`MASKINGS_PER_EDGE`] examples. Later edges give fewer, in inverse
/// proportion to their number, so that the graph is trained on as often each time that it doubles.
const FULLY_MASKED_EDGES: f32 = 1000.0;
/// How many masked edges are trained on for each of the first edges. More learn a small graph better, and take longer.
const MASKINGS_PER_EDGE: f32 = 8.0;
/// An edge never gives fewer examples than this on average, so that a long-running service goes on learning.
const LEAST_EXAMPLES_PER_EDGE: f32 = 1.0 / 512.0;
/// An example reads its source's whole adjacency list, so larger hubs give none rather than hold ingestion up.
pub const MAX_DEGREE: usize = 4096;

/// A source, and the target that the model should have ranked first for it.
#[derive(Clone, Copy)]
pub struct TrainingPair {
    pub source: Node,
    pub target: Node,
}

impl TrainingPair {
    /// The pair in the direction of `edge`.
    pub fn of(edge: TypedEdge) -> Self {
        let [source, target] = edge.endpoints;
        Self { source, target }
    }

    pub fn reversed(self) -> Self {
        Self {
            source: self.target,
            target: self.source,
        }
    }
}

impl Blend {
    /// Trains on an event that the graph has yet to see, if the event is sampled, and then records it in the history.
    ///
    /// With times, the event itself is the example. Without times, the order of events means nothing, so each edge
    /// instead triggers training on random existing edges, each of which is hidden ("masked") and must be found again.
    pub(super) fn observe(&mut self, graph: &Graph, edge: TypedEdge, time: Option<i64>) {
        // Once an event has had a time, a later one without a time joins the present batch of equal timestamps.
        let time = time.or(self.history.now.time);
        self.advance_to(graph, time);
        if time.is_some() && self.history.ends_sorted_import(edge) {
            self.learn_afresh(true);
        }

        let [source, target] = edge.endpoints;
        let is_new_edge = !graph.are_adjacent(source, target);
        // An event is an example if its target could have been suggested to its source.
        let is_example = edge.layer == Layer::PREDICTED
            && (is_new_edge
                || graph.kind().has_repeats
                || !graph.has_predicted_edge(source, target));
        self.learned.examples_offered += i64::from(is_example);

        // The clock seeds the draws, so that a restart samples what an unbroken run would.
        let mut random = fastrand::Rng::with_seed(self.seed ^ self.history.now.clock as u64).fork();
        let is_learning = self.ablation != Ablation::Learning && !self.is_frozen;
        if is_learning {
            if time.is_none() && (is_new_edge || is_example) {
                // Adding a random fraction rounds the number up or down without changing its mean.
                let maskings = (self.mean_maskings_per_edge(graph) + random.f32()) as usize;
                for _ in 0..maskings {
                    self.train_on_masked_edge(graph, &mut random);
                }
            } else if is_example && random.f32() < self.share_to_train_on(graph) {
                self.train_on_event(graph, edge, &mut random);
            }
        }

        let event = EdgeEvent {
            edge,
            is_new_edge,
            trains_embeddings: !self.is_frozen,
        };
        self.history.note(graph, event, &mut random);
        self.end_event(graph);
    }

    /// Records that a node with edges has acted on itself. Nothing is trained on such an event.
    pub(super) fn observe_self_loop(&mut self, graph: &Graph, node: Node, time: i64) {
        self.advance_to(graph, Some(time));
        self.history.note_self_loop(graph, node);
        self.end_event(graph);
    }

    /// Readies the history for an event at `time`. The first time after events without one ends an import.
    fn advance_to(&mut self, graph: &Graph, time: Option<i64>) {
        let ends_untimed_import =
            time.is_some() && !self.history.is_timed() && self.history.now.clock > 0;
        self.history.advance_batch(time);
        self.history.grow_to(graph.slots());
        if ends_untimed_import {
            self.learn_afresh(false);
        }
    }

    /// Starts new models at the end of an import, whose order of events said nothing about live ones. The model that
    /// has served so far goes on serving until the new one [beats it](super::trial).
    fn learn_afresh(&mut self, was_import_timed: bool) {
        if self.is_frozen || self.ablation == Ablation::Learning {
            return;
        }
        let old = std::mem::replace(&mut self.learned, Learned::untrained(self.seed));
        let trial = Trial::new(old.for_queries.average, was_import_timed);
        self.learned.trial = Some(old.trial.unwrap_or(trial));
        self.learned.frozen = old.frozen;
    }

    /// Trains on every example again, as on a young stream, so that features that are new to the model are soon learned.
    pub(super) fn resume_full_training(&mut self) {
        let offered = &mut self.learned.examples_offered;
        *offered = (*offered).min(FULLY_TRAINED_EXAMPLES as i64);
    }

    /// For a graph without times, how many random edges to hide and train on, on average, for an edge that arrives now.
    /// The number falls as the graph grows, so that loading stays fast, but never to 0.
    fn mean_maskings_per_edge(&self, graph: &Graph) -> f32 {
        let edges = graph.edges().max(self.learned.examples_offered as usize);
        let share = (FULLY_MASKED_EDGES / edges as f32).min(1.0);
        (MASKINGS_PER_EDGE * share).max(LEAST_EXAMPLES_PER_EDGE)
    }

    /// For a graph with times, the probability that an example that arrives now is trained on.
    fn share_to_train_on(&self, graph: &Graph) -> f32 {
        // An undirected edge is an example for each of its endpoints.
        let examples_per_event = if graph.kind().is_directed() { 1.0 } else { 2.0 };
        let offered = self.learned.examples_offered as f32 * examples_per_event;
        let first_fall = (FULLY_TRAINED_EXAMPLES / offered).min(1.0).sqrt();
        let second_fall = (STEEPER_FALL_EXAMPLES / offered).min(1.0).powi(2);
        (first_fall * second_fall).max(LEAST_EXAMPLES_PER_EDGE)
    }

    /// Starts a new epoch if one is due. An epoch is a run of events during which published suggestions are ranked by
    /// fixed weights, so this freezes a copy of the model's averaged weights for it.
    fn end_event(&mut self, graph: &Graph) {
        if !self.history.advance_epoch(graph) || self.learned.trial.is_some() {
            return;
        }
        let learned = &mut self.learned;
        // Without times, only the model for queries is trained.
        let trainer = if self.history.is_timed() {
            &learned.for_publishing
        } else {
            &learned.for_queries
        };
        learned.frozen.clone_from(&trainer.average);
    }

    /// Trains both models on an event with a time: the one for queries, and the one for published suggestions.
    ///
    /// An undirected edge is an example for each of its endpoints. The model for queries learns from both, and the
    /// model for publishing from a random one.
    fn train_on_event(&mut self, graph: &Graph, edge: TypedEdge, random: &mut fastrand::Rng) {
        let forward = TrainingPair::of(edge);
        // The event also counts toward the statistics of which types of edge foretell a predicted one.
        if graph.kind().layering.is_some() {
            self.history
                .layer_lift
                .note(graph.view(), forward.source, forward.target);
        }
        let pairs: &[TrainingPair] = if graph.kind().is_directed() {
            &[forward]
        } else {
            &[forward, forward.reversed()]
        };
        for &pair in pairs {
            self.compare_with_incumbent(graph, pair);
            self.train_on_pair(graph, Purpose::Query, pair);
        }

        let pair = pairs[random.usize(..pairs.len())];
        // The model for publishing never ranks for an active source (a very recent or busy one), and so does not learn
        // from one.
        if !self
            .history
            .is_active(&self.history.before_batch, pair.source)
        {
            self.train_on_pair(graph, Purpose::Publish, pair);
        }
    }

    /// If a fresh model is on trial, ranks the pair's target with both it and the incumbent. The fresh model takes over
    /// once it has won.
    fn compare_with_incumbent(&mut self, graph: &Graph, pair: TrainingPair) {
        let learned = &mut self.learned;
        let Some(trial) = &mut learned.trial else {
            return;
        };
        let context = Context::present(graph.view(), &self.history, Purpose::Query, self.ablation)
            .before_batch();
        if !(1..=MAX_DEGREE).contains(&context.degree(pair.source)) {
            return;
        }
        let candidate_set = &mut self.candidate_set;
        let mut reciprocal_rank = |context: Context, mlp| {
            candidate_set.search_for_training(&context, Some(pair.source), mlp);
            let Some(position) = candidate_set.candidates.position(pair.target) else {
                return 0.0;
            };
            candidate_set.append_candidate_features(&context, None);
            candidate_set.compute_logits(mlp);
            candidate_set.reciprocal_rank(position)
        };
        let ranks = ReciprocalRanks {
            fresh: reciprocal_rank(context, &learned.for_queries.average),
            incumbent: reciprocal_rank(trial.context_of_incumbent(context), &trial.incumbent),
        };
        trial.note(ranks);
        if trial.is_won() {
            learned.trial = None;
            learned.frozen.clone_from(&learned.for_publishing.average);
        }
    }

    /// Takes one training step of the model for `purpose`, toward ranking the pair's target first for its source.
    ///
    /// The model sees the network as it was before all events with the present timestamp. Nothing is learned if the
    /// source is a large hub, or if the target is not among the source's candidates.
    fn train_on_pair(&mut self, graph: &Graph, purpose: Purpose, pair: TrainingPair) {
        let context =
            Context::present(graph.view(), &self.history, purpose, self.ablation).before_batch();
        // Only queries under `--repeats` ask about a source that has no edge yet.
        let allows_isolated_source = purpose == Purpose::Query && graph.kind().has_repeats;
        let least_degree = if allows_isolated_source { 0 } else { 1 };
        let is_usable_source = (least_degree..=MAX_DEGREE).contains(&context.degree(pair.source));
        if !is_usable_source || context.degree(pair.target) == 0 {
            return;
        }

        let trainer = match purpose {
            Purpose::Query => &mut self.learned.for_queries,
            Purpose::Publish => &mut self.learned.for_publishing,
        };
        let candidate_set = &mut self.candidate_set;
        candidate_set.search_for_training(&context, Some(pair.source), &trainer.average);
        let Some(positive) = candidate_set.candidates.position(pair.target) else {
            return;
        };
        candidate_set.append_candidate_features(&context, None);
        candidate_set.compute_logits(&trainer.latest);
        candidate_set.softmax();

        let example = Example {
            features: &candidate_set.features,
            probabilities: &candidate_set.values,
            probability_of_target: 1.0,
            positive: Some(positive),
        };
        let mut gradients = Weights::all(0.0);
        trainer.add_gradients(example, &mut gradients);
        // The pool that found the target is credited, which sets how many candidates it gives in future.
        trainer.step(&gradients, candidate_set.candidates.pool_of(positive));
    }
}
