//! Times, as numbers or as dates.

mod date;
mod number;

use std::fmt;
use std::str::FromStr;

use jiff::fmt::strtime;
use jiff::tz::Offset;

use super::error::quoted;
use super::{Reject, fields};
use crate::event::Time;
pub use date::{Order, is_clock};
pub use number::Unit;

const DAY: i64 = 86_400 * Time::SECOND;
/// Days from the spreadsheets' day zero, 30 December 1899, to the Unix epoch.
const SPREADSHEET_EPOCH: f64 = 25_569.0;
/// 1980 to 2100, in microseconds.
const PLAUSIBLE: std::ops::Range<i64> = 315_532_800 * Time::SECOND..4_102_444_800 * Time::SECOND;

/// How a column spells its times.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum TimeFormat {
    /// A Unix number, whose size tells its unit, or any date that reads in only one way.
    #[default]
    Auto,
    Unix(Unit),
    /// As `Auto`, with the order of day and month given.
    Ordered(Order),
    /// `2024`, `202401`, `20240105` or `20240105103000`.
    Digits,
    /// A spreadsheet's day number.
    Excel,
    /// As in strptime.
    Pattern(String),
}

impl TimeFormat {
    /// Reads a cell. One that says "no value" gives `None`.
    #[inline]
    pub(super) fn read(&self, text: &str) -> Result<Option<Time>, Reject> {
        match self.parse(text) {
            Some(time) => Ok(Some(time)),
            None if fields::is_missing(text) || text.starts_with("0000-00-00") => Ok(None),
            None => Err(self.reject(text)),
        }
    }

    #[inline]
    pub fn parse(&self, text: &str) -> Option<Time> {
        let micros = match self {
            Self::Auto => date::iso(text)
                .or_else(|| number::unix(text, None))
                .or_else(|| date::any(text, None)),
            // A schema may have made a date of the number already.
            Self::Unix(unit) => number::unix(text, Some(*unit)).or_else(|| date::iso(text)),
            Self::Ordered(order) => {
                number::unix(text, None).or_else(|| date::any(text, Some(*order)))
            }
            Self::Digits => date::digits(text),
            Self::Excel => spreadsheet_day(text),
            Self::Pattern(pattern) => with_pattern(pattern, text),
        };
        micros
            .filter(|&micros| jiff::Timestamp::from_microsecond(micros).is_ok())
            .map(Time)
    }

    #[cold]
    fn reject(&self, text: &str) -> Reject {
        let cause = format!("cannot read {} as a time", quoted(text));
        if *self == Self::Auto && is_ambiguous(text) {
            return Reject::new(cause + ": the order of day and month is ambiguous")
                .hint("give the order with --time-format dmy, mdy or ymd");
        }
        Reject::new(cause).hint(
            "give its form with --time-format, name another column (or none) with --time-column",
        )
    }
}

/// Whether a text is a date under some order of day and month.
pub fn is_date(text: &str) -> bool {
    [Order::Dmy, Order::Mdy]
        .into_iter()
        .any(|order| date::any(text, Some(order)).is_some())
}

/// Whether a text is a date that cannot be read without knowing the order of day and month.
pub fn is_ambiguous(text: &str) -> bool {
    date::any(text, None).is_none() && is_date(text)
}

/// Whether a text is a time on its face: a date, or a Unix number of our own era.
pub fn is_evident(text: &str) -> bool {
    number::unix(text, None).map_or_else(|| is_date(text), |micros| PLAUSIBLE.contains(&micros))
}

/// Whether a count of `unit`s would be read rightly with no word of its unit.
pub fn shows_its_unit(count: i64, unit: Unit) -> bool {
    Unit::of(count.unsigned_abs()) == unit
        && unit
            .micros(count, 0.0)
            .is_some_and(|it| PLAUSIBLE.contains(&it))
}

fn spreadsheet_day(text: &str) -> Option<i64> {
    // Day numbers are stored as floats, which are good to about a millisecond.
    let millis = (fields::number(text)? - SPREADSHEET_EPOCH) * (DAY / 1000) as f64;
    (millis.round() as i64).checked_mul(1000)
}

fn with_pattern(pattern: &str, text: &str) -> Option<i64> {
    let mut parsed = strtime::parse(pattern, text).ok()?;
    if parsed.offset().is_none() {
        parsed.set_offset(Some(Offset::UTC));
    }
    if parsed.to_timestamp().is_err() && parsed.day().is_none() {
        parsed.set_month(parsed.month().or(Some(1))).ok()?;
        parsed.set_day(Some(1)).ok()?;
    }
    Some(parsed.to_timestamp().ok()?.as_microsecond())
}

impl FromStr for TimeFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(
            match text.to_ascii_lowercase().trim_start_matches("unix-") {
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
            },
        )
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
