//! A tie, and what a link's two rows hold of its ties.

use serde::{Deserialize, Serialize};

use super::{Layer, Layers, Node};
use crate::event::Time;

/// The time of a tie that came before any event with a time. It never expires.
pub const UNTIMED: i64 = i64::MIN;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TypedEdge {
    /// The source and the target. In an undirected graph, the lower slot and the higher.
    pub endpoints: [Node; 2],
    pub layer: Layer,
    pub weight: f32,
    /// When it was last seen.
    pub seen: i64,
}

impl TypedEdge {
    /// The only tie that a simple graph has.
    pub fn plain(endpoints: [Node; 2], seen: i64) -> Self {
        Self {
            endpoints,
            layer: Layer::PREDICTED,
            weight: 1.0,
            seen,
        }
    }
}

/// Each array has the lower end's part first.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    /// In the predicted layer.
    pub has_tie_from: [bool; 2],
    /// w: the sum over layers of the layer's weight times its heavier tie.
    pub weight: f32,
    /// The halves of one tie's time, or for a tie each way its own time in whole seconds. Sharing them saves 8
    /// bytes a link.
    pub time_halves: [u32; 2],
}

impl Summary {
    /// Of one tie that weighs 1 in a predicted layer that does too.
    #[inline(always)]
    pub fn of_plain(
        TypedEdge {
            endpoints: [source, target],
            seen,
            ..
        }: TypedEdge,
        is_directed: bool,
    ) -> Self {
        let has_tie_from = [
            source < target || !is_directed,
            source > target || !is_directed,
        ];
        Self {
            has_tie_from,
            weight: 1.0,
            time_halves: halves(seen),
        }
    }

    /// `ties` are not empty, and in the order of layers and ends.
    #[inline]
    pub fn of(ties: &[TypedEdge], is_directed: bool, layers: &Layers) -> Self {
        let (mut has_tie_from, mut weight) = ([false; 2], 0.0);
        for ties in ties.chunk_by(|left, right| left.layer == right.layer) {
            let heavier = ties[0].weight.max(ties[ties.len() - 1].weight);
            weight += f64::from(layers[ties[0].layer].weight) * f64::from(heavier);
            for tie in ties.iter().filter(|tie| tie.layer == Layer::PREDICTED) {
                has_tie_from[usize::from(tie.endpoints[0] > tie.endpoints[1])] = true;
                has_tie_from[1] |= !is_directed;
            }
        }
        let time_halves = match *ties {
            [up, down] => [to_seconds(up.seen), to_seconds(down.seen)],
            _ => halves(ties[0].seen),
        };
        Self {
            has_tie_from,
            weight: weight as f32,
            time_halves,
        }
    }

    /// The ties that the summary stands for, if the link has no others and none that differ in weight.
    #[inline]
    pub fn spelled_out(
        self,
        [low, high]: [Node; 2],
        is_directed: bool,
    ) -> impl Iterator<Item = TypedEdge> {
        let Self {
            has_tie_from: [up, down],
            weight,
            time_halves: [first, second],
        } = self;
        let down = down && is_directed;
        let times = if up && down {
            [from_seconds(first), from_seconds(second)]
        } else {
            [(u64::from(first) << 32 | u64::from(second)) as i64; 2]
        };
        let tie = |endpoints, seen| TypedEdge {
            weight,
            ..TypedEdge::plain(endpoints, seen)
        };
        up.then(|| tie([low, high], times[0]))
            .into_iter()
            .chain(down.then(|| tie([high, low], times[1])))
    }
}

fn halves(seen: i64) -> [u32; 2] {
    [(seen >> 32) as u32, seen as u32]
}

/// Keeps whole seconds from 1970 to 2106, and [`UNTIMED`]. Any other time comes back changed.
fn to_seconds(seen: i64) -> u32 {
    u32::try_from(seen / Time::SECOND).unwrap_or(u32::MAX)
}

fn from_seconds(seconds: u32) -> i64 {
    if seconds == u32::MAX {
        UNTIMED
    } else {
        i64::from(seconds) * Time::SECOND
    }
}
