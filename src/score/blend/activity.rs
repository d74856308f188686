//! How much, and how lately, one node has acted.
//!
//! The clock counts events, and a rate is kept as the mean age of a node's last few. Neither has a
//! unit or a half-life, so a log of minutes and one of decades look alike.

use serde::{Deserialize, Serialize};

use super::profile::{Interaction, Profile, log_count};
use crate::event::Time;
use crate::graph::{GraphView, Node};

/// Over how many of a node's events, of its new links, and of its events in one role, each mean age is taken.
const EVENT_MEMORIES: [f32; 3] = [3.0, 12.0, 64.0];
const LINK_MEMORIES: [f32; 3] = [1.0, 4.0, 24.0];
const ROLE_MEMORY: f32 = 6.0;

/// When an event happens, by the count of events and in microseconds.
#[derive(Clone, Copy)]
pub struct Moment {
    pub clock: i64,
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RoleActivity {
    pub events: f32,
    /// Of the last, and of the last few.
    pub age: f32,
    pub mean_age: f32,
    /// Since the last.
    pub seconds: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Activity {
    /// The clock at its last event. The ages below are as of then.
    pub last: i64,
    /// That event's own time.
    pub time: i64,
    pub events: f32,
    pub degree: f32,
    pub clustering: f32,
    /// Of its first event.
    pub age: f32,
    pub event_ages: [f32; 3],
    pub link_ages: [f32; 3],
    pub profile: Profile,
    pub in_degree: f32,
    /// Of its last event but one.
    pub gap: f32,
    /// The mean age of its last few events, in seconds.
    pub mean_seconds: f32,
    /// By [`Role`].
    pub roles: [RoleActivity; 3],
}

impl Activity {
    /// Takes the node's degrees from the graph, and its clustering coefficient if triangles are counted.
    pub fn measure(&mut self, graph: GraphView, node: Node, has_triangles: bool) {
        (self.degree, self.in_degree) = (graph.degree(node) as f32, graph.in_degree(node) as f32);
        let closed = if has_triangles {
            graph.common_sum(node) as f32 - 2.0 * self.degree
        } else {
            0.0
        };
        self.clustering = closed.max(0.0) / (self.degree * (self.degree - 1.0)).max(1.0);
    }

    /// What an event with `partner` is to this node. Neither has noted it yet.
    pub fn interaction(
        &self,
        partner: &Self,
        is_source: bool,
        is_new: bool,
        now: Moment,
    ) -> Interaction {
        let pause = |end: &Self| {
            if end.events == 0.0 {
                1.0
            } else {
                log_count(end.idle(now.clock)) / 2.0 - 1.0
            }
        };
        let (pauses, partner_degree) = ([pause(self), pause(partner)], partner.degree);
        Interaction {
            is_source,
            is_new,
            pauses,
            partner_degree,
            partner_side: partner.profile.side,
        }
    }

    /// Notes an event. It has no role if it lies outside the predicted layer.
    pub fn note(&mut self, role: Option<Role>, is_new: bool, Moment { clock, time }: Moment) {
        let [gap, seconds] = if self.events == 0.0 {
            [0.0; 2]
        } else {
            [self.idle(clock), seconds_between(self.time, time)]
        };
        (self.last, self.time, self.gap) = (clock, time, if gap > 0.0 { gap } else { self.gap });
        self.events += 1.0;
        self.degree += f32::from(is_new);
        self.age += gap;
        self.mean_seconds = mean_age(self.mean_seconds + seconds, self.events, ROLE_MEMORY);
        for (age, memory) in self.event_ages.iter_mut().zip(EVENT_MEMORIES) {
            *age = mean_age(*age + gap, self.events, memory);
        }
        for (age, memory) in self.link_ages.iter_mut().zip(LINK_MEMORIES) {
            *age = if is_new {
                mean_age(*age + gap, self.degree, memory)
            } else {
                *age + gap
            };
        }
        for it in &mut self.roles {
            (it.age, it.mean_age, it.seconds) =
                (it.age + gap, it.mean_age + gap, it.seconds + seconds);
        }
        if let Some(it) = role.map(|role| &mut self.roles[role as usize]) {
            let events = it.events + 1.0;
            let mean_age = mean_age(it.mean_age, events, ROLE_MEMORY);
            *it = RoleActivity {
                events,
                mean_age,
                ..RoleActivity::default()
            };
        }
    }

    #[inline]
    pub fn idle(&self, clock: i64) -> f32 {
        (clock - self.last).max(0) as f32
    }

    /// Rises with the rate at which it has lately gained links.
    pub fn link_rate(&self, clock: i64) -> f32 {
        (self.degree.min(LINK_MEMORIES[2]) - 1.0).powi(2)
            / (self.idle(clock) + self.link_ages[2] + 1.0)
    }

    /// The numbers that are never negative.
    pub fn magnitudes(&self) -> impl Iterator<Item = f32> {
        let single = [
            self.events,
            self.degree,
            self.clustering,
            self.age,
            self.in_degree,
            self.gap,
        ];
        let roles = self
            .roles
            .into_iter()
            .flat_map(|it| [it.events, it.age, it.mean_age, it.seconds]);
        single
            .into_iter()
            .chain([self.mean_seconds])
            .chain(self.event_ages)
            .chain(self.link_ages)
            .chain(roles)
    }
}

/// The mean age of the last `memory` or so of `count` events, of which the latest has just happened.
pub fn mean_age(of_the_others: f32, count: f32, memory: f32) -> f32 {
    of_the_others * (1.0 - memory.min(count).recip())
}

#[inline]
pub fn seconds_between(earlier: i64, later: i64) -> f32 {
    later.saturating_sub(earlier).max(0) as f32 * (Time::SECOND as f32).recip()
}
