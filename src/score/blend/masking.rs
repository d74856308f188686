//! Training examples for a graph without times. Its input may be sorted, so the next row says nothing of the next edge.
//! The model looks instead at a view of the graph that lacks a random edge, and must find that edge among all nodes.
//!
//! The model also learns to tell that edge's source from a random node, by the sum of its candidates' odds. So a
//! logit means the same for every source, and pairs can be compared across the whole graph.

use super::Blend;
use super::candidate_set::CandidateSet;
use super::context::Context;
use super::examples::{MAX_DEGREE, TrainingPair};
use super::history::History;
use super::node_history::NodeHistory;
use super::pools::Pool;
use super::sampling::random_neighbour;
use super::trainer::Example;
use super::weights::Weights;
use crate::graph::{Graph, GraphView, Layer, Mask, Node, TypedEdge};
use crate::score::Purpose;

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

/// What the history holds of a node, set aside while one of the node's edges is masked.
struct UnmaskedState {
    node: Node,
    degree: u32,
    record: NodeHistory,
}

impl UnmaskedState {
    fn of(history: &History, node: Node) -> Self {
        Self {
            node,
            degree: history.degrees[node],
            record: history.records[node].clone(),
        }
    }

    fn put_back(self, history: &mut History) {
        history.degrees[self.node] = self.degree;
        history.records[self.node] = self.record;
    }
}

impl Blend {
    /// Takes one training step for a graph without times. A random edge is hidden ("masked"), and the model must find it
    /// again. Now and then there is a second example, in which a random source lacks nothing, and the model must say so.
    ///
    /// Nothing is trained if no suitable edge is drawn.
    pub(super) fn train_on_masked_edge(&mut self, graph: &Graph, random: &mut fastrand::Rng) {
        let Some(edge) = sample_edge(graph, random) else {
            return;
        };
        let mut gradients = Weights::all(0.0);
        let pool_with_target = self.add_masked_example(graph, edge, random, &mut gradients);
        if random.f32() < CALIBRATION_WEIGHT {
            self.add_example_without_target(graph, random, &mut gradients);
        }
        // Candidates are gathered from several pools, such as short walks and popular nodes. The trainer counts which
        // pool held the hidden edge's target, so that the pools that find targets most often supply more candidates.
        self.learned.for_queries.step(&gradients, pool_with_target);
    }

    /// Hides `edge` from the graph and the history for a moment, and adds the gradient for finding it again. For an
    /// undirected edge, either endpoint may be the source.
    ///
    /// Returns the pool (the source of candidates) that held the edge's target, if any did.
    fn add_masked_example(
        &mut self,
        graph: &Graph,
        edge: TypedEdge,
        random: &mut fastrand::Rng,
        gradients: &mut Weights,
    ) -> Option<Pool> {
        let forward = TrainingPair::of(edge);
        let pair = if graph.kind().is_directed() || random.bool() {
            forward
        } else {
            forward.reversed()
        };
        if graph.degree(pair.source) > MAX_DEGREE {
            return None;
        }
        let mask = Mask::new(graph, edge);
        let masked = graph.view_behind(&mask);
        let unmasked_states = edge
            .endpoints
            .map(|node| UnmaskedState::of(&self.history, node));
        // The endpoints' records must not give the edge away, so they are adjusted to the masked graph until the end.
        for node in edge.endpoints {
            self.history.sync_with_graph(masked, node);
            self.history.read_degrees_and_clustering(masked, node);
        }
        // The example also counts toward the statistics of which types of edge foretell a predicted one.
        if graph.kind().layering.is_some() {
            self.history
                .layer_lift
                .note(masked, pair.source, pair.target);
        }

        let pool = self.add_example(
            masked,
            Some(pair.source),
            Some(pair.target),
            random,
            gradients,
        );
        for state in unmasked_states {
            state.put_back(&mut self.history);
        }
        pool
    }

    /// Adds the gradient for a random source that lacks no edge, which lowers the odds of all its candidates. Nothing
    /// is added if [`DRAWS`] draws find no suitable source.
    fn add_example_without_target(
        &mut self,
        graph: &Graph,
        random: &mut fastrand::Rng,
        gradients: &mut Weights,
    ) {
        let is_usable_source = |&node: &Node| {
            graph.receives_suggestions(node) && (1..=MAX_DEGREE).contains(&graph.degree(node))
        };
        let mut drawn = random_nodes(graph, random.fork()).take(DRAWS);
        if let Some(node) = drawn.find(is_usable_source) {
            // A node with one edge now and then becomes `None`, to stand for the nodes that the graph does not know.
            let source = perhaps_isolated(graph.view(), node, random);
            self.add_example(graph.view(), source, None, random, gradients);
        }
    }

    /// Adds the gradient for a source that lacks an edge to `target`, or lacks no edge if `target` is `None`.
    ///
    /// This is a sampled softmax over all nodes: the source's candidates count in full, and a few random nodes stand
    /// for the rest. A `source` of `None` stands for an isolated node. Returns the pool (the source of candidates) that
    /// held the target, if any did.
    fn add_example(
        &mut self,
        graph: GraphView,
        source: Option<Node>,
        target: Option<Node>,
        random: &mut fastrand::Rng,
        gradients: &mut Weights,
    ) -> Option<Pool> {
        let context = Context::present(graph, &self.history, Purpose::Query, self.ablation);
        let trainer = &self.learned.for_queries;
        let candidate_set = &mut self.candidate_set;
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

        let nodes_per_sample = append_random_negatives(&context, candidate_set, target, random);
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
        trainer.add_gradients(example, gradients);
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
    random.choice(edges)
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
