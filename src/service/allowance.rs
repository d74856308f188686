//! Limits on how much time some kind of work may take, and on how often a warning is logged.

use std::time::{Duration, Instant};

/// A token bucket of time: `share` of each second, saved up to a `burst`.
pub struct Allowance {
    share: f64,
    burst: f64,
    seconds: f64,
    updated: Instant,
}

impl Allowance {
    pub fn new(share: f64, burst: Duration) -> Self {
        Self { share, burst: burst.as_secs_f64(), seconds: burst.as_secs_f64(), updated: Instant::now() }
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
        self.burst.min(self.seconds + self.updated.elapsed().as_secs_f64() * self.share)
    }
}

/// Logs a few warnings in each period, and counts the rest.
#[derive(Default)]
pub struct Warnings {
    period_began: Option<Instant>,
    in_period: u64,
}

impl Warnings {
    const PERIOD: Duration = Duration::from_secs(10);
    const MOST: u64 = 10;

    pub fn warn(&mut self, warning: impl std::fmt::Display) {
        if self.period_began.is_none_or(|began| began.elapsed() > Self::PERIOD) {
            self.flush();
            self.period_began = Some(Instant::now());
        }
        self.in_period += 1;
        if self.in_period <= Self::MOST {
            tracing::warn!("{warning}");
        }
    }

    fn flush(&mut self) {
        if let hidden @ 1.. = std::mem::take(&mut self.in_period).saturating_sub(Self::MOST) {
            tracing::warn!("{hidden} more such warnings were not shown");
        }
    }
}

impl Drop for Warnings {
    fn drop(&mut self) {
        self.flush();
    }
}
