//! Turns each event into training examples, and records it in the history.

use super::context::Context;
use super::curriculum::{self, FULLY_TRAINED_EXAMPLES};
use super::history::EdgeEvent;
use super::lesson::Lesson;
use super::masking::EXAMPLES_PER_ROUND;
use super::trial::Trial;
use super::{Ablation, Blend, Learned};
use crate::graph::{Graph, Layer, Node, TypedEdge};
use crate::score::{Purpose, WorkerPool};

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
    pub(super) fn observe(
        &mut self,
        graph: &Graph,
        edge: TypedEdge,
        time: Option<i64>,
        workers: &mut WorkerPool,
    ) {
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

        // The clock seeds the draws, so that a restart samples what an unbroken run would.
        let mut random = fastrand::Rng::with_seed(self.seed ^ self.history.now.clock as u64).fork();
        if time.is_none() && (is_new_edge || is_example) {
            self.offer_untimed_edge(graph, &mut random, workers);
        } else if is_example {
            self.offer_event(graph, edge, &mut random, workers);
        }

        let event = EdgeEvent {
            edge,
            is_new_edge,
            trains_embeddings: !self.is_frozen,
        };
        self.history.note(graph, event, &mut random);
        self.end_event(graph);
    }

    /// Whether the next event will read counts of triangles. Without times, only training does.
    pub(super) fn reads_triangles_next(&self, has_time: bool) -> bool {
        let maskings = curriculum::mean_maskings(self.learned.examples_offered + 1, self.tuning);
        has_time || self.history.is_timed() || (self.is_learning() && maskings > 0.0)
    }

    fn is_learning(&self) -> bool {
        self.ablation != Ablation::Learning && !self.is_frozen
    }

    /// Counts an edge without a time, and trains on as many masked edges as that calls for.
    fn offer_untimed_edge(
        &mut self,
        graph: &Graph,
        random: &mut fastrand::Rng,
        workers: &mut WorkerPool,
    ) {
        self.learned.examples_offered += 1;
        if !self.is_learning() {
            return;
        }
        let number = self.learned.examples_offered;
        // The graph has doubled since the last season, so much of what was learned then is out of date.
        if curriculum::begins_season(number, self.tuning) {
            self.learned.for_queries.rejuvenate();
        }
        let maskings = curriculum::mean_maskings(number, self.tuning);
        // Adding a random fraction rounds the number up or down without changing its mean.
        let rounds = (maskings / EXAMPLES_PER_ROUND as f32 + random.f32()) as usize;
        for _ in 0..rounds {
            self.train_on_masked_edges(graph, random, workers);
        }
    }

    /// Counts an example with a time, and trains on it if it is sampled.
    fn offer_event(
        &mut self,
        graph: &Graph,
        edge: TypedEdge,
        random: &mut fastrand::Rng,
        workers: &mut WorkerPool,
    ) {
        let offered = &mut self.learned.examples_offered;
        let events = if curriculum::is_beyond_pace(graph, &self.history, *offered, random) {
            // Such an event is sampled as seldom as if the model had seen the whole graph arrive.
            graph.edges() as i64
        } else {
            *offered += 1;
            *offered
        };
        if self.is_learning() && random.f32() < curriculum::share_to_train_on(graph, events) {
            self.train_on_event(graph, edge, random, workers);
        }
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
        self.history.follow_bulk_count(graph);
        self.history.advance_batch(time);
        self.history.grow_to(graph.slots());
        if ends_untimed_import {
            self.history.freeze_all_activity();
            self.learn_afresh(false);
        }
    }

    /// Starts new models at the end of an import, whose order of events said nothing about live ones. The model that
    /// has served so far goes on serving until the new one [beats it](super::trial).
    fn learn_afresh(&mut self, was_import_timed: bool) {
        if !self.is_learning() {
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
    /// model for publishing from a random one. The two models train side by side.
    fn train_on_event(
        &mut self,
        graph: &Graph,
        edge: TypedEdge,
        random: &mut fastrand::Rng,
        workers: &mut WorkerPool,
    ) {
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
        let random_pair = [pairs[random.usize(..pairs.len())]];

        let history = &self.history;
        let learned = &mut self.learned;
        let mut lessons = vec![Lesson {
            purpose: Purpose::Query,
            trainer: &mut learned.for_queries,
            trial: learned.trial.as_mut(),
            pairs,
        }];
        // The model for publishing never ranks for an active source (a very recent or busy one), and so does not learn
        // from one.
        if !history.is_active(&history.before_batch, random_pair[0].source) {
            lessons.push(Lesson {
                purpose: Purpose::Publish,
                trainer: &mut learned.for_publishing,
                trial: None,
                pairs: &random_pair,
            });
        }
        workers.run_tasks(lessons.into_iter(), |lesson, scratch| {
            let context = Context::present(graph.view(), history, lesson.purpose, self.ablation);
            lesson.teach(context.before_batch(), &mut scratch.blend.candidate_set);
        });

        if learned.trial.as_ref().is_some_and(Trial::is_won) {
            learned.trial = None;
            learned.frozen.clone_from(&learned.for_publishing.average);
        }
    }
}
