//! Keeping the counts c and S exact as one pair of nodes becomes adjacent, or stops being so.
//!
//! The pair makes a triangle with each of its common neighbours. The [parent module](super) defines the counts.

use super::intersector::Match;
use super::{CountChange, Graph, Node};

/// How many wedges ahead the adjacency list of a middle node is prefetched, so that the waits for memory overlap.
const WEDGES_AHEAD: usize = 4;

/// Whether two nodes become an adjacent pair, or stop being one.
#[derive(Clone, Copy)]
pub(super) enum PairChange {
    Added = 1,
    Removed = -1,
}

impl PairChange {
    /// What the change adds to any count that includes the pair once: 1 or −1.
    #[inline(always)]
    pub fn sign(self) -> i32 {
        self as i32
    }
}

/// A path of two edges between the endpoints of a pair. The pair itself closes it to a triangle.
#[derive(Clone, Copy)]
pub(super) struct Wedge {
    /// The common neighbour that the path runs through.
    middle: Node,
    /// Where `middle` stands in the adjacency lists of the two endpoints.
    positions: Match,
}

impl Graph {
    /// How many triangles the last edge that was added or removed has closed or opened.
    pub fn last_triangles(&self) -> usize {
        self.wedges.len()
    }

    /// Updates the counts of common neighbours when two nodes become adjacent or stop being so, and returns the pair's
    /// own count c. An edge's c is its common neighbours plus 2, and a node's S is the sum of c over its edges.
    ///
    /// The pair itself must be absent from the adjacency lists. Every change is recorded in `last_edit` for the
    /// scorers, the pair's own with its `weight`. While a bulk load defers counting, only the two endpoints are
    /// recorded, and c is given as 2.
    pub(super) fn update_triangle_counts(
        &mut self,
        [left, right]: [Node; 2],
        change: PairChange,
        weight: f32,
    ) -> u32 {
        let endpoints = self.lower_degree_first(left, right);
        self.last_edit.nodes.extend(endpoints);
        if self.is_counting_deferred {
            return 2;
        }

        let [small, large] = endpoints;
        let sign = i64::from(change.sign());
        // A wedge is a path through a common neighbour, its `middle`. The pair closes each wedge to a triangle.
        self.find_wedges(small, large);
        for index in 0..self.wedges.len() {
            if let Some(later) = self.wedges.get(index + WEDGES_AHEAD) {
                self.prefetch_edges(later.middle);
            }
            let Wedge { middle, positions } = self.wedges[index];
            self.update_common(small, positions.in_shorter as usize, middle, change);
            self.update_common(large, positions.in_longer as usize, middle, change);
            self.add_to_common_sum(middle, 2 * sign);
            self.last_edit.nodes.push(middle);
        }

        // Each endpoint's S changes by the pair's own c, and by 1 for its edge to each common neighbour.
        let triangles = self.wedges.len() as u32;
        let common = triangles + 2;
        let sum_change = sign * (i64::from(common) + i64::from(triangles));
        self.add_to_common_sum(small, sum_change);
        self.add_to_common_sum(large, sum_change);

        self.last_edit.counts.push(match change {
            PairChange::Added => CountChange {
                endpoints,
                before: 0,
                after: common,
                weight,
            },
            PairChange::Removed => CountChange {
                endpoints,
                before: common,
                after: 0,
                weight,
            },
        });
        common
    }

    /// Adds 1 to, or subtracts 1 from, the count of common neighbours on the edge between `endpoint` and `middle`,
    /// because a triangle on that edge has closed or opened. The change is recorded in `last_edit` for the scorers.
    ///
    /// Both nodes' adjacency lists are updated. `position` is where `middle` stands in the list of `endpoint`. This is
    /// always inlined because it runs twice for every triangle.
    #[inline(always)]
    fn update_common(&mut self, endpoint: Node, position: usize, middle: Node, change: PairChange) {
        let edge = &mut self.adjacency_lists[endpoint].edges_mut()[position];
        let before = edge.common();
        let after = before.wrapping_add_signed(change.sign());
        edge.set_common(after);

        let middle_list = &mut self.adjacency_lists[middle];
        if let Some(position_in_middle) = middle_list.position(endpoint) {
            middle_list.edges_mut()[position_in_middle].set_common(after);
        }

        let weight = self.adjacency_lists[endpoint].weight(position);
        self.last_edit.counts.push(CountChange {
            endpoints: [endpoint, middle],
            before,
            after,
            weight,
        });
    }

    /// Fills `self.wedges` with the common neighbours of two nodes, each with its position in both adjacency lists.
    /// `small` must have no more edges than `large`.
    ///
    /// The caller goes on to update those neighbours' triangle counts, so their memory is prefetched along the way.
    fn find_wedges(&mut self, small: Node, large: Node) {
        let shorter = self.adjacency_lists[small].edges();
        let longer = &self.adjacency_lists[large];
        self.wedges.clear();
        let mut add_wedge = |positions: Match| {
            let middle = shorter[positions.in_shorter as usize].node;
            self.adjacency_lists.prefetch(middle);
            self.common_sums.prefetch(middle);
            self.wedges.push(Wedge { middle, positions });
        };

        // A few lookups in a hub's index are cheaper than reading all of its edges.
        if longer.is_indexed() && longer.len() > self.tuning.lookup_ratio * shorter.len() {
            for (in_shorter, edge) in shorter.iter().enumerate() {
                if let Some(in_longer) = longer.position(edge.node) {
                    add_wedge(Match {
                        in_shorter: in_shorter as u32,
                        in_longer: in_longer as u32,
                    });
                }
            }
        } else {
            self.intersector
                .intersect(shorter, longer.edges(), add_wedge);
        }

        for wedge in self.wedges.iter().take(WEDGES_AHEAD) {
            self.prefetch_edges(wedge.middle);
        }
    }

    /// Adds `amount`, which may be negative, to a node's sum S.
    fn add_to_common_sum(&mut self, node: Node, amount: i64) {
        self.common_sums[node] = self.common_sums[node].wrapping_add_signed(amount);
    }
}
