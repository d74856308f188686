//! A limit on how much time some kind of work may take.

use std::time::{Duration, Instant};

/// A token bucket of time: `share` of each second, saved up to a `burst`.
pub struct TimeBudget {
    share: f64,
    burst: f64,
    seconds: f64,
    updated: Instant,
}

impl TimeBudget {
    pub fn new(share: f64, burst: Duration) -> Self {
        Self {
            share,
            burst: burst.as_secs_f64(),
            seconds: burst.as_secs_f64(),
            updated: Instant::now(),
        }
    }

    pub fn is_left(&self) -> bool {
        self.balance() > 0.0
    }

    /// Charges the time since `began`.
    pub fn spend(&mut self, began: Instant) {
        self.seconds = self.balance() - began.elapsed().as_secs_f64();
        self.updated = Instant::now();
    }

    fn balance(&self) -> f64 {
        self.burst
            .min(self.seconds + self.updated.elapsed().as_secs_f64() * self.share)
    }
}
