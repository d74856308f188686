//! Finds and reads the time in a row.

use std::ops::Range;

use super::RowReader;
use crate::event::Time;
use crate::input::columns::names::{self, TimeName};
use crate::input::error::quoted;
use crate::input::json::object::{Leaf, Object, Value};
use crate::input::json::paths::value_at;
use crate::input::options::is_off;
use crate::input::time::Unit;
use crate::input::{Reject, TimeFormat, time};

/// The years 1980 to 2106 as days since 1970, which is how Debezium writes a `DATE`. Read as seconds,
/// these numbers would all fall on 1 January 1970.
const DAY_NUMBERS: Range<u32> = 3650..50_000;

/// A leaf whose name suggests that it holds the event's time. Better candidates sort first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct TimeCandidate {
    /// How surely the name means the time.
    name: TimeName,
    /// The leaf's position among the row's leaves.
    position: usize,
}

impl TimeCandidate {
    /// Lists those of a row's field `paths` that are named like a time, best first: usual names
    /// such as `timestamp`, and then likely ones such as `followed_at`. `TimeName` sorts surer
    /// names first.
    pub fn ranked(paths: &[String]) -> Vec<Self> {
        let mut candidates = Vec::new();
        for (position, path) in paths.iter().enumerate() {
            let name = names::time(path);
            if name <= TimeName::Likely {
                candidates.push(Self { name, position });
            }
        }
        candidates.sort_unstable();
        candidates
    }
}

/// The field that holds a row's time.
pub struct TimeField<'a> {
    pub path: &'a str,
    value: Value<'a>,
}

impl RowReader {
    /// Whether `--time-column none` was given.
    pub fn is_time_off(&self) -> bool {
        is_off(self.paths.time.as_deref())
    }

    /// Reads the time in the field that `--time-column` names. Returns `None` if that flag is not
    /// given or is `none`, or if the row has no value there.
    pub fn time_by_flag(&self, row: &Object) -> Result<Option<Time>, Reject> {
        if !self.is_time_off()
            && let Some(path) = &self.paths.time
            && let Some(value) = value_at(row, path)
        {
            return self.parse_time(TimeField { path, value });
        }
        Ok(None)
    }

    /// Reads a row's time when no flag names its field: from the field `time`, or else from another
    /// that is named like a time and holds one. `leaves` are the row's flattened fields. Returns
    /// `None` if there is no such field.
    pub(super) fn time_by_name(
        &self,
        row: &Object,
        leaves: &[Leaf],
    ) -> Result<Option<Time>, Reject> {
        match self.find_time_field(row, leaves) {
            Some(field) => self.parse_time(field),
            None => Ok(None),
        }
    }

    /// Picks the field that holds the time when no flag names one. `leaves` are the row's flattened
    /// fields.
    ///
    /// A field called `time` is picked whatever it holds, so that a bad value there is an error. If
    /// `time` is missing or is a nested object, another field that is named like a time and holds
    /// one comes first.
    pub(super) fn find_time_field<'a>(
        &self,
        row: &Object<'a>,
        leaves: &'a [Leaf],
    ) -> Option<TimeField<'a>> {
        let Some(value) = row.get("time") else {
            return self.best_time_candidate(leaves);
        };
        if value.is_object()
            && let Some(field) = self.best_time_candidate(leaves)
        {
            return Some(field);
        }
        Some(TimeField {
            path: "time",
            value,
        })
    }

    /// Finds the first field that holds a time among those that are named like one. `layout.times`
    /// lists them best first, as positions in `leaves`, the row's flattened fields.
    ///
    /// A field that no flag names must not be mistaken for the time. So its value must be evident
    /// (a date, or a Unix time between 1980 and 2100), or else parse as a time and have a sure name
    /// such as `timestamp`.
    fn best_time_candidate<'a>(&self, leaves: &'a [Leaf]) -> Option<TimeField<'a>> {
        for candidate in &self.layout.times {
            let leaf = &leaves[candidate.position];
            let Some(text) = leaf.value.text() else {
                continue;
            };
            let has_sure_name = matches!(candidate.name, TimeName::Sure(_));
            if time::is_evident(&text) || (has_sure_name && self.time_format.parse(&text).is_some())
            {
                return Some(TimeField {
                    path: &leaf.path,
                    value: leaf.value,
                });
            }
        }
        None
    }

    /// Parses a field's time by `--time-format`. A value that stands for "no time" gives `None`.
    ///
    /// If the format is `auto` and the row comes from Debezium, a number in [`DAY_NUMBERS`] counts
    /// days since 1970 instead of seconds, since that is how Debezium writes a `DATE`.
    fn parse_time(&self, field: TimeField) -> Result<Option<Time>, Reject> {
        let is_day_number = |raw: &str| raw.parse().is_ok_and(|day| DAY_NUMBERS.contains(&day));
        let counts_days = self.is_from_change_feed
            && matches!(self.time_format, TimeFormat::Auto)
            && is_day_number(field.value.raw);

        let text = field.value.text_or_literal();
        let time = if counts_days {
            TimeFormat::Unix(Unit::Days).read(&text)
        } else {
            self.time_format.read(&text)
        };
        time.map_err(|reject| reject.in_column(&quoted(field.path)))
    }
}
