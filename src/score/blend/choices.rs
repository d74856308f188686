//! Each node's latest choices and choosers, in the order of their events.
//!
//! The source of an event **chooses** its target. In an undirected graph, each endpoint chooses the other. These lists
//! are all that [taste](super::search) is worked out from. An edge stands only in the lists of its own two endpoints,
//! so removing it erases its whole effect.

use serde::{Deserialize, Serialize};

use super::sampling::highest_slots;
use crate::event::Time;
use crate::graph::{Graph, Node};

/// How many of its latest choices a node remembers. More keep older sequences in use, and each takes 4 bytes.
pub const MOST_CHOSEN: usize = 128;
/// How many of its latest choosers a node remembers. More measure taste more closely, and make a search slower.
pub const MOST_CHOOSERS: usize = 64;
/// How many of its latest supporters a node remembers. Those beyond [`SUPPORTERS_NEEDED`] stand in for any that leave.
const MOST_SUPPORTERS: usize = 8;
/// A node is proven once it has this many supporters.
pub const SUPPORTERS_NEEDED: usize = 3;
/// A node can support another once it has this many edges to further nodes.
const ESTABLISHED_DEGREE: usize = 2;
/// In an undirected graph, the edges that a node begins itself support it at most once in this many microseconds.
///
/// They cannot be ignored, since many undirected logs always name the lower id first.
const OWN_SUPPORT_INTERVAL: i64 = 24 * 3600 * Time::SECOND;

/// Some different nodes, the oldest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct LatestNodes {
    nodes: Vec<Node>,
    /// How many of the last nodes were put there in the owner's [last batch](Choices::batch).
    added_in_batch: u8,
}

impl LatestNodes {
    /// Moves or adds `node` to the end. If there are then more than `limit` nodes, the oldest is dropped.
    fn make_latest(&mut self, node: Node, limit: usize) {
        self.remove(node);
        if self.nodes.len() == limit {
            self.remove_at(0);
        }
        self.nodes.push(node);
        self.added_in_batch += 1;
    }

    fn remove(&mut self, node: Node) {
        if let Some(position) = last_position(&self.nodes, node) {
            self.remove_at(position);
        }
    }

    fn remove_at(&mut self, position: usize) {
        if position >= self.before_batch().len() {
            self.added_in_batch -= 1;
        }
        self.nodes.remove(position);
    }

    #[inline]
    fn before_batch(&self) -> &[Node] {
        &self.nodes[..self.nodes.len() - usize::from(self.added_in_batch)]
    }

    fn is_valid(&self, limit: usize, slots: usize) -> bool {
        (usize::from(self.added_in_batch)..=limit).contains(&self.nodes.len())
            && self.nodes.iter().all(|node| node.index() < slots)
    }
}

/// What one node's events with times have left. The serde form of this type is part of the checkpoint format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Choices {
    chosen: LatestNodes,
    /// This stays empty in an undirected graph, where `chosen` holds the same nodes.
    choosers: LatestNodes,
    /// The clock of the batch, the run of events with equal times, in which the node had its last event.
    batch: i64,
    /// Established nodes that have chosen this one.
    supporters: LatestNodes,
    /// The time from which an edge that the node begins itself supports it again.
    next_own_support: i64,
}

/// An event as one of its endpoints records it.
#[derive(Clone, Copy)]
pub struct Choice {
    pub owner: Node,
    pub other: Node,
    /// Whether the owner is the event's source.
    pub is_own: bool,
    pub is_new_edge: bool,
    /// The clock of the event's batch.
    pub batch: i64,
    pub time: i64,
}

impl Choices {
    /// Records an event that the graph has yet to see.
    pub fn note(&mut self, graph: &Graph, choice: Choice) {
        if self.is_empty() {
            self.take_supporters_from_graph(graph, choice.owner);
        }
        if self.batch != choice.batch {
            self.batch = choice.batch;
            self.chosen.added_in_batch = 0;
            self.choosers.added_in_batch = 0;
            self.supporters.added_in_batch = 0;
        }
        let is_directed = graph.kind().is_directed();
        if choice.is_own || !is_directed {
            self.chosen.make_latest(choice.other, MOST_CHOSEN);
        } else {
            self.choosers.make_latest(choice.other, MOST_CHOOSERS);
        }

        let further_edges = graph.degree(choice.other) - usize::from(!choice.is_new_edge);
        let may_support = !choice.is_own || (!is_directed && choice.time >= self.next_own_support);
        if may_support && further_edges >= ESTABLISHED_DEGREE {
            self.supporters.make_latest(choice.other, MOST_SUPPORTERS);
            if choice.is_own {
                self.next_own_support = choice.time.saturating_add(OWN_SUPPORT_INTERVAL);
            }
        }
    }

    /// Lets the edges that are older than this record count as support, such as those that came without times.
    fn take_supporters_from_graph(&mut self, graph: &Graph, owner: Node) {
        let edges = graph.adjacency_list(owner).iter();
        let choosers = edges
            .filter(|edge| edge.is_incoming())
            .map(|edge| edge.node);
        self.supporters = LatestNodes::default();
        self.supporters.nodes = highest_slots(choosers, MOST_SUPPORTERS);
        self.supporters.nodes.sort_unstable();
    }

    /// Forgets that the owner has chosen `other`.
    pub fn remove_chosen(&mut self, other: Node) {
        self.chosen.remove(other);
    }

    /// Forgets that `other` has chosen the owner.
    pub fn remove_chooser(&mut self, other: Node) {
        self.choosers.remove(other);
        self.supporters.remove(other);
    }

    /// Whether no event is on record.
    fn is_empty(&self) -> bool {
        self.chosen.nodes.is_empty() && self.choosers.nodes.is_empty()
    }

    /// Whether several established nodes have chosen the owner. A node that has had no event since it was imported
    /// counts as proven, since nothing has drawn attention to it.
    ///
    /// A chooser that has become established since its choice counts too. Otherwise an item that everyone buys first
    /// would never be proven. `degree` gives a node's present number of edges.
    pub fn is_proven(&self, degree: impl Fn(Node) -> usize) -> bool {
        if self.is_empty() || self.supporters.nodes.len() >= SUPPORTERS_NEEDED {
            return true;
        }
        let choosers = &self.choosers.nodes;
        if choosers.len() < SUPPORTERS_NEEDED {
            return false;
        }
        let is_established = |chooser: &&Node| degree(**chooser) > ESTABLISHED_DEGREE;
        let established = choosers.iter().filter(is_established);
        established.take(SUPPORTERS_NEEDED).count() == SUPPORTERS_NEEDED
    }

    /// The nodes that the owner has chosen, the oldest first, without those of the batch whose clock is `hidden_batch`.
    #[inline]
    pub fn chosen(&self, hidden_batch: Option<i64>) -> &[Node] {
        self.visible(&self.chosen, hidden_batch)
    }

    /// The nodes that have chosen the owner in a directed graph, in the manner of [`Choices::chosen`].
    #[inline]
    pub fn choosers(&self, hidden_batch: Option<i64>) -> &[Node] {
        self.visible(&self.choosers, hidden_batch)
    }

    #[inline]
    fn visible<'a>(&self, latest: &'a LatestNodes, hidden_batch: Option<i64>) -> &'a [Node] {
        if hidden_batch == Some(self.batch) {
            latest.before_batch()
        } else {
            &latest.nodes
        }
    }

    /// Whether events in a graph of `slots` slots could have produced this record.
    pub fn is_valid(&self, slots: usize) -> bool {
        self.chosen.is_valid(MOST_CHOSEN, slots)
            && self.choosers.is_valid(MOST_CHOOSERS, slots)
            && self.supporters.is_valid(MOST_SUPPORTERS, slots)
    }
}

/// Finds `node` among `nodes`, starting from the end. Whole blocks are skipped by a test without branches, which runs
/// on vector instructions.
#[inline]
pub fn last_position(nodes: &[Node], node: Node) -> Option<usize> {
    /// This many nodes fill one cache line.
    const BLOCK: usize = 16;

    let holds_node = |block: &[Node; BLOCK]| {
        let matches = block.iter().map(|&other| other == node);
        matches.fold(false, |found, is_match| found | is_match)
    };
    let (_, blocks) = nodes.as_rchunks::<BLOCK>();
    let skipped_blocks = blocks.iter().rev().take_while(|block| !holds_node(block));
    let end = nodes.len() - BLOCK * skipped_blocks.count();
    nodes[..end].iter().rposition(|&other| other == node)
}
