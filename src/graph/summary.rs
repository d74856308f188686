//! What the two adjacency lists of an adjacent pair hold of its typed edges.
//!
//! Here a pair is always given with its lower slot first. An upward edge runs from the lower slot to the higher, and a
//! downward edge runs the other way.

use super::adjacency_list::Entry;
use super::edge::Directions;
use super::{Edge, Layer, Layers, Node, TypedEdge, UNTIMED};
use crate::event::Time;

/// The typed edges of one adjacent pair, reduced to what fits in two adjacency lists.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    /// The directions of the pair's edges in the predicted layer, as its lower slot sees them.
    pub directions: Directions,
    /// The weight w of the pair: the sum over all layers of the layer's weight times that of its heavier edge.
    pub weight: f32,
    times: TimeHalves,
}

/// The entries that stand for one pair, in the adjacency lists of its lower and its higher slot.
#[derive(Clone, Copy)]
pub(super) struct PairEntries {
    pub in_lower: Entry,
    pub in_higher: Entry,
}

impl Summary {
    /// Reduces all the edges between two nodes to what their adjacency lists hold: the directions in the predicted
    /// layer (edge type), one total weight, and 64 bits of time.
    ///
    /// Directions are as the lower-numbered node sees them: an upward edge runs from it, and a downward edge to it.
    /// `edges` must not be empty, and must be sorted by [key](TypedEdge::key).
    #[inline]
    pub fn of(edges: &[TypedEdge], is_directed: bool, layers: &Layers) -> Self {
        let mut directions = Directions {
            is_outgoing: false,
            is_incoming: false,
        };
        let mut weight = 0.0;
        for layer_edges in edges.chunk_by(|left, right| left.layer == right.layer) {
            // A layer has at most one edge in each direction, so its first and last edges are all that it has.
            let first = &layer_edges[0];
            let last = &layer_edges[layer_edges.len() - 1];
            let heavier = first.weight.max(last.weight);
            weight += f64::from(layers[first.layer].weight) * f64::from(heavier);

            if first.layer == Layer::PREDICTED {
                for edge in layer_edges {
                    let [source, target] = edge.endpoints;
                    let is_downward = source > target;
                    directions.is_outgoing |= !is_downward;
                    directions.is_incoming |= is_downward || !is_directed;
                }
            }
        }
        // There is room for one exact time, or for two in whole seconds. If that does not describe the edges, they are
        // kept in a side table as well.
        let times = match edges {
            [upward, downward] => TimeHalves::of_two_times(upward.seen, downward.seen),
            _ => TimeHalves::of_one_time(edges[0].seen),
        };
        Self {
            directions,
            weight: weight as f32,
            times,
        }
    }

    /// Puts a pair's summary together from its entries in the adjacency lists of its lower- and its higher-numbered
    /// node. Each entry holds half of the bits of time. This is the inverse of [`Summary::to_entries`].
    #[inline]
    pub fn from_entries(entries: PairEntries) -> Self {
        Self {
            directions: entries.in_lower.edge.directions(),
            weight: entries.in_lower.weight,
            times: TimeHalves {
                in_lower: entries.in_lower.time_half,
                in_higher: entries.in_higher.time_half,
            },
        }
    }

    /// Makes a pair's entries for the adjacency lists of its two nodes, `low` and `high`. `common` is their number of
    /// common neighbours plus 2. Each entry holds half of the bits of time, to save memory.
    #[inline]
    pub fn to_entries(self, [low, high]: [Node; 2], common: u32) -> PairEntries {
        PairEntries {
            in_lower: Entry {
                edge: Edge::new(high, common, self.directions),
                time_half: self.times.in_lower,
                weight: self.weight,
            },
            in_higher: Entry {
                edge: Edge::new(low, common, self.directions.reversed()),
                time_half: self.times.in_higher,
                weight: self.weight,
            },
        }
    }

    /// Rebuilds a pair's edges from what its adjacency lists hold: one for each direction in the predicted layer (edge
    /// type). The upward edge, from `low` to `high`, comes first.
    ///
    /// These are the pair's real edges unless the summary has lost something, such as an edge in another layer or two
    /// weights that differ.
    #[inline]
    pub fn implied_edges(
        self,
        [low, high]: [Node; 2],
        is_directed: bool,
    ) -> impl Iterator<Item = TypedEdge> {
        let has_upward = self.directions.is_outgoing;
        // An undirected edge counts as both directions, but is a single typed edge, which is stored as upward.
        let has_downward = self.directions.is_incoming && is_directed;
        let edge = |endpoints, seen| TypedEdge {
            weight: self.weight,
            ..TypedEdge::plain(endpoints, seen)
        };

        let mut upward = None;
        let mut downward = None;
        // Two edges have 32 bits of time each, in whole seconds. A single edge has all 64, in microseconds.
        if has_upward && has_downward {
            upward = Some(edge([low, high], from_seconds(self.times.in_lower)));
            downward = Some(edge([high, low], from_seconds(self.times.in_higher)));
        } else if has_upward {
            upward = Some(edge([low, high], self.times.joined()));
        } else if has_downward {
            downward = Some(edge([high, low], self.times.joined()));
        }
        upward.into_iter().chain(downward)
    }
}

/// When a pair's edges were last seen, split between its two adjacency lists. Splitting saves 8 bytes for each pair.
#[derive(Clone, Copy)]
struct TimeHalves {
    in_lower: u32,
    in_higher: u32,
}

impl TimeHalves {
    /// Stores the exact time of a single edge. The list of the lower slot gets the high 32 bits.
    fn of_one_time(seen: i64) -> Self {
        Self {
            in_lower: (seen >> 32) as u32,
            in_higher: seen as u32,
        }
    }

    /// Stores the times of two opposite edges in whole seconds, each in the list of the edge's source.
    fn of_two_times(upward_seen: i64, downward_seen: i64) -> Self {
        Self {
            in_lower: to_seconds(upward_seen),
            in_higher: to_seconds(downward_seen),
        }
    }

    /// The time that [`TimeHalves::of_one_time`] stored.
    #[inline]
    fn joined(self) -> i64 {
        ((u64::from(self.in_lower) << 32) | u64::from(self.in_higher)) as i64
    }
}

/// The number of seconds that stands for [`UNTIMED`].
const UNTIMED_SECONDS: u32 = u32::MAX;

/// Packs a time into 32 bits, as seconds since 1970.
///
/// [`from_seconds`] restores whole seconds from 1970 to 2106, and [`UNTIMED`]. Any other time comes back changed.
fn to_seconds(seen: i64) -> u32 {
    u32::try_from(seen / Time::SECOND).unwrap_or(UNTIMED_SECONDS)
}

/// Unpacks a time that [`to_seconds`] has packed.
fn from_seconds(seconds: u32) -> i64 {
    if seconds == UNTIMED_SECONDS {
        UNTIMED
    } else {
        i64::from(seconds) * Time::SECOND
    }
}
