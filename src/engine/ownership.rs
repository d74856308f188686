//! Takes over the suggestions that another replica, or an earlier run, has published.
//!
//! A replica **owns** the nodes whose suggestions it publishes. Before it comes to own a node, it reads back what the
//! output holds for that node, so that it need publish only what differs.

use super::published::UNKNOWN;
use super::{Engine, NodeFilter};
use crate::event::Id;
use crate::kind::Side;

impl Engine {
    /// Refreshes and publishes only the suggestions for the nodes in `owned` from now on.
    ///
    /// What was published for a node that is given up is forgotten. If a newly owned node has left the graph while the
    /// output still holds its suggestions, they will be withdrawn.
    pub fn set_owned(&mut self, owned: NodeFilter) {
        let network = self.network.read();
        let graph = network.graph();
        let lists = &mut self.lists;
        lists.scheduler.unsettle(graph);
        lists.owned = owned;
        for node in graph.named_nodes() {
            let is_unowned = !lists.owns(graph, node);
            let was_owned = !lists.scheduler.is_unowned(node);
            if is_unowned && was_owned {
                lists.published.clear(node);
            }
            lists.scheduler.set_unowned(node, is_unowned);
        }

        lists.tombstones.retain(|name| (lists.owned)(name));
        let departed: Vec<_> = lists
            .unowned_tombstones
            .extract_if(|name| (lists.owned)(name))
            .collect();
        drop(network);
        for name in departed {
            self.republish(name);
        }
    }

    /// Says whether replicas may have applied the same events in different orders.
    ///
    /// A scorer that follows that order then gives each replica slightly different suggestions. No replica is more
    /// right than another, so a new owner keeps what it reads back for as long as that is about as good as its own.
    pub fn set_order_is_ambiguous(&mut self, is_ambiguous: bool) {
        let network = self.network.read();
        let follows_order = network.scorers.published().model().learner().is_some();
        self.lists.keeps_inherited = is_ambiguous && follows_order;
    }

    /// Assumes that nothing is published for the nodes of `filter`, before their suggestions are read back.
    pub fn assume_unpublished(&mut self, filter: &dyn Fn(&str) -> bool) {
        let network = self.network.read();
        let graph = network.graph();
        let lists = &mut self.lists;
        lists.unowned_tombstones.retain(|name| !filter(name));
        for node in graph.named_nodes() {
            if filter(graph.names.name(node)) {
                lists.published.clear(node);
            }
        }
    }

    /// Notes what the output holds for a node that this replica is about to own.
    ///
    /// `members` are the suggested ids, or `None` for a top-k list that must be replaced whatever its members are.
    pub fn assume_published(&mut self, name: &str, members: Option<&[Id]>) {
        let network = self.network.read();
        let graph = network.graph();
        let lists = &mut self.lists;
        lists.unowned_tombstones.remove(name);

        let Some(node) = graph.find(Side::Source, name) else {
            // The graph lacks the node, so anything that the output holds for it must be withdrawn.
            let is_withdrawn = matches!(members, Some([]));
            if !is_withdrawn {
                lists.unowned_tombstones.insert(name.into());
            }
            return;
        };
        let Some(members) = members else {
            lists.published.invalidate(node);
            return;
        };
        let member_nodes = members
            .iter()
            .map(|id| graph.find(Side::Target, id).unwrap_or(UNKNOWN));
        lists.published.replace(node, member_nodes);
        lists.published.mark_inherited(node);
    }

    /// Notes that another writer has published `members` as the suggestions for a node that this replica owns.
    ///
    /// If they differ from what this replica last published, or are `None`, then the node's true suggestions will be
    /// published again. Returns whether they will.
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
        given.eq(self.lists.published.list(node).map(Some))
    }

    /// Makes every node's next suggestions count as changed, because what an earlier run left cannot be read back.
    pub fn invalidate_all(&mut self) {
        let network = self.network.read();
        for node in network.graph().sources() {
            self.lists.published.invalidate(node);
        }
    }

    /// Has the next refresh publish a node's suggestions even if they are unchanged, or a tombstone if it has left.
    fn republish(&mut self, name: Id) {
        let network = self.network.read();
        let graph = network.graph();
        let lists = &mut self.lists;
        let Some(node) = graph.find(Side::Source, &name) else {
            lists.tombstones.push(name);
            return;
        };
        lists.published.invalidate(node);
        lists.scheduler.push_urgent(node);
        lists.scheduler.unsettle(graph);
    }
}
