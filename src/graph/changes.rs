//! What edits have changed in the graph.
//!
//! The graph remembers only its [last edit](LastEdit). Each scorer has its own [`PendingChanges`], which gathers the
//! edits until that scorer gets round to them. No scorer's pace therefore affects another's.

use super::{Graph, Node, NodeSet};

/// Beyond its base limit, a journal may hold one change for every so many edges of the graph.
///
/// A longer journal takes more memory, but more often saves its reader from starting afresh.
const EDGES_PER_CHANGE: usize = 16;

/// A change to c, the count of an adjacent pair's common neighbours plus 2.
///
/// The count is 0 while the two nodes are not adjacent. A pair whose weight or directions change is reported twice:
/// as leaving with its old weight, and as coming back with its new one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CountChange {
    pub endpoints: [Node; 2],
    pub before: u32,
    pub after: u32,
    /// The weight w of the pair.
    pub weight: f32,
}

/// What the latest addition or removal of typed edges has changed.
#[derive(Default)]
pub(super) struct LastEdit {
    /// The two endpoints, and the common neighbours whose counts have changed with them.
    pub nodes: Vec<Node>,
    pub counts: Vec<CountChange>,
}

impl LastEdit {
    #[inline]
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.counts.clear();
    }
}

/// The changes to the graph that one scorer has yet to follow.
#[derive(Default)]
pub struct PendingChanges {
    /// Each changed node once, as a stack.
    nodes: Vec<Node>,
    is_pending: NodeSet,
    /// The changed counts in order. It is `None` if the scorer has never asked for them, or has fallen too far behind.
    journal: Option<Vec<CountChange>>,
}

impl PendingChanges {
    /// Queues the graph's last edit for one scorer, which catches up later. This must be called once after every edit.
    ///
    /// The changed nodes are always queued. The changes to edges' counts of common neighbours also go into a journal,
    /// from which the scorer can update its tables incrementally. A journal of `None` means that the scorer does not
    /// use one, or must rebuild its tables from the graph.
    #[inline]
    pub fn note_last_edit(&mut self, graph: &Graph) {
        let edit = &graph.last_edit;
        self.is_pending.grow_to(graph.slots());
        for &node in &edit.nodes {
            if self.is_pending.insert(node) {
                self.nodes.push(node);
            }
        }

        let Some(journal) = &mut self.journal else {
            return;
        };
        let limit = graph.tuning.base_journal_limit + graph.edges() / EDGES_PER_CHANGE;
        // The journal is given up if it would take too much memory, or if a bulk load has put off counting, so that the
        // changes are unknown.
        if graph.is_counting_deferred() || journal.len() + edit.counts.len() > limit {
            self.journal = None;
        } else {
            journal.extend_from_slice(&edit.counts);
        }
    }

    /// Whether any node has changed since it was last taken.
    pub fn has_nodes(&self) -> bool {
        !self.nodes.is_empty()
    }

    /// Takes one node that the scorer has yet to catch up with: its edges have changed, or two of its neighbours have
    /// become or stopped being adjacent.
    #[inline]
    pub fn pop_node(&mut self) -> Option<Node> {
        /// An empty stack keeps room for this many nodes, and gives the rest of its memory back.
        const KEPT_CAPACITY: usize = 1 << 16;

        let node = self.nodes.pop()?;
        self.is_pending.remove(node);
        if self.nodes.is_empty() {
            self.nodes.shrink_to(KEPT_CAPACITY);
        }
        Some(node)
    }

    /// Takes every change to an edge's count of common neighbours since the last call, and starts a new journal.
    ///
    /// Returns `None` at the first call, or if the journal was given up. The caller must then rebuild its tables from
    /// the graph.
    pub fn take_journal(&mut self) -> Option<Vec<CountChange>> {
        self.journal.replace(Vec::new())
    }
}
