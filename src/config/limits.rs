//! The range that each numeric option must lie in.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{OptionError, OptionName, Problem};
use crate::engine::Settings;

pub const STEPS: Limit<usize> = Limit::new("steps", Settings::STEPS);
pub const TOP_K: Limit<usize> = Limit::new("top_k", Settings::TOP_K);
pub const THREADS: Limit<usize> = Limit::new("threads", Settings::THREADS);
pub const NOVELTY: Limit<f32> = Limit::new("novelty", Settings::NOVELTY);
pub const HUB_CAP: Limit<usize> = Limit::new("hub_cap", 1..=usize::MAX);
pub const MAX_EDGES: Limit<usize> = Limit::new("max_edges", 1..=Settings::MAX_EDGES);
pub const REFRESHES_PER_EVENT: Limit<f64> = Limit::new("refreshes_per_event", 0.0..=1e6);
pub const BATCH_SIZE: Limit<usize> = Limit::new("batch_size", 1..=usize::MAX);
pub const MAX_QUERIES: Limit<usize> = Limit::new("max_queries", 1..=usize::MAX);
pub const RUNS: Limit<usize> = Limit::new("runs", 1..=10_000);

/// A numeric option, and the range of its valid values.
#[derive(Clone)]
pub struct Limit<T> {
    pub option: OptionName,
    range: RangeInclusive<T>,
}

impl<T: Copy + Display + FromStr + PartialOrd> Limit<T> {
    const fn new(option: &'static str, range: RangeInclusive<T>) -> Self {
        Self {
            option: OptionName(option),
            range,
        }
    }

    /// Refuses a value outside the range.
    pub fn check(&self, value: T) -> Result<(), OptionError> {
        if self.range.contains(&value) {
            return Ok(());
        }
        Err(self.option.error(Problem::InvalidValue {
            value: value.to_string(),
            reason: self.expectation(),
        }))
    }

    /// Refuses a value outside the range, and accepts an option that is not set.
    pub fn check_if_set(&self, value: Option<T>) -> Result<(), OptionError> {
        match value {
            Some(value) => self.check(value),
            None => Ok(()),
        }
    }

    /// Returns a function that converts text to the option's type of number.
    ///
    /// The function mentions the range when the text is no such number, but leaves enforcing the
    /// range to [`Limit::check`].
    pub fn parser(self) -> impl Fn(&str) -> Result<T, String> + Clone {
        move |text| text.parse().map_err(|_| self.expectation())
    }

    fn expectation(&self) -> String {
        let least = self.range.start();
        let most = self.range.end();
        format!("expected a number from {least} to {most}")
    }
}
