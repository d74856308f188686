//! Adding and removing typed edges.
//!
//! An edit reads all the typed edges between two nodes, changes them, and stores them again. The two nodes become an
//! adjacent pair with their first typed edge, and stop being one when they lose their last.

use super::edge::Directions;
use super::summary::Summary;
use super::triangles::PairChange;
use super::typed_edge_table::StoredPair;
use super::{CountChange, Graph, Node, TypedEdge, lower_first, oldest_time};
use crate::event::Weight;

/// What an edit did to the typed edges between two nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct EdgeEdit {
    pub before: PairState,
    pub after: PairState,
    /// Whether an edge that was there already has been given another weight.
    pub is_reweighted: bool,
}

impl EdgeEdit {
    /// Whether the edit added, removed or reweighted an edge. Giving an edge a later time does not count.
    pub fn is_change(self) -> bool {
        self.before.typed_edges != self.after.typed_edges || self.is_reweighted
    }
}

/// The typed edges between two nodes at one moment, in brief.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PairState {
    /// How many typed edges join the two nodes.
    pub typed_edges: usize,
    /// The earliest time at which any of the edges was last seen, or `None` if none has a time.
    pub oldest_time: Option<i64>,
}

impl PairState {
    #[inline]
    fn of(edges: &[TypedEdge]) -> Self {
        Self {
            typed_edges: edges.len(),
            oldest_time: oldest_time(edges),
        }
    }
}

impl Graph {
    /// Adds a typed edge between two different nodes.
    ///
    /// If the graph has an edge of that direction and layer already, that edge takes the new weight or the sum of both,
    /// as the kind of graph says. It keeps the later of the two times.
    #[inline]
    pub fn add_typed_edge(&mut self, mut edge: TypedEdge) -> EdgeEdit {
        debug_assert_ne!(edge.endpoints[0], edge.endpoints[1]);
        // An undirected edge is stored with its lower endpoint first.
        edge.endpoints = self.kind.orient(edge.endpoints);
        let sums_weights = self.kind.sums_weights;
        let mut is_reweighted = false;
        let edit = self.edit_pair(edge.endpoints, |edges| {
            match edges.binary_search_by_key(&edge.key(), TypedEdge::key) {
                Ok(position) => {
                    let existing = &mut edges[position];
                    if sums_weights {
                        edge.weight = (existing.weight + edge.weight).min(*Weight::RANGE.end());
                    }
                    is_reweighted = existing.weight != edge.weight;
                    existing.weight = edge.weight;
                    existing.seen = existing.seen.max(edge.seen);
                }
                Err(position) => edges.insert(position, edge),
            }
        });
        EdgeEdit {
            is_reweighted,
            ..edit
        }
    }

    /// Removes each typed edge between two nodes, in either direction, that passes `should_remove`.
    pub fn remove_typed_edges(
        &mut self,
        endpoints: [Node; 2],
        should_remove: impl Fn(&TypedEdge) -> bool,
    ) -> EdgeEdit {
        self.edit_pair(endpoints, |edges| edges.retain(|edge| !should_remove(edge)))
    }

    /// Lets `change` alter the edges between two nodes, which may be several, in different layers and directions. The
    /// adjacency lists, the triangle counts and the graph's totals are then updated to match.
    ///
    /// `change` gets the edges sorted by [key](TypedEdge::key), and must leave them so. The returned edit never says
    /// that an edge was reweighted, since only the caller knows.
    #[inline]
    fn edit_pair(
        &mut self,
        endpoints: [Node; 2],
        change: impl FnOnce(&mut Vec<TypedEdge>),
    ) -> EdgeEdit {
        self.last_edit.clear();
        let pair = lower_first(endpoints);
        let stored = self.find_pair(pair);
        let mut edges = std::mem::take(&mut self.typed_edge_table.edit_buffer);
        edges.clear();
        if let Some(stored) = stored {
            self.append_typed_edges(stored, &mut edges);
        }
        let before = PairState::of(&edges);

        // A bipartite graph counts the nodes on its target side that have an edge. A removal may name the endpoints in
        // either order, so an existing edge is the better guide to which is the target.
        let [_, target] = match edges.first() {
            Some(edge) => edge.endpoints,
            None => endpoints,
        };
        let was_target_counted = self.counts_as_target(target);

        self.subtract_from_edge_counts(&edges);
        change(&mut edges);
        self.add_to_edge_counts(&edges);
        self.store_pair(pair, stored, &edges);

        let targets = self.targets_with_edges + usize::from(self.counts_as_target(target));
        self.targets_with_edges = targets.saturating_sub(usize::from(was_target_counted));

        let after = PairState::of(&edges);
        self.typed_edge_table.edit_buffer = edges;
        EdgeEdit {
            before,
            after,
            is_reweighted: false,
        }
    }

    /// Adds `edges` to the number of typed edges in each layer, and in the whole graph.
    #[inline]
    fn add_to_edge_counts(&mut self, edges: &[TypedEdge]) {
        for edge in edges {
            *self.layers.edge_count_mut(edge.layer) += 1;
        }
        self.typed_edge_table.count += edges.len();
    }

    /// Subtracts `edges` from the number of typed edges in each layer, and in the whole graph.
    #[inline]
    fn subtract_from_edge_counts(&mut self, edges: &[TypedEdge]) {
        for edge in edges {
            *self.layers.edge_count_mut(edge.layer) -= 1;
        }
        self.typed_edge_table.count -= edges.len();
    }

    /// Whether an edge's `target` belongs in the count of a bipartite graph's targets that have an edge.
    fn counts_as_target(&self, target: Node) -> bool {
        self.kind.is_bipartite() && self.degree(target) > 0
    }

    /// Makes `edges` the only edges between the two nodes of `pair`, which has its lower slot first.
    ///
    /// The two adjacency lists get a summary of the edges (directions, total weight and times), and a side table gets
    /// the edges themselves if the summary loses anything. `stored` is what the lists hold so far, or `None` if the
    /// nodes are not adjacent.
    #[inline]
    fn store_pair(&mut self, pair: [Node; 2], stored: Option<StoredPair>, edges: &[TypedEdge]) {
        let summary = if edges.is_empty() {
            None
        } else {
            Some(Summary::of(edges, self.kind.is_directed(), &self.layers))
        };
        match (stored, summary) {
            (None, Some(summary)) => self.insert_pair(pair, summary),
            (Some(stored), Some(summary)) => self.replace_summary(stored, summary),
            (Some(stored), None) => self.remove_pair(stored),
            (None, None) => {}
        }
        self.update_table_entry(pair, summary, edges);
    }

    /// Makes two nodes adjacent: counts the triangles that they close, and puts each in the other's adjacency list.
    ///
    /// This is always inlined because it is most of the fast path, [`Graph::add_first_plain_edge`].
    #[inline(always)]
    fn insert_pair(&mut self, [low, high]: [Node; 2], summary: Summary) {
        let pair = [low, high];
        let common = self.update_triangle_counts(pair, PairChange::Added, summary.weight);
        // `self.nodes` counts only the nodes that have an edge.
        self.nodes += self.count_isolated(pair);
        self.edges += 1;

        let entries = summary.to_entries(pair, common);
        let indexed_degree = self.tuning.indexed_degree;
        self.adjacency_lists[low].push(entries.in_lower, indexed_degree);
        self.adjacency_lists[high].push(entries.in_higher, indexed_degree);
        // In-degrees are stored as their difference from the degree, which an edge in both directions leaves as it is.
        if !summary.directions.is_mutual() {
            self.update_lacking_incoming(pair, summary.directions, PairChange::Added);
        }
    }

    /// Takes each node of a pair out of the other's adjacency list, and subtracts the triangles that they closed.
    fn remove_pair(&mut self, stored: StoredPair) {
        let StoredPair {
            nodes: pair,
            positions,
            summary,
        } = stored;
        // In-degrees are stored as each node's number of neighbours that have no edge to it.
        self.update_lacking_incoming(pair, summary.directions, PairChange::Removed);

        let [low, high] = pair;
        let indexed_degree = self.tuning.indexed_degree;
        self.adjacency_lists[low].swap_remove(positions.in_lower, indexed_degree);
        self.adjacency_lists[high].swap_remove(positions.in_higher, indexed_degree);

        self.edges -= 1;
        // `self.nodes` counts only the nodes that have an edge.
        self.nodes -= self.count_isolated(pair);
        self.update_triangle_counts(pair, PairChange::Removed, summary.weight);
    }

    /// Overwrites what the two adjacency lists hold of a pair that stays adjacent: its directions, weight and times. No
    /// triangle changes.
    ///
    /// Scorers catch up from `last_edit`. A change of directions or weight is recorded there as the pair's removal and
    /// return, with its count of common neighbours going to 0 and back. A change of time alone is not recorded.
    #[inline]
    fn replace_summary(&mut self, stored: StoredPair, new: Summary) {
        let StoredPair {
            nodes: pair,
            positions,
            summary: old,
        } = stored;
        let [low, high] = pair;
        let common = self.adjacency_list(low)[positions.in_lower].common();
        let entries = new.to_entries(pair, common);
        self.adjacency_lists[low].set(positions.in_lower, entries.in_lower);
        self.adjacency_lists[high].set(positions.in_higher, entries.in_higher);
        // The edit has closed and opened no triangle, which `last_triangles` must report.
        self.wedges.clear();

        if old.directions == new.directions && old.weight == new.weight {
            return;
        }
        self.update_lacking_incoming(pair, old.directions, PairChange::Removed);
        self.update_lacking_incoming(pair, new.directions, PairChange::Added);
        self.last_edit.nodes.extend(pair);
        self.last_edit.counts.push(CountChange {
            endpoints: pair,
            before: common,
            after: 0,
            weight: old.weight,
        });
        self.last_edit.counts.push(CountChange {
            endpoints: pair,
            before: 0,
            after: common,
            weight: new.weight,
        });
    }

    /// Keeps [in-degrees](Graph::in_degree) right when a pair of adjacent nodes is added or removed.
    ///
    /// An in-degree is the degree less the neighbours that lack an edge to the node in the predicted layer. Only that
    /// difference is stored, since it is 0 throughout a simple graph. `directions` are as `low` sees them.
    #[inline]
    fn update_lacking_incoming(
        &mut self,
        [low, high]: [Node; 2],
        directions: Directions,
        change: PairChange,
    ) {
        let lacking = &mut self.typed_edge_table.lacking_incoming;
        let mut update = |node: Node| {
            lacking.grow_to(node.index() + 1);
            lacking[node] = lacking[node].wrapping_add_signed(change.sign());
        };
        if !directions.is_outgoing {
            update(high);
        }
        if !directions.is_incoming {
            update(low);
        }
    }

    /// How many of the two nodes have no edge.
    fn count_isolated(&self, [left, right]: [Node; 2]) -> usize {
        usize::from(self.degree(left) == 0) + usize::from(self.degree(right) == 0)
    }
}
