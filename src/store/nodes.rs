//! How nodes join and leave the graph.
//!
//! A node has a slot for as long as anything refers to it: an edge, an attribute, a block, a hiding, a dismissal or an
//! impression.

use super::{Change, Listener, Outcome, SlotGuesses, Store};
use crate::event::Event;
use crate::graph::Node;
use crate::kind::Side;

impl Store {
    /// Finds the slots (node numbers) of an event's source and target, and gives a new id a new one. The guesses spare
    /// a lookup if they are right.
    ///
    /// `listener` is told which of the two are new, and that both are about to change.
    #[inline]
    pub(super) fn admit_endpoints(
        &mut self,
        event: &Event,
        [source_guess, target_guess]: SlotGuesses,
        listener: &mut impl Listener,
    ) -> [Node; 2] {
        let source = self.slot_of(Side::Source, &event.source, source_guess);
        let target = self.slot_of(Side::Target, &event.target, target_guess);
        self.admit([source, target], listener);
        [source, target]
    }

    /// Finds the slot of the one node that an event such as `hide` names, and gives a new id a new one. `listener` is
    /// told if the node is new, and that it is about to change.
    pub(super) fn admit_single_node(
        &mut self,
        event: &Event,
        listener: &mut impl Listener,
    ) -> Node {
        // The event leaves its other id empty. In a bipartite graph, that says which side the node is on.
        let node = if event.target.is_empty() {
            self.graph.intern_at(Side::Source, &event.source)
        } else {
            self.graph.intern_at(Side::Target, &event.target)
        };
        self.admit([node; 2], listener);
        node
    }

    /// The slot (node number) of an event's source or target id. An id that has no slot gets one.
    ///
    /// `guess` comes from prefetching, and spares the hash lookup if that slot does hold the id.
    #[inline]
    fn slot_of(&mut self, side_of_event: Side, name: &str, guess: Option<Node>) -> Node {
        let side = self.graph.kind().side_of(side_of_event);
        match self.graph.names.confirm(guess, side, name) {
            Some(node) => node,
            None => self.graph.intern_at(side_of_event, name),
        }
    }

    /// Tells `listener` which of the nodes are new, and that both are about to change, so that a checkpoint in progress
    /// can copy them first. A node is new if nothing refers to it yet.
    #[inline]
    fn admit(&mut self, nodes: [Node; 2], listener: &mut impl Listener) {
        for node in nodes {
            if self.graph.is_unreferenced(node) {
                listener.note(&self.graph, Change::Joined(node));
            }
        }
        self.before_write(nodes, listener);
    }

    /// Removes each of the nodes that nothing refers to any more, and frees its slot for reuse.
    /// A slot that is vacant already is skipped, since a node may be given twice.
    pub(super) fn release_if_unreferenced(
        &mut self,
        nodes: impl IntoIterator<Item = Node>,
        listener: &mut impl Listener,
    ) {
        for node in nodes {
            if self.graph.is_unreferenced(node) && !self.graph.names.is_vacant(node) {
                let is_forgotten = false;
                listener.note(&self.graph, Change::Leaving { node, is_forgotten });
                self.graph.names.erase(node);
            }
        }
    }

    /// Applies a `forget`, which erases a node with its edges, attributes, blocks, dismissals, impressions and hiding.
    ///
    /// Any other node that is left with none of these leaves the graph too.
    pub(super) fn forget(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let Some(node) = self.graph.node_of(event) else {
            return Outcome::Absent;
        };
        while let Some(edge) = self.graph.adjacency_list(node).last() {
            let neighbour = edge.node;
            self.remove_edges([node, neighbour], |_| true, listener);
            self.release_if_unreferenced([neighbour], listener);
        }
        self.erase_blocks_of(node, listener);
        self.erase_dismissals_of(node, listener);
        self.erase_impressions_of(node, listener);

        self.before_write([node; 2], listener);
        self.graph.withheld.set_hidden(node, false);
        self.erase_attributes_of(node);
        let is_forgotten = true;
        listener.note(&self.graph, Change::Leaving { node, is_forgotten });
        self.graph.names.erase(node);
        Outcome::Applied
    }

    /// Removes every block that a forgotten node has sent or received. A node that was in the graph only for such a
    /// block leaves it.
    fn erase_blocks_of(&mut self, node: Node, listener: &mut impl Listener) {
        // Blocks come in no fixed order, but the order in which nodes leave must be the same on every replica.
        let mut others = Vec::from_iter(self.graph.blocks.of(node));
        others.sort_unstable();
        for other in others {
            self.before_write([node, other], listener);
            self.graph.blocks.remove(node, other);
            self.graph.blocks.remove(other, node);
            self.release_if_unreferenced([other], listener);
        }
    }

    /// Removes every dismissal (a rejected suggestion) that a forgotten node has sent or received. A node that was in
    /// the graph only for such a dismissal leaves it.
    fn erase_dismissals_of(&mut self, node: Node, listener: &mut impl Listener) {
        let dismissals = Vec::from_iter(self.graph.withheld.dismissals(node));
        for [source, target] in dismissals {
            self.before_write([source, target], listener);
            self.graph.withheld.set_dismissed([source, target], false);
            let other = if source == node { target } else { source };
            self.release_if_unreferenced([other], listener);
        }
    }
}
