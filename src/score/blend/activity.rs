//! How much, and how lately, one node has acted.
//!
//! The clock counts events, and an age is a difference of two clocks. A rate is kept as the mean age of a node's last
//! few events. Neither has a unit or a half-life, so a log of minutes and a log of decades look alike.

use serde::{Deserialize, Serialize};

use super::math::log_count;
use super::profile::Profile;
use crate::event::Time;
use crate::graph::{GraphView, Node};

/// How many of a node's latest events each mean age spans.
const EVENT_MEMORIES: Horizons = Horizons {
    short: 3.0,
    medium: 12.0,
    long: 64.0,
};
/// How many of a node's newest edges each mean age spans.
const EDGE_MEMORIES: Horizons = Horizons {
    short: 1.0,
    medium: 4.0,
    long: 24.0,
};
/// How many of a node's latest events in one role a mean age spans. The mean age in seconds spans as many.
const ROLE_MEMORY: f32 = 6.0;

/// A quantity over a short, a medium and a long stretch of the past. Together they tell a burst from a steady rate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Horizons {
    pub short: f32,
    pub medium: f32,
    pub long: f32,
}

impl Horizons {
    /// Replaces each value by `updated(value, memory)`, with the memory of the same horizon.
    #[inline]
    pub fn update(&mut self, memories: Self, updated: impl Fn(f32, f32) -> f32) {
        self.short = updated(self.short, memories.short);
        self.medium = updated(self.medium, memories.medium);
        self.long = updated(self.long, memories.long);
    }

    pub fn values(self) -> [f32; 3] {
        [self.short, self.medium, self.long]
    }
}

/// When an event happens.
#[derive(Clone, Copy)]
pub struct Moment {
    /// The number of events before the event's batch.
    pub clock: i64,
    /// The event's own time, in microseconds.
    pub time: i64,
}

/// A node's part in an event of the predicted layer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Source,
    Target,
    /// The event is a self-loop, such as a reply to one's own post.
    Both,
}

/// An event as the activity of one endpoint sees it.
#[derive(Clone, Copy)]
pub struct NodeEvent {
    /// The role is `None` if the event lies outside the predicted layer, or has no time.
    pub role: Option<Role>,
    /// Whether the event gives the node a new neighbour.
    pub is_new_edge: bool,
    pub moment: Moment,
}

/// A node's events in one [`Role`]. The ages are as of the node's last event in any role.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RoleActivity {
    pub events: f32,
    /// The age of the last event in this role.
    pub age: f32,
    /// The mean age of the last few events in this role.
    pub mean_age: f32,
    /// The age in seconds of the last event in this role.
    pub seconds: f32,
}

impl RoleActivity {
    /// Ages the role's events by `gap` events and by `seconds`.
    fn grow_older(&mut self, gap: f32, seconds: f32) {
        self.age += gap;
        self.mean_age += gap;
        self.seconds += seconds;
    }

    /// Counts an event in this role that has just happened.
    fn note_event(&mut self) {
        self.events += 1.0;
        self.age = 0.0;
        self.mean_age = mean_age(self.mean_age, self.events, ROLE_MEMORY);
        self.seconds = 0.0;
    }
}

/// A node's activity in each [`Role`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ActivityByRole {
    pub sent: RoleActivity,
    pub received: RoleActivity,
    pub self_loops: RoleActivity,
}

/// A summary of one node's events. The ages are as of its last event, so only the node's own events change them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Activity {
    /// The clock at the node's last event.
    pub last_clock: i64,
    /// The time of the node's last event, in microseconds.
    pub last_time: i64,
    pub events: f32,
    pub degree: f32,
    pub clustering: f32,
    /// The age of the node's first event.
    pub age: f32,
    /// The mean ages of the node's latest events.
    pub event_ages: Horizons,
    /// The mean ages of the node's newest edges.
    pub edge_ages: Horizons,
    pub profile: Profile,
    pub in_degree: f32,
    /// The age of the node's last event but one. Events with equal times count as one here.
    pub gap: f32,
    /// The mean age of the node's last few events, in seconds.
    pub mean_seconds: f32,
    pub roles: ActivityByRole,
}

impl Activity {
    /// Takes the node's degrees from the graph, and its clustering coefficient.
    pub fn read_degrees_and_clustering(&mut self, graph: GraphView, node: Node) {
        self.degree = graph.degree(node) as f32;
        self.in_degree = graph.in_degree(node) as f32;
        // Both counts are of ordered pairs of neighbours. The common sum is 2·degree + 2·triangles.
        let adjacent_pairs = graph.common_sum(node) as f32 - 2.0 * self.degree;
        let all_pairs = self.degree * (self.degree - 1.0);
        self.clustering = adjacent_pairs.max(0.0) / all_pairs.max(1.0);
    }

    /// The logarithm of how long the node has been idle at `clock`, scaled for a [`Profile`].
    ///
    /// No pause gives −1, and a pause of 255 events gives 0. A node without events counts as long idle, and gives 1.
    pub fn log_pause(&self, clock: i64) -> f32 {
        if self.events == 0.0 {
            return 1.0;
        }
        log_count(self.events_since_last(clock)) / 2.0 - 1.0
    }

    /// Counts one more event of this node, and brings every age forward to the moment of that event.
    ///
    /// Ages are stored as of the node's last event, so each first grows by the `gap` since then, counted in events of
    /// the whole network. The running mean ages then take in the new event, whose age is 0.
    pub fn note(&mut self, event: NodeEvent) {
        let mut gap = 0.0;
        let mut seconds = 0.0;
        if self.events != 0.0 {
            gap = self.events_since_last(event.moment.clock);
            seconds = seconds_between(self.last_time, event.moment.time);
        }
        self.last_clock = event.moment.clock;
        self.last_time = event.moment.time;
        // Events with the same timestamp share a clock, and keep the gap from before them.
        if gap > 0.0 {
            self.gap = gap;
        }
        self.events += 1.0;
        self.degree += f32::from(event.is_new_edge);
        self.age += gap;

        self.mean_seconds = mean_age(self.mean_seconds + seconds, self.events, ROLE_MEMORY);
        self.event_ages.update(EVENT_MEMORIES, |age, memory| {
            mean_age(age + gap, self.events, memory)
        });
        self.edge_ages.update(EDGE_MEMORIES, |age, memory| {
            if event.is_new_edge {
                mean_age(age + gap, self.degree, memory)
            } else {
                age + gap
            }
        });

        self.roles.sent.grow_older(gap, seconds);
        self.roles.received.grow_older(gap, seconds);
        self.roles.self_loops.grow_older(gap, seconds);
        match event.role {
            Some(Role::Source) => self.roles.sent.note_event(),
            Some(Role::Target) => self.roles.received.note_event(),
            Some(Role::Both) => self.roles.self_loops.note_event(),
            None => {}
        }
    }

    /// How many events have come between the node's last event and `clock`.
    #[inline]
    pub fn events_since_last(&self, clock: i64) -> f32 {
        (clock - self.last_clock).max(0) as f32
    }

    /// A score that rises with the rate at which the node has lately gained edges.
    ///
    /// The number of recent edges enters squared, so that a node with one or two very new edges does not count as busy.
    pub fn edge_rate(&self, clock: i64) -> f32 {
        let recent_edges = self.degree.min(EDGE_MEMORIES.long);
        let their_mean_age = self.events_since_last(clock) + self.edge_ages.long;
        (recent_edges - 1.0).powi(2) / (their_mean_age + 1.0)
    }

    /// The counts and ages, none of which is ever negative. They are listed for the range check of a restored
    /// checkpoint.
    pub fn magnitudes(&self) -> impl Iterator<Item = f32> {
        let totals = [
            self.events,
            self.degree,
            self.clustering,
            self.age,
            self.in_degree,
            self.gap,
            self.mean_seconds,
        ];
        let roles = [self.roles.sent, self.roles.received, self.roles.self_loops];
        let of_roles = roles
            .into_iter()
            .flat_map(|role| [role.events, role.age, role.mean_age, role.seconds]);
        totals
            .into_iter()
            .chain(self.event_ages.values())
            .chain(self.edge_ages.values())
            .chain(of_roles)
    }
}

/// The mean age of the last `memory` or so of `count` events, of which the latest has just happened and so has age 0.
pub fn mean_age(mean_age_of_others: f32, count: f32, memory: f32) -> f32 {
    let weight_of_latest = memory.min(count).recip();
    mean_age_of_others * (1.0 - weight_of_latest)
}

/// The seconds between two times in microseconds, or 0 if the times are out of order.
#[inline]
pub fn seconds_between(earlier: i64, later: i64) -> f32 {
    later.saturating_sub(earlier).max(0) as f32 * (Time::SECOND as f32).recip()
}
