//! The ties behind each link.
//!
//! A link lasts while any tie joins its ends, and its two rows hold a [`Summary`] of them. Most summaries spell
//! their ties out, and then nothing else is kept. Only the ties of the other links are listed, in a table.

use hashbrown::HashMap;

use super::adjacency_list::Entry;
use super::typed_edge::{Summary, TypedEdge, UNTIMED};
use super::{CountChange, Edge, Graph, Layer, Node, PerNode};

/// What an edit did to the ties between two nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct EdgeEdit {
    /// How many there were before, and how many there are.
    pub ties: [usize; 2],
    /// The same for the earliest time at which one was last seen.
    pub oldest: [Option<i64>; 2],
    pub is_reweighted: bool,
}

impl EdgeEdit {
    pub fn is_change(self) -> bool {
        self.ties[0] != self.ties[1] || self.is_reweighted
    }
}

#[derive(Default)]
pub(super) struct TypedEdgeTable {
    /// By the lower slot and the higher. Each list is in the order of layers and ends.
    listed: HashMap<[Node; 2], Box<[TypedEdge]>>,
    /// Each node's links that lack a tie to it in the predicted layer. It grows only when one does.
    lacking_in: PerNode<u32>,
    count: usize,
    /// Those of the link that is being edited.
    edited: Vec<TypedEdge>,
}

/// Where a link stands in the rows of its lower and its higher end.
type Positions = [usize; 2];

impl Graph {
    /// In all layers. A simple graph has one for each edge.
    pub fn typed_edges(&self) -> usize {
        self.ties.count
    }

    /// in(j): the nodes that have a tie to this one in the predicted layer.
    #[inline]
    pub fn in_degree(&self, node: Node) -> usize {
        self.degree(node)
            - self
                .ties
                .lacking_in
                .get(node.index())
                .map_or(0, |&count| count as usize)
    }

    /// in(j) / k(j), by which a formula's score of j is multiplied. It is 1 for a node with no link.
    #[inline]
    pub fn in_share(&self, node: Node) -> f32 {
        let (in_degree, degree) = (self.in_degree(node), self.degree(node));
        if in_degree == degree {
            1.0
        } else {
            in_degree as f32 / degree as f32
        }
    }

    /// Whether any node's in-share may be below 1.
    pub fn has_in_shares(&self) -> bool {
        !self.ties.lacking_in.is_empty()
    }

    /// In the order of layers and ends.
    pub fn typed_edges_between(&self, left: Node, right: Node) -> Vec<TypedEdge> {
        let (pair, mut ties) = (ordered([left, right]), Vec::new());
        self.locate(pair)
            .into_iter()
            .for_each(|at| self.read_ties(pair, self.summary(pair, at), &mut ties));
        ties
    }

    /// Each tie once: those between a node and its neighbours in lower slots.
    pub fn typed_edges_below(&self, node: Node) -> Vec<TypedEdge> {
        let below: Vec<_> = self
            .neighbours(node)
            .enumerate()
            .filter(|&(_, other)| other < node)
            .collect();
        let mut ties = Vec::with_capacity(below.len());
        self.for_each_row(
            &below,
            |&(_, other)| other,
            |&(position, other)| {
                let Some(back) = self.position(other, node) else {
                    return;
                };
                self.read_ties(
                    [other, node],
                    self.summary([other, node], [back, position]),
                    &mut ties,
                );
            },
        );
        ties
    }

    /// Ties two different nodes. A tie that is there already takes the new weight, and keeps the later time.
    #[inline]
    pub fn add_typed_edge(&mut self, tie: TypedEdge) -> EdgeEdit {
        debug_assert_ne!(tie.endpoints[0], tie.endpoints[1]);
        let is_plain = (tie.layer, tie.weight, self.layers[Layer::PREDICTED].weight)
            == (Layer::PREDICTED, 1.0, 1.0);
        if !is_plain || self.are_adjacent(tie.endpoints[0], tie.endpoints[1]) {
            return self.add_any_tie(tie);
        }
        // Most of a load is such ties, and the general way takes a sixth longer.
        self.last_edit.clear();
        self.linked_targets +=
            usize::from(self.kind.is_bipartite() && self.degree(tie.endpoints[1]) == 0);
        self.link(
            ordered(tie.endpoints),
            Summary::of_plain(tie, self.kind.is_directed()),
        );
        *self.layers.ties_mut(Layer::PREDICTED) += 1;
        self.ties.count += 1;
        EdgeEdit {
            ties: [0, 1],
            oldest: [None, oldest(&[tie])],
            is_reweighted: false,
        }
    }

    fn add_any_tie(&mut self, tie: TypedEdge) -> EdgeEdit {
        let (tie, mut is_reweighted) = (
            TypedEdge {
                endpoints: self.kind.orient(tie.endpoints),
                ..tie
            },
            false,
        );
        let edit = self.edit_ties(tie.endpoints, |ties| {
            match ties.binary_search_by_key(&(tie.layer, tie.endpoints), |other| {
                (other.layer, other.endpoints)
            }) {
                Ok(place) => {
                    is_reweighted = ties[place].weight != tie.weight;
                    ties[place] = TypedEdge {
                        seen: ties[place].seen.max(tie.seen),
                        ..tie
                    };
                }
                Err(place) => ties.insert(place, tie),
            }
        });
        EdgeEdit {
            is_reweighted,
            ..edit
        }
    }

    /// Ends those ties between two nodes, in either direction, that pass `is_ended`.
    pub fn remove_typed_edges(
        &mut self,
        endpoints: [Node; 2],
        is_ended: impl Fn(&TypedEdge) -> bool,
    ) -> EdgeEdit {
        self.edit_ties(endpoints, |ties| ties.retain(|tie| !is_ended(tie)))
    }

    #[inline]
    fn edit_ties(
        &mut self,
        endpoints: [Node; 2],
        edit: impl FnOnce(&mut Vec<TypedEdge>),
    ) -> EdgeEdit {
        self.last_edit.clear();
        let (pair, mut ties) = (ordered(endpoints), std::mem::take(&mut self.ties.edited));
        let before = self.locate(pair).map(|at| (at, self.summary(pair, at)));
        ties.clear();
        before
            .into_iter()
            .for_each(|(_, summary)| self.read_ties(pair, summary, &mut ties));
        let (count, was_oldest) = (ties.len(), oldest(&ties));
        let target = ties.first().map_or(endpoints[1], |tie| tie.endpoints[1]);
        ties.iter()
            .for_each(|tie| *self.layers.ties_mut(tie.layer) -= 1);
        edit(&mut ties);
        ties.iter()
            .for_each(|tie| *self.layers.ties_mut(tie.layer) += 1);
        self.ties.count = self.ties.count + ties.len() - count;

        let after =
            (!ties.is_empty()).then(|| Summary::of(&ties, self.kind.is_directed(), &self.layers));
        let was_linked_target = self.is_linked_target(target);
        match (before, after) {
            (None, Some(after)) => self.link(pair, after),
            (Some((at, before)), Some(after)) => self.rewrite(pair, at, before, after),
            (Some((at, before)), None) => self.unlink(pair, at, before),
            (None, None) => {}
        }
        let linked_targets = self.linked_targets + usize::from(self.is_linked_target(target));
        self.linked_targets = linked_targets.saturating_sub(usize::from(was_linked_target));
        if after.is_some_and(|it| {
            !it.spelled_out(pair, self.kind.is_directed())
                .eq(ties.iter().copied())
        }) {
            self.ties.listed.insert(pair, ties[..].into());
        } else if !self.ties.listed.is_empty() {
            self.ties.listed.remove(&pair);
        }
        let edit = EdgeEdit {
            ties: [count, ties.len()],
            oldest: [was_oldest, oldest(&ties)],
            is_reweighted: false,
        };
        self.ties.edited = ties;
        edit
    }

    fn is_linked_target(&self, target: Node) -> bool {
        self.kind.is_bipartite() && self.degree(target) > 0
    }

    #[inline]
    fn locate(&self, [low, high]: [Node; 2]) -> Option<Positions> {
        let (owner, position) = self.find_link(low, high)?;
        Some(if owner == low {
            [position, self.position(high, low)?]
        } else {
            [self.position(low, high)?, position]
        })
    }

    #[inline]
    fn summary(&self, [low, high]: [Node; 2], at: Positions) -> Summary {
        let (lower, higher) = (
            self.adjacency_lists[low].get(at[0]),
            self.adjacency_lists[high].get(at[1]),
        );
        Summary {
            has_tie_from: [lower.link.is_outgoing(), lower.link.is_incoming()],
            weight: lower.weight,
            time_halves: [lower.time_half, higher.time_half],
        }
    }

    #[inline]
    fn read_ties(&self, pair: [Node; 2], summary: Summary, ties: &mut Vec<TypedEdge>) {
        match self.ties.listed.get(&pair) {
            Some(listed) => ties.extend_from_slice(listed),
            None => ties.extend(summary.spelled_out(pair, self.kind.is_directed())),
        }
    }

    #[inline(always)]
    fn link(&mut self, pair: [Node; 2], summary: Summary) {
        let common = self.count_wedges(pair[0], pair[1], 1, summary.weight);
        self.nodes += self.isolated_among(pair);
        self.edges += 1;
        let [lower, higher] = entries(pair, common, summary);
        self.adjacency_lists[pair[0]].push(lower, self.tuning.indexed_degree);
        self.adjacency_lists[pair[1]].push(higher, self.tuning.indexed_degree);
        if summary.has_tie_from != [true; 2] {
            self.count_lacking(pair, summary, 1);
        }
    }

    fn unlink(&mut self, pair: [Node; 2], at: Positions, summary: Summary) {
        self.count_lacking(pair, summary, -1);
        pair.into_iter().zip(at).for_each(|(end, position)| {
            self.adjacency_lists[end].swap_remove(position, self.tuning.indexed_degree)
        });
        self.edges -= 1;
        self.nodes -= self.isolated_among(pair);
        self.count_wedges(pair[0], pair[1], -1, summary.weight);
    }

    #[inline]
    fn rewrite(&mut self, pair: [Node; 2], at: Positions, before: Summary, after: Summary) {
        let common = self.adjacency_list(pair[0])[at[0]].common();
        for ((end, position), entry) in pair.into_iter().zip(at).zip(entries(pair, common, after)) {
            self.adjacency_lists[end].set(position, entry);
        }
        self.wedges.clear();
        if (before.has_tie_from, before.weight) != (after.has_tie_from, after.weight) {
            self.count_lacking(pair, before, -1);
            self.count_lacking(pair, after, 1);
            self.last_edit.nodes.extend(pair);
            self.last_edit.counts.push(CountChange {
                endpoints: pair,
                before: common,
                after: 0,
                weight: before.weight,
            });
            self.last_edit.counts.push(CountChange {
                endpoints: pair,
                before: 0,
                after: common,
                weight: after.weight,
            });
        }
    }

    #[inline]
    fn count_lacking(&mut self, [low, high]: [Node; 2], summary: Summary, sign: i32) {
        for (end, _) in [high, low]
            .into_iter()
            .zip(summary.has_tie_from)
            .filter(|&(_, has_tie)| !has_tie)
        {
            self.ties.lacking_in.grow_to(end.index() + 1);
            self.ties.lacking_in[end] = self.ties.lacking_in[end].wrapping_add_signed(sign);
        }
    }

    fn isolated_among(&self, pair: [Node; 2]) -> usize {
        pair.into_iter()
            .filter(|&end| self.degree(end) == 0)
            .count()
    }
}

pub(super) fn ordered([left, right]: [Node; 2]) -> [Node; 2] {
    [left.min(right), left.max(right)]
}

fn oldest(ties: &[TypedEdge]) -> Option<i64> {
    ties.iter()
        .map(|tie| tie.seen)
        .filter(|&seen| seen != UNTIMED)
        .min()
}

/// What the rows of the lower and the higher end hold of their link.
#[inline]
pub(super) fn entries([low, high]: [Node; 2], common: u32, summary: Summary) -> [Entry; 2] {
    let Summary {
        has_tie_from: [up, down],
        weight,
        time_halves,
    } = summary;
    [
        Entry {
            link: Edge::new(high, common, [up, down]),
            time_half: time_halves[0],
            weight,
        },
        Entry {
            link: Edge::new(low, common, [down, up]),
            time_half: time_halves[1],
            weight,
        },
    ]
}
