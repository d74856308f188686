//! Dates as people and programs spell them. Every result is in microseconds, and no zone means UTC.
//!
//! jiff needs a pattern for each spelling, and so cannot tell when a date reads in two ways. With it in
//! place of [`iso`] alone, `predict` on a CSV with dates took 18% longer.

use jiff::civil::Date;

use super::DAY;
use crate::event::Time;
use crate::input::fields::is_digits;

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
/// The zone names of RFC 2822 and those of Europe and Japan that mean one thing, by hours east.
const ZONES: [(i64, &str); 10] = [
    (-8, "pst"),
    (-7, "mst pdt"),
    (-6, "cst mdt"),
    (-5, "est cdt"),
    (-4, "edt"),
    (0, "z utc gmt"),
    (1, "cet"),
    (2, "cest eet"),
    (3, "eest"),
    (9, "jst"),
];
const MINUTE: i64 = 60 * Time::SECOND;
const LONGEST: usize = 80;

/// The fast path: `2026-01-05T10:00:00`, with an optional fraction and `Z`.
#[inline]
pub fn iso(text: &str) -> Option<i64> {
    let (head, rest) = text.as_bytes().split_first_chunk::<19>()?;
    if !matches!(
        head,
        [
            _,
            _,
            _,
            _,
            b'-',
            _,
            _,
            b'-',
            _,
            _,
            b'T' | b' ',
            _,
            _,
            b':',
            _,
            _,
            b':',
            _,
            _
        ]
    ) {
        return None;
    }
    let pair = |at: usize| value(&head[at..at + 2]);
    let fraction = match rest.strip_suffix(b"Z").unwrap_or(rest) {
        [] => 0,
        [b'.', digits @ ..] => micros_of_fraction(digits)?,
        _ => return None,
    };
    Some(
        day(value(&head[..4])?, pair(5)?, pair(8)?)?
            + clock(pair(11)?, pair(14)?, pair(17)?)?
            + fraction,
    )
}

/// `2024`, `202401`, `20240105`, `202401051030` or `20240105103000`.
pub fn digits(text: &str) -> Option<i64> {
    let bytes = text.strip_suffix(".0").unwrap_or(text).as_bytes();
    let pair = |at: usize, default| bytes.get(at..at + 2).map_or(Some(default), value);
    let year = value(
        bytes
            .get(..4)
            .filter(|_| matches!(bytes.len(), 4 | 6 | 8 | 12 | 14))?,
    )?;
    Some(day(year, pair(4, 1)?, pair(6, 1)?)? + clock(pair(8, 0)?, pair(10, 0)?, pair(12, 0)?)?)
}

/// Any usual spelling. Without an `order`, a date that reads in two ways is refused.
pub fn any(text: &str, order: Option<Order>) -> Option<i64> {
    if !(6..=LONGEST).contains(&text.len()) {
        return None;
    }
    let mut parts = Parts::default();
    // JavaScript and Java put the zone's name after its offset.
    let mut rest = text.split(['(', '[']).next()?;
    while let Some(first) = rest.chars().next() {
        rest = match first {
            '0'..='9' => parts.number(rest)?,
            'a'..='z' | 'A'..='Z' => parts.word(rest)?,
            '+' | '-' if parts.clock.is_some() => parts.offset(rest)?,
            '-' | '/' | '.' | ',' | ':' | '_' | ' ' | '\u{a0}' | '\u{202f}' | '年' | '月'
            | '日' => {
                if parts.count == 1 && parts.separator.is_none() {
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
    text.contains(':') && text.len() < LONGEST && any(&format!("2000-01-01 {text}"), None).is_some()
}

#[derive(Default)]
struct Parts<'a> {
    numbers: [&'a str; 3],
    count: usize,
    /// What follows the first number.
    separator: Option<char>,
    month: Option<i64>,
    clock: Option<i64>,
    offset: i64,
}

/// Each method takes one token from the start of `text`, and returns the rest.
impl<'a> Parts<'a> {
    fn number(&mut self, text: &'a str) -> Option<&'a str> {
        let (number, rest) = leading_digits(text);
        if number.len() <= 2 && rest.starts_with(':') && self.clock.is_none() {
            return self.time_of_day(number, &rest[1..]);
        }
        if let (8, 0, Some(after)) = (number.len(), self.count, rest.strip_prefix('T')) {
            (self.numbers, self.count) = ([&number[..4], &number[4..6], &number[6..]], 3);
            let (time, rest) = leading_digits(after);
            let pair = |at: usize| value(time.as_bytes().get(at..at + 2)?);
            self.clock = Some(clock(
                pair(0)?,
                pair(2)?,
                pair(4).filter(|_| time.len() == 6)?,
            )?);
            return Some(rest);
        }
        *self
            .numbers
            .get_mut(self.count)
            .filter(|_| number.len() <= 4)? = number;
        self.count += 1;
        Some(rest)
    }

    fn time_of_day(&mut self, hour: &str, text: &'a str) -> Option<&'a str> {
        let (minute, rest) = leading_digits(text);
        let (second, rest) = rest.strip_prefix(':').map_or(("0", rest), leading_digits);
        let fraction = rest.strip_prefix(['.', ',']).map(leading_digits);
        let (fraction, rest) = fraction
            .filter(|(digits, _)| !digits.is_empty())
            .unwrap_or(("0", rest));
        let [hour, minute, second] = [hour, minute, second].map(|part| value(part.as_bytes()));
        self.clock =
            Some(clock(hour?, minute?, second?)? + micros_of_fraction(fraction.as_bytes())?);
        Some(rest)
    }

    fn word(&mut self, text: &'a str) -> Option<&'a str> {
        let dotted = text
            .get(..3)
            .filter(|start| ["a.m", "p.m"].iter().any(|m| m.eq_ignore_ascii_case(start)));
        let length = dotted.map_or_else(
            || text.bytes().take_while(u8::is_ascii_alphabetic).count(),
            str::len,
        );
        let word = compact_str::CompactString::from(&text[..length]).to_ascii_lowercase();
        let abbreviates = |name: &str| word.len() >= 3 && name.starts_with(word.as_str());
        match word.as_str() {
            "t" | "at" | "of" | "st" | "nd" | "rd" | "th" if self.count > 0 => {}
            "am" | "a.m" | "pm" | "p.m" => {
                let clock = self.clock.filter(|&clock| clock < 13 * 60 * MINUTE)?;
                self.clock =
                    Some(clock % (DAY / 2) + if word.starts_with('p') { DAY / 2 } else { 0 });
            }
            _ if WEEKDAYS.split(' ').any(abbreviates) && self.count == 0 => {}
            _ => match MONTHS.split(' ').position(abbreviates) {
                Some(month) if self.month.is_none() => self.month = Some(month as i64 + 1),
                _ => {
                    let (hours, _) = ZONES
                        .iter()
                        .find(|(_, names)| names.split(' ').any(|name| name == word))?;
                    self.offset += (self.count > 0).then_some(hours)? * 60 * MINUTE;
                }
            },
        }
        Some(&text[length..])
    }

    fn offset(&mut self, text: &'a str) -> Option<&'a str> {
        let (digits, rest) = leading_digits(&text[1..]);
        let ((hours, minutes), rest) =
            match (digits.len(), rest.strip_prefix(':').map(leading_digits)) {
                (1 | 2, Some((minutes, rest))) => ((digits, minutes), rest),
                (1 | 2, None) => ((digits, "0"), rest),
                (4, None) => (digits.split_at(2), rest),
                _ => return None,
            };
        let size = clock(value(hours.as_bytes())?, value(minutes.as_bytes())?, 0)?;
        self.offset = if text.starts_with('-') { -size } else { size };
        Some(rest)
    }

    fn date(&self, order: Option<Order>) -> Option<i64> {
        let [first, second, third] = self.numbers;
        let build = |year: &str, month: Option<i64>, of_month: &str| {
            day(full_year(year)?, month?, value(of_month.as_bytes())?)
        };
        let small = |text: &str| value(text.as_bytes());
        let is_year_first = first.len() == 4 || order == Some(Order::Ymd);
        match (self.month, self.count) {
            (Some(_), 1) if first.len() == 4 => build(first, self.month, "1"),
            (Some(_), 2) if is_year_first => build(first, self.month, second),
            (Some(_), 2) => build(second, self.month, first),
            (None, 2) if first.len() == 4 && second.len() == 2 && self.separator == Some('-') => {
                build(first, small(second), "1")
            }
            (None, 3)
                if matches!(self.separator, Some(' ' | ',' | '_') | None)
                    && self.clock.is_none() =>
            {
                None
            }
            (None, 3) if is_year_first => build(first, small(second), third),
            (None, 3) => {
                let day_first = build(third, small(second), first);
                let month_first = build(third, small(first), second);
                match order {
                    Some(Order::Mdy) => month_first,
                    Some(_) => day_first,
                    // No country writes the month first with dots, while 24-01-05 may start with its year.
                    None if self.separator == Some('.') => day_first,
                    None if self.separator == Some('-') && third.len() == 2 => None,
                    None if day_first == month_first => day_first,
                    None => day_first.xor(month_first),
                }
            }
            _ => None,
        }
    }
}

fn leading_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

#[inline]
fn value(digits: &[u8]) -> Option<i64> {
    let fold = |sum: i64, byte: &u8| {
        byte.is_ascii_digit()
            .then(|| sum * 10 + i64::from(byte - b'0'))
    };
    (1..=9)
        .contains(&digits.len())
        .then(|| digits.iter().try_fold(0, fold))?
}

/// Two digits mean 1969 to 2068, as in POSIX.
fn full_year(text: &str) -> Option<i64> {
    match (
        text.len(),
        value(text.as_bytes()).filter(|_| is_digits(text))?,
    ) {
        (2, year @ 69..) => Some(1900 + year),
        (2, year) => Some(2000 + year),
        (4, year) => Some(year),
        _ => None,
    }
}

#[inline]
fn micros_of_fraction(digits: &[u8]) -> Option<i64> {
    let (kept, dropped) = digits.split_at(digits.len().min(6));
    dropped
        .iter()
        .all(u8::is_ascii_digit)
        .then_some(value(kept)? * 10_i64.pow(6 - kept.len() as u32))
}

#[inline]
fn day(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = Date::new(
        year.try_into().ok()?,
        month.try_into().ok()?,
        day.try_into().ok()?,
    )
    .ok()?;
    Some(date.duration_since(Date::constant(1970, 1, 1)).as_secs() * Time::SECOND)
}

/// A leap second counts as the second before it.
#[inline]
fn clock(hour: i64, minute: i64, second: i64) -> Option<i64> {
    let is_valid =
        (hour < 24 && minute < 60 && second <= 60) || (hour, minute, second) == (24, 0, 0);
    is_valid.then(|| (hour * 60 + minute) * MINUTE + second.min(59) * Time::SECOND)
}
