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
    /// When the schedule began, which is when the second event asked for its wait.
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

    /// Counts one more event, and returns how long to wait before sending it. Returns `None` if there is no limit, or
    /// if the event is already due.
    pub fn next_wait(&mut self) -> Option<Duration> {
        let events_per_second = self.events_per_second?;
        let due_after = Duration::from_secs_f64(self.events_sent as f64 / events_per_second);
        self.events_sent += 1;
        // The first event goes at once, and the clock starts only with the second. Sending the first can block for half
        // a second while a new Kafka producer starts up. If that time counted, the next events would all be overdue,
        // and would go out in a burst.
        if due_after.is_zero() {
            return None;
        }
        let started = self.started.get_or_insert_with(Instant::now);
        due_after.checked_sub(started.elapsed())
    }
}
