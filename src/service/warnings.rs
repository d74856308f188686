//! Warnings that can come in floods.

use std::time::{Duration, Instant};

/// Logs a few warnings in each period, and counts the rest. More shows more causes, and floods the log.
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
