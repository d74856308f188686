//! Unix times.

use super::DAY;
use crate::input::fields;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Days,
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

impl Unit {
    /// The unit under which a number falls between 1973 and 5138; smaller numbers are seconds.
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

    #[inline]
    pub fn micros(self, whole: i64, fraction: f64) -> Option<i64> {
        let scale = match self {
            Self::Days => DAY,
            Self::Seconds => 1_000_000,
            Self::Milliseconds => 1000,
            Self::Microseconds => 1,
            Self::Nanoseconds => return Some(whole / 1000),
        };
        let part = if fraction == 0.0 {
            0
        } else {
            (fraction * scale as f64).round() as i64
        };
        whole.checked_mul(scale)?.checked_add(part)
    }
}

/// A number as microseconds.
#[inline]
pub fn unix(text: &str, unit: Option<Unit>) -> Option<i64> {
    let (whole, fraction) = text
        .parse()
        .ok()
        .map(|whole: i64| (whole, 0.0))
        .or_else(|| decimal(text))?;
    unit.unwrap_or_else(|| Unit::of(whole.unsigned_abs()))
        .micros(whole, fraction)
}

fn decimal(text: &str) -> Option<(i64, f64)> {
    if text.contains([':', '/']) {
        return None;
    }
    let value = fields::number(text)
        .or_else(|| grouped(text))
        .filter(|value| value.abs() < 9e18)?;
    Some((value as i64, value.fract()))
}

/// `1,700,000,000`. A single separator could be a decimal mark, so it takes two.
fn grouped(text: &str) -> Option<f64> {
    let groups: Vec<_> = text
        .split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}'])
        .collect();
    let is_grouped = groups.len() > 2 && groups[1..].iter().all(|group| group.len() == 3);
    is_grouped
        .then(|| groups.concat())
        .filter(|digits| fields::is_digits(digits))?
        .parse()
        .ok()
}
