//! Limits a stream of events to the speed that `--rate` gives.

use std::time::{Duration, Instant};

#[derive(clap::Args)]
pub struct RateFlag {
    /// Events a second [default: as fast as possible]
    #[arg(long, value_name = "N", value_parser = crate::flag_values::within(0.001..=1e9))]
    rate: Option<f64>,
}

/// Spaces events evenly in time, by telling the sender how long to wait before each.
pub struct RateLimiter {
    /// The speed to keep to, or `None` for no limit.
    events_per_second: Option<f64>,
    /// When the schedule began. The second event sets this, so that any time that the first event
    /// spent waiting is not made up in a burst.
    started: Option<Instant>,
    events_sent: u64,
}

impl RateLimiter {
    pub fn new(flag: &RateFlag) -> Self {
        Self {
            events_per_second: flag.rate,
            started: None,
            events_sent: 0,
        }
    }

    /// Counts one more event, and returns how long to wait before sending it. Returns `None` if the
    /// event is already due.
    pub fn next_wait(&mut self) -> Option<Duration> {
        let events_per_second = self.events_per_second?;
        let due_after = Duration::from_secs_f64(self.events_sent as f64 / events_per_second);
        self.events_sent += 1;
        if due_after.is_zero() {
            return None;
        }
        let started = self.started.get_or_insert_with(Instant::now);
        due_after.checked_sub(started.elapsed())
    }
}
