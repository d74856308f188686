//! `--where`: which rows are links.

use std::cmp::Ordering;
use std::str::FromStr;

use super::error::quoted;
use super::{Reject, TimeFormat, fields, time};
use crate::event::Op;

/// Each sign, and the orders of a cell and a value that satisfy it. One that starts with another comes first.
const COMPARISONS: [(&str, Accepts); 7] = [
    ("!=", Ordering::is_ne),
    ("<=", Ordering::is_le),
    (">=", Ordering::is_ge),
    ("==", Ordering::is_eq),
    ("=", Ordering::is_eq),
    ("<", Ordering::is_lt),
    (">", Ordering::is_gt),
];

type Accepts = fn(Ordering) -> bool;

#[derive(Clone, Debug)]
pub struct Condition {
    pub(super) column: String,
    accepts: Accepts,
    value: String,
    /// The value, if it is a date.
    date: Option<i64>,
}

/// What conditions make of a row. Of several verdicts the greatest holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Matches,
    /// It fails only for want of a value, as a remove that names nothing but its ends does.
    Unknown,
    Fails,
}

impl Verdict {
    /// Whether a row of a log counts, given its op.
    #[inline]
    pub fn keeps(self, op: &Result<Op, Reject>) -> bool {
        self == Self::Matches
            || (self == Self::Unknown && op.as_ref().is_ok_and(|&op| op != Op::Add))
    }
}

impl FromStr for Condition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected COLUMN=VALUE, or the same with !=, <, >, <= or >=";
        let (column, rest) = text.split_at(text.find(['!', '<', '>', '=']).ok_or(EXPECTED)?);
        let after_sign =
            |&(sign, accepts): &(&str, Accepts)| Some((rest.strip_prefix(sign)?.trim(), accepts));
        let (value, accepts) = COMPARISONS.iter().find_map(after_sign).ok_or(EXPECTED)?;
        let value = ['\'', '"']
            .iter()
            .find_map(|&it| value.strip_prefix(it)?.strip_suffix(it))
            .unwrap_or(value);
        let date = TimeFormat::Auto
            .parse(value)
            .filter(|_| time::is_date(value))
            .map(|time| time.0);
        let condition = Self {
            column: column.trim().to_owned(),
            accepts,
            value: value.to_owned(),
            date,
        };
        match value {
            _ if condition.column.is_empty() || rest.starts_with("<>") => Err(EXPECTED),
            "" if !condition.is_equality() => Err("an empty value goes only with = and !="),
            _ if time::is_ambiguous(value) => {
                Err("the date reads in two ways; write it as 2026-01-31")
            }
            _ => Ok(condition),
        }
    }
}

impl Condition {
    pub(super) fn judge(&self, cell: &str) -> Result<Verdict, Reject> {
        let is_null = fields::is_missing(cell) || cell.starts_with("0000-00-00");
        let order = match self.value.as_str() {
            value if cell == value => Some(Ordering::Equal),
            value if value.is_empty() || value.eq_ignore_ascii_case("null") => {
                Some(false.cmp(&!is_null))
            }
            _ if is_null => self.is_equality().then_some(Ordering::Less),
            _ => Some(self.compare(cell)?),
        };
        Ok(match order.is_some_and(self.accepts) {
            true => Verdict::Matches,
            false if is_null => Verdict::Unknown,
            false => Verdict::Fails,
        })
    }

    fn is_equality(&self) -> bool {
        (self.accepts)(Ordering::Less) == (self.accepts)(Ordering::Greater)
    }

    /// As numbers, times or truth values if both are, and else as text.
    fn compare(&self, cell: &str) -> Result<Ordering, Reject> {
        let (value, number) = (self.value.as_str(), fields::number(&self.value));
        let as_truths = || Some(fields::truth(cell)?.cmp(&fields::truth(value)?));
        let as_integers = || Some(cell.parse::<i128>().ok()?.cmp(&value.parse().ok()?));
        let as_numbers = || fields::number(cell)?.partial_cmp(&number?);
        let as_times = || {
            let read = |text| {
                TimeFormat::Auto
                    .parse(text)
                    .filter(|_| time::is_evident(text))
                    .map(|time| time.0)
            };
            Some(read(cell)?.cmp(&self.date.or_else(|| read(value))?))
        };
        match as_integers()
            .or_else(as_numbers)
            .or_else(as_truths)
            .or_else(as_times)
        {
            Some(order) => Ok(order),
            None if self.is_equality() || (number.is_none() && self.date.is_none()) => {
                Ok(cell.cmp(value))
            }
            None => {
                let (cell, column, value) = (quoted(cell), quoted(&self.column), quoted(value));
                Err(Reject::new(format!(
                    "cannot compare {cell} in column {column} with {value}"
                ))
                .hint("check --where"))
            }
        }
    }
}

/// What all conditions make of a row, given each one's cell.
#[inline]
pub fn judge<'a>(
    mut cells: impl Iterator<Item = (&'a Condition, impl AsRef<str>)>,
) -> Result<Verdict, Reject> {
    cells.try_fold(
        Verdict::Matches,
        |verdict, (condition, cell)| match verdict {
            Verdict::Fails => Ok(verdict),
            _ => Ok(verdict.max(condition.judge(cell.as_ref())?)),
        },
    )
}
