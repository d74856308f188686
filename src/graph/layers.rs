//! The layers that ties have been seen in.

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::event::Id;
use crate::kind::Layering;

/// A layer's number. Numbers follow first appearance, and are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Layer(pub u32);

impl Layer {
    /// It is the only one of a graph without layers.
    pub const PREDICTED: Self = Self(0);
}

pub struct LayerInfo {
    pub name: Id,
    pub weight: f32,
    /// Those that stand now.
    pub ties: usize,
}

pub struct Layers {
    layering: Layering,
    all: Vec<LayerInfo>,
    numbers: HashMap<Id, Layer>,
}

impl Layers {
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

    /// By number.
    pub fn all(&self) -> &[LayerInfo] {
        &self.all
    }

    pub fn find(&self, name: &str) -> Option<Layer> {
        self.numbers.get(name).copied()
    }

    pub fn intern(&mut self, name: &str) -> Layer {
        self.find(name).unwrap_or_else(|| {
            let layer = Layer(self.all.len() as u32);
            self.all.push(LayerInfo {
                name: name.into(),
                weight: self.layering.weight(name),
                ties: 0,
            });
            self.numbers.insert(name.into(), layer);
            layer
        })
    }

    pub(super) fn ties_mut(&mut self, layer: Layer) -> &mut usize {
        &mut self.all[layer.0 as usize].ties
    }

    /// Names a layer that the settings speak of and that has no tie, which is most likely a slip.
    pub fn doubt(&self) -> Option<String> {
        let named = self
            .layering
            .weights
            .iter()
            .filter(|&(_, &weight)| weight > 0.0)
            .map(|(name, _)| name);
        let is_empty = |name: &&Id| self.find(name).is_none_or(|layer| self[layer].ties == 0);
        let missing = std::iter::once(&self.layering.predicted)
            .chain(named)
            .find(is_empty)?;
        let mut seen = Vec::from_iter(self.all.iter().filter(|layer| layer.ties > 0));
        seen.sort_by_key(|layer| std::cmp::Reverse(layer.ties));
        let names = Vec::from_iter(seen.iter().take(8).map(|layer| format!("{:?}", layer.name)));
        (!names.is_empty()).then(|| {
            format!(
                "layer {missing:?} has no tie; the largest layers are {}",
                names.join(", ")
            )
        })
    }
}

impl std::ops::Index<Layer> for Layers {
    type Output = LayerInfo;

    fn index(&self, layer: Layer) -> &LayerInfo {
        &self.all[layer.0 as usize]
    }
}
