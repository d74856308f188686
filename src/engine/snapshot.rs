//! The network as it stood at one moment, copied out a piece at a time while events go on.
//!
//! A cursor passes over the slots. A node that is about to change before the cursor has reached it
//! is copied at once, out of turn.

use super::{Clock, Engine};
use crate::event::Id;
use crate::graph::{Graph, Node};
use crate::score::Scorer;

/// Links and nodes in one piece.
const PIECE: usize = if cfg!(test) { 64 } else { 1 << 15 };

/// What belongs to no one node.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outline {
    /// Exactly this many [`NodeFacts`] follow.
    pub slots: usize,
    pub clock: Clock,
    /// The scorer that `learned` and the nodes' notes belong to.
    pub scorer: String,
    pub learned: Vec<i64>,
}

/// What is known of one slot. A pair stands under the higher of its two slots.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NodeFacts {
    pub slot: u32,
    /// Empty for a vacant slot.
    pub name: Id,
    /// The other end's slot, and when the link was last seen.
    pub links: Vec<(u32, i64)>,
    pub blocks: Vec<u32>,
    /// The scorer's own.
    pub notes: Vec<i64>,
}

pub struct Snapshot {
    is_copied: Vec<bool>,
    cursor: usize,
    piece: Vec<NodeFacts>,
}

impl Snapshot {
    pub fn preserve(&mut self, graph: &Graph, scorer: &dyn Scorer, node: Node) {
        let Some(is_copied @ false) = self.is_copied.get_mut(node.index()) else { return };
        *is_copied = true;
        let mut facts = NodeFacts { slot: node.0, ..NodeFacts::default() };
        if !graph.is_alone(node) {
            facts.name = graph.names.name(node).clone();
            facts.links = graph.edges_below(node).map(|(other, seen)| (other.0, seen)).collect();
            facts.blocks = graph.blocks.of(node).filter(|&other| other < node).map(|other| other.0).collect();
            facts.notes = scorer.save_node(node);
        }
        self.piece.push(facts);
    }
}

impl Engine {
    /// Fixes the present moment. [`Engine::next_piece`] then gives its nodes.
    pub fn begin_snapshot(&mut self) -> Outline {
        let network = &mut self.network;
        let slots = network.graph.slots();
        network.snapshot = Some(Snapshot { is_copied: vec![false; slots], cursor: 0, piece: Vec::new() });
        let scorer = self.settings.scorer.name().to_owned();
        Outline { slots, clock: network.clock.clone(), scorer, learned: network.scorer.save() }
    }

    /// The next piece of the snapshot in progress, or `None` once it is whole.
    pub fn next_piece(&mut self) -> Option<Vec<NodeFacts>> {
        let network = &mut self.network;
        let mut snapshot = network.snapshot.take()?;
        let mut size = 0;
        while size < PIECE && snapshot.cursor < snapshot.is_copied.len() {
            let node = Node::at(snapshot.cursor);
            snapshot.preserve(&network.graph, &*network.scorer, node);
            snapshot.cursor += 1;
            size += 4 + network.graph.degree(node);
        }
        let piece = std::mem::take(&mut snapshot.piece);
        network.snapshot = (snapshot.cursor < snapshot.is_copied.len()).then_some(snapshot);
        Some(piece)
    }

    pub fn abandon_snapshot(&mut self) {
        self.network.snapshot = None;
    }

    /// Fills a new engine from a snapshot. `next` gives one slot's facts at each call.
    pub fn restore<E: From<&'static str>>(
        &mut self,
        outline: Outline,
        mut next: impl FnMut() -> Result<NodeFacts, E>,
    ) -> Result<(), E> {
        let is_same_scorer = outline.scorer == self.settings.scorer.name();
        self.network.graph.cover(outline.slots);
        self.network.clock = outline.clock;
        if is_same_scorer {
            self.network.scorer.restore(&outline.learned);
        }
        for _ in 0..outline.slots {
            let facts = next()?;
            self.restore_node(&facts)?;
            if is_same_scorer && !facts.notes.is_empty() {
                self.network.scorer.restore_node(&self.network.graph, Node(facts.slot), &facts.notes);
            }
        }
        let graph = &mut self.network.graph;
        for node in (0..outline.slots).rev().map(Node::at) {
            match (graph.names.is_vacant(node), graph.is_alone(node)) {
                (true, true) => graph.names.recycle(node),
                (false, false) => {}
                _ => return Err("its nodes and links do not match".into()),
            }
        }
        self.lists.queue.unsettle(graph);
        Ok(())
    }

    fn restore_node(&mut self, facts: &NodeFacts) -> Result<(), &'static str> {
        let (network, node) = (&mut self.network, Node(facts.slot));
        let mut others = facts.links.iter().map(|&(other, _)| other).chain(facts.blocks.iter().copied());
        if node.index() >= network.graph.slots() || others.any(|other| other >= facts.slot) {
            return Err("a node's number is out of range");
        }
        if !facts.name.is_empty() && !network.graph.names.assign(node, &facts.name) {
            return Err("a node stands twice");
        }
        for &(other, seen) in &facts.links {
            network.link([node, Node(other)], seen);
        }
        for &other in &facts.blocks {
            network.graph.blocks.insert(node, Node(other));
        }
        Ok(())
    }
}
