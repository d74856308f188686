//! The op that sets a node's attributes.

use super::{Change, Listener, Outcome, Store};
use crate::event::Event;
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
        self.release_if_unreferenced([node], listener);
        outcome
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
