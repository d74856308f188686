//! The first rows of a table, and what can be said about their columns.

use std::collections::HashSet;
use std::fmt::Display;
use std::ops::Range;

use super::names::{self, MAX_SEARCHED_COLUMNS};
use crate::input::error::{listed, quoted};
use crate::input::{Reject, fields, time};

/// How many columns are judged by their values. A later column is read only when a flag or its name
/// points at it.
const MAX_COLUMNS_BY_CONTENT: usize = 64;
/// The number of rows below which statistics about a sample's numbers say nothing.
pub(super) const MIN_ROWS_FOR_STATISTICS: usize = 20;

/// The first rows of a table, from which the roles of its columns are inferred.
#[derive(Default)]
pub struct Sample {
    /// The header, if the table has one.
    pub names: Option<Vec<String>>,
    /// The rows below the header. A row may have more or fewer cells than `width`.
    pub rows: Vec<Vec<String>>,
    /// The number of columns.
    pub width: usize,
}

impl Sample {
    /// Returns the header's names, or `None` if there is no header or it only numbers the columns,
    /// as `_c0,_c1` does. Such names say no more about the columns' roles than a missing header.
    pub fn headings(&self) -> Option<&[String]> {
        let header = self.names.as_deref()?;
        let are_positions = header
            .iter()
            .take(MAX_COLUMNS_BY_CONTENT)
            .enumerate()
            .all(|(index, name)| names::is_position(name, index));
        if are_positions && !header.is_empty() {
            return None;
        }
        Some(header)
    }

    /// Returns a column's name, or `None` if the table has no [headings](Self::headings). A column
    /// past the end of the header has an empty name.
    pub fn name(&self, column: usize) -> Option<&str> {
        let headings = self.headings()?;
        Some(headings.get(column).map_or("", String::as_str))
    }

    /// Returns what messages call a column: its name, or else its position, as in `column 3`.
    pub fn label(&self, column: usize) -> String {
        let header = self.names.as_deref().unwrap_or_default();
        match header.get(column) {
            Some(name) if !name.is_empty() => name.clone(),
            _ => format!("column {}", column + 1),
        }
    }

    /// Returns the index, from 0, of the column that the user means by `given`: by its exact name,
    /// else by its name in any letter case, else by its position from 1. `flag` is the flag that
    /// gave the value, for the error message.
    pub fn locate(&self, given: &str, flag: impl Display) -> Result<usize, Reject> {
        let header = self.names.as_deref().unwrap_or_default();
        if let Some(column) = header.iter().position(|name| name == given) {
            return Ok(column);
        }
        let lowercase = given.to_lowercase();
        if let Some(column) = header
            .iter()
            .position(|name| name.to_lowercase() == lowercase)
        {
            return Ok(column);
        }
        if let Ok(position) = given.parse::<usize>()
            && (1..=self.width).contains(&position)
        {
            return Ok(position - 1);
        }
        let known = match header {
            [] => format!("there are {} columns and no header", self.width),
            _ => format!("the columns are {}", listed(header)),
        };
        let cause = format!("no column {} for {flag}: {known}", quoted(given));
        Err(Reject::new(cause).hint("give a column's name, or its position counted from 1"))
    }

    /// Finds the column whose name or position was `given` to an optional `flag`, and fails if
    /// there is no such column. Returns `None` if the flag was not given.
    pub(super) fn locate_if_given(
        &self,
        given: Option<&str>,
        flag: impl Display,
    ) -> Result<Option<usize>, Reject> {
        match given {
            Some(given) => self.locate(given, flag).map(Some),
            None => Ok(None),
        }
    }

    /// Returns the columns whose values alone can give them a role.
    pub(super) fn columns_judged_by_content(&self) -> Range<usize> {
        0..self.width.min(MAX_COLUMNS_BY_CONTENT)
    }

    /// Returns the columns whose names can give them a role.
    pub(super) fn columns_judged_by_name(&self) -> Range<usize> {
        0..self.width.min(MAX_SEARCHED_COLUMNS)
    }

    /// Returns a column's cells, without those that say "no value".
    pub fn values(&self, column: usize) -> impl Iterator<Item = &str> {
        let cells = self.rows.iter().filter_map(move |row| row.get(column));
        cells
            .map(String::as_str)
            .filter(|cell| !fields::is_missing(cell))
    }

    /// Whether a column has no value in any row.
    pub fn is_blank(&self, column: usize) -> bool {
        self.values(column).next().is_none()
    }

    /// Whether a column has values, and every one passes.
    pub fn all_values(&self, column: usize, passes: impl Fn(&str) -> bool) -> bool {
        !self.is_blank(column) && self.values(column).all(passes)
    }

    /// Whether a column has values, and all but a few of them pass.
    ///
    /// A tenth of the values may fail, or three if that is more. Of fewer than eight values, half
    /// may fail. That keeps a few bad rows from hiding what a column holds. Empty and null cells
    /// are not counted.
    pub fn mostly(&self, column: usize, passes: impl Fn(&str) -> bool) -> bool {
        let count = self.values(column).count();
        if count == 0 {
            return false;
        }
        let allowed_failures = if count < 8 {
            count / 2
        } else {
            (count / 10).max(3)
        };
        let failures = self.values(column).filter(|cell| !passes(cell));
        // Counting stops at the first failure too many, since `passes` can be slow.
        failures.take(allowed_failures + 1).count() <= allowed_failures
    }

    /// Whether a column's values are [mostly](Self::mostly) numbers.
    pub fn is_numeric(&self, column: usize) -> bool {
        self.mostly(column, |cell| fields::number(cell).is_some())
    }

    /// Whether a column's values are [mostly](Self::mostly) dates.
    pub fn holds_dates(&self, column: usize) -> bool {
        self.mostly(column, time::is_date)
    }

    /// Whether a column's values are [mostly](Self::mostly) dates or plausible Unix times.
    pub fn holds_times(&self, column: usize) -> bool {
        self.mostly(column, time::is_evident)
    }

    /// Returns those of a column's values that are numbers, in the order of the rows.
    pub fn numbers(&self, column: usize) -> Vec<f64> {
        self.values(column).filter_map(fields::number).collect()
    }

    /// Returns the set of a column's values.
    pub fn distinct_values(&self, column: usize) -> HashSet<&str> {
        self.values(column).collect()
    }

    /// Returns the Jaccard similarity of two columns: of the distinct values in either, the share
    /// that is in both.
    pub fn overlap(&self, left: usize, right: usize) -> f64 {
        let left_values = self.distinct_values(left);
        let right_values = self.distinct_values(right);
        let in_both = left_values.intersection(&right_values).count();
        let in_either = left_values.len() + right_values.len() - in_both;
        in_both as f64 / in_either.max(1) as f64
    }

    /// Whether a column numbers the rows, as 0, 1, 2… or 1, 2, 3… do.
    pub fn holds_row_numbers(&self, column: usize) -> bool {
        let numbers = self.numbers(column);
        numbers.first().is_some_and(|&first| first <= 1.0)
            && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    }

    /// Whether a column holds non-negative numbers that climb through the file, as a log's times do
    /// and weights do not. A few steps down are allowed.
    pub fn has_rising_numbers(&self, column: usize) -> bool {
        let numbers = self.numbers(column);
        has_upward_trend(&numbers)
            && self.is_numeric(column)
            && numbers.iter().all(|&number| number >= 0.0)
    }
}

/// Whether a sequence goes up far more often than it goes down. This tells a column of small times
/// from one of weights.
///
/// Each number is compared with the one a sixteenth of the sequence later, so that neither repeated
/// values nor local disorder hide the trend.
fn has_upward_trend(numbers: &[f64]) -> bool {
    let lag = (numbers.len() / 16).max(1);
    let mut ups = 0;
    let mut downs = 0;
    for (earlier, later) in numbers.iter().zip(numbers.iter().skip(lag)) {
        if earlier < later {
            ups += 1;
        } else if earlier > later {
            downs += 1;
        }
    }
    let are_integers = numbers.iter().all(|number| number.fract() == 0.0);

    if numbers.len() < 20 {
        // In so few rows, taking sorted weights for times does less harm than the reverse.
        let ends_high = numbers.last().is_some_and(|&last| last >= 100.0);
        let has_enough_ups = ups >= 2 || (ups == 1 && ends_high);
        return are_integers && has_enough_ups && downs * 8 <= ups;
    }
    // A single larger value near the end of a column of ones is no trend.
    let has_enough_ups = ups >= lag.max(2);
    // Fractions that never exceed 1 are taken for weights, even if they are sorted.
    let could_be_times = are_integers || numbers.iter().any(|&number| number > 1.0);
    could_be_times && has_enough_ups && downs * 6 <= ups
}
