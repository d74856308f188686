//! Training examples for a graph without times. Its input may be sorted, so the next row says nothing of the next edge.
//! The model looks instead at a view of the graph that lacks a random edge, and must find that edge among all nodes.
//!
//! The model also learns to tell that edge's source from a random node, by the sum of its candidates' odds. So a
//! logit means the same for every source, and pairs can be compared across the whole graph.

use super::batch::Earlier;
use super::candidate_set::CandidateSet;
use super::context::Context;
use super::examples::{MAX_DEGREE, TrainingPair};
use super::history::History;
use super::pools::Pool;
use super::sampling::random_neighbour;
use super::trainer::{Example, Trainer};
use super::weights::Weights;
use super::{Ablation, Blend};
use crate::graph::{Graph, GraphView, Layer, Mask, Node, TypedEdge};
use crate::kind::Shape;
use crate::score::{Purpose, WorkerPool};

/// How many masked edges have their gradients worked out side by side, against the same weights. More keep more threads
/// busy, but make the later steps of a round follow staler gradients.
pub const EXAMPLES_PER_ROUND: usize = 8;
/// The logarithm of the sum of the odds of an average node's candidates. The prior's logits lie about here.
pub const USUAL_LOG_ODDS: f32 = 8.0;
/// How much it counts to tell which sources lack an edge, against finding that edge among one source's candidates.
const CALIBRATION_WEIGHT: f32 = 0.25;
/// How many random nodes stand for all nodes that are not candidates. More are steadier, and slower.
const SAMPLED_NEGATIVES: usize = 12;
/// How many random slots are drawn to find one suitable node.
///
/// A masked edge's first endpoint is chosen among them by degree, so more draws come closer to a uniform edge.
const DRAWS: usize = 32;
/// Masking an edge copies its target's adjacency list, so no edge to a larger hub is masked. The limit is far above
/// that for sources, since a model that never saw a hub as a target would learn not to suggest hubs.
const MAX_TARGET_DEGREE: usize = 1 << 16;
/// The share of edges that are taken to be missing. It says how many nodes have lost their only edge.
const MISSING_SHARE: f32 = 0.1;

impl Blend {
    /// Takes one round of training steps for a graph without times. The gradients are worked out on all threads, and
    /// then applied in a fixed order, so the result does not depend on the number of threads.
    pub(super) fn train_on_masked_edges(
        &mut self,
        graph: &Graph,
        random: &mut fastrand::Rng,
        workers: &mut WorkerPool,
    ) {
        let draws: [_; EXAMPLES_PER_ROUND] = std::array::from_fn(|_| random.fork());
        let exercises = workers.run_tasks(draws.into_iter(), |random, scratch| {
            let examiner = Examiner {
                graph,
                history: &self.history,
                trainer: &self.learned.for_queries,
                ablation: self.ablation,
                candidate_set: &mut scratch.blend.candidate_set,
                random,
                gradients: Box::new(Weights::all(0.0)),
            };
            examiner.set_exercise()
        });

        for exercise in exercises.into_iter().flatten() {
            // The example also counts toward the statistics of which types of edge foretell a predicted one.
            if graph.kind().layering.is_some() {
                let TrainingPair { source, target } = exercise.pair;
                self.history
                    .layer_lift
                    .note(graph.view_behind(&exercise.mask), source, target);
            }
            self.learned
                .for_queries
                .step(&exercise.gradients, exercise.pool);
        }
    }
}

/// What the model has made of one masked edge.
struct Exercise {
    pair: TrainingPair,
    mask: Mask,
    gradients: Box<Weights>,
    /// The pool of candidates that held the edge's target, if any did. Pools that often do so supply more candidates.
    pool: Option<Pool>,
}

/// Works out the gradients of one training step, and changes nothing.
struct Examiner<'a> {
    graph: &'a Graph,
    history: &'a History,
    trainer: &'a Trainer,
    ablation: Ablation,
    candidate_set: &'a mut CandidateSet,
    random: fastrand::Rng,
    gradients: Box<Weights>,
}

impl Examiner<'_> {
    /// Hides ("masks") a random edge, which the model must find again. For an undirected edge, either endpoint may be
    /// the source. Now and then there is a second example, in which a random source lacks nothing.
    ///
    /// Returns `None` if no suitable edge is drawn.
    fn set_exercise(mut self) -> Option<Exercise> {
        let graph = self.graph;
        let edge = sample_edge(graph, &mut self.random)?;
        let forward = TrainingPair::of(edge);
        let pair = if graph.kind().is_directed() || self.random.bool() {
            forward
        } else {
            forward.reversed()
        };
        if graph.degree(pair.source) > MAX_DEGREE {
            return None;
        }

        let mask = Mask::new(graph, edge);
        let masked = graph.view_behind(&mask);
        // The endpoints' records must not give the edge away.
        let endpoints: [Earlier; 2] = edge
            .endpoints
            .map(|node| self.history.state_in(masked, node));
        let context = Context::present(masked, self.history, Purpose::Query, self.ablation);
        let pool = self.add_example(
            context.with_masked_endpoints(&endpoints),
            Some(pair.source),
            Some(pair.target),
        );

        if self.random.f32() < CALIBRATION_WEIGHT {
            self.add_example_without_target();
        }
        Some(Exercise {
            pair,
            mask,
            gradients: self.gradients,
            pool,
        })
    }

    /// Adds the gradient for a random source that lacks no edge, which lowers the odds of all its candidates. Nothing
    /// is added if [`DRAWS`] draws find no suitable source.
    fn add_example_without_target(&mut self) {
        let graph = self.graph;
        let is_usable_source = |&node: &Node| {
            graph.receives_suggestions(node) && (1..=MAX_DEGREE).contains(&graph.degree(node))
        };
        let mut drawn = random_nodes(graph, self.random.fork()).take(DRAWS);
        if let Some(node) = drawn.find(is_usable_source) {
            // A node with one edge now and then becomes `None`, to stand for the nodes that the graph does not know.
            let source = perhaps_isolated(graph.view(), node, &mut self.random);
            let context =
                Context::present(graph.view(), self.history, Purpose::Query, self.ablation);
            self.add_example(context, source, None);
        }
    }

    /// Adds the gradient for a source that lacks an edge to `target`, or lacks no edge if `target` is `None`.
    ///
    /// This is a sampled softmax over all nodes: the source's candidates count in full, and a few random nodes stand
    /// for the rest. A `source` of `None` stands for an isolated node. Returns the pool (the source of candidates) that
    /// held the target, if any did.
    fn add_example(
        &mut self,
        context: Context,
        source: Option<Node>,
        target: Option<Node>,
    ) -> Option<Pool> {
        let trainer = self.trainer;
        let candidate_set = &mut *self.candidate_set;
        candidate_set.search_for_training(&context, source, &trainer.average);
        candidate_set.append_candidate_features(&context, None);

        let mut positive = None;
        let mut pool = None;
        if let Some(target) = target {
            if let Some(position) = candidate_set.candidates.position(target) {
                positive = Some(position);
                pool = candidate_set.candidates.pool_of(position);
            } else {
                // A target that the search has missed is described after the candidates.
                positive = Some(candidate_set.features.len());
                candidate_set.append_features(&context, None, std::iter::once(Some(target)));
            }
        }

        let nodes_per_sample =
            append_random_negatives(&context, candidate_set, target, &mut self.random);
        candidate_set.compute_logits(&trainer.latest);
        // A sampled node's odds are multiplied by the number of nodes that it stands for. A target that the search has
        // missed must be treated alike, or the model would learn to favour the nodes that the search misses.
        let first_sampled = candidate_set.candidates.nodes.len();
        for logit in &mut candidate_set.values[first_sampled..] {
            *logit += nodes_per_sample.ln();
        }

        let log_total_odds = candidate_set.softmax();
        // The model's belief that the source lacks an edge at all is a logistic function of its total odds.
        let belief = (1.0 + (USUAL_LOG_ODDS - log_total_odds).exp()).recip();
        let example = Example {
            features: &candidate_set.features,
            probabilities: &candidate_set.values,
            probability_of_target: match target {
                Some(_) => 1.0 - CALIBRATION_WEIGHT * (1.0 - belief),
                // Such an example is weighted by how seldom it is made.
                None => belief,
            },
            positive,
        };
        trainer.add_gradients(example, &mut self.gradients);
        pool
    }
}

/// Appends to `candidate_set` the features of a few random nodes that are neither candidates nor the `target`, as the
/// negatives of a sampled softmax. A node with one edge is now and then described as an isolated node instead.
///
/// Returns how many of the graph's nodes each sampled node stands for.
fn append_random_negatives(
    context: &Context,
    candidate_set: &mut CandidateSet,
    target: Option<Node>,
    random: &mut fastrand::Rng,
) -> f32 {
    let graph = context.graph;
    let sampled: Vec<Node> = random_nodes(graph.whole(), random.fork())
        .take(DRAWS * SAMPLED_NEGATIVES)
        .filter(|&node| graph.is_offered(node))
        .take(SAMPLED_NEGATIVES)
        .collect();
    let nodes_per_sample = graph.offered() as f32 / sampled.len().max(1) as f32;

    let mut negatives = Vec::new();
    for node in sampled {
        if !candidate_set.candidates.is_taken(node) && Some(node) != target {
            negatives.push(perhaps_isolated(graph, node, random));
        }
    }
    candidate_set.append_features(context, None, negatives.into_iter());
    nodes_per_sample
}

/// Draws an edge for training, roughly uniformly, from the predicted layer: the type of edge that is suggested.
///
/// Returns `None` if the drawn pair has no such edge, or if an endpoint has too many edges for a quick example.
fn sample_edge(graph: &Graph, random: &mut fastrand::Rng) -> Option<TypedEdge> {
    loop {
        let endpoint = sample_node_by_degree(graph, random)?;
        if graph.degree(endpoint) > MAX_TARGET_DEGREE {
            return None;
        }
        let neighbour = random_neighbour(graph, endpoint, random);
        if graph.degree(neighbour) > MAX_TARGET_DEGREE {
            return None;
        }
        let mut edges = graph.typed_edges_between(endpoint, neighbour);
        edges.retain(|edge| edge.layer == Layer::PREDICTED);
        // Each edge of a mutual pair must be as likely as any other, or the model would underrate following back.
        let is_one_way = graph.kind().shape == Shape::Directed && edges.len() == 1;
        if !is_one_way || random.bool() {
            return random.choice(edges);
        }
    }
}

/// Draws [`DRAWS`] slots, and picks one in proportion to its degree, by reservoir sampling.
///
/// Returns `None` if none of the slots has an edge.
fn sample_node_by_degree(graph: &Graph, random: &mut fastrand::Rng) -> Option<Node> {
    let mut chosen = None;
    let mut total_degree = 0;
    for node in random_nodes(graph, random.fork()).take(DRAWS) {
        let degree = graph.degree(node);
        if degree == 0 {
            continue;
        }
        total_degree += degree;
        if random.usize(..total_degree) < degree {
            chosen = Some(node);
        }
    }
    chosen
}

/// An endless run of uniformly drawn slots, some of which may be vacant.
fn random_nodes(graph: &Graph, mut random: fastrand::Rng) -> impl Iterator<Item = Node> {
    std::iter::repeat_with(move || Node::at(random.usize(..graph.slots())))
}

/// Returns `node`, except that a node with one edge is now and then replaced by `None`, an isolated node.
///
/// The graph does not know the nodes whose only edge is missing, so these replacements stand for them.
fn perhaps_isolated(graph: GraphView, node: Node, random: &mut fastrand::Rng) -> Option<Node> {
    if graph.degree(node) <= 1 && random.f32() < MISSING_SHARE {
        return None;
    }
    Some(node)
}

#[test]
fn edges_to_a_hub_are_masked_although_the_hub_is_too_large_to_be_a_source() {
    let mut star = crate::graph::testing::FollowedGraph::default();
    let hub = star.intern("hub");
    for leaf in 0..=MAX_DEGREE {
        let leaf = star.intern(&leaf.to_string());
        star.add(leaf, hub);
    }
    let edge = sample_edge(&star.graph, &mut fastrand::Rng::with_seed(1));
    assert!(edge.is_some_and(|edge| edge.endpoints.contains(&hub)));
}

#[test]
fn an_edge_of_a_mutual_pair_is_masked_as_often_as_any_other() {
    use crate::kind::{GraphKind, Side};

    let kind = GraphKind {
        shape: Shape::Directed,
        ..GraphKind::default()
    };
    let mut graph = Graph::new(kind, crate::tuning::Tuning::SHIPPED.graph);
    let [ana, bo, cy, dara] =
        ["ana", "bo", "cy", "dara"].map(|name| graph.intern_at(Side::Source, name));
    for endpoints in [[ana, bo], [bo, ana], [cy, dara]] {
        graph.add_typed_edge(TypedEdge::plain(endpoints, 0));
    }
    let mut random = fastrand::Rng::with_seed(1);
    let drawn = (0..3000).filter_map(|_| sample_edge(&graph, &mut random));
    let one_way = drawn.filter(|edge| edge.endpoints == [cy, dara]).count();
    assert!((900..1100).contains(&one_way), "{one_way}");
}
