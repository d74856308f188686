//! What a node remembers of its events with one other node. Only `--repeats` keeps these records.

use serde::{Deserialize, Serialize};

use super::activity::{Horizons, Moment, mean_age, seconds_between};
use super::direction::ByDirection;
use crate::graph::Node;

/// How many pairs a node remembers. More pairs foresee more returns to an old partner, and each costs about 100 bytes.
pub const PAIRS: usize = 64;
/// How many of a pair's latest events the short mean age spans. The mean age in seconds spans as many.
const SHORT_MEMORY: f32 = 4.0;
/// How many of a pair's latest events the long mean age spans.
const LONG_MEMORY: f32 = 16.0;
/// How many of the owner's latest events each share spans.
const SHARE_MEMORIES: Horizons = Horizons {
    short: 4.0,
    medium: 24.0,
    long: 160.0,
};
/// A share decays toward this value instead of 0, to stay out of the subnormal range, where arithmetic is very slow.
const LEAST_SHARE: f32 = 1e-9;

/// A pair's events in one direction. Events with equal times count once, and the ages are as of the last event.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Exchanges {
    /// The clock at the last event.
    pub last_clock: i64,
    /// The time of the last event, in microseconds.
    pub last_time: i64,
    pub events: f32,
    /// The age of the last event but one.
    pub gap: f32,
    /// The age of the last event but one, in seconds.
    pub gap_seconds: f32,
    /// The mean age of the last [`SHORT_MEMORY`] events.
    pub short_mean_age: f32,
    /// The mean age of the last [`LONG_MEMORY`] events.
    pub long_mean_age: f32,
    /// The mean age of the last [`SHORT_MEMORY`] events, in seconds.
    pub mean_seconds: f32,
}

/// The events between the record's owner and one other node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct PairHistory {
    /// The other node.
    pub node: Node,
    /// The events that the owner's suggestions should foresee. In an undirected graph, that is all of them.
    pub sent: Exchanges,
    /// The events that the other node began.
    pub received: Exchanges,
    /// The share of the owner's latest sent events that went to the other node.
    pub shares: Horizons,
}

impl Exchanges {
    /// Counts an event between a pair of nodes, and updates the gap since the last one and the running mean ages of
    /// their events. `now.clock` counts events, and is the same for all events with one timestamp, which count only
    /// once.
    fn note(&mut self, now: Moment) {
        if self.events > 0.0 {
            if self.last_clock == now.clock {
                return;
            }
            self.gap = (now.clock - self.last_clock).max(0) as f32;
            self.gap_seconds = seconds_between(self.last_time, now.time);
        }
        self.last_clock = now.clock;
        self.last_time = now.time;
        self.events += 1.0;
        self.short_mean_age = mean_age(self.short_mean_age + self.gap, self.events, SHORT_MEMORY);
        self.long_mean_age = mean_age(self.long_mean_age + self.gap, self.events, LONG_MEMORY);
        self.mean_seconds = mean_age(
            self.mean_seconds + self.gap_seconds,
            self.events,
            SHORT_MEMORY,
        );
    }
}

/// Notes an event with `partner` in a node's `pairs`, which are ordered latest first.
///
/// `counts_as` says whether the event counts as sent (outgoing), as received (incoming), or as both.
///
/// A sent event also updates each pair's `shares`: moving averages, over three horizons, of how many of the node's
/// events go to that pair.
pub fn note(
    pairs: &mut Vec<PairHistory>,
    partner: Node,
    counts_as: ByDirection<bool>,
    now: Moment,
) {
    move_to_front(pairs, partner);
    if counts_as.incoming {
        pairs[0].received.note(now);
    }
    if counts_as.outgoing {
        pairs[0].sent.note(now);
        for (index, pair) in pairs.iter_mut().enumerate() {
            let goal = f32::from(index == 0) + LEAST_SHARE;
            pair.shares.update(SHARE_MEMORIES, |share, memory| {
                share + (goal - share) / memory
            });
        }
    }
}

/// Puts the record of `partner` first. A new partner gets an empty record, which may push out the oldest one.
fn move_to_front(pairs: &mut Vec<PairHistory>, partner: Node) {
    let index = match pairs.iter().position(|pair| pair.node == partner) {
        Some(index) => index,
        None => {
            pairs.truncate(PAIRS - 1);
            pairs.reserve_exact(1);
            pairs.push(PairHistory {
                node: partner,
                ..PairHistory::default()
            });
            pairs.len() - 1
        }
    };
    pairs[..=index].rotate_right(1);
}
