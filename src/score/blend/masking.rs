//! Training examples for a graph without times. Its rows may be sorted, so the next one says nothing
//! of the next link. The model looks instead at a view of the graph that lacks a random edge, and must find that edge
//! again among all nodes.
//!
//! The model also learns to tell that link's source from a random node, by the sum of its candidates' odds. So a
//! logit means the same for every source, and pairs can be compared across the whole graph.

use super::Blend;
use super::context::Context;
use super::examples::MAX_DEGREE;
use super::sampling::random_neighbour;
use super::weights::Weights;
use crate::graph::{Graph, GraphView, Layer, Mask, Node, TypedEdge};
use crate::score::Purpose;

/// Random nodes that stand for all that are no candidates: more is steadier, and slower.
const SAMPLED: usize = 12;
/// A link's first end is drawn, by degree, from this many nodes: more is closer to uniform over links.
const DRAWS: usize = 32;
/// The share of links that are taken to be missing. It says how many nodes have lost their only one.
const MISSING: f32 = 0.1;

impl Blend {
    pub(super) fn train_on_masked_link(&mut self, graph: &Graph, random: &mut fastrand::Rng) {
        let Some(tie) = sample_tie(graph, random) else {
            return;
        };
        let [source, target] = if graph.kind().is_directed() || random.bool() {
            tie.endpoints
        } else {
            [tie.endpoints[1], tie.endpoints[0]]
        };
        let mut gradients = Weights::all(0.0);
        let mask = Mask::new(graph, tie);
        let masked = graph.view_behind(&mask);
        let kept = tie.endpoints.map(|node| {
            (
                self.history.degrees[node],
                self.history.records[node].clone(),
            )
        });
        for node in tie.endpoints {
            self.history.sync_with_graph(masked, node);
            self.history.records[node]
                .live
                .measure(masked, node, !self.history.is_large);
        }
        if graph.kind().layering.is_some() {
            self.history.layer_lift.note(masked, [source, target]);
        }
        let pool = self.add_example(masked, Some(source), Some(target), random, &mut gradients);
        for (node, kept) in tie.endpoints.into_iter().zip(kept) {
            (self.history.degrees[node], self.history.records[node]) = kept;
        }
        let is_source =
            |&node: &Node| graph.has_list(node) && (1..=MAX_DEGREE).contains(&graph.degree(node));
        if let Some(node) = random_nodes(graph, random.fork())
            .take(DRAWS)
            .find(is_source)
        {
            self.add_example(
                graph.view(),
                perhaps_unlinked(graph.view(), node, random),
                None,
                random,
                &mut gradients,
            );
        }
        self.learned.for_queries.step(&gradients, pool);
    }

    /// Adds the gradient for a source that lacks a link to `target`, or none at all. Returns the target's pool.
    fn add_example(
        &mut self,
        graph: GraphView,
        source: Option<Node>,
        target: Option<Node>,
        random: &mut fastrand::Rng,
        gradients: &mut Weights,
    ) -> Option<usize> {
        let context = Context::present(graph, &self.history, Purpose::Query, self.ablation);
        let (candidate_set, trainer) = (&mut self.candidate_set, &self.learned.for_queries);
        candidate_set.search(&context, source, &trainer.average);
        candidate_set.describe_candidates(&context);
        let (found, candidates) = (
            target.and_then(|target| candidate_set.candidates.position(target)),
            candidate_set.features.len(),
        );
        let positive = found.or(target.map(|_| candidates));
        candidate_set.describe(
            &context,
            target.filter(|_| found.is_none()).map(Some).into_iter(),
        );

        let first_sampled = candidate_set.features.len();
        let offered = random_nodes(graph.whole(), random.fork())
            .take(DRAWS * SAMPLED)
            .filter(|&node| graph.is_offered(node));
        let sampled = Vec::from_iter(offered.take(SAMPLED));
        let weight = graph.offered() as f32 / sampled.len().max(1) as f32;
        let others = sampled
            .into_iter()
            .filter(|&node| !candidate_set.has_ruled_on(node) && Some(node) != target);
        let others = Vec::from_iter(others.map(|node| perhaps_unlinked(graph, node, random)));
        candidate_set.describe(&context, others.into_iter());
        candidate_set.take_logits(&trainer.latest);
        candidate_set.values[first_sampled..]
            .iter_mut()
            .for_each(|logit| *logit += weight.ln());

        let lacks_link = (1.0 + (LEVEL - candidate_set.normalise()).exp()).recip();
        trainer.add_gradients(
            &candidate_set.features,
            &candidate_set.values,
            lacks_link,
            positive,
            gradients,
        );
        candidate_set.candidates.pool_of(found?)
    }
}

/// The logarithm of the sum of an average node's odds. The prior's logits lie about here.
pub const LEVEL: f32 = 8.0;

/// A predicted tie, roughly uniform among all.
fn sample_tie(graph: &Graph, random: &mut fastrand::Rng) -> Option<TypedEdge> {
    let (mut end, mut degrees) = (None, 0);
    for node in random_nodes(graph, random.fork())
        .take(DRAWS)
        .filter(|&node| graph.degree(node) > 0)
    {
        degrees += graph.degree(node);
        end = if random.usize(..degrees) < graph.degree(node) {
            Some(node)
        } else {
            end
        };
    }
    let end = end.filter(|&end| graph.degree(end) <= MAX_DEGREE)?;
    let endpoints = [end, random_neighbour(graph, end, random)];
    let mut ties = graph.typed_edges_between(endpoints[0], endpoints[1]);
    ties.retain(|tie| {
        tie.layer == Layer::PREDICTED
            && endpoints.iter().all(|&end| graph.degree(end) <= MAX_DEGREE)
    });
    random.choice(ties)
}

fn random_nodes(graph: &Graph, mut random: fastrand::Rng) -> impl Iterator<Item = Node> {
    std::iter::repeat_with(move || Node::at(random.usize(..graph.slots())))
}

/// Now and then, a node with one link stands for one whose only link is missing.
fn perhaps_unlinked(graph: GraphView, node: Node, random: &mut fastrand::Rng) -> Option<Node> {
    (graph.degree(node) > 1 || random.f32() >= MISSING).then_some(node)
}
