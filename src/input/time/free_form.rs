//! Dates as people and programs spell them, such as `Jan 5, 2026 10:00 AM`. Results are
//! microseconds since the Unix epoch, and a date without a zone is in UTC.
//!
//! jiff is not used for this, because it needs a pattern for each spelling, and so cannot tell when
//! a date reads in two ways.

use compact_str::CompactString;

use super::calendar::{HOUR, clock_micros, date_micros, fraction_micros, parse_digits, parse_year};

/// The order of the parts of a date such as `01/02/03`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Dmy,
    Mdy,
    Ymd,
}

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// The length in bytes below which a text is not tried as a date. `1/2/03` has this length.
const MIN_LENGTH: usize = 6;
/// The length in bytes above which a text is not tried as a date.
const MAX_LENGTH: usize = 80;

/// Parses a date in any usual spelling, with an optional time of day and zone, into microseconds
/// since the Unix epoch.
///
/// `order` says how to read a date such as `01/02/03`. Without it, a date that reads in two ways
/// gives `None`.
pub fn parse(text: &str, order: Option<Order>) -> Option<i64> {
    if !(MIN_LENGTH..=MAX_LENGTH).contains(&text.len()) {
        return None;
    }
    let mut parts = DateParts::default();
    // JavaScript and Java put the zone's name in brackets, after its offset.
    let mut rest = text.split(['(', '[']).next()?;
    while let Some(first) = rest.chars().next() {
        rest = match first {
            '0'..='9' => parts.take_number(rest)?,
            'a'..='z' | 'A'..='Z' => parts.take_word(rest)?,
            // After the time of day, a sign starts an offset from UTC.
            '+' | '-' if parts.clock.is_some() => parts.take_offset(rest)?,
            '-' | '/' | '.' | ',' | ':' | '_' | ' ' | '\u{a0}' | '\u{202f}' | '年' | '月'
            | '日' => {
                // The first separator helps to tell the order: `05.01.2026` has the day first.
                if parts.number_count == 1 && parts.separator.is_none() {
                    parts.separator = Some(first);
                }
                &rest[first.len_utf8()..]
            }
            _ => return None,
        };
    }
    Some(parts.date(order)? + parts.clock.unwrap_or(0) - parts.offset)
}

/// Whether a text is a time of day with no date.
pub fn is_clock(text: &str) -> bool {
    text.contains(':')
        && text.len() < MAX_LENGTH
        && parse(&format!("2000-01-01 {text}"), None).is_some()
}

/// The parts of a date that have been read so far.
///
/// Each `take_` method consumes one token from the start of `text` and returns the rest. It returns
/// `None` if the token cannot belong to the date.
#[derive(Default)]
struct DateParts<'a> {
    /// The numbers outside the time of day, in the order written. Their roles are decided last.
    numbers: [&'a str; 3],
    /// How many of `numbers` have been read.
    number_count: usize,
    /// The character that follows the first number.
    separator: Option<char>,
    /// The month, from 1, if it was written as a word.
    named_month: Option<i64>,
    /// The time of day, in microseconds since midnight.
    clock: Option<i64>,
    /// How far the zone is ahead of UTC, in microseconds.
    offset: i64,
}

impl<'a> DateParts<'a> {
    /// Consumes a token that starts with a digit: a time of day, a whole `20260105T100000`, or a
    /// single year, month or day. Returns the rest of `text`, or `None` if the token cannot belong
    /// to a date. A single number is only stored, since its role is decided once all are read.
    fn take_number(&mut self, text: &'a str) -> Option<&'a str> {
        let (number, rest) = split_leading_digits(text);
        if number.len() <= 2
            && self.clock.is_none()
            && let Some(after_colon) = rest.strip_prefix(':')
        {
            return self.take_time_of_day(number, after_colon);
        }
        if number.len() == 8
            && self.number_count == 0
            && let Some(after_t) = rest.strip_prefix('T')
        {
            self.numbers = [&number[..4], &number[4..6], &number[6..]];
            self.number_count = 3;
            return self.take_compact_time_of_day(after_t);
        }
        if number.len() > 4 || self.number_count == self.numbers.len() {
            return None;
        }
        self.numbers[self.number_count] = number;
        self.number_count += 1;
        Some(rest)
    }

    /// Consumes a time of day of exactly six digits, `HHMMSS`, and stores it in `self.clock` as
    /// microseconds since midnight. Returns the rest of `text`, or `None` if there is no such time.
    fn take_compact_time_of_day(&mut self, text: &'a str) -> Option<&'a str> {
        let (digits, rest) = split_leading_digits(text);
        if digits.len() != 6 {
            return None;
        }
        let hour = parse_number(&digits[..2])?;
        let minute = parse_number(&digits[2..4])?;
        let second = parse_number(&digits[4..])?;
        self.clock = Some(clock_micros(hour, minute, second)?);
        Some(rest)
    }

    /// Consumes what follows `hour` and its colon: the minutes, and then any seconds and fraction.
    /// Stores the time of day in `self.clock`, as microseconds since midnight. Returns the rest of
    /// `text`, or `None` if the time is invalid.
    fn take_time_of_day(&mut self, hour: &str, text: &'a str) -> Option<&'a str> {
        let hour = parse_number(hour)?;
        let (minute, mut rest) = split_leading_digits(text);
        let minute = parse_number(minute)?;

        let mut second = 0;
        if let Some(after_colon) = rest.strip_prefix(':') {
            let (digits, after_digits) = split_leading_digits(after_colon);
            second = parse_number(digits)?;
            rest = after_digits;
        }

        let mut fraction = 0;
        if let Some(after_mark) = rest.strip_prefix(['.', ',']) {
            let (digits, after_digits) = split_leading_digits(after_mark);
            // With no digit after it, the mark is only punctuation.
            if !digits.is_empty() {
                fraction = fraction_micros(digits.as_bytes())?;
                rest = after_digits;
            }
        }

        self.clock = Some(clock_micros(hour, minute, second)? + fraction);
        Some(rest)
    }

    /// Consumes one word of a written date, in any letter case: a filler such as `at` or `th`, AM
    /// or PM, a weekday, a month or a zone. Returns the rest of `text`, or `None` if the word is
    /// unknown or out of place.
    fn take_word(&mut self, text: &'a str) -> Option<&'a str> {
        let (word, rest) = split_leading_word(text);
        let word = CompactString::from(word).to_ascii_lowercase();
        let abbreviates = |name: &str| word.len() >= 3 && name.starts_with(word.as_str());
        let follows_number = self.number_count > 0;
        match word.as_str() {
            "t" | "at" | "of" | "st" | "nd" | "rd" | "th" if follows_number => {}
            "am" | "a.m" => self.clock = Some(self.clock_within_half_day()?),
            "pm" | "p.m" => self.clock = Some(self.clock_within_half_day()? + 12 * HOUR),
            // A leading weekday adds nothing, and is not checked against the date.
            _ if !follows_number && WEEKDAYS.split(' ').any(abbreviates) => {}
            _ => match MONTHS.split(' ').position(abbreviates) {
                Some(index) if self.named_month.is_none() => {
                    self.named_month = Some(index as i64 + 1);
                }
                _ if follows_number => self.offset += zone_hours_east(&word)? * HOUR,
                _ => return None,
            },
        }
        Some(rest)
    }

    /// Returns the time of day read so far as microseconds into its half of the day, for when AM or
    /// PM follows. So 12:30 gives half an hour. Returns `None` if there is no time of day yet, or
    /// if its hour is above 12.
    fn clock_within_half_day(&self) -> Option<i64> {
        let clock = self.clock?;
        if clock >= 13 * HOUR {
            return None;
        }
        Some(clock % (12 * HOUR))
    }

    /// Consumes an offset from UTC, such as `+1`, `-05:30` or `+0100`, and returns the rest of
    /// `text`, which must start with the sign. The offset is stored in microseconds east of UTC.
    fn take_offset(&mut self, text: &'a str) -> Option<&'a str> {
        let (digits, mut rest) = split_leading_digits(&text[1..]);
        let mut hours = digits;
        let mut minutes = "0";
        match (digits.len(), rest.strip_prefix(':')) {
            (1 | 2, None) => {}
            (1 | 2, Some(after_colon)) => (minutes, rest) = split_leading_digits(after_colon),
            (4, None) => (hours, minutes) = digits.split_at(2),
            _ => return None,
        }
        let size = clock_micros(parse_number(hours)?, parse_number(minutes)?, 0)?;
        self.offset = if text.starts_with('-') { -size } else { size };
        Some(rest)
    }

    /// Decides which numbers are the year, the month and the day, and returns the start of that day
    /// in microseconds since the Unix epoch. `order` is the order of day, month and year, if it is
    /// known. The result is `None` if the date is invalid or ambiguous. A date without a day means
    /// the first of its month.
    fn date(&self, order: Option<Order>) -> Option<i64> {
        let [first, second, _] = self.numbers;
        let starts_with_full_year = first.len() == 4;
        let is_year_first = starts_with_full_year || order == Some(Order::Ymd);
        match (self.named_month, self.number_count) {
            // Jan 2026
            (Some(month), 1) if starts_with_full_year => date_in_month(first, month, "1"),
            // 2026 Jan 5
            (Some(month), 2) if is_year_first => date_in_month(first, month, second),
            // 5 Jan 2026, or Jan 5, 2026
            (Some(month), 2) => date_in_month(second, month, first),
            // 2026-01
            (None, 2)
                if starts_with_full_year && second.len() == 2 && self.separator == Some('-') =>
            {
                numeric_date(first, second, "1")
            }
            (None, 3) => self.date_of_three_numbers(order),
            _ => None,
        }
    }

    /// Reads a date that is written as three numbers, such as `05/01/2026`, into microseconds since
    /// the Unix epoch.
    ///
    /// A first number of four digits is always the year. Otherwise `order` decides. Without an
    /// `order`, the result is `None` if day first and month first give two different valid dates.
    fn date_of_three_numbers(&self, order: Option<Order>) -> Option<i64> {
        let [first, second, third] = self.numbers;
        // Numbers such as `1 2 2026` are taken for a date only if a time of day goes with them.
        let has_date_separator = !matches!(self.separator, Some(' ' | ',' | '_') | None);
        if !has_date_separator && self.clock.is_none() {
            return None;
        }
        if first.len() == 4 {
            return numeric_date(first, second, third);
        }
        let day_first = || numeric_date(third, second, first);
        let month_first = || numeric_date(third, first, second);
        match order {
            Some(Order::Ymd) => numeric_date(first, second, third),
            Some(Order::Dmy) => day_first(),
            Some(Order::Mdy) => month_first(),
            // No country writes the month first with dots.
            None if self.separator == Some('.') => day_first(),
            // A date such as 24-01-05 may also start with its year.
            None if self.separator == Some('-') && third.len() == 2 => None,
            None => match (day_first(), month_first()) {
                (Some(one), Some(other)) if one != other => None,
                (one, other) => one.or(other),
            },
        }
    }
}

/// Returns how many hours a zone is ahead of UTC, given its name in lower case.
///
/// The known names are those of RFC 2822, and those of Europe and Japan that have only one meaning.
fn zone_hours_east(name: &str) -> Option<i64> {
    match name {
        "pst" => Some(-8),
        "mst" | "pdt" => Some(-7),
        "cst" | "mdt" => Some(-6),
        "est" | "cdt" => Some(-5),
        "edt" => Some(-4),
        "z" | "utc" | "gmt" => Some(0),
        "cet" => Some(1),
        "cest" | "eet" => Some(2),
        "eest" => Some(3),
        "jst" => Some(9),
        _ => None,
    }
}

/// Returns the start of a day in microseconds, given the digits of its year, month and day.
fn numeric_date(year: &str, month: &str, day: &str) -> Option<i64> {
    date_in_month(year, parse_number(month)?, day)
}

/// Returns the start of a day in microseconds, given its month and the digits of its year and day.
fn date_in_month(year: &str, month: i64, day: &str) -> Option<i64> {
    date_micros(parse_year(year)?, month, parse_number(day)?)
}

fn parse_number(digits: &str) -> Option<i64> {
    parse_digits(digits.as_bytes())
}

/// Splits a text into its leading digits, which may be none, and the rest.
fn split_leading_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// Splits a text into its leading ASCII letters and the rest. `a.m` and `p.m` count as words.
fn split_leading_word(text: &str) -> (&str, &str) {
    if let Some((start, rest)) = text.split_at_checked(3)
        && (start.eq_ignore_ascii_case("a.m") || start.eq_ignore_ascii_case("p.m"))
    {
        return (start, rest);
    }
    text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count())
}
