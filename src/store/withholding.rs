//! The ops that keep a node from being suggested, and the ops that undo them.

use super::incidents::LiftedBlock;
use super::{Change, Listener, Outcome, Store};
use crate::event::Event;
use crate::graph::{Graph, Node};
use crate::kind::Side;

impl Store {
    /// Applies a `block`, which keeps each of two nodes from the other.
    pub(super) fn block(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        if let Some([sender, other]) = self.graph.endpoints_of(event) {
            if self.graph.blocks.is_sent(sender, other) {
                return Outcome::Duplicate;
            }
            // A mutual block stays as it is, but it is noted that both nodes have now asked for it.
            if !self.graph.kind().has_personal_blocks && self.graph.blocks.contains(sender, other) {
                self.before_write([sender, other], listener);
                self.graph.blocks.insert(sender, other);
                return Outcome::Duplicate;
            }
        }
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let [sender, other] = self.admit_endpoints(event, [None; 2], listener);
        self.graph.blocks.insert(sender, other);
        listener.note(&self.graph, Change::Withheld([sender, other]));
        Outcome::Applied
    }

    /// Applies an `unblock`. Unless blocks are personal, it also lifts the block that the other node has sent.
    pub(super) fn unblock(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let graph = &self.graph;
        let Some([sender, other]) = graph.endpoints_of(event) else {
            return Outcome::Absent;
        };
        let lifts_others_block =
            !graph.kind().has_personal_blocks && graph.blocks.is_sent(other, sender);
        // In a bipartite graph only sources send events, so every block is the sender's own.
        if lifts_others_block && !graph.kind().is_bipartite() {
            self.incidents.note_lifted_block(LiftedBlock {
                unblocker: graph.names.name(sender).clone(),
                blocker: graph.names.name(other).clone(),
            });
        }
        self.stop_withholding([sender, other], listener, |graph| {
            if lifts_others_block {
                graph.blocks.remove(other, sender);
            }
            let had_own_block = graph.blocks.remove(sender, other);
            had_own_block || lifts_others_block
        })
    }

    /// Applies a `hide`, which keeps one node from everyone.
    pub(super) fn hide(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        if let Some(node) = self.graph.node_of(event)
            && self.graph.withheld.is_hidden(node)
        {
            return Outcome::Duplicate;
        }
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let node = if event.target.is_empty() {
            self.graph.intern_at(Side::Source, &event.source)
        } else {
            self.graph.intern_at(Side::Target, &event.target)
        };
        self.admit([node; 2], listener);
        self.graph.withheld.set_hidden(node, true);
        listener.note(&self.graph, Change::Hidden(node));
        Outcome::Applied
    }

    pub(super) fn unhide(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let Some(node) = self.graph.node_of(event) else {
            return Outcome::Absent;
        };
        self.stop_withholding([node; 2], listener, |graph| {
            graph.withheld.set_hidden(node, false)
        })
    }

    /// Applies a `dismiss`, which keeps the target from the source, but not the source from the target.
    pub(super) fn dismiss(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        if let Some(endpoints) = self.graph.endpoints_of(event)
            && self.graph.withheld.is_dismissed(endpoints)
        {
            return Outcome::Duplicate;
        }
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let endpoints = self.admit_endpoints(event, [None; 2], listener);
        self.graph.withheld.set_dismissed(endpoints, true);
        listener.note(&self.graph, Change::Withheld(endpoints));
        Outcome::Applied
    }

    pub(super) fn undismiss(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let Some(endpoints) = self.graph.endpoints_of(event) else {
            return Outcome::Absent;
        };
        self.stop_withholding(endpoints, listener, |graph| {
            graph.withheld.set_dismissed(endpoints, false)
        })
    }

    /// Ends a block, a hiding or a dismissal by calling `undo`, which returns whether there was one.
    fn stop_withholding(
        &mut self,
        nodes: [Node; 2],
        listener: &mut impl Listener,
        undo: impl FnOnce(&mut Graph) -> bool,
    ) -> Outcome {
        self.before_write(nodes, listener);
        let was_withheld = undo(&mut self.graph);
        if was_withheld {
            listener.note(&self.graph, Change::NoLongerWithheld(nodes));
            self.release_if_alone(nodes, listener);
        }
        Outcome::of_removal(was_withheld)
    }
}
