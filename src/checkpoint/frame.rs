//! What one frame of a checkpoint holds.
//!
//! A [`Frame`] in bincode's standard encoding is the format. Changing any type in it needs a new format version, and a
//! way to read this one. The bytes of a learner's section are not looked into, and have a version of their own.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::checkpoint::TableDigests;
use crate::checkpoint::topic::{Coverage, Place, Position};
use crate::engine::{NodeRecord, NodeSnapshot, SnapshotHeader};
use crate::event::Id;
use crate::record::Held;
use crate::score::{Blob, Kind};
use crate::store::{Handling, SavedDetails, SavedNode};

#[derive(Serialize, Deserialize)]
pub enum Frame {
    Head {
        /// The input topic, if the input is Kafka.
        topic: Option<Id>,
        positions: Vec<Position>,
        header: Box<SnapshotHeader>,
        /// The learners' sections. All their parts follow this frame, in order.
        sections: Vec<SectionHeading>,
    },
    SectionPart(Blob),
    /// The nodes in format version 6, which had no attributes or impressions.
    NodesOfVersion6(Vec<NodeOfVersion6>),
    /// The edges and blocks that records hold under their keys.
    Held(Vec<Held>),
    /// The key of each row of a table, and the row's source.
    Rows(Vec<[Id; 2]>),
    /// A digest of each forgotten id, and where its `forget` stands in the input topic.
    Forgets(Vec<(u64, Place)>),
    Coverage(Coverage),
    /// How many entries of the log of posted events have been applied.
    Logged(u64),
    End,
    // Format version 7 added the frames from here on.
    Nodes(Vec<NodeSnapshot>),
    /// The time of the latest impression, in microseconds.
    LatestImpression(i64),
    /// Which tables of attributes have been applied.
    AttributeTables(TableDigests),
    /// This frame follows the sections.
    Handling {
        handling: SavedHandling,
        /// The text of each rule.
        rules: Vec<String>,
    },
    /// Whether the weights of a repeated edge are added up. Format version 8 added this frame after `Handling`.
    SumsWeights(bool),
}

/// The settings that decided what `remove` and `shown` events did.
#[derive(Serialize, Deserialize)]
pub struct SavedHandling {
    dismisses_removed: bool,
    impression_half_life: Duration,
    default_scorer: Id,
}

impl From<Handling> for SavedHandling {
    fn from(handling: Handling) -> Self {
        Self {
            dismisses_removed: handling.dismisses_removed,
            impression_half_life: handling.impression_half_life,
            default_scorer: handling.default_scorer.into(),
        }
    }
}

impl From<SavedHandling> for Handling {
    /// A scorer that only a later release has is replaced by the default one.
    fn from(saved: SavedHandling) -> Self {
        Self {
            dismisses_removed: saved.dismisses_removed,
            impression_half_life: saved.impression_half_life,
            default_scorer: saved
                .default_scorer
                .parse::<Kind>()
                .unwrap_or_default()
                .name(),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct NodeOfVersion6 {
    pub graph: SavedNode,
    pub records: Vec<NodeRecord>,
}

impl From<NodeOfVersion6> for NodeSnapshot {
    fn from(node: NodeOfVersion6) -> Self {
        Self {
            graph: node.graph,
            records: node.records,
            details: SavedDetails::default(),
        }
    }
}

/// Announces one learner's section.
#[derive(Serialize, Deserialize)]
pub struct SectionHeading {
    pub name: Id,
    pub version: u32,
    pub parts: u64,
}

/// The frames before the nodes, in any format version.
pub struct Opening {
    pub topic: Option<Id>,
    pub positions: Vec<Position>,
    pub header: SnapshotHeader,
}

pub const OUT_OF_ORDER: &str = "its parts are out of order";
pub const UNDECODABLE: &str = "a part cannot be decoded";
