//! Each layer's lift: how much more often than its size suggests an edge in that layer leads to a predicted edge.

use serde::{Deserialize, Serialize};

use super::direction::{ByDirection, Direction};
use super::sampling::highest_slots;
use crate::graph::{Graph, GraphView, Layer, Node, TypedEdge};

/// Once the counts of cases add up to more than this, they are halved. A higher value is steadier, and slower to adapt.
const MEMORY: f32 = 8000.0;
/// Every layer starts with this many average cases. A higher value trusts a small layer's own few cases less.
const PRIOR_CASES: f32 = 3.0;
/// The most common neighbours that one example counts. A higher value is steadier, and slower on hubs.
const COUNTED_COMMON_NEIGHBOURS: usize = 8;

/// A value for each way in which an existing edge can lead to a predicted edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ByRelation {
    /// The existing edge joins the same two nodes in the same direction, or the graph is undirected.
    pub same_direction: f32,
    /// The existing edge joins the same two nodes in the opposite direction.
    pub opposite_direction: f32,
    /// The existing edge lies on a path of two steps between the two nodes.
    pub on_path: f32,
}

impl ByRelation {
    pub fn values(&self) -> [f32; 3] {
        [self.same_direction, self.opposite_direction, self.on_path]
    }
}

/// The lifts of all layers, and the counts that they are computed from. Both are indexed by layer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LayerLift {
    /// How often an edge of each layer has led to a predicted edge.
    pub cases: Vec<ByRelation>,
    /// Each layer's cases against what its share of all edges suggests, as at the epoch's start. 1 is average.
    pub lifts: Vec<ByRelation>,
}

impl LayerLift {
    /// Learns from a training example which layers (types of edge) foretell an edge from `source` to `target`.
    ///
    /// Each existing edge between the two counts as a case for its layer, by its direction. So do the edges of a few
    /// paths of two steps between them. [`LayerLift::begin_epoch`] turns the cases into lifts.
    pub fn note(&mut self, graph: GraphView, source: Node, target: Node) {
        let layers = graph.whole().layers.all().len();
        self.cases.resize(layers, ByRelation::default());
        for edge in graph.typed_edges_between(source, target) {
            let cases = &mut self.cases[edge.layer.0 as usize];
            match direction_from(graph, source, &edge) {
                Direction::Outgoing => cases.same_direction += 1.0,
                Direction::Incoming => cases.opposite_direction += 1.0,
            }
        }

        let common_neighbours = graph.whole().common_neighbours(source, target);
        let middles = highest_slots(common_neighbours, COUNTED_COMMON_NEIGHBOURS);
        // The paths share one case between them, however many there are.
        let weight = (middles.len() as f32).recip();
        for middle in middles {
            for endpoint in [source, target] {
                for edge in graph.typed_edges_between(endpoint, middle) {
                    self.cases[edge.layer.0 as usize].on_path += weight;
                }
            }
        }
    }

    /// Recomputes each layer's lifts, which then stay fixed for an epoch (a run of events), and lets old cases fade.
    ///
    /// A layer is a type of edge, and a case is an edge of it that came before a predicted edge. A lift is the layer's
    /// cases over those that its share of all edges would suggest. [`PRIOR_CASES`] smooths it toward 1.
    pub fn begin_epoch(&mut self, graph: &Graph) {
        let totals = ByRelation {
            same_direction: self.cases.iter().map(|cases| cases.same_direction).sum(),
            opposite_direction: self
                .cases
                .iter()
                .map(|cases| cases.opposite_direction)
                .sum(),
            on_path: self.cases.iter().map(|cases| cases.on_path).sum(),
        };
        self.lifts.clear();
        for (cases, layer) in self.cases.iter().zip(graph.layers.all()) {
            let share_of_edges = layer.typed_edges as f32 / graph.typed_edges().max(1) as f32;
            let lift = |observed: f32, total: f32| {
                let expected = share_of_edges * total;
                (observed + PRIOR_CASES) / (expected + PRIOR_CASES)
            };
            self.lifts.push(ByRelation {
                same_direction: lift(cases.same_direction, totals.same_direction),
                opposite_direction: lift(cases.opposite_direction, totals.opposite_direction),
                on_path: lift(cases.on_path, totals.on_path),
            });
        }

        if totals.values().iter().sum::<f32>() > MEMORY {
            for cases in &mut self.cases {
                cases.same_direction /= 2.0;
                cases.opposite_direction /= 2.0;
                cases.on_path /= 2.0;
            }
        }
    }

    /// The summed lifts of the edges between a source and a candidate, by their direction as the source sees it.
    ///
    /// A lift says how much more often than average an edge of its layer (type) is followed by a predicted edge.
    pub fn of_pair(&self, graph: GraphView, source: Node, candidate: Node) -> ByDirection<f32> {
        let mut sums = ByDirection::default();
        for edge in graph.typed_edges_between(source, candidate) {
            let lifts = self.of_layer(edge.layer);
            match direction_from(graph, source, &edge) {
                Direction::Outgoing => sums.outgoing += lifts.same_direction,
                Direction::Incoming => sums.incoming += lifts.opposite_direction,
            }
        }
        sums
    }

    /// The lift of a step of a path between two adjacent nodes. The best layer that joins them decides.
    pub fn of_step(&self, graph: GraphView, from: Node, to: Node) -> f32 {
        let edges = graph.typed_edges_between(from, to);
        let lifts = edges.iter().map(|edge| self.of_layer(edge.layer).on_path);
        lifts.fold(0.0, f32::max)
    }

    /// A layer's lifts, which say how well edges of that type foretell a predicted edge. A layer that had not been
    /// counted when the lifts were last computed is taken to be average.
    fn of_layer(&self, layer: Layer) -> &ByRelation {
        const AVERAGE: ByRelation = ByRelation {
            same_direction: 1.0,
            opposite_direction: 1.0,
            on_path: 1.0,
        };

        self.lifts.get(layer.0 as usize).unwrap_or(&AVERAGE)
    }
}

/// The direction of an edge as its endpoint `node` sees it. An undirected edge counts as outgoing.
fn direction_from(graph: GraphView, node: Node, edge: &TypedEdge) -> Direction {
    let [edge_source, _] = edge.endpoints;
    if graph.kind().is_directed() && edge_source != node {
        Direction::Incoming
    } else {
        Direction::Outgoing
    }
}
