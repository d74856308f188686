//! Holding a stream of events to `--rate`.

use std::time::{Duration, Instant};

#[derive(clap::Args)]
pub struct RateFlag {
    /// Events a second [default: as fast as possible]
    #[arg(long, value_name = "N", value_parser = super::flags::within(0.001..=1e9))]
    rate: Option<f64>,
}

pub struct Pacer {
    rate: Option<f64>,
    start: Instant,
    sent: u64,
}

impl Pacer {
    pub fn new(flag: &RateFlag) -> Self {
        Self { rate: flag.rate, start: Instant::now(), sent: 0 }
    }

    /// How long to wait before the next event, if at all.
    pub fn next_wait(&mut self) -> Option<Duration> {
        let due = Duration::from_secs_f64(self.sent as f64 / self.rate?);
        self.sent += 1;
        due.checked_sub(self.start.elapsed())
    }
}
