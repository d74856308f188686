//! What one frame of a checkpoint holds in format versions 4 and 5.
//!
//! Version 5 added the last two kinds of frame. These types are a released format, so their fields and variants must
//! keep their order.

use std::time::Duration;

use serde::Deserialize;

use crate::checkpoint::topic::{Coverage, Place, Position};
use crate::event::Id;
use crate::graph::Node;
use crate::kind::GraphKind;
use crate::record::Held;
use crate::score::older_formats::{IdleNode, NodeHistory, SavedState};
use crate::store::{SavedNode, Watermark};

#[derive(Deserialize)]
pub enum OldFrame {
    Head(OldHead),
    Nodes(Vec<OldNode>),
    Held(Vec<Held>),
    End,
    Coverage(Coverage),
    Rows(Vec<[Id; 2]>),
    Forgets(Vec<(u64, Place)>),
    Logged(u64),
    /// This frame follows the head, and is followed by frames with `scorer_entries` entries in all.
    Setup {
        window: Option<Duration>,
        is_blend_only_kept: bool,
        scorer_entries: u64,
    },
    ScorerEntries(Vec<ScorerEntry>),
}

#[derive(Deserialize)]
pub struct OldHead {
    pub topic: Option<Id>,
    pub positions: Vec<Position>,
    pub kind: GraphKind,
    pub layers: Vec<Id>,
    pub slots: u32,
    pub watermark: Watermark,
    pub blend: Option<Box<SavedState>>,
}

#[derive(Deserialize)]
pub struct OldNode {
    pub graph: SavedNode,
    pub history: Option<Box<NodeHistory>>,
}

#[derive(Deserialize)]
pub enum ScorerEntry {
    BlendEarlierState {
        node: Node,
        degree: u32,
        record: Option<Box<NodeHistory>>,
    },
    BlendNewEdge([Node; 2]),
    RecentIdleNode(IdleNode),
}
