//! What a column's ids look like, and the cells in it that are no ids.

use std::borrow::Cow;

use super::Sample;
use crate::event::Id;
use crate::input::error::quoted;
use crate::input::{Reject, fields};

#[derive(Clone, Copy, PartialEq)]
pub enum IdStyle {
    Words,
    Integers,
    /// Integers that went through a float, such as `7.0`.
    Floats,
}

impl IdStyle {
    pub fn of(sample: &Sample, column: usize) -> Self {
        let is_float = |cell: &str| fields::whole_float(cell).is_some();
        if sample.all(column, is_float) {
            Self::Floats
        } else if sample.mostly(column, |cell| fields::is_digits(cell) || is_rounded(cell)) {
            Self::Integers
        } else {
            Self::Words
        }
    }

    #[inline]
    pub fn read<'a>(self, cell: Cow<'a, str>, role: &str) -> Result<Cow<'a, str>, Reject> {
        let is_plain = match self {
            Self::Words => {
                cell.bytes().all(|byte| byte >= b' ') && !matches!(&*cell, "\\N" | "NULL" | "#N/A")
            }
            Self::Integers | Self::Floats => cell.bytes().all(|byte| byte.is_ascii_digit()),
        };
        if is_plain {
            Ok(cell)
        } else {
            self.read_unusual(cell, role)
        }
    }

    fn read_unusual<'a>(self, cell: Cow<'a, str>, role: &str) -> Result<Cow<'a, str>, Reject> {
        let refuse =
            |fault: &str| Err(Reject::new(format!("the {role} {} {fault}", quoted(&cell))));
        if fields::is_missing(&cell) {
            refuse("marks a missing value")
        } else if self != Self::Words
            && ["total", "sum"]
                .iter()
                .any(|word| cell.eq_ignore_ascii_case(word))
        {
            refuse("starts a row of totals")
        } else if cell.contains(|letter: char| letter < ' ' && letter != '\t') {
            refuse("holds a control character")
        } else if self != Self::Words && is_rounded(&cell) {
            refuse("is an id that lost digits in a spreadsheet; export the column as text")
        } else {
            let whole = fields::whole_float(&cell).filter(|_| self == Self::Floats);
            Ok(whole.map(Id::into_string).map_or(cell, Cow::Owned))
        }
    }
}

/// `1.23457E+18`.
fn is_rounded(cell: &str) -> bool {
    (cell.contains("E+") || cell.contains("e+"))
        && fields::number(cell).is_some_and(|value| value >= 1e11)
        && fields::whole_float(cell).is_none()
}
