//! Warnings that can come in floods, and lines that are worth saying once.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use crate::input::{self, ReadInfo};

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
        if self
            .period_began
            .is_none_or(|began| began.elapsed() > Self::PERIOD)
        {
            self.flush();
            self.period_began = Some(Instant::now());
        }
        self.in_period += 1;
        if self.in_period <= Self::MOST {
            tracing::warn!("{warning}");
        }
    }

    pub fn skipped(&mut self, row: &input::Error) {
        self.warn(format_args!(
            "skipped {}",
            row.to_string().lines().next().unwrap_or_default()
        ));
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

/// Logs each line the first time that it is given.
#[derive(Default)]
pub struct Notices(HashSet<String>);

impl Notices {
    pub fn warn(&mut self, warning: String) {
        self.first_time(warning)
            .into_iter()
            .for_each(|warning| tracing::warn!("{warning}"));
    }

    /// Says how an input is read, which a slow pipe's later lines can change.
    pub fn describe(&mut self, info: ReadInfo) {
        let lines = [info.to_string()]
            .into_iter()
            .chain(info.hint.map(|hint| format!("hint: {hint}")));
        lines
            .filter_map(|line| self.first_time(line))
            .for_each(|line| tracing::info!("{line}"));
        info.warnings
            .into_iter()
            .for_each(|warning| self.warn(warning));
    }

    fn first_time(&mut self, line: String) -> Option<String> {
        self.0.insert(line.clone()).then_some(line)
    }
}
