//! An inverted index, which finds the nodes whose attribute has certain values.

use std::collections::BTreeMap;
use std::ops::Bound;

use crate::event::attribute::{Scalar, Value};
use crate::graph::Node;

/// The nodes that have each scalar, as their value or as an element of their list.
#[derive(Default)]
pub struct ValueIndex {
    /// Each scalar's nodes, in the order of their slots.
    nodes: BTreeMap<Scalar, Vec<Node>>,
}

impl ValueIndex {
    /// The nodes of each scalar between two bounds. Scalars of all types are in one order, so an open range also covers
    /// those of other types.
    pub fn between<'a>(
        &'a self,
        lower: Bound<&Scalar>,
        upper: Bound<&Scalar>,
    ) -> impl Iterator<Item = &'a [Node]> + use<'a> {
        let entries = self.nodes.range((lower, upper));
        entries.map(|(_, nodes)| nodes.as_slice())
    }

    /// The nodes that have `scalar`, in the order of their slots.
    pub fn holders_of(&self, scalar: &Scalar) -> &[Node] {
        self.nodes.get(scalar).map_or(&[], Vec::as_slice)
    }

    pub(super) fn insert(&mut self, node: Node, value: &Value) {
        for scalar in value.scalars() {
            let nodes = self.nodes.entry(scalar.clone()).or_default();
            if let Err(position) = nodes.binary_search(&node) {
                nodes.insert(position, node);
            }
        }
    }

    pub(super) fn remove(&mut self, node: Node, value: &Value) {
        for scalar in value.scalars() {
            // A list may hold a scalar twice, which is then gone the second time.
            let Some(nodes) = self.nodes.get_mut(scalar) else {
                continue;
            };
            if let Ok(position) = nodes.binary_search(&node) {
                nodes.remove(position);
            }
            if nodes.is_empty() {
                self.nodes.remove(scalar);
            }
        }
    }
}
