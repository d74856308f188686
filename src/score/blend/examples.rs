//! Which events are learned from, and the training examples that each gives.

use super::context::Context;
use super::{Ablation, Blend, Learned, masking};
use crate::graph::{Graph, Node};
use crate::score::Purpose;

/// Each of the first links is trained on, and then a falling share, down to [`LEAST_SHARE`]. More
/// adapts faster, and slows ingestion.
const FIRST_LINKS: f32 = 20_000.0;
const LEAST_SHARE: f32 = 1.0 / 64.0;
/// An example reads its source's whole row, so larger hubs give none rather than hold ingestion up.
const MAX_DEGREE: usize = 4096;

impl Blend {
    /// Trains on an event that the graph has yet to see, if it is sampled, and then notes it.
    pub(in crate::score) fn observe(&mut self, graph: &mut Graph, ends: [Node; 2], time: Option<i64>) {
        let is_current = self.history.catch_up(graph, &|| true);
        self.history.advance(time);
        let is_new = !graph.has_edge(ends[0], ends[1]);
        self.learned.links += i64::from(is_new);
        // Seeded by the clock, so that a restart samples what an unbroken run would.
        let mut random = fastrand::Rng::with_seed(self.seed ^ self.history.now.clock as u64).fork();
        let is_sampled = random.f32() < (FIRST_LINKS / self.learned.links as f32).max(LEAST_SHARE);
        if is_new && is_sampled && is_current && self.ablation != Ablation::Learning {
            match time {
                Some(_) => self.train_on_link(graph, ends, &mut random),
                None => (0..2).for_each(|_| self.train_on_masked_link(graph, &mut random)),
            }
        }
        self.history.note(graph, ends, is_new, &mut random);
        if self.history.advance_epoch() {
            let Learned { for_queries, for_publishing, frozen, .. } = &mut self.learned;
            frozen.clone_from(&if time.is_some() { for_publishing } else { for_queries }.average);
        }
    }

    fn train_on_masked_link(&mut self, graph: &mut Graph, random: &mut fastrand::Rng) {
        let is_fit = |ends: &[Node; 2]| ends.iter().all(|&end| (2..=MAX_DEGREE).contains(&graph.degree(end)));
        let Some([source, target]) = masking::sample_link(graph, random).filter(is_fit) else { return };
        masking::without_link(graph, &mut self.history, [source, target], |graph, history| {
            let context = Context::present(graph, history, Purpose::Query, self.ablation);
            self.scratch.train(&mut self.learned.for_queries, &context, source, target);
        });
    }

    fn train_on_link(&mut self, graph: &Graph, [left, right]: [Node; 2], random: &mut fastrand::Rng) {
        let pairs = [[left, right], [right, left]];
        let for_publishing = (Purpose::Publish, pairs[random.usize(..2)]);
        for (purpose, [source, target]) in
            [(Purpose::Query, pairs[0]), (Purpose::Query, pairs[1]), for_publishing]
        {
            let context = Context::before_batch(graph, &self.history, purpose, self.ablation);
            let trainer = match purpose {
                Purpose::Query => &mut self.learned.for_queries,
                Purpose::Publish if self.history.batch.was_just_active(source) => continue,
                Purpose::Publish => &mut self.learned.for_publishing,
            };
            if (1..=MAX_DEGREE).contains(&context.degree(source)) && context.degree(target) > 0 {
                self.scratch.train(trainer, &context, source, target);
            }
        }
    }
}
