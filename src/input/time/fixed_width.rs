//! Dates whose parts stand at fixed positions. Results are microseconds since the Unix epoch, and
//! the dates are taken to be in UTC.

use super::calendar::{clock_micros, date_micros, fraction_micros, parse_digits};

/// Parses `2026-01-05T10:00:00`, with an optional fraction and `Z`. A space may replace the `T`.
/// Returns microseconds since the Unix epoch, taking the time to be in UTC.
///
/// This is the fast path for the commonest spelling. With the jiff crate in place of this function
/// alone, `predict` on a CSV with dates took 18% longer.
#[inline]
pub fn parse_iso(text: &str) -> Option<i64> {
    let (head, rest) = text.as_bytes().split_first_chunk::<19>()?;
    let has_separators = head[4] == b'-'
        && head[7] == b'-'
        && matches!(head[10], b'T' | b' ')
        && head[13] == b':'
        && head[16] == b':';
    if !has_separators {
        return None;
    }
    let fraction = match rest.strip_suffix(b"Z").unwrap_or(rest) {
        [] => 0,
        [b'.', digits @ ..] => fraction_micros(digits)?,
        _ => return None,
    };

    let year = parse_digits(&head[..4])?;
    let month = parse_digits(&head[5..7])?;
    let day = parse_digits(&head[8..10])?;
    let date = date_micros(year, month, day)?;

    let hour = parse_digits(&head[11..13])?;
    let minute = parse_digits(&head[14..16])?;
    let second = parse_digits(&head[17..19])?;
    let clock = clock_micros(hour, minute, second)?;
    Some(date + clock + fraction)
}

/// Parses a date without separators: `2024`, `202401`, `20240105`, `202401051030` or
/// `20240105103000`. Returns microseconds since the Unix epoch, taking the time to be in UTC.
///
/// A part that is left out takes its earliest value. A trailing `.0`, which a column gains when it
/// is stored as floats, is ignored.
pub fn parse_compact(text: &str) -> Option<i64> {
    let bytes = text.strip_suffix(".0").unwrap_or(text).as_bytes();
    if !matches!(bytes.len(), 4 | 6 | 8 | 12 | 14) {
        return None;
    }
    let two_digits_or = |at: usize, default: i64| match bytes.get(at..at + 2) {
        Some(digits) => parse_digits(digits),
        None => Some(default),
    };
    let year = parse_digits(&bytes[..4])?;
    let month = two_digits_or(4, 1)?;
    let day = two_digits_or(6, 1)?;
    let hour = two_digits_or(8, 0)?;
    let minute = two_digits_or(10, 0)?;
    let second = two_digits_or(12, 0)?;
    Some(date_micros(year, month, day)? + clock_micros(hour, minute, second)?)
}
