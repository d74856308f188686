//! Measures how fast events come, against the number of nodes that are refreshed between them.
//!
//! The engine has no clock, and needs none here: what matters is how much time each event leaves to spare.

/// An event's weight falls to about a third over this many refreshes.
const DECAY_REFRESHES: f32 = 200.0;
/// Below this many recent events, the input is a trickle. At a steady pace that is 40 refreshes for each event.
const TRICKLE_EVENTS: f32 = 5.0;

#[derive(Default)]
pub struct EventPace {
    /// A count of events, in which the weight of each decays with every refresh that follows it.
    recent_events: f32,
}

impl EventPace {
    pub fn note_event(&mut self) {
        self.recent_events += 1.0;
    }

    /// Notes that `count` nodes were refreshed, which makes all events so far less recent.
    pub fn note_refreshes(&mut self, count: usize) {
        self.recent_events *= (-(count as f32) / DECAY_REFRESHES).exp();
    }

    /// Whether so few events come that most refreshed suggestions have not truly changed.
    pub fn is_trickle(&self) -> bool {
        self.recent_events < TRICKLE_EVENTS
    }
}
