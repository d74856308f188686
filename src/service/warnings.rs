//! Two ways to keep the log readable: a rate limit on warnings, and lines that are logged only once.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use crate::input::{self, ReadInfo};

/// A rate limit for warnings that can come in floods. It logs the first few in each period, and counts the rest.
#[derive(Default)]
pub struct Warnings {
    period_began: Option<Instant>,
    /// The number of warnings in the present period, whether they were logged or not.
    count_in_period: u64,
}

impl Warnings {
    const PERIOD: Duration = Duration::from_secs(10);
    /// How many warnings are logged in each period. A higher limit shows more causes, but floods the log.
    const MAX_PER_PERIOD: u64 = 10;

    /// Logs `warning`, unless the present period has had its share of warnings.
    pub fn warn(&mut self, warning: impl std::fmt::Display) {
        let is_period_over = self
            .period_began
            .is_none_or(|began| began.elapsed() > Self::PERIOD);
        if is_period_over {
            self.end_period();
            self.period_began = Some(Instant::now());
        }
        self.count_in_period += 1;
        if self.count_in_period <= Self::MAX_PER_PERIOD {
            tracing::warn!("{warning}");
        }
    }

    /// Warns that a bad row of the input was skipped. Only the error's first line is shown, without any hint.
    pub fn skipped(&mut self, error: &input::Error) {
        let message = error.to_string();
        let first_line = message.lines().next().unwrap_or_default();
        self.warn(format_args!("skipped {first_line}"));
    }

    /// Logs how many warnings the rate limit has suppressed in the period that is ending, and resets the count.
    fn end_period(&mut self) {
        let hidden = self.count_in_period.saturating_sub(Self::MAX_PER_PERIOD);
        self.count_in_period = 0;
        if hidden > 0 {
            tracing::warn!("{hidden} more such warnings were not shown");
        }
    }
}

impl Drop for Warnings {
    fn drop(&mut self) {
        self.end_period();
    }
}

/// Logs each distinct line only the first time that it is given.
#[derive(Default)]
pub struct Notices {
    logged: HashSet<String>,
}

impl Notices {
    /// Logs `warning`, unless it has been logged before.
    pub fn warn(&mut self, warning: String) {
        if !self.logged.contains(&warning) {
            tracing::warn!("{warning}");
            self.logged.insert(warning);
        }
    }

    /// Logs the format and the columns that were detected in an input, with any hint and warnings. No line is logged
    /// twice.
    ///
    /// Callers repeat this after every batch, because the later lines of a slow pipe can change how it is read.
    pub fn describe(&mut self, info: ReadInfo) {
        self.inform(info.to_string());
        if let Some(hint) = info.hint {
            self.inform(format!("hint: {hint}"));
        }
        for warning in info.warnings.into_iter().chain(info.disorder) {
            self.warn(warning);
        }
    }

    /// Logs `line` at the level `info`, unless it has been logged before.
    fn inform(&mut self, line: String) {
        if !self.logged.contains(&line) {
            tracing::info!("{line}");
            self.logged.insert(line);
        }
    }
}
