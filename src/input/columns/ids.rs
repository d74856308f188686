//! What a column's ids look like, and the cells in it that are no ids.

use std::borrow::Cow;

use super::Sample;
use crate::input::error::quoted;
use crate::input::{Reject, fields};

/// What the ids in a column look like.
#[derive(Clone, Copy, PartialEq)]
pub enum IdStyle {
    Words,
    Integers,
    /// Integers that went through a float, such as `7.0`.
    Floats,
}

impl IdStyle {
    /// Judges from a table's first rows whether a column's node ids are words, integers, or
    /// integers written as floats (`7.0`).
    ///
    /// An id that a spreadsheet has rounded, such as `1.23457E+18`, counts as an integer, so that
    /// its row is later rejected.
    pub fn of(sample: &Sample, column: usize) -> Self {
        let is_float = |cell: &str| fields::whole_float(cell).is_some();
        if sample.all_values(column, is_float) {
            Self::Floats
        } else if sample.mostly(column, |cell| fields::is_digits(cell) || is_rounded(cell)) {
            Self::Integers
        } else {
            Self::Words
        }
    }

    /// Checks a cell from a column whose node ids are in this style, and returns the id in it.
    /// `role` is "source" or "target", for the error message.
    ///
    /// A cell of the expected look takes the fast path, and is returned as it is. Any other, such
    /// as a null marker or a control character among words, gets a closer check.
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

    /// Handles a cell that does not look like the column's other ids. It is rejected if it cannot be
    /// an id. Otherwise it is kept, except that a column of floats turns `7.0` into `7`.
    fn read_unusual<'a>(self, cell: Cow<'a, str>, role: &str) -> Result<Cow<'a, str>, Reject> {
        if let Some(fault) = self.fault(&cell) {
            return Err(Reject::new(format!("the {role} {} {fault}", quoted(&cell))));
        }
        if self == Self::Floats
            && let Some(integer) = fields::whole_float(&cell)
        {
            return Ok(Cow::Owned(integer.into_string()));
        }
        Ok(cell)
    }

    /// Says why a cell cannot be a node's id in a column of this style (words or numbers), as the
    /// end of an error message, or returns `None` if it can.
    fn fault(self, cell: &str) -> Option<&'static str> {
        let is_numeric_column = self != Self::Words;
        if fields::is_missing(cell) {
            Some("marks a missing value")
        } else if is_numeric_column && fields::names_a_total(cell) {
            Some("starts a row of totals")
        } else if cell.contains(|letter: char| letter < ' ' && letter != '\t') {
            Some("holds a control character")
        } else if is_numeric_column && is_rounded(cell) {
            Some("is an id that lost digits in a spreadsheet; export the column as text")
        } else {
            None
        }
    }
}

/// Whether a cell is a long integer that a spreadsheet has rounded, such as `1.23457E+18`.
/// Spreadsheets write numbers of twelve digits or more in that way.
fn is_rounded(cell: &str) -> bool {
    (cell.contains("E+") || cell.contains("e+"))
        && fields::number(cell).is_some_and(|value| value >= 1e11)
        && fields::whole_float(cell).is_none()
}
