//! What each layer is worth: how much more often than its size suggests it leads to a predicted tie.

use serde::{Deserialize, Serialize};

use super::sampling::highest_slots;
use crate::graph::{Graph, GraphView, Layer, Node};

/// How a tie can lead to a predicted one: it joins the same two nodes the same way, or the other way, or it lies on a
/// path between them.
const WAYS: usize = 3;
const ON_PATH: usize = 2;
/// The examples that the counts span: more is steadier, and slower to adapt.
const MEMORY: f32 = 8000.0;
/// Every layer starts with this many average cases: more trusts a small layer's own few less.
const PRIOR_CASES: f32 = 3.0;
/// The shared neighbours that one example counts: more is steadier, and slower on hubs.
const MIDDLES: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LayerLift {
    /// By layer and way.
    pub cases: Vec<[f32; WAYS]>,
    /// The same against the layer's share of all ties, as at the epoch's start. 1 is average.
    pub lifts: Vec<[f32; WAYS]>,
}

impl LayerLift {
    /// Counts what joins the ends of a predicted tie that is yet to be made.
    pub fn note(&mut self, graph: GraphView, [source, target]: [Node; 2]) {
        self.cases
            .resize(graph.whole().layers.all().len(), [0.0; WAYS]);
        for tie in graph.typed_edges_between(source, target) {
            self.cases[tie.layer.0 as usize][way(graph, tie.endpoints, source)] += 1.0;
        }
        let middles = highest_slots(graph.whole().common_neighbours(source, target), MIDDLES);
        for (&middle, end) in middles
            .iter()
            .flat_map(|middle| [(middle, source), (middle, target)])
        {
            for tie in graph.typed_edges_between(end, middle) {
                self.cases[tie.layer.0 as usize][ON_PATH] += (middles.len() as f32).recip();
            }
        }
    }

    pub fn begin_epoch(&mut self, graph: &Graph) {
        let totals: [f32; WAYS] =
            std::array::from_fn(|way| self.cases.iter().map(|it| it[way]).sum());
        let lifts = self
            .cases
            .iter()
            .zip(graph.layers.all())
            .map(|(cases, layer)| {
                let share = layer.ties as f32 / graph.typed_edges().max(1) as f32;
                std::array::from_fn(|way| {
                    (cases[way] + PRIOR_CASES) / (share * totals[way] + PRIOR_CASES)
                })
            });
        self.lifts = lifts.collect();
        if totals.iter().sum::<f32>() > MEMORY {
            self.cases
                .as_flattened_mut()
                .iter_mut()
                .for_each(|cases| *cases /= 2.0);
        }
    }

    /// What the ties between a source and a candidate are worth: those that it sent, and those that it received.
    pub fn of_pair(&self, graph: GraphView, source: Node, target: Node) -> [f32; 2] {
        let mut sums = [0.0; 2];
        for tie in graph.typed_edges_between(source, target) {
            let way = way(graph, tie.endpoints, source);
            sums[way] += self.lift(tie.layer, way);
        }
        sums
    }

    /// What a link is worth as a step of a path. Its best layer decides.
    pub fn of_step(&self, graph: GraphView, from: Node, to: Node) -> f32 {
        graph
            .typed_edges_between(from, to)
            .iter()
            .map(|tie| self.lift(tie.layer, ON_PATH))
            .fold(0.0, f32::max)
    }

    fn lift(&self, layer: Layer, way: usize) -> f32 {
        self.lifts
            .get(layer.0 as usize)
            .map_or(1.0, |lifts| lifts[way])
    }
}

fn way(graph: GraphView, endpoints: [Node; 2], source: Node) -> usize {
    usize::from(graph.kind().is_directed() && endpoints[0] != source)
}
