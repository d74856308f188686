//! Reads the frames of format versions 1 to 3 as frames of version 4.
//!
//! In those versions every graph is undirected, and every block is mutual. Version 2 lacks the kinds of frame after
//! [`EarlyFrame::End`], and version 1 also holds `blend`'s state as a list of integers.

use serde::Deserialize;

use super::old_frame::{OldFrame, OldHead, OldNode};
use crate::checkpoint::topic::{Coverage, Place, Position};
use crate::event::Id;
use crate::graph::Node;
use crate::kind::GraphKind;
use crate::record::{Held, Relation};
use crate::score::decode_whole;
use crate::score::older_formats::{NodeHistory, OldBlend, OldHistory, SavedState};
use crate::store::{PlainEdge, SavedNode, Watermark};

/// A frame of version 1, 2 or 3, which differ in the forms of `blend`'s model and of a node's history.
#[derive(Deserialize)]
enum EarlyFrame<Model, History> {
    Head {
        topic: Option<Id>,
        positions: Vec<Position>,
        slots: u32,
        watermark: Watermark,
        blend: Model,
    },
    Nodes(Vec<EarlyNode<History>>),
    Follows(Vec<Follow>),
    End,
    Coverage(Coverage),
    Rows(Vec<[Id; 2]>),
    Forgets(Vec<(u64, Place)>),
}

#[derive(Deserialize)]
struct EarlyNode<History> {
    node: Node,
    name: Id,
    edges: Vec<PlainEdge>,
    /// The nodes in lower slots that this one is blocked with.
    blocks: Vec<Node>,
    history: History,
}

/// An edge that a record holds under its key.
#[derive(Deserialize)]
struct Follow {
    source: Id,
    key: Id,
    target: Id,
}

/// Version 1 names its scorer, and has no integers for any scorer but `blend`.
#[derive(Deserialize)]
struct ScorerInVersion1 {
    name: Id,
    numbers: Vec<i64>,
}

/// Says that a part of `blend`'s state cannot be read.
struct Malformed;

/// An early form of a part of `blend`'s state, which is absent from the checkpoint of any other scorer.
trait EarlyForm<T> {
    /// Converts the state to its form in format version 4. Returns `None` if the checkpoint holds no such state.
    fn migrate(self) -> Result<Option<Box<T>>, Malformed>;
}

impl EarlyForm<SavedState> for Option<OldBlend> {
    /// Converts the model of the `blend` scorer from format version 2 or 3. `None` means that another scorer ran.
    fn migrate(self) -> Result<Option<Box<SavedState>>, Malformed> {
        let Some(blend) = self else {
            return Ok(None);
        };
        Ok(Some(Box::new(blend.migrate().ok_or(Malformed)?)))
    }
}

impl EarlyForm<SavedState> for ScorerInVersion1 {
    /// Decodes the model of the `blend` scorer from the integers of format version 1. Any other scorer saved no state,
    /// and gives `None`.
    fn migrate(self) -> Result<Option<Box<SavedState>>, Malformed> {
        if self.name != "blend" {
            return Ok(None);
        }
        Some(OldBlend::from_v1(&self.numbers).ok_or(Malformed)?).migrate()
    }
}

impl EarlyForm<NodeHistory> for Option<OldHistory> {
    fn migrate(self) -> Result<Option<Box<NodeHistory>>, Malformed> {
        Ok(self.map(|history| Box::new(history.migrate())))
    }
}

impl EarlyForm<NodeHistory> for Vec<i64> {
    /// Decodes what the `blend` scorer remembers of one node from the integers of format version 1. An empty list means
    /// that the node has no history.
    fn migrate(self) -> Result<Option<Box<NodeHistory>>, Malformed> {
        if self.is_empty() {
            return Ok(None);
        }
        Some(OldHistory::from_v1(&self).ok_or(Malformed)?).migrate()
    }
}

/// Decodes one frame of a checkpoint in format `version` 1, 2 or 3, and converts it to a frame of version 4.
///
/// Returns `None` if the bytes are no such frame. The versions differ in how they hold the `blend` scorer's model and
/// its history of each node, which are the two type parameters of [`EarlyFrame`].
pub fn decode_frame(version: u32, bytes: &[u8]) -> Option<OldFrame> {
    let migrated = if version == 1 {
        decode_whole::<EarlyFrame<ScorerInVersion1, Vec<i64>>>(bytes)?.migrate()
    } else {
        decode_whole::<EarlyFrame<Option<OldBlend>, Option<OldHistory>>>(bytes)?.migrate()
    };
    migrated.ok()
}

impl<Model: EarlyForm<SavedState>, History: EarlyForm<NodeHistory>> EarlyFrame<Model, History> {
    /// Converts a checkpoint frame of format version 1, 2 or 3 to one of version 4.
    ///
    /// Versions 1 to 3 know only undirected graphs without layers, which is the default kind. Fails if the saved state
    /// of the `blend` scorer is malformed.
    fn migrate(self) -> Result<OldFrame, Malformed> {
        Ok(match self {
            Self::Head {
                topic,
                positions,
                slots,
                watermark,
                blend,
            } => OldFrame::Head(OldHead {
                topic,
                positions,
                kind: GraphKind::default(),
                layers: Vec::new(),
                slots,
                watermark,
                blend: blend.migrate()?,
            }),
            Self::Nodes(nodes) => {
                let migrated = nodes.into_iter().map(EarlyNode::migrate);
                OldFrame::Nodes(migrated.collect::<Result<_, _>>()?)
            }
            Self::Follows(follows) => {
                OldFrame::Held(follows.into_iter().map(Follow::migrate).collect())
            }
            Self::End => OldFrame::End,
            Self::Coverage(coverage) => OldFrame::Coverage(coverage),
            Self::Rows(rows) => OldFrame::Rows(rows),
            Self::Forgets(forgets) => OldFrame::Forgets(forgets),
        })
    }
}

impl<History: EarlyForm<NodeHistory>> EarlyNode<History> {
    /// Converts a node from a checkpoint of format version 1, 2 or 3 to version 4, in which blocks have a direction.
    fn migrate(self) -> Result<OldNode, Malformed> {
        let node = self.node;
        // It is not known who sent a block, so both nodes count as its sender.
        let both_ways = |other| [[node, other], [other, node]];
        let graph = SavedNode {
            node,
            name: self.name,
            plain_edges: self.edges,
            blocks: self.blocks.into_iter().flat_map(both_ways).collect(),
            ..SavedNode::default()
        };
        Ok(OldNode {
            graph,
            history: self.history.migrate()?,
        })
    }
}

impl Follow {
    /// Converts a follow to the general form of an edge that a later record can delete by its key.
    fn migrate(self) -> Held {
        Held {
            source: self.source,
            key: self.key,
            target: self.target,
            // The early formats have no layers, so the edge names none.
            relation: Relation::Edge(None),
        }
    }
}
