//! What a node remembers of its dealings with one other. Only `--repeats` keeps these.

use serde::{Deserialize, Serialize};

use super::activity::{Moment, mean_age, seconds_between};
use crate::graph::Node;

/// More foresees more returns to an old partner, and costs a node about 100 bytes for each.
pub const PAIRS: usize = 64;
/// Over how many of the pair's events each mean age is taken, and over how many of the node's each share.
const EVENT_MEMORIES: [f32; 2] = [4.0, 16.0];
const SHARE_MEMORIES: [f32; 3] = [4.0, 24.0, 160.0];

/// A pair's events one way. Those with equal times count once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Exchanges {
    /// The clock and the time of the last. The ages below are as of then.
    pub last: i64,
    pub time: i64,
    pub events: f32,
    /// The age of the last but one, by the clock and in seconds.
    pub gaps: [f32; 2],
    pub mean_ages: [f32; 2],
    pub mean_seconds: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PairHistory {
    pub node: Node,
    /// The events that the owner's list should foresee, and those that the other node began.
    pub sent: Exchanges,
    pub received: Exchanges,
    /// Of the owner's latest events.
    pub shares: [f32; 3],
}

impl Exchanges {
    fn note(&mut self, Moment { clock, time }: Moment) {
        if self.events > 0.0 {
            if self.last == clock {
                return;
            }
            self.gaps = [
                (clock - self.last).max(0) as f32,
                seconds_between(self.time, time),
            ];
        }
        (self.last, self.time, self.events) = (clock, time, self.events + 1.0);
        for (age, memory) in self.mean_ages.iter_mut().zip(EVENT_MEMORIES) {
            *age = mean_age(*age + self.gaps[0], self.events, memory);
        }
        self.mean_seconds = mean_age(
            self.mean_seconds + self.gaps[1],
            self.events,
            EVENT_MEMORIES[0],
        );
    }
}

/// Notes an event with `node` among an owner's `pairs`, which stand latest first.
pub fn note(
    pairs: &mut Vec<PairHistory>,
    node: Node,
    [is_sent, is_received]: [bool; 2],
    now: Moment,
) {
    let index = pairs
        .iter()
        .position(|pair| pair.node == node)
        .unwrap_or_else(|| {
            pairs.truncate(PAIRS - 1);
            pairs.reserve_exact(1);
            pairs.push(PairHistory {
                node,
                ..PairHistory::default()
            });
            pairs.len() - 1
        });
    pairs[..=index].rotate_right(1);
    if is_received {
        pairs[0].received.note(now);
    }
    if is_sent {
        pairs[0].sent.note(now);
        for (index, pair) in pairs.iter_mut().enumerate() {
            for (share, memory) in pair.shares.iter_mut().zip(SHARE_MEMORIES) {
                // The small term keeps a share out of the subnormal range, where arithmetic crawls.
                *share += (f32::from(index == 0) + 1e-9 - *share) / memory;
            }
        }
    }
}
