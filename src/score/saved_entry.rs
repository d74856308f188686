//! The parts of a scorer's state that can be too many for the head of a checkpoint.

use serde::{Deserialize, Serialize};

use super::blend::NodeHistory;
use crate::graph::Node;

/// One such part. Its serde form is part of the checkpoint format.
#[derive(Clone, Serialize, Deserialize)]
pub enum SavedEntry {
    /// For `blend`: a node's state before the present batch of equal times. A new node has no record.
    BeforeBatch {
        node: Node,
        degree: u32,
        record: Option<Box<NodeHistory>>,
    },
    /// For `blend`: two nodes that have become adjacent in that batch.
    EdgeOfBatch([Node; 2]),
    /// For `recent`: how many events have come since a node's last.
    Idle { node: Node, events: u64 },
}
