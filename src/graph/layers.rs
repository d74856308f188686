//! The layers in which typed edges have been seen.

use std::cmp::Reverse;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::event::Id;
use crate::kind::Layering;

/// A layer's number. Numbers follow first appearance, and are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Layer(pub u32);

impl Layer {
    /// The layer whose edges are predicted. In a graph without layers, every edge is in this layer.
    pub const PREDICTED: Self = Self(0);
}

/// What the graph knows of one layer.
pub struct LayerInfo {
    pub name: Id,
    /// The factor by which the weights of the layer's edges are multiplied.
    pub weight: f32,
    /// How many typed edges the layer has now.
    pub typed_edges: usize,
}

/// Every layer that has been seen, by number and by name.
pub struct Layers {
    /// The user's settings: which layer is predicted, and what each layer weighs.
    layering: Layering,
    all: Vec<LayerInfo>,
    numbers: HashMap<Id, Layer>,
}

impl Layers {
    /// Starts with the predicted layer alone, which thereby gets the number of [`Layer::PREDICTED`].
    pub(super) fn new(layering: Layering) -> Self {
        let predicted = layering.predicted.clone();
        let mut layers = Self {
            layering,
            all: Vec::new(),
            numbers: HashMap::new(),
        };
        layers.intern(&predicted);
        layers
    }

    /// Every layer, in the order of their numbers.
    pub fn all(&self) -> &[LayerInfo] {
        &self.all
    }

    /// The number of the layer called `name`, if that layer has been seen.
    pub fn find(&self, name: &str) -> Option<Layer> {
        self.numbers.get(name).copied()
    }

    /// The number of the layer called `name`. A new layer gets the next number, and its weight from the settings.
    pub fn intern(&mut self, name: &str) -> Layer {
        if let Some(layer) = self.find(name) {
            return layer;
        }
        let layer = Layer(self.all.len() as u32);
        self.all.push(LayerInfo {
            name: name.into(),
            weight: self.layering.weight(name),
            typed_edges: 0,
        });
        self.numbers.insert(name.into(), layer);
        layer
    }

    /// The number of typed edges in a layer, for an edit to update.
    pub(super) fn edge_count_mut(&mut self, layer: Layer) -> &mut usize {
        &mut self.all[layer.0 as usize].typed_edges
    }

    /// Returns a warning if the settings name a layer (edge type) that has no edges, which is likely a misspelling.
    ///
    /// The warning lists the largest layers that do have edges. An empty graph gets no warning.
    pub fn doubt(&self) -> Option<String> {
        /// How many layers the warning lists at most.
        const MOST_LISTED: usize = 8;

        let missing = self.configured_layer_without_edges()?;
        let mut in_use = Vec::from_iter(self.all.iter().filter(|layer| layer.typed_edges > 0));
        if in_use.is_empty() {
            return None;
        }
        in_use.sort_by_key(|layer| Reverse(layer.typed_edges));
        in_use.truncate(MOST_LISTED);
        let names = Vec::from_iter(in_use.iter().map(|layer| format!("{:?}", layer.name)));
        Some(format!(
            "layer {missing:?} has no tie; the largest layers are {}",
            names.join(", ")
        ))
    }

    /// The name of the first layer that has no edges, although the settings predict it or give it a positive weight.
    fn configured_layer_without_edges(&self) -> Option<&Id> {
        let predicted = &self.layering.predicted;
        if !self.has_edges(predicted) {
            return Some(predicted);
        }
        for (name, &weight) in &self.layering.weights {
            if weight > 0.0 && !self.has_edges(name) {
                return Some(name);
            }
        }
        None
    }

    fn has_edges(&self, name: &str) -> bool {
        self.find(name)
            .is_some_and(|layer| self[layer].typed_edges > 0)
    }
}

impl std::ops::Index<Layer> for Layers {
    type Output = LayerInfo;

    fn index(&self, layer: Layer) -> &LayerInfo {
        &self.all[layer.0 as usize]
    }
}
