//! Which events are learned from, and the training examples that each gives.

use super::context::Context;
use super::weights::Weights;
use super::{Ablation, Blend, Learned};
use crate::graph::{Graph, Layer, Node, TypedEdge};
use crate::score::Purpose;

/// Each of the first links is trained on, and then a share that falls with their number, and past the second mark
/// with its square. Later marks adapt faster, and slow ingestion.
const FIRST_LINKS: [f32; 2] = [20_000.0, 200_000.0];
/// Without times, each of so many first links gives so many examples, and later ones fewer.
const FIRST_MASKED_LINKS: [f32; 2] = [3000.0, 8.0];
/// No fewer examples than this for each link, so that a long-running service goes on learning.
const LEAST_SHARE: f32 = 1.0 / 512.0;
/// An example reads its source's whole row, so larger hubs give none rather than hold ingestion up.
pub const MAX_DEGREE: usize = 4096;

impl Blend {
    /// Trains on an event that the graph has yet to see, if it is sampled, and then notes it.
    pub(super) fn observe(&mut self, graph: &Graph, tie: TypedEdge, time: Option<i64>) {
        self.history.grow_to(graph.slots());
        // Once an event has had a time, a later one without a time joins the present batch.
        let time = time.or(self.history.now.time);
        self.history.advance(time);
        let (endpoints, is_learning) = (tie.endpoints, self.ablation != Ablation::Learning);
        let is_new = !graph.are_adjacent(endpoints[0], endpoints[1]);
        let is_example = tie.layer == Layer::PREDICTED
            && (is_new
                || graph.kind().has_repeats
                || !graph.has_predicted_edge(endpoints[0], endpoints[1]));
        self.learned.links += i64::from(is_example);
        // Seeded by the clock, so that a restart samples what an unbroken run would.
        let mut random = fastrand::Rng::with_seed(self.seed ^ self.history.now.clock as u64).fork();
        if is_learning && !self.is_frozen {
            if time.is_none() && (is_new || is_example) {
                let [first, each] = FIRST_MASKED_LINKS;
                let examples = each
                    * (first / graph.edges().max(self.learned.links as usize) as f32)
                        .min(1.0)
                        .powf(1.5);
                for _ in 0..(examples.max(LEAST_SHARE) + random.f32()) as usize {
                    self.train_on_masked_link(graph, &mut random);
                }
            } else if is_example {
                let shares = FIRST_LINKS.map(|first| (first / self.learned.links as f32).min(1.0));
                if random.f32() < (shares[0] * shares[1]).max(LEAST_SHARE) {
                    self.train_on_link(graph, endpoints, &mut random);
                }
            }
        }
        self.history
            .note(graph, tie, is_new, &mut random, !self.is_frozen);
        self.end_event(graph);
    }

    /// Notes that a linked node has acted on itself.
    pub(super) fn observe_self_loop(&mut self, graph: &Graph, node: Node, time: i64) {
        self.history.advance(Some(time));
        self.history.note_self_loop(graph, node);
        self.end_event(graph);
    }

    fn end_event(&mut self, graph: &Graph) {
        if self.history.advance_epoch(graph) {
            let Learned {
                for_queries,
                for_publishing,
                frozen,
                ..
            } = &mut self.learned;
            frozen.clone_from(
                &if self.history.now.time.is_some() {
                    for_publishing
                } else {
                    for_queries
                }
                .average,
            );
        }
    }

    fn train_on_link(
        &mut self,
        graph: &Graph,
        [left, right]: [Node; 2],
        random: &mut fastrand::Rng,
    ) {
        if graph.kind().layering.is_some() {
            self.history.layer_lift.note(graph.view(), [left, right]);
        }
        let pairs = [[left, right], [right, left]];
        let pairs = &pairs[..if graph.kind().is_directed() { 1 } else { 2 }];
        let for_queries = pairs.iter().map(|&pair| (Purpose::Query, pair));
        let for_publishing = (Purpose::Publish, pairs[random.usize(..pairs.len())]);
        for (purpose, [source, target]) in for_queries.chain([for_publishing]) {
            let context = Context::present(graph.view(), &self.history, purpose, self.ablation)
                .before_batch();
            // Only `--repeats` is asked about a source that has no link yet.
            let least_degree =
                usize::from(purpose == Purpose::Publish || !graph.kind().has_repeats);
            let trainer = match purpose {
                Purpose::Query => &mut self.learned.for_queries,
                Purpose::Publish if self.history.is_active(&self.history.batch, source) => continue,
                Purpose::Publish => &mut self.learned.for_publishing,
            };
            if !(least_degree..=MAX_DEGREE).contains(&context.degree(source))
                || context.degree(target) == 0
            {
                continue;
            }
            let candidate_set = &mut self.candidate_set;
            candidate_set.search(&context, Some(source), &trainer.average);
            // A target that the search misses gives no example.
            let Some(positive) = candidate_set.candidates.position(target) else {
                continue;
            };
            candidate_set.describe_candidates(&context);
            candidate_set.take_logits(&trainer.latest);
            candidate_set.normalise();
            let mut gradients = Weights::all(0.0);
            trainer.add_gradients(
                &candidate_set.features,
                &candidate_set.values,
                1.0,
                Some(positive),
                &mut gradients,
            );
            trainer.step(&gradients, candidate_set.candidates.pool_of(positive));
        }
    }
}
