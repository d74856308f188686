//! The graph and the learners as they stood at one moment, copied out a chunk at a time while events go on.
//!
//! A cursor passes over the slots. A node that is about to change before the cursor has reached it is copied at once,
//! out of turn.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::scorers::Scorers;
use crate::event::{Id, Time};
use crate::graph::{Graph, Node};
use crate::kind::GraphKind;
use crate::score::{Blob, Section};
use crate::store::{Handling, SavedDetails, SavedNode, Watermark};

/// What copying a node costs beside its edges, counted in edges.
const NODE_COST: usize = 4;

/// The part of a snapshot that belongs to no one node. Its serde form is part of the checkpoint format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SnapshotHeader {
    pub kind: GraphKind,
    /// The names of the layers, in the order of their numbers.
    pub layers: Vec<Id>,
    /// Exactly this many [`NodeSnapshot`]s follow.
    pub slots: u32,
    pub watermark: Watermark,
    /// `None` in a checkpoint of a format before version 5.
    pub setup: Option<Setup>,
    /// The name of the section of the scorer whose suggestions were published, if that scorer is a learner.
    pub published_section: Option<Id>,
    /// The time of the latest impression. A checkpoint stores it in a frame of its own.
    #[serde(skip)]
    pub latest_impression: Option<Time>,
    /// The section of each learner. A checkpoint stores them in frames of their own.
    #[serde(skip)]
    pub sections: Vec<Section>,
}

/// How the engine was set up when the snapshot was taken.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub window: Option<Duration>,
    /// A checkpoint stores this in a frame of its own. It is `None` in a format before version 7.
    #[serde(skip)]
    pub handling: Option<Handling>,
    /// The text of each rule, which shares the frame of `handling`. It serves only to warn of a start without it.
    #[serde(skip)]
    pub rules: Vec<String>,
}

/// All that is known of one slot. Its serde form is part of the checkpoint format.
#[derive(Clone, Serialize, Deserialize)]
pub struct NodeSnapshot {
    pub graph: SavedNode,
    pub records: Vec<NodeRecord>,
    pub details: SavedDetails,
}

/// What one learner remembers of one node.
#[derive(Clone, Serialize, Deserialize)]
pub struct NodeRecord {
    /// The position of the learner's section in [`SnapshotHeader::sections`].
    pub section: usize,
    pub state: Blob,
}

/// A snapshot in progress.
pub struct Snapshot {
    /// Whether each slot has been copied. Slots that were made after the snapshot began have no entry.
    is_copied: Vec<bool>,
    /// The next slot to be copied in turn.
    cursor: usize,
    /// The copies that have not been handed over yet.
    chunk: Vec<NodeSnapshot>,
}

impl Snapshot {
    pub fn new(slots: usize) -> Self {
        Self {
            is_copied: vec![false; slots],
            cursor: 0,
            chunk: Vec::new(),
        }
    }

    pub fn is_complete(&self) -> bool {
        self.cursor == self.is_copied.len()
    }

    /// Copies the next nodes for the checkpoint, until about `edges` edges have been covered.
    ///
    /// The result also holds the nodes that were copied out of turn since the last call, because an event was about to
    /// change them.
    pub fn next_chunk(
        &mut self,
        graph: &Graph,
        scorers: &Scorers,
        edges: usize,
    ) -> Vec<NodeSnapshot> {
        let mut cost = 0;
        while cost < edges && !self.is_complete() {
            let node = Node::at(self.cursor);
            self.copy_once(graph, scorers, node);
            self.cursor += 1;
            cost += NODE_COST + graph.degree(node);
        }
        std::mem::take(&mut self.chunk)
    }

    /// Copies one node for the checkpoint: its part of the graph, and what each learning scorer remembers of it.
    ///
    /// This is called both in turn and just before a node changes (copy-on-write). It does nothing if the node has been
    /// copied already, or if its slot is newer than the snapshot.
    pub fn copy_once(&mut self, graph: &Graph, scorers: &Scorers, node: Node) {
        let Some(is_copied) = self.is_copied.get_mut(node.index()) else {
            return;
        };
        if *is_copied {
            return;
        }
        *is_copied = true;

        let mut records = Vec::new();
        // A slot that nothing refers to is saved as vacant.
        if !graph.is_unreferenced(node) {
            for (section, learner) in scorers.all_learners().enumerate() {
                if let Some(state) = learner.save_node(node) {
                    records.push(NodeRecord { section, state });
                }
            }
        }
        self.chunk.push(NodeSnapshot {
            graph: SavedNode::of(graph, node),
            records,
            details: SavedDetails::of(graph, node),
        });
    }
}
