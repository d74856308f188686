//! Turning the digits of a date into microseconds.

use jiff::civil::Date;

use crate::event::Time;

/// The length of a minute, in microseconds.
pub const MINUTE: i64 = 60 * Time::SECOND;
/// The length of an hour, in microseconds.
pub const HOUR: i64 = 60 * MINUTE;
/// The length of a day, in microseconds.
pub const DAY: i64 = 24 * HOUR;

/// Parses one to nine ASCII digits. Returns `None` for anything else, even a sign.
#[inline]
pub fn parse_digits(digits: &[u8]) -> Option<i64> {
    if !(1..=9).contains(&digits.len()) {
        return None;
    }
    let mut value = 0;
    for &byte in digits {
        if !byte.is_ascii_digit() {
            return None;
        }
        value = value * 10 + i64::from(byte - b'0');
    }
    Some(value)
}

/// Parses a year of two or four digits. Two digits mean 1969 to 2068, as in POSIX.
pub fn parse_year(text: &str) -> Option<i64> {
    let year = parse_digits(text.as_bytes())?;
    match text.len() {
        2 if year >= 69 => Some(1900 + year),
        2 => Some(2000 + year),
        4 => Some(year),
        _ => None,
    }
}

/// Converts the digits after a second's decimal mark to microseconds. Digits past the sixth are
/// checked, and then dropped.
#[inline]
pub fn fraction_micros(digits: &[u8]) -> Option<i64> {
    let (kept, dropped) = digits.split_at(digits.len().min(6));
    if !dropped.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let scale = 10_i64.pow(6 - kept.len() as u32);
    Some(parse_digits(kept)? * scale)
}

/// Returns the microseconds from the Unix epoch to the start of a day in UTC, or `None` if the
/// calendar has no such day.
#[inline]
pub fn date_micros(year: i64, month: i64, day: i64) -> Option<i64> {
    let year = i16::try_from(year).ok()?;
    let month = i8::try_from(month).ok()?;
    let day = i8::try_from(day).ok()?;
    let date = Date::new(year, month, day).ok()?;
    let since_epoch = date.duration_since(Date::constant(1970, 1, 1));
    Some(since_epoch.as_secs() * Time::SECOND)
}

/// Returns the microseconds from midnight to a time of day, or `None` if there is no such time.
///
/// `24:00:00` is the end of the day. A leap second counts as the second before it.
#[inline]
pub fn clock_micros(hour: i64, minute: i64, second: i64) -> Option<i64> {
    let is_within_day = hour < 24 && minute < 60 && second <= 60;
    let is_end_of_day = hour == 24 && minute == 0 && second == 0;
    if !is_within_day && !is_end_of_day {
        return None;
    }
    Some((hour * 60 + minute) * MINUTE + second.min(59) * Time::SECOND)
}
