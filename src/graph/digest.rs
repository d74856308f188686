//! A number that is equal for two graphs with the same contents, in whatever order they were built.
//!
//! The digest is the sum of a hash of each edge, block, hiding, dismissal and attribute. Times are left out, because
//! an event without a time is dated by the events that a replica happened to read before it. Impressions are left out,
//! because they depend on times. Operators compare digests between releases, so the way in which a digest is computed
//! must never change.

use std::fmt;

use twox_hash::XxHash64;

use super::layers::LayerInfo;
use super::{Graph, Node};
use crate::event::attribute::{Scalar, Value};
use crate::thread_pool::ThreadPool;

/// The digest of a graph. It is shown as 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest(u64);

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// What a hashed fact says. Its number is the seed of the hash.
#[derive(Clone, Copy)]
enum Fact {
    Edge = 1,
    Block = 2,
    Hiding = 3,
    Dismissal = 4,
    Attribute = 5,
}

impl Graph {
    /// Computes a checksum that is equal for two graphs with the same contents, in whatever order they were built, so
    /// that replicas can be compared.
    ///
    /// It is the sum of a hash of each fact: each edge, block, hiding, dismissal and attribute. That takes one pass,
    /// on all threads.
    pub fn digest(&self, pool: &ThreadPool) -> Digest {
        let slots = 0..self.slots();
        // Slots and layer numbers depend on the order of events, so facts are hashed by ids and layer names instead.
        let hash_id = |node| {
            let seed = self.names.side(node) as u64;
            XxHash64::oneshot(seed, self.names.name(node).as_bytes())
        };
        let hash_layer = |layer: &LayerInfo| XxHash64::oneshot(0, layer.name.as_bytes());
        let hasher = FactHasher {
            graph: self,
            id_hashes: self.map_slots(slots.clone(), pool, hash_id),
            layer_hashes: self.layers.all().iter().map(hash_layer).collect(),
        };
        let sums = self.map_slots(slots, pool, |node| hasher.sum_of_facts(node));
        Digest(sums.into_iter().fold(0, u64::wrapping_add))
    }
}

/// Hashes the edges, blocks, hidings, dismissals and attributes of a graph.
struct FactHasher<'a> {
    graph: &'a Graph,
    /// The hash of each slot's id.
    id_hashes: Vec<u64>,
    /// The hash of each layer's name, by the layer's number.
    layer_hashes: Vec<u64>,
}

impl FactHasher<'_> {
    /// One node's part of the graph's order-independent checksum: the sum of the hashes of its edges to lower slots,
    /// its blocks, its hiding, its dismissals and its attributes. Summed over all nodes, that covers each edge once.
    fn sum_of_facts(&self, node: Node) -> u64 {
        let graph = self.graph;
        let kind = graph.kind();
        let id = |node: Node| self.id_hashes[node.index()];
        let mut sum = 0_u64;
        let mut add = |fact, parts: &[u64]| sum = sum.wrapping_add(hash(fact, parts));

        for edge in graph.typed_edges_below(node) {
            // An undirected edge is ordered by the hashes of its ids, since slots differ between replicas.
            let [source, target] = kind.orient(edge.endpoints.map(id));
            let layer = self.layer_hashes[edge.layer.0 as usize];
            let weight = u64::from(edge.weight.to_bits());
            add(Fact::Edge, &[source, target, layer, weight]);
        }
        for other in graph.blocks.of(node) {
            // A mutual block counts for both nodes, whichever of them sent it.
            if !kind.has_personal_blocks || graph.blocks.is_sent(node, other) {
                add(Fact::Block, &[id(node), id(other)]);
            }
        }
        if graph.withheld.is_hidden(node) {
            add(Fact::Hiding, &[id(node)]);
        }
        for target in graph.withheld.dismissed_by(node) {
            add(Fact::Dismissal, &[id(node), id(target)]);
        }
        for (name, value) in graph.attributes.of(node) {
            let name = XxHash64::oneshot(0, name.as_bytes());
            add(Fact::Attribute, &[id(node), name, hash_value(&value.0)]);
        }
        sum
    }
}

/// Hashes an attribute's value. Each scalar is hashed with its type, and seeded with the hash of those before it.
fn hash_value(value: &Value) -> u64 {
    let mut hash = u64::from(matches!(value, Value::List(_)));
    for scalar in value.scalars() {
        let with_type =
            |type_number: u64, bytes: &[u8]| XxHash64::oneshot(hash ^ (type_number << 8), bytes);
        hash = match scalar {
            Scalar::Bool(value) => with_type(1, &[u8::from(*value)]),
            Scalar::Integer(value) => with_type(2, &value.to_le_bytes()),
            Scalar::Float(value) => with_type(3, &value.to_le_bytes()),
            Scalar::Text(text) => with_type(4, text.as_bytes()),
        };
    }
    hash
}

/// Hashes up to four numbers as little-endian bytes, padded with zeros.
fn hash(fact: Fact, parts: &[u64]) -> u64 {
    let mut bytes = [[0; 8]; 4];
    for (part_bytes, part) in bytes.iter_mut().zip(parts) {
        *part_bytes = part.to_le_bytes();
    }
    XxHash64::oneshot(fact as u64, bytes.as_flattened())
}
