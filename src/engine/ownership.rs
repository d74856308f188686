//! Taking over lists that another replica, or an earlier run, has published.

use super::{Engine, NodeFilter};
use crate::event::Id;
use crate::graph::Node;

impl Engine {
    /// Refreshes and publishes only the lists of `owned` from now on.
    pub fn set_owned(&mut self, owned: NodeFilter) {
        self.lists.set_owned(&self.network.graph, owned);
    }

    /// Assumes that nothing is published for `filter`, before its lists are read back.
    pub fn assume_unpublished(&mut self, filter: &dyn Fn(&str) -> bool) {
        self.lists.assume_unpublished(&self.network.graph, filter);
    }

    /// Notes what the output holds for a node that this replica is about to own.
    /// `None` stands for a list that must be replaced whatever its members.
    pub fn assume_published(&mut self, name: &str, members: Option<&[Id]>) {
        self.lists.assume_published(&self.network.graph, name, members);
    }

    /// Notes that someone else has written a list of this replica's. Unless it has the members that
    /// this replica last published, the true one is published again, and this returns true.
    pub fn repair(&mut self, name: &str, members: Option<&[Id]>) -> bool {
        let graph = &self.network.graph;
        let own = graph.names.find(name).map_or(&[][..], |node| self.lists.published.list(node));
        let is_same = members.is_some_and(|members| {
            members.iter().map(|name| graph.names.find(name)).eq(own.iter().copied().map(Some))
        });
        if !is_same {
            self.lists.overwrite(graph, name.into());
        }
        !is_same
    }

    /// Publishes every node's next list, because what an earlier run left cannot be read back.
    pub fn invalidate_all(&mut self) {
        let nodes: Vec<Node> = self.graph().linked_nodes().collect();
        nodes.into_iter().for_each(|node| self.lists.published.invalidate(node));
    }
}
