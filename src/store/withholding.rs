//! The ops that keep a node from being suggested, and the ops that undo them.

use super::incidents::LiftedBlock;
use super::{Change, Listener, Outcome, Store};
use crate::event::{Event, Op};
use crate::graph::{Graph, Node};

impl Store {
    /// Applies a `block`, after which neither of two nodes is suggested to the other.
    ///
    /// Where blocks are personal, each node's block is its own. Otherwise a pair has one mutual block, and a block by
    /// the second node is a duplicate.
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

    /// Applies an `unblock`, so that two nodes may be suggested to each other again.
    ///
    /// Where blocks are personal, it lifts only the sender's own block. Otherwise it also lifts one that the other node
    /// has sent, which may be a surprise, and so is noted for a warning.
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

    /// Applies a `hide`, after which one node is suggested to nobody. An unknown id gets a node, so that the hiding
    /// holds once it has edges. Hidings count towards the graph's size limit.
    pub(super) fn hide(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        if let Some(node) = self.graph.node_of(event)
            && self.graph.withheld.is_hidden(node)
        {
            return Outcome::Duplicate;
        }
        if self.is_full() {
            return Outcome::OverLimit;
        }
        let node = self.admit_single_node(event, listener);
        self.graph.withheld.set_hidden(node, true);
        listener.note(&self.graph, Change::Hidden(node));
        Outcome::Applied
    }

    /// Applies an `unhide`, so that a hidden node may be suggested again.
    pub(super) fn unhide(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let Some(node) = self.graph.node_of(event) else {
            return Outcome::Absent;
        };
        self.stop_withholding([node; 2], listener, |graph| {
            graph.withheld.set_hidden(node, false)
        })
    }

    /// Applies a `dismiss`, after which the target is not suggested to the source. The reverse is still allowed.
    ///
    /// Unknown ids get nodes, so that the dismissal holds once they have edges. Dismissals count towards the graph's
    /// size limit.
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

    /// Applies an `undismiss`, so that the target may be suggested again to the source that had dismissed it.
    pub(super) fn undismiss(&mut self, event: &Event, listener: &mut impl Listener) -> Outcome {
        let Some(endpoints) = self.graph.endpoints_of(event) else {
            return Outcome::Absent;
        };
        self.stop_withholding(endpoints, listener, |graph| {
            graph.withheld.set_dismissed(endpoints, false)
        })
    }

    /// Where a `remove` also counts as a `dismiss`, records that dismissal, or lifts it for an `add`. An undirected
    /// edge does so both ways. Returns whether anything has changed.
    ///
    /// The result depends only on the pair's last event, and not on whether the edge was there. A compacted topic,
    /// which keeps only that event, therefore gives the same graph.
    pub(super) fn follow_edge_with_dismissal(
        &mut self,
        event: &Event,
        listener: &mut impl Listener,
    ) -> bool {
        let kind = self.graph.kind();
        if !event.op.is_about_an_edge() || !kind.is_predicted(event) {
            return false;
        }
        let mut pairs = vec![[&event.source, &event.target]];
        if !kind.is_directed() {
            pairs.push([&event.target, &event.source]);
        }
        let mut is_change = false;
        for [source, target] in pairs {
            let dismissal = Event::new(Op::Dismiss, source.clone(), target.clone());
            let outcome = if event.op == Op::Remove {
                self.dismiss(&dismissal, listener)
            } else {
                self.undismiss(&dismissal, listener)
            };
            is_change |= outcome == Outcome::Applied;
        }
        is_change
    }

    /// Ends a block, a hiding or a dismissal, each of which keeps a node out of suggestions. `undo` removes it from the
    /// graph, and returns whether there was one.
    ///
    /// If so, `listener` is told, and a node that was in the graph only for that reason leaves it.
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
            self.release_if_unreferenced(nodes, listener);
        }
        Outcome::of_removal(was_withheld)
    }
}
