//! How much, and how lately, one node has acted.
//!
//! The clock counts events, and a rate is kept as the mean age of a node's last few. Neither has a
//! unit or a half-life, so a log of minutes and one of decades look alike.

use serde::{Deserialize, Serialize};

use super::profile::{Interaction, Profile, log_count};
use crate::graph::{Graph, Node};

/// Over how many of a node's events, and of its new links, each mean age is taken.
const EVENT_MEMORIES: [f32; 3] = [3.0, 12.0, 64.0];
const LINK_MEMORIES: [f32; 3] = [1.0, 4.0, 24.0];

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
}

impl Activity {
    /// Takes the node's degree and clustering coefficient from the graph.
    pub fn measure(&mut self, graph: &Graph, node: Node) {
        self.degree = graph.degree(node) as f32;
        let closed = (graph.common_sum(node) as f32 - 2.0 * self.degree).max(0.0);
        self.clustering = closed / (self.degree * (self.degree - 1.0)).max(1.0);
    }

    /// Notes an event with `partner`, which has not noted it yet.
    pub fn note(&mut self, partner: &Self, is_source: bool, is_new: bool, clock: i64, time: i64) {
        let pause = |end: &Self| if end.events == 0.0 { 1.0 } else { log_count(end.idle(clock)) / 2.0 - 1.0 };
        let (pauses, partner_degree) = ([pause(self), pause(partner)], partner.degree);
        let interaction = Interaction { is_source, is_new, time, pauses, partner_degree };
        self.profile.note(&interaction, &partner.profile, self.events, self.degree);
        let gap = if self.events == 0.0 { 0.0 } else { self.idle(clock) };
        (self.last, self.time) = (clock, time);
        self.events += 1.0;
        self.degree += f32::from(is_new);
        self.age += gap;
        for (age, memory) in self.event_ages.iter_mut().zip(EVENT_MEMORIES) {
            *age = (*age + gap) * (1.0 - memory.min(self.events).recip());
        }
        for (age, memory) in self.link_ages.iter_mut().zip(LINK_MEMORIES) {
            *age = (*age + gap) * if is_new { 1.0 - memory.min(self.degree).recip() } else { 1.0 };
        }
    }

    pub fn idle(&self, clock: i64) -> f32 {
        (clock - self.last).max(0) as f32
    }

    /// Rises with the rate at which it has lately gained links.
    pub fn link_rate(&self, clock: i64) -> f32 {
        (self.degree.min(LINK_MEMORIES[2]) - 1.0).powi(2) / (self.idle(clock) + self.link_ages[2] + 1.0)
    }

    /// The numbers that are never negative.
    pub fn magnitudes_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        let single = [&mut self.events, &mut self.degree, &mut self.clustering, &mut self.age];
        single.into_iter().chain(&mut self.event_ages).chain(&mut self.link_ages)
    }
}
