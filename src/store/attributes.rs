//! The op that sets a node's attributes.

use super::{Change, Listener, Outcome, Store};
use crate::event::{AttributeChanges, Event};
use crate::graph::Node;
use crate::kind::Side;

impl Store {
    /// Applies a `set`, which merges attributes into those that a node has.
    ///
    /// An unknown id gets a node, and a node that is left with nothing leaves the graph. The event is refused as a
    /// whole if the graph has no room for a new attribute name or a new node.
    pub(super) fn set(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let Some(changes) = event.attributes() else {
            return Outcome::Duplicate;
        };
        let is_new_node = self.graph.node_of(event).is_none();
        if is_new_node && changes.values().all(Option::is_none) {
            return Outcome::Absent;
        }
        if !self.graph.attributes.has_room_for(changes) {
            self.incidents.note_too_many_names();
            return Outcome::TooManyNames;
        }
        if is_new_node && self.is_full() {
            return Outcome::OverLimit;
        }

        let node = self.admit_single_node(event, listener);
        if self.is_probably_on_wrong_side(node, changes) {
            let id = self.graph.names.name(node).clone();
            self.incidents.note_wrong_side(id);
        }
        let mut outcome = Outcome::Duplicate;
        for (name, value) in changes {
            let value = value.as_ref().map(|value| &value.0);
            if !self.graph.set_attribute(node, name, value) {
                continue;
            }
            outcome = Outcome::Applied;
            for side in [Side::Source, Side::Target] {
                if self.graph.rules.read(side, name) {
                    listener.note(&self.graph, Change::RuledAttributeChanged { node, side });
                }
            }
        }
        if outcome == Outcome::Applied {
            listener.note(&self.graph, Change::AttributesChanged);
        }
        self.release_if_unreferenced([node], listener);
        outcome
    }

    /// Whether a `set` of a bipartite graph seems to name an item as its source: there is a target of that id, the
    /// source has no edge, and the rules read one of the attributes only of targets.
    fn is_probably_on_wrong_side(&self, node: Node, changes: &AttributeChanges) -> bool {
        let graph = &self.graph;
        let is_for_targets =
            |name| graph.rules.read(Side::Target, name) && !graph.rules.read(Side::Source, name);
        graph.kind().is_bipartite()
            && graph.receives_suggestions(node)
            && graph.degree(node) == 0
            && changes.keys().any(is_for_targets)
            && graph.find(Side::Target, graph.names.name(node)).is_some()
    }

    /// Removes every attribute of a forgotten node. The caller must have announced the write.
    pub(super) fn erase_attributes_of(&mut self, node: Node) {
        let attributes = self.graph.attributes.of(node).into_iter();
        let names = Vec::from_iter(attributes.map(|(name, _)| name.clone()));
        for name in names {
            self.graph.set_attribute(node, &name, None);
        }
    }
}
