//! What has changed since a scorer last looked: which nodes, and on request which counts.

use super::{Graph, Node};

/// The journal may hold this many changes, and one more for every [`EDGES_PER_CHANGE`] edges. A longer one
/// takes more memory, and more often saves its reader from starting afresh.
const MIN_JOURNAL: usize = if cfg!(test) { 256 } else { 1 << 16 };
const EDGES_PER_CHANGE: usize = 16;

/// An edge's c has changed. It is 0 while there is no such edge. An edge whose ties change leaves, and comes
/// back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CountChange {
    pub endpoints: [Node; 2],
    pub before: u32,
    pub after: u32,
    /// The edge's w.
    pub weight: f32,
}

#[derive(Default)]
pub(super) struct Changes {
    dirty: Vec<Node>,
    /// `None` if nobody reads it, or its reader has fallen too far behind.
    pub journal: Option<Vec<CountChange>>,
}

impl Graph {
    pub fn is_dirty(&self) -> bool {
        !self.changes.dirty.is_empty()
    }

    /// Takes a node whose links or ties have changed, or two of whose neighbours were linked or unlinked.
    pub fn pop_dirty(&mut self) -> Option<Node> {
        let node = self.changes.dirty.pop()?;
        self.adjacency_lists[node].is_dirty = false;
        if self.changes.dirty.is_empty() {
            self.changes.dirty.shrink_to(MIN_JOURNAL);
        }
        Some(node)
    }

    /// Every change to a count since the last call. `None` at the first call, or if there were too many.
    pub fn take_journal(&mut self) -> Option<Vec<CountChange>> {
        self.changes.journal.replace(Vec::new())
    }

    pub(super) fn mark_dirty(&mut self, node: Node) {
        if !std::mem::replace(&mut self.adjacency_lists[node].is_dirty, true) {
            self.changes.dirty.push(node);
        }
    }

    pub(super) fn record(&mut self, change: CountChange) {
        match &mut self.changes.journal {
            Some(journal) if journal.len() < MIN_JOURNAL + self.edges / EDGES_PER_CHANGE => {
                journal.push(change)
            }
            journal => *journal = None,
        }
    }
}
