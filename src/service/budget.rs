//! A limit on how much time some kind of work may take.

use std::time::{Duration, Instant};

/// A token bucket that holds time. It fills as the clock runs, and work drains it.
pub struct TimeBudget {
    /// The seconds of work that each second on the clock earns.
    share: f64,
    /// The most seconds that can be saved up.
    burst_seconds: f64,
    /// The seconds that were left at `updated_at`. The number is negative after work has overdrawn the budget.
    seconds_left: f64,
    updated_at: Instant,
}

impl TimeBudget {
    /// Creates a full budget, which allows work for `share` of the time and can save up to `burst`.
    pub fn new(share: f64, burst: Duration) -> Self {
        Self {
            share,
            burst_seconds: burst.as_secs_f64(),
            seconds_left: burst.as_secs_f64(),
            updated_at: Instant::now(),
        }
    }

    /// Whether any time is left, so that more work may begin.
    pub fn is_left(&self) -> bool {
        self.balance() > 0.0
    }

    /// Changes the share of the time that is earned from now on.
    pub fn set_share(&mut self, share: f64) {
        self.spend(Instant::now());
        self.share = share;
    }

    /// How long it takes until some time is left again.
    pub fn time_until_left(&self) -> Duration {
        Duration::from_secs_f64((-self.balance()).max(0.0) / self.share)
    }

    /// Charges the time since `began` to the budget.
    pub fn spend(&mut self, began: Instant) {
        self.seconds_left = self.balance() - began.elapsed().as_secs_f64();
        self.updated_at = Instant::now();
    }

    /// The seconds that are left now, including those earned since the last charge.
    fn balance(&self) -> f64 {
        let earned = self.updated_at.elapsed().as_secs_f64() * self.share;
        self.burst_seconds.min(self.seconds_left + earned)
    }
}
