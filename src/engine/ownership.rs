//! Takes over the suggestions that another replica, or an earlier run, has published.
//!
//! A replica **owns** the nodes whose suggestions it publishes. Before it comes to own a node, it reads back what the
//! output holds for that node, so that it need publish only what differs.

use super::published::UNKNOWN;
use super::{Engine, NodeFilter};
use crate::event::Id;
use crate::kind::Side;

impl Engine {
    /// Refreshes and publishes only the suggestions for the nodes in `owned` from now on, as after a rebalance of the
    /// output's partitions among replicas.
    ///
    /// The record of what was published for a node that is given up is dropped. If a newly owned node has left the
    /// graph while the output still holds its suggestions, a tombstone will withdraw them.
    pub fn set_owned(&mut self, owned: NodeFilter) {
        let locked = self.store_and_scorers.read();
        let graph = locked.graph();
        let tracker = &mut self.suggestion_tracker;
        tracker.scheduler.restart_sweep(graph);
        tracker.owned = owned;
        for node in graph.named_nodes() {
            let is_unowned = !tracker.owns(graph, node);
            let was_owned = !tracker.scheduler.is_unowned(node);
            if is_unowned && was_owned {
                tracker.published.clear(node);
            }
            tracker.scheduler.set_unowned(node, is_unowned);
        }

        // Pending tombstones follow ownership: those of nodes given up are dropped, and those that were held back for
        // newly owned nodes are released.
        tracker.tombstones.retain(|name| (tracker.owned)(name));
        let departed: Vec<_> = tracker
            .unowned_tombstones
            .extract_if(|name| (tracker.owned)(name))
            .collect();
        drop(locked);
        for name in departed {
            self.republish(name);
        }
    }

    /// Says whether replicas may have applied the same events in different orders.
    ///
    /// A scorer that follows that order then gives each replica slightly different suggestions. No replica is more
    /// right than another, so a node's new owner keeps what it finds on the output topic, while that is about as good.
    pub fn set_order_is_ambiguous(&mut self, is_ambiguous: bool) {
        let locked = self.store_and_scorers.read();
        let follows_order = locked.scorers.published().model().learner().is_some();
        self.suggestion_tracker.keeps_inherited = is_ambiguous && follows_order;
    }

    /// Drops all record of what is published for the nodes of `filter`, and any tombstones held back for them.
    ///
    /// A replica calls this before it takes those nodes over. It then reads the output topic, and reports what is
    /// really there through [`Engine::assume_published`].
    pub fn assume_unpublished(&mut self, filter: &dyn Fn(&str) -> bool) {
        let locked = self.store_and_scorers.read();
        let graph = locked.graph();
        let tracker = &mut self.suggestion_tracker;
        tracker.unowned_tombstones.retain(|name| !filter(name));
        for node in graph.named_nodes() {
            if filter(graph.names.name(node)) {
                tracker.published.clear(node);
            }
        }
    }

    /// Notes what the output topic holds for a node that this replica is about to take over, so that it need publish
    /// only what differs.
    ///
    /// `members` are the suggested ids, which are empty for a tombstone. `None` stands for a top-k list that must be
    /// replaced whatever its members are.
    pub fn assume_published(&mut self, name: &str, members: Option<&[Id]>) {
        let locked = self.store_and_scorers.read();
        let graph = locked.graph();
        let tracker = &mut self.suggestion_tracker;
        tracker.unowned_tombstones.remove(name);

        let Some(node) = graph.find(Side::Source, name) else {
            // The graph lacks the node, so anything that the output holds for it needs a tombstone, once this replica
            // owns it.
            let is_withdrawn = matches!(members, Some([]));
            if !is_withdrawn {
                tracker.unowned_tombstones.insert(name.into());
            }
            return;
        };
        let Some(members) = members else {
            tracker.published.invalidate(node);
            return;
        };
        // An id that the graph lacks becomes `UNKNOWN`, which matches no node, so the list will be published again.
        let member_nodes = members
            .iter()
            .map(|id| graph.find(Side::Target, id).unwrap_or(UNKNOWN));
        tracker.published.replace(node, member_nodes);
        tracker.published.mark_inherited(node);
    }

    /// Handles a record that another writer has put on the output topic for a node that this replica publishes for.
    ///
    /// `members` are the ids that the record suggests, or `None` if it must be replaced whatever they are. Unless they
    /// match what this replica last published, the node's true suggestions will be published again. Returns whether
    /// they will.
    pub fn repair(&mut self, name: &str, members: Option<&[Id]>) -> bool {
        if let Some(members) = members
            && self.has_last_published(name, members)
        {
            return false;
        }
        self.republish(name.into());
        true
    }

    /// Whether `members` are, in order, the suggestions that this replica last published for the node called `name`.
    fn has_last_published(&self, name: &str, members: &[Id]) -> bool {
        let graph = self.graph();
        let Some(node) = graph.find(Side::Source, name) else {
            return members.is_empty();
        };
        let given = members.iter().map(|id| graph.find(Side::Target, id));
        given.eq(self.suggestion_tracker.published.list(node).map(Some))
    }

    /// Makes every node's next suggestions count as changed, because what an earlier run left cannot be read back.
    pub fn invalidate_all(&mut self) {
        let locked = self.store_and_scorers.read();
        for node in locked.graph().sources() {
            self.suggestion_tracker.published.invalidate(node);
        }
    }

    /// Has the next refresh publish a node's suggestions even if they are unchanged, or a tombstone if it has left.
    fn republish(&mut self, name: Id) {
        let locked = self.store_and_scorers.read();
        let graph = locked.graph();
        let tracker = &mut self.suggestion_tracker;
        let Some(node) = graph.find(Side::Source, &name) else {
            tracker.tombstones.push(name);
            return;
        };
        tracker.published.invalidate(node);
        tracker.scheduler.push_urgent(node);
        tracker.scheduler.restart_sweep(graph);
    }
}
