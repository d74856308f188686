//! What directions, sides, weights and layers add to the statistics of a graph's links.

use std::cmp::Reverse;

use serde::Serialize;

use crate::event::Id;
use crate::graph::{Graph, TypedEdge};
use crate::kind::Shape;

/// The most layers that the text names.
const LAYERS_SHOWN: usize = 12;

#[derive(Serialize)]
pub struct TieStatistics {
    ties: usize,
    /// The share of ties that are returned in their own layer.
    #[serde(skip_serializing_if = "Option::is_none")]
    reciprocity: Option<f64>,
    #[serde(flatten)]
    sides: Option<Sides>,
    /// The lightest tie's, and the heaviest's.
    #[serde(skip_serializing_if = "Option::is_none")]
    weights: Option<[f32; 2]>,
    /// The largest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    layers: Vec<LayerSize>,
}

#[derive(Serialize)]
struct Sides {
    sources: usize,
    targets: usize,
}

#[derive(Serialize)]
struct LayerSize {
    name: Id,
    ties: usize,
}

impl TieStatistics {
    /// `None` for a simple graph.
    pub fn of(graph: &Graph) -> Option<Self> {
        let kind = Some(graph.kind()).filter(|kind| !kind.is_simple())?;
        let (mut returned, mut weights) = (0, None);
        for ties in graph
            .nodes_with_edges()
            .map(|node| graph.typed_edges_below(node))
        {
            let place = |tie: &TypedEdge| (tie.layer, tie.endpoints[0].min(tie.endpoints[1]));
            returned += 2 * ties
                .windows(2)
                .filter(|pair| place(&pair[0]) == place(&pair[1]))
                .count();
            for &TypedEdge { weight, .. } in &ties {
                let [least, most] = weights.unwrap_or([weight; 2]);
                weights = Some([least.min(weight), most.max(weight)]);
            }
        }
        let layers = graph
            .layers
            .all()
            .iter()
            .filter(|layer| kind.layering.is_some() && layer.ties > 0);
        let mut layers = Vec::from_iter(layers.map(|layer| LayerSize {
            name: layer.name.clone(),
            ties: layer.ties,
        }));
        layers.sort_by_key(|layer| Reverse(layer.ties));
        Some(Self {
            ties: graph.typed_edges(),
            reciprocity: (kind.shape == Shape::Directed)
                .then(|| returned as f64 / graph.typed_edges().max(1) as f64),
            sides: kind.is_bipartite().then(|| Sides {
                sources: graph.nodes() - graph.offered(),
                targets: graph.offered(),
            }),
            weights: weights.filter(|_| kind.is_weighted),
            layers,
        })
    }

    pub fn lines(&self) -> Vec<(&'static str, String)> {
        let mut lines = vec![("ties", self.ties.to_string())];
        lines.extend(
            self.reciprocity
                .map(|share| ("reciprocity", format!("{share:.3}"))),
        );
        lines.extend(self.sides.iter().map(|it| {
            (
                "sides",
                format!("{} sources, {} targets", it.sources, it.targets),
            )
        }));
        lines.extend(
            self.weights
                .map(|[least, most]| ("weights", format!("{least:?} to {most:?}"))),
        );
        lines.extend((!self.layers.is_empty()).then(|| ("layers", self.layers.len().to_string())));
        let largest = self.layers.iter().take(LAYERS_SHOWN);
        lines
            .extend(largest.map(|LayerSize { name, ties }| ("", format!("{name:?}: {ties} ties"))));
        lines
    }
}
