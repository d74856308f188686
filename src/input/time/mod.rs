//! Parsing times that are written as numbers or as dates.

mod calendar;
mod fixed_width;
mod free_form;
mod number;

use std::fmt;
use std::str::FromStr;

use jiff::fmt::strtime;
use jiff::tz::Offset;

use super::error::quoted;
use super::{Reject, fields};
use crate::event::Time;
use crate::front_end::{TIME_COLUMN, TIME_FORMAT};
use calendar::DAY;
pub use free_form::{Order, is_clock};
pub use number::Unit;

/// The number of days from the spreadsheets' day zero, 30 December 1899, to the Unix epoch.
const SPREADSHEET_EPOCH: f64 = 25_569.0;
/// The years 1980 to 2100, in microseconds since the Unix epoch. A number that falls in this range
/// is taken for a time even if nothing else says that it is one.
const PLAUSIBLE_TIMES: std::ops::Range<i64> =
    315_532_800 * Time::SECOND..4_102_444_800 * Time::SECOND;

/// How a column spells its times.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum TimeFormat {
    /// A Unix number, whose size tells its unit, or any date that reads in only one way.
    #[default]
    Auto,
    /// A Unix number in the given unit.
    Unix(Unit),
    /// A Unix number, or a date whose day, month and year are in the given order.
    Ordered(Order),
    /// A date without separators: `2024`, `202401`, `20240105` or `20240105103000`.
    Digits,
    /// A spreadsheet's day number.
    Excel,
    /// A date that follows a `strptime` pattern.
    Pattern(String),
}

impl TimeFormat {
    /// Reads a cell as a time. A cell that says "no value", or holds the zero date `0000-00-00`,
    /// gives `None`. Any other cell that does not fit this format is rejected.
    #[inline]
    pub(super) fn read(&self, text: &str) -> Result<Option<Time>, Reject> {
        match self.parse(text) {
            Some(time) => Ok(Some(time)),
            None if fields::is_missing(text) || text.starts_with("0000-00-00") => Ok(None),
            None => Err(self.reject(text)),
        }
    }

    /// Parses a text in this format, into microseconds since the Unix epoch. Returns `None` if the
    /// text does not fit, or if the time is outside the range that can be printed as a date.
    #[inline]
    pub fn parse(&self, text: &str) -> Option<Time> {
        let micros = match self {
            Self::Auto => fixed_width::parse_iso(text)
                .or_else(|| number::parse_unix(text, None))
                .or_else(|| free_form::parse(text, None)),
            // The reader of a typed format, such as Avro, may have written the number as a date.
            Self::Unix(unit) => {
                number::parse_unix(text, Some(*unit)).or_else(|| fixed_width::parse_iso(text))
            }
            Self::Ordered(order) => {
                number::parse_unix(text, None).or_else(|| free_form::parse(text, Some(*order)))
            }
            Self::Digits => fixed_width::parse_compact(text),
            Self::Excel => parse_spreadsheet_day(text),
            Self::Pattern(pattern) => parse_with_pattern(pattern, text),
        }?;
        if jiff::Timestamp::from_microsecond(micros).is_err() {
            return None;
        }
        Some(Time(micros))
    }

    /// Builds the error for a text that does not fit this format, with a hint at the flag to pass.
    #[cold]
    fn reject(&self, text: &str) -> Reject {
        let cause = format!("cannot read {} as a time", quoted(text));
        if *self == Self::Auto && is_ambiguous(text) {
            return Reject::new(cause + ": the order of day and month is ambiguous")
                .hint(format!("give the order with {TIME_FORMAT} dmy, mdy or ymd"));
        }
        Reject::new(cause).hint(format!(
            "give its form with {TIME_FORMAT}, name another column (or none) with {TIME_COLUMN}"
        ))
    }
}

/// Whether a text is a date under some order of day and month.
pub fn is_date(text: &str) -> bool {
    [Order::Dmy, Order::Mdy]
        .into_iter()
        .any(|order| free_form::parse(text, Some(order)).is_some())
}

/// Whether a text is a date that cannot be read without knowing the order of day and month.
pub fn is_ambiguous(text: &str) -> bool {
    free_form::parse(text, None).is_none() && is_date(text)
}

/// Whether a text is plainly a time: a date, or a Unix number between the years 1980 and 2100.
pub fn is_evident(text: &str) -> bool {
    match number::parse_unix(text, None) {
        Some(micros) => PLAUSIBLE_TIMES.contains(&micros),
        None => is_date(text),
    }
}

/// Whether a Unix time of `count` `unit`s would still be recognised as that time if only the bare
/// number were given. Its size must imply the right unit, and it must fall between 1980 and 2100.
/// The Avro reader passes such a time on as a number, which is faster than as a date.
pub fn shows_its_unit(count: i64, unit: Unit) -> bool {
    if Unit::of(count.unsigned_abs()) != unit {
        return false;
    }
    unit.micros(count, 0.0)
        .is_some_and(|micros| PLAUSIBLE_TIMES.contains(&micros))
}

/// Parses a spreadsheet's day number, such as `46027.5`, into microseconds since the Unix epoch.
fn parse_spreadsheet_day(text: &str) -> Option<i64> {
    let days = fields::number(text)? - SPREADSHEET_EPOCH;
    // Day numbers are stored as floats, which are good to about a millisecond.
    let millis = days * (DAY / 1000) as f64;
    (millis.round() as i64).checked_mul(1000)
}

/// Parses a text by a `strptime` pattern, into microseconds since the Unix epoch.
///
/// If the pattern leaves them out, the zone is UTC, the day is the first, and the month is January.
fn parse_with_pattern(pattern: &str, text: &str) -> Option<i64> {
    let mut parsed = strtime::parse(pattern, text).ok()?;
    if parsed.offset().is_none() {
        parsed.set_offset(Some(Offset::UTC));
    }
    if parsed.to_timestamp().is_err() && parsed.day().is_none() {
        let month = parsed.month().unwrap_or(1);
        parsed.set_month(Some(month)).ok()?;
        parsed.set_day(Some(1)).ok()?;
    }
    Some(parsed.to_timestamp().ok()?.as_microsecond())
}

impl FromStr for TimeFormat {
    type Err = &'static str;

    /// Parses the value of `--time-format`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let lowercase = text.to_ascii_lowercase();
        let format = match lowercase.trim_start_matches("unix-") {
            "auto" | "rfc3339" | "iso8601" => Self::Auto,
            "s" | "seconds" | "unix" => Self::Unix(Unit::Seconds),
            "ms" | "milliseconds" => Self::Unix(Unit::Milliseconds),
            "us" | "microseconds" => Self::Unix(Unit::Microseconds),
            "ns" | "nanoseconds" => Self::Unix(Unit::Nanoseconds),
            "days" => Self::Unix(Unit::Days),
            "dmy" => Self::Ordered(Order::Dmy),
            "mdy" => Self::Ordered(Order::Mdy),
            "ymd" => Self::Ordered(Order::Ymd),
            "digits" => Self::Digits,
            "excel" => Self::Excel,
            _ if text.contains('%') => Self::Pattern(text.to_owned()),
            _ => {
                return Err(
                    "expected auto, s, ms, us, ns, days, dmy, mdy, ymd, digits, excel, \
                            or a pattern such as '%d/%m/%Y %H:%M'",
                );
            }
        };
        Ok(format)
    }
}

impl fmt::Display for TimeFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "dates or Unix times",
            Self::Unix(unit) => unit.name(),
            Self::Ordered(Order::Dmy) => "dates, day first",
            Self::Ordered(Order::Mdy) => "dates, month first",
            Self::Ordered(Order::Ymd) => "dates, year first",
            Self::Digits => "dates as digits, year first",
            Self::Excel => "spreadsheet day numbers",
            Self::Pattern(pattern) => pattern,
        })
    }
}
