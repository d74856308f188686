//! Remembers the suggestions of the nodes that take longest to score, for queries that need not be exact.
//!
//! Scoring a hub can take tens of milliseconds, for which events would wait. A hub's suggestions also change slowly. So
//! they are kept whenever they have been computed, and serve until the hub or the graph has changed by a few percent.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap};
use parking_lot::Mutex;

use crate::graph::{Eligibility, Graph, Node};
use crate::score::Scored;
use crate::store::Store;

/// A list is dropped after one change for every so many edges, either of its source or of the whole graph.
const EDGES_PER_CHANGE: usize = 20;
/// The lists together hold at most one suggestion for every so many edges of the graph, or [`LEAST_CAPACITY`].
const EDGES_PER_SUGGESTION: usize = 16;
const LEAST_CAPACITY: usize = 1 << 14;

/// The remembered top-k lists of one scorer.
#[derive(Default)]
pub struct CostlyLists {
    lists: Mutex<Lists>,
    hasher: DefaultHashBuilder,
}

#[derive(Default)]
struct Lists {
    by_source: HashMap<Node, RememberedList>,
    /// How many suggestions all the lists hold.
    suggestions: usize,
}

struct RememberedList {
    members: Box<[Member]>,
    /// Whether fewer suggestions were found than were asked for, so that there are no further ones.
    is_complete: bool,
    /// How many more of the source's edges may change before the list is dropped.
    changes_left: usize,
    /// The last version of the store at which the list may be used.
    last_version: u64,
}

struct Member {
    suggestion: Scored,
    /// A hash of the suggested node's id, which shows whether its slot has since gone to another node.
    id_hash: u32,
}

impl CostlyLists {
    /// Keeps `top`, which is the result of asking for the `k` best suggestions for `source` without a filter.
    pub fn remember(&self, store: &Store, source: Node, k: usize, top: &[Scored]) {
        let graph = store.graph();
        let members = top.iter().map(|&suggestion| Member {
            suggestion,
            id_hash: self.id_hash(graph, suggestion.node),
        });
        let list = RememberedList {
            members: members.collect(),
            is_complete: top.len() < k,
            changes_left: graph.degree(source) / EDGES_PER_CHANGE,
            last_version: store.version() + (graph.edges() / EDGES_PER_CHANGE) as u64,
        };

        let mut lists = self.lists.lock();
        lists.remove(source);
        let capacity = LEAST_CAPACITY.max(graph.edges() / EDGES_PER_SUGGESTION);
        if lists.suggestions + top.len() > capacity {
            lists.drop_cheaper_half(graph);
        }
        lists.suggestions += top.len();
        lists.by_source.insert(source, list);
    }

    /// The best `k` of the remembered suggestions for `source` that are still candidates, with their scores of then.
    /// Returns `None` if there is no fresh list, or if too few of its members are left.
    pub fn recall(
        &self,
        store: &Store,
        source: Node,
        k: usize,
        eligibility: Eligibility,
    ) -> Option<Vec<Scored>> {
        let lists = self.lists.lock();
        let list = lists.by_source.get(&source)?;
        if store.version() > list.last_version {
            return None;
        }
        let is_candidate = |member: &&Member| {
            let node = member.suggestion.node;
            eligibility.allows(node) && self.id_hash(store.graph(), node) == member.id_hash
        };
        let candidates = list.members.iter().filter(is_candidate);
        let top = Vec::from_iter(candidates.take(k).map(|member| member.suggestion));
        (top.len() == k || list.is_complete).then_some(top)
    }

    /// Notes that an edge between two nodes has come, gone or changed.
    #[inline]
    pub fn note_changed_edge(&mut self, endpoints: [Node; 2]) {
        let lists = self.lists.get_mut();
        if lists.by_source.is_empty() {
            return;
        }
        for node in endpoints {
            match lists.by_source.get_mut(&node) {
                Some(list) if list.changes_left > 0 => list.changes_left -= 1,
                Some(_) => lists.remove(node),
                None => {}
            }
        }
    }

    fn id_hash(&self, graph: &Graph, node: Node) -> u32 {
        self.hasher.hash_one(graph.names.name(node)) as u32
    }
}

impl Lists {
    fn remove(&mut self, source: Node) {
        if let Some(list) = self.by_source.remove(&source) {
            self.suggestions -= list.members.len();
        }
    }

    /// Makes room by dropping the lists of the sources with the fewest edges, which are the fastest to compute again.
    fn drop_cheaper_half(&mut self, graph: &Graph) {
        let mut sources = Vec::from_iter(self.by_source.keys().copied());
        sources.sort_unstable_by_key(|&source| graph.degree(source));
        for &source in &sources[..sources.len().div_ceil(2)] {
            self.remove(source);
        }
    }
}
