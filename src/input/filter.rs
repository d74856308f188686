//! The conditions of `--where` and `--dismiss-where`, which decide which rows count as edges, and which as dismissals.

use std::cmp::Ordering;
use std::str::FromStr;

use super::error::quoted;
use super::{Reject, TimeFormat, fields, time};
use crate::event::{Op, Time};
use crate::front_end::{DISMISS_WHERE, WHERE};

/// The operator of a condition.
#[derive(Clone, Copy, Debug)]
enum Operator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Operator {
    /// How each operator is written. A sign comes before any shorter sign that it starts with.
    const SIGNS: [(&str, Self); 7] = [
        ("!=", Self::NotEqual),
        ("<=", Self::LessOrEqual),
        (">=", Self::GreaterOrEqual),
        ("==", Self::Equal),
        ("=", Self::Equal),
        ("<", Self::Less),
        (">", Self::Greater),
    ];

    /// Splits `text` into the operator that it starts with, and the text after the operator.
    fn split_off(text: &str) -> Option<(Self, &str)> {
        for (sign, operator) in Self::SIGNS {
            if let Some(rest) = text.strip_prefix(sign) {
                return Some((operator, rest));
            }
        }
        None
    }

    /// Whether `cell OPERATOR value` holds, given `order`, the result of comparing the cell with the value.
    fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        }
    }

    /// Whether the operator is `=` or `!=`, which need no order among values.
    fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }
}

/// A `--where` condition, such as `status=accepted` or `rating>=4`.
#[derive(Clone, Debug)]
pub struct Condition {
    pub(super) column: String,
    operator: Operator,
    value: String,
    /// The time that `value` stands for, if it is a date.
    date: Option<Time>,
}

/// What conditions make of a row. If a row gets several verdicts, the greatest one holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Matches,
    /// The row fails only because it lacks a value, as a remove that names nothing but its endpoints does.
    Unknown,
    Fails,
}

impl Verdict {
    /// Whether a row is kept, given this outcome of the `--where` conditions and the row's parsed op.
    ///
    /// `Unknown` means that the row lacks a tested value. It is then kept if its op is valid and is not an add, because
    /// a remove often names nothing but its endpoints.
    #[inline]
    pub fn keeps(self, op: &Result<Op, Reject>) -> bool {
        match self {
            Self::Matches => true,
            Self::Unknown => matches!(op, Ok(op) if *op != Op::Add),
            Self::Fails => false,
        }
    }
}

impl FromStr for Condition {
    type Err = &'static str;

    /// Parses a `--where` condition, such as `rating>=4`, into a column, an operator and a value. The value may be in
    /// quotes, and may be empty for `=` and `!=`.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected COLUMN=VALUE, or the same with !=, <, >, <= or >=";
        let operator_start = text.find(['!', '<', '>', '=']).ok_or(EXPECTED)?;
        let (column, comparison) = text.split_at(operator_start);
        let column = column.trim();
        // SQL's `<>` would otherwise be read as `<`, with a value that starts with `>`.
        if column.is_empty() || comparison.starts_with("<>") {
            return Err(EXPECTED);
        }
        let (operator, value) = Operator::split_off(comparison).ok_or(EXPECTED)?;
        let value = unquoted(value.trim());
        if value.is_empty() && !operator.is_equality() {
            return Err("an empty value goes only with = and !=");
        }
        // A date such as 01/02/2026 could have either the day or the month first.
        if time::is_ambiguous(value) {
            return Err("the date reads in two ways; write it as 2026-01-31");
        }
        let date = if time::is_date(value) {
            TimeFormat::Auto.parse(value)
        } else {
            None
        };
        Ok(Self {
            column: column.to_owned(),
            operator,
            value: value.to_owned(),
            date,
        })
    }
}

impl Condition {
    /// Tests a row's cell against this `--where` condition. An empty value or `null` in the condition tests for a null.
    ///
    /// A null cell that does not satisfy the condition gives [`Verdict::Unknown`] instead of `Fails`, so that the
    /// caller can keep a remove that names only its endpoints.
    pub(super) fn judge(&self, cell: &str) -> Result<Verdict, Reject> {
        // MySQL writes a date that is not set as zeros.
        let is_null = fields::is_missing(cell) || cell.starts_with("0000-00-00");
        let tests_for_null = self.value.is_empty() || self.value.eq_ignore_ascii_case("null");
        let is_satisfied = if cell == self.value || (tests_for_null && is_null) {
            self.operator.accepts(Ordering::Equal)
        } else if tests_for_null {
            // The cell is not null. Any unequal order makes `=` fail and `!=` hold.
            self.operator.accepts(Ordering::Less)
        } else if is_null {
            // A null differs from every value, but is neither less nor greater than any.
            matches!(self.operator, Operator::NotEqual)
        } else {
            self.operator.accepts(self.compare(cell)?)
        };
        if is_satisfied {
            Ok(Verdict::Matches)
        } else if is_null {
            Ok(Verdict::Unknown)
        } else {
            Ok(Verdict::Fails)
        }
    }

    /// Orders a row's cell relative to the value in this `--where` condition.
    ///
    /// They are compared as integers, numbers, booleans or times: as the first of these types that both parse as.
    /// Otherwise they are compared as text, except that `<` or `>` between a text cell and a number or a date is an
    /// error.
    fn compare(&self, cell: &str) -> Result<Ordering, Reject> {
        let value = self.value.as_str();
        let typed_order = compare_as_integers(cell, value)
            .or_else(|| compare_as_numbers(cell, value))
            .or_else(|| compare_as_truth_values(cell, value))
            .or_else(|| self.compare_as_times(cell));
        if let Some(order) = typed_order {
            return Ok(order);
        }
        let is_value_text = fields::number(value).is_none() && self.date.is_none();
        if self.operator.is_equality() || is_value_text {
            return Ok(cell.cmp(value));
        }
        let cause = format!(
            "cannot compare {} in column {} with {}",
            quoted(cell),
            quoted(&self.column),
            quoted(value)
        );
        Err(Reject::new(cause).hint(format!("check {WHERE}")))
    }

    /// Orders a cell relative to the condition's value, if both are evidently times.
    fn compare_as_times(&self, cell: &str) -> Option<Ordering> {
        let cell_time = evident_time(cell)?;
        let value_time = self.date.or_else(|| evident_time(&self.value))?;
        Some(cell_time.cmp(&value_time))
    }
}

/// Compares two integers exactly, even if they are too large for a float to tell apart.
fn compare_as_integers(cell: &str, value: &str) -> Option<Ordering> {
    let cell: i128 = cell.parse().ok()?;
    let value: i128 = value.parse().ok()?;
    Some(cell.cmp(&value))
}

fn compare_as_numbers(cell: &str, value: &str) -> Option<Ordering> {
    let cell = fields::number(cell)?;
    let value = fields::number(value)?;
    cell.partial_cmp(&value)
}

fn compare_as_truth_values(cell: &str, value: &str) -> Option<Ordering> {
    let cell = fields::truth(cell)?;
    let value = fields::truth(value)?;
    Some(cell.cmp(&value))
}

/// Parses a text that is unmistakably a time: a date, or a Unix time between 1980 and 2100. Any other number gives
/// `None`.
fn evident_time(text: &str) -> Option<Time> {
    let parsed = TimeFormat::Auto.parse(text)?;
    if time::is_evident(text) {
        Some(parsed)
    } else {
        None
    }
}

/// Strips one pair of single or double quotes that encloses `text`.
fn unquoted(text: &str) -> &str {
    for quote in ['\'', '"'] {
        if let Some(rest) = text.strip_prefix(quote)
            && let Some(inner) = rest.strip_suffix(quote)
        {
            return inner;
        }
    }
    text
}

/// Tests a row against all `--where` conditions, given each condition with the row's cell in its column.
///
/// The worst verdict holds, in the order `Matches`, `Unknown` (the cell is null), `Fails`. Once a condition fails, the
/// later ones are not tested, and so cannot cause an error.
#[inline]
pub fn judge<'a>(
    cells: impl Iterator<Item = (&'a Condition, impl AsRef<str>)>,
) -> Result<Verdict, Reject> {
    let mut verdict = Verdict::Matches;
    for (condition, cell) in cells {
        if verdict != Verdict::Fails {
            verdict = verdict.max(condition.judge(cell.as_ref())?);
        }
    }
    Ok(verdict)
}

/// The op of a row that states `op`, given each `--dismiss-where` condition with the row's cell in its column. An add
/// that matches all conditions becomes a dismissal.
#[inline]
pub fn dismissing<'a>(
    op: Op,
    cells: impl ExactSizeIterator<Item = (&'a Condition, impl AsRef<str>)>,
) -> Result<Op, Reject> {
    if op != Op::Add || cells.len() == 0 {
        return Ok(op);
    }
    match judge(cells) {
        Ok(Verdict::Matches) => Ok(Op::Dismiss),
        Ok(Verdict::Unknown | Verdict::Fails) => Ok(op),
        Err(reject) => Err(reject.hint(format!("check {DISMISS_WHERE}"))),
    }
}
