//! Unix times: numbers that count some unit of time since the start of 1970.

use super::calendar::DAY;
use crate::input::fields;

/// The bound on the size of a number that is read as a float. It is just below `i64::MAX`, so that
/// the whole part fits an `i64`.
const MAX_MAGNITUDE: f64 = 9e18;

/// The unit that a Unix time counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Days,
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

impl Unit {
    /// Guesses the unit of a Unix time from its size: the unit under which it falls between the
    /// years 1973 and 5138. Numbers that are too small for that are seconds.
    pub fn of(magnitude: u64) -> Self {
        match magnitude {
            ..100_000_000_000 => Self::Seconds,
            100_000_000_000..100_000_000_000_000 => Self::Milliseconds,
            100_000_000_000_000..100_000_000_000_000_000 => Self::Microseconds,
            _ => Self::Nanoseconds,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Days => "days",
            Self::Seconds => "seconds",
            Self::Milliseconds => "milliseconds",
            Self::Microseconds => "microseconds",
            Self::Nanoseconds => "nanoseconds",
        }
    }

    /// Converts `whole + fraction` of this unit to microseconds. Returns `None` on overflow.
    #[inline]
    pub fn micros(self, whole: i64, fraction: f64) -> Option<i64> {
        let scale = match self {
            Self::Days => DAY,
            Self::Seconds => 1_000_000,
            Self::Milliseconds => 1000,
            Self::Microseconds => 1,
            Self::Nanoseconds => return Some(whole / 1000),
        };
        let fraction_micros = if fraction == 0.0 {
            0
        } else {
            (fraction * scale as f64).round() as i64
        };
        whole.checked_mul(scale)?.checked_add(fraction_micros)
    }
}

/// Parses a Unix time, and returns it in microseconds. Without a `unit`, the number's size decides.
#[inline]
pub fn parse_unix(text: &str, unit: Option<Unit>) -> Option<i64> {
    let number = match text.parse() {
        Ok(whole) => Decimal {
            whole,
            fraction: 0.0,
        },
        Err(_) => parse_decimal(text)?,
    };
    let unit = unit.unwrap_or_else(|| Unit::of(number.whole.unsigned_abs()));
    unit.micros(number.whole, number.fraction)
}

/// A number split at its decimal mark, so that a large integer need not pass through a float.
struct Decimal {
    whole: i64,
    fraction: f64,
}

/// Parses a number that is not a plain integer: it has a fraction, an exponent or grouped digits.
/// Returns `None` if the text is no number, or its whole part would not fit an `i64`.
fn parse_decimal(text: &str) -> Option<Decimal> {
    // Most dates are turned away here, before the slower attempts.
    if text.contains([':', '/']) {
        return None;
    }
    let value = fields::number(text).or_else(|| parse_grouped(text))?;
    if value.abs() < MAX_MAGNITUDE {
        Some(Decimal {
            whole: value as i64,
            fraction: value.fract(),
        })
    } else {
        None
    }
}

/// Parses an integer whose digits are grouped in threes, such as `1,700,000,000`.
///
/// A single separator could be a decimal mark, so at least two are required.
fn parse_grouped(text: &str) -> Option<f64> {
    let groups: Vec<_> = text
        .split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}'])
        .collect();
    let is_grouped = groups.len() > 2 && groups[1..].iter().all(|group| group.len() == 3);
    if !is_grouped {
        return None;
    }
    let digits = groups.concat();
    if !fields::is_digits(&digits) {
        return None;
    }
    digits.parse().ok()
}
