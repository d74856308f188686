//! Holding a stream of events to `--rate`.

use std::time::{Duration, Instant};

#[derive(clap::Args)]
pub struct RateFlag {
    /// Events a second [default: as fast as possible]
    #[arg(long, value_name = "N", value_parser = crate::flag_values::within(0.001..=1e9))]
    rate: Option<f64>,
}

pub struct RateLimiter {
    rate: Option<f64>,
    /// Set by the second event, so that what the first waits for is not made up in a burst.
    start: Option<Instant>,
    sent: u64,
}

impl RateLimiter {
    pub fn new(flag: &RateFlag) -> Self {
        Self {
            rate: flag.rate,
            start: None,
            sent: 0,
        }
    }

    /// How long to wait before the next event, if at all.
    pub fn next_wait(&mut self) -> Option<Duration> {
        let due = Duration::from_secs_f64(self.sent as f64 / self.rate?);
        self.sent += 1;
        if due.is_zero() {
            return None;
        }
        due.checked_sub(self.start.get_or_insert_with(Instant::now).elapsed())
    }
}
