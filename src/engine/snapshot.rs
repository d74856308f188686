//! The network as it stood at one moment, copied out a chunk at a time while events go on.
//!
//! A cursor passes over the slots. A node that is about to change before the cursor has reached it
//! is copied at once, out of turn.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::watermark::Watermark;
use crate::event::Id;
use crate::graph::{Graph, Node, TypedEdge};
use crate::kind::{GraphKind, Side};
use crate::score::{Blend, NodeHistory, SavedBlend, SavedEntry};

/// What belongs to no one node.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SnapshotHeader {
    pub kind: GraphKind,
    /// By number.
    pub layers: Vec<Id>,
    /// Exactly this many [`NodeSnapshot`]s follow.
    pub slots: u32,
    pub watermark: Watermark,
    pub blend: Option<Box<SavedBlend>>,
    /// This field and the next have frames of their own in a checkpoint. Format versions before 5 lack both.
    #[serde(skip)]
    pub setup: Option<Setup>,
    #[serde(skip)]
    pub scorer_entries: Vec<SavedEntry>,
}

impl SnapshotHeader {
    /// Whether `blend` was the scorer, and was not merely kept beside another.
    pub fn ran_blend(&self) -> bool {
        self.blend.is_some() && self.setup.is_none_or(|setup| !setup.is_blend_only_kept)
    }
}

/// How the engine was set up when the snapshot was taken.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Setup {
    pub window: Option<Duration>,
    pub is_blend_only_kept: bool,
}

/// What is known of one slot. A pair stands under the higher of its two slots.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NodeSnapshot {
    pub node: Node,
    /// Empty for a vacant slot.
    pub name: Id,
    pub side: Side,
    /// The ties of a simple graph, in short: the other end, and when it was last seen.
    pub links: Vec<(Node, i64)>,
    /// Those of any other graph.
    pub ties: Vec<TypedEdge>,
    /// The sender of each, and the other end.
    pub blocks: Vec<[Node; 2]>,
    pub is_hidden: bool,
    /// The source of each, and its target.
    pub dismissals: Vec<[Node; 2]>,
    pub history: Option<Box<NodeHistory>>,
}

pub struct Snapshot {
    pub is_copied: Vec<bool>,
    pub cursor: usize,
    pub chunk: Vec<NodeSnapshot>,
}

impl Snapshot {
    pub fn copy_before_write(&mut self, graph: &Graph, blend: Option<&Blend>, node: Node) {
        let Some(is_copied @ false) = self.is_copied.get_mut(node.index()) else {
            return;
        };
        *is_copied = true;
        let mut copy = NodeSnapshot {
            node,
            ..NodeSnapshot::default()
        };
        if !graph.is_alone(node) {
            (copy.name, copy.side) = (graph.names.name(node).clone(), graph.names.side(node));
            copy.ties = graph.typed_edges_below(node);
            if graph.kind().is_simple() {
                copy.links = std::mem::take(&mut copy.ties)
                    .iter()
                    .map(|tie| (tie.endpoints[0], tie.seen))
                    .collect();
            }
            let pairs = graph
                .blocks
                .of(node)
                .filter(|&other| other < node)
                .flat_map(|it| [[node, it], [it, node]]);
            copy.blocks = pairs
                .filter(|&[sender, other]| graph.blocks.is_sent(sender, other))
                .collect();
            copy.is_hidden = graph.withheld.is_hidden(node);
            copy.dismissals = graph
                .withheld
                .dismissals(node)
                .filter(|endpoints| endpoints[0].max(endpoints[1]) == node)
                .collect();
            if let Some(blend) = blend {
                copy.history = blend.save_node(node).map(Box::new);
            }
        }
        self.chunk.push(copy);
    }
}
