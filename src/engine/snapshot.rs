//! The network as it stood at one moment, copied out a chunk at a time while events go on.
//!
//! A cursor passes over the slots. A node that is about to change before the cursor has reached it
//! is copied at once, out of turn.

use serde::{Deserialize, Serialize};

use super::watermark::Watermark;
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::score::{Model, NodeHistory, SavedBlend};

/// What belongs to no one node. The parameter is the one part in which checkpoint formats differ.
#[derive(Clone, Serialize, Deserialize)]
pub struct SnapshotHeader<Blend = Option<Box<SavedBlend>>> {
    /// Exactly this many [`NodeSnapshot`]s follow.
    pub slots: u32,
    pub watermark: Watermark,
    pub blend: Blend,
}

/// What is known of one slot. A pair stands under the higher of its two slots.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NodeSnapshot<History = Option<Box<NodeHistory>>> {
    pub node: Node,
    /// Empty for a vacant slot.
    pub name: Id,
    /// The other end, and when the link was last seen.
    pub links: Vec<(Node, i64)>,
    pub blocks: Vec<Node>,
    pub history: History,
}

pub struct Snapshot {
    pub is_copied: Vec<bool>,
    pub cursor: usize,
    pub chunk: Vec<NodeSnapshot>,
}

impl Snapshot {
    pub fn copy_before_write(&mut self, graph: &Graph, model: &Model, node: Node) {
        let Some(is_copied @ false) = self.is_copied.get_mut(node.index()) else { return };
        *is_copied = true;
        let mut copy: NodeSnapshot = NodeSnapshot { node, ..NodeSnapshot::default() };
        if !graph.is_alone(node) {
            copy.name = graph.names.name(node).clone();
            copy.links = graph.edges_below(node);
            copy.blocks = graph.blocks.of(node).filter(|&other| other < node).collect();
            if let Model::Blend(blend) = model {
                copy.history = blend.save_node(node).map(Box::new);
            }
        }
        self.chunk.push(copy);
    }
}
