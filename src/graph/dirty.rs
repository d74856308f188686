//! Which nodes have changed since a scorer last looked.

use super::{Graph, Node};

/// How a node has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dirty {
    /// It has gained or lost a link.
    Links = 0,
    /// Two of its neighbours were linked or unlinked, which moves its S and its c with each of them.
    Counts = 1,
}

impl Graph {
    pub fn is_dirty(&self) -> bool {
        self.dirty.iter().any(|nodes| !nodes.is_empty())
    }

    /// Takes one change. Those to links all come before any to counts.
    pub fn pop_dirty(&mut self) -> Option<(Node, Dirty)> {
        let pop = |kind| Some((self.dirty[kind as usize].pop()?, kind));
        let (node, kind) = [Dirty::Links, Dirty::Counts].into_iter().find_map(pop)?;
        self.adjacency.rows[node].is_dirty[kind as usize] = false;
        if let Some(&next) = self.dirty[Dirty::Links as usize].last() {
            self.prefetch_links(next);
            self.adjacency.rows[next].prefetch_data(0);
        }
        Some((node, kind))
    }

    pub(super) fn mark_dirty(&mut self, node: Node, kind: Dirty) {
        if !std::mem::replace(&mut self.adjacency.rows[node].is_dirty[kind as usize], true) {
            self.dirty[kind as usize].push(node);
        }
    }
}
