//! How fast events come, measured against the lists that are refreshed between them.
//!
//! The engine has no clock, and needs none here: what matters is how much time each event leaves to spare.

/// An event's weight falls to about a third over this many refreshes.
const MEMORY: f32 = 200.0;
/// Below this many recent events, the input is a trickle. At a steady pace that is 40 refreshes for each event.
const TRICKLE: f32 = 5.0;

#[derive(Default)]
pub struct EventPace {
    recent_events: f32,
}

impl EventPace {
    pub fn note_event(&mut self) {
        self.recent_events += 1.0;
    }

    pub fn note_refreshes(&mut self, count: usize) {
        self.recent_events *= (-(count as f32) / MEMORY).exp();
    }

    /// Whether so few events come that most refreshed lists have not truly changed.
    pub fn is_trickle(&self) -> bool {
        self.recent_events < TRICKLE
    }
}
