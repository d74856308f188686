//! Taking over lists that another replica, or an earlier run, has published.

use super::published::UNKNOWN;
use super::{Engine, NodeFilter};
use crate::event::Id;
use crate::kind::Side;

impl Engine {
    /// Refreshes and publishes only the lists of `owned` from now on.
    pub fn set_owned(&mut self, owned: NodeFilter) {
        let network = self.network.read();
        let (graph, lists) = (network.graph(), &mut self.lists);
        lists.scheduler.unsettle(graph);
        lists.owned = owned;
        for node in graph.named_nodes() {
            let is_unowned = !lists.owns(graph, node);
            if is_unowned && !lists.scheduler.is_unowned(node) {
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
        departed.into_iter().for_each(|name| self.republish(name));
    }

    /// Says whether replicas may have applied the same events in different orders.
    ///
    /// A scorer that follows that order then gives each replica slightly different lists. None of them is the
    /// right one, so a new owner keeps the lists that it reads back for as long as they are about as good as its own.
    pub fn set_order_is_ambiguous(&mut self, is_ambiguous: bool) {
        let follows_order = self
            .network
            .read()
            .scorers
            .published()
            .model()
            .learner()
            .is_some();
        self.lists.keeps_inherited = is_ambiguous && follows_order;
    }

    /// Assumes that nothing is published for the nodes of `filter`, before their lists are read back.
    pub fn assume_unpublished(&mut self, filter: &dyn Fn(&str) -> bool) {
        let network = self.network.read();
        let graph = network.graph();
        let lists = &mut self.lists;
        lists.unowned_tombstones.retain(|name| !filter(name));
        for node in graph
            .named_nodes()
            .filter(|&node| filter(graph.names.name(node)))
        {
            lists.published.clear(node);
        }
    }

    /// Notes what the output holds for a node that this replica is about to own.
    /// `None` stands for a list that must be replaced whatever its members.
    pub fn assume_published(&mut self, name: &str, members: Option<&[Id]>) {
        let network = self.network.read();
        let graph = network.graph();
        let lists = &mut self.lists;
        lists.unowned_tombstones.remove(name);
        match (graph.find(Side::Source, name), members) {
            (None, Some([])) => {}
            (None, _) => _ = lists.unowned_tombstones.insert(name.into()),
            (Some(node), None) => lists.published.invalidate(node),
            (Some(node), Some(members)) => {
                lists.published.replace(
                    node,
                    members
                        .iter()
                        .map(|name| graph.find(Side::Target, name).unwrap_or(UNKNOWN)),
                );
                lists.published.mark_inherited(node);
            }
        }
    }

    /// Notes that someone else has written a list of this replica's. Unless it has the members that
    /// this replica last published, the true one is published again, and this returns true.
    pub fn repair(&mut self, name: &str, members: Option<&[Id]>) -> bool {
        let graph = self.graph();
        let own = graph
            .find(Side::Source, name)
            .map(|node| self.published(node))
            .unwrap_or_default();
        let own = own.into_iter().map(Some);
        let is_same = members.is_some_and(|members| {
            members
                .iter()
                .map(|name| graph.find(Side::Target, name))
                .eq(own)
        });
        drop(graph);
        if !is_same {
            self.republish(name.into());
        }
        !is_same
    }

    /// Publishes every node's next list, because what an earlier run left cannot be read back.
    pub fn invalidate_all(&mut self) {
        self.network
            .read()
            .graph()
            .sources()
            .for_each(|node| self.lists.published.invalidate(node));
    }

    fn republish(&mut self, name: Id) {
        let network = self.network.read();
        let graph = network.graph();
        let lists = &mut self.lists;
        let Some(node) = graph.find(Side::Source, &name) else {
            return lists.tombstones.push(name);
        };
        lists.published.invalidate(node);
        lists.scheduler.push_urgent(node);
        lists.scheduler.unsettle(graph);
    }
}
