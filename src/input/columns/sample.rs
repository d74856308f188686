//! The first rows of a table, and what can be said about their columns.

use std::collections::HashSet;

use super::names;
use crate::input::error::{listed, quoted};
use crate::input::{Reject, fields, time};

/// Columns past this many are read only when a flag or a header's name points at them.
const WIDEST_BY_CONTENT: usize = 64;

#[derive(Default)]
pub struct Sample {
    pub names: Option<Vec<String>>,
    pub rows: Vec<Vec<String>>,
    pub width: usize,
}

impl Sample {
    /// The names, unless they only number the columns, and so say no more than a missing header does.
    pub fn headings(&self) -> Option<&[String]> {
        let are_positions = |names: &[String]| {
            names
                .iter()
                .zip(0..WIDEST_BY_CONTENT)
                .all(|(name, index)| names::is_position(name, index))
        };
        self.names
            .as_deref()
            .filter(|names| names.is_empty() || !are_positions(names))
    }

    pub fn name(&self, column: usize) -> Option<&str> {
        self.headings()
            .map(|names| names.get(column).map_or("", String::as_str))
    }

    pub fn label(&self, column: usize) -> String {
        let name = self
            .names
            .as_ref()
            .and_then(|names| names.get(column))
            .filter(|name| !name.is_empty());
        name.cloned()
            .unwrap_or_else(|| format!("column {}", column + 1))
    }

    /// The column that the value of `flag` means.
    pub fn locate(&self, given: &str, flag: &str) -> Result<usize, Reject> {
        let names = self.names.as_deref().unwrap_or_default();
        let by_position = || {
            given
                .parse::<usize>()
                .ok()?
                .checked_sub(1)
                .filter(|&column| column < self.width)
        };
        let found = (names.iter().position(|name| name == given))
            .or_else(|| {
                names
                    .iter()
                    .position(|name| name.to_lowercase() == given.to_lowercase())
            })
            .or_else(by_position);
        found.ok_or_else(|| {
            let known = match names {
                [] => format!("there are {} columns and no header", self.width),
                _ => format!("the columns are {}", listed(names)),
            };
            Reject::new(format!("no column {} for {flag}: {known}", quoted(given)))
                .hint("give a column's name, or its position counted from 1")
        })
    }

    pub(super) fn leading_columns(&self) -> std::ops::Range<usize> {
        0..self.width.min(WIDEST_BY_CONTENT)
    }

    /// A column's cells, without those that say "no value".
    pub fn values(&self, column: usize) -> impl Iterator<Item = &str> {
        let cells = self.rows.iter().filter_map(move |row| row.get(column));
        cells
            .map(String::as_str)
            .filter(|cell| !fields::is_missing(cell))
    }

    pub fn is_blank(&self, column: usize) -> bool {
        self.values(column).next().is_none()
    }

    /// Whether a column has values, and every one passes.
    pub fn all(&self, column: usize, passes: impl Fn(&str) -> bool) -> bool {
        !self.is_blank(column) && self.values(column).all(passes)
    }

    /// As [`Sample::all`], but forgiving of a few bad rows.
    pub fn mostly(&self, column: usize, passes: impl Fn(&str) -> bool) -> bool {
        let count = self.values(column).count();
        let forgiven = if count < 8 {
            count / 2
        } else {
            (count / 10).max(3)
        };
        count > 0
            && self
                .values(column)
                .filter(|cell| !passes(cell))
                .nth(forgiven)
                .is_none()
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        self.mostly(column, |cell| fields::number(cell).is_some())
    }

    pub fn holds_dates(&self, column: usize) -> bool {
        self.mostly(column, time::is_date)
    }

    pub fn holds_times(&self, column: usize) -> bool {
        self.mostly(column, time::is_evident)
    }

    pub fn numbers(&self, column: usize) -> Vec<f64> {
        self.values(column).filter_map(fields::number).collect()
    }

    pub fn distinct(&self, column: usize) -> HashSet<&str> {
        self.values(column).collect()
    }

    /// Of the values in either column, the share that is in both.
    pub fn overlap(&self, left: usize, right: usize) -> f64 {
        let (left, right) = (self.distinct(left), self.distinct(right));
        let shared = left.intersection(&right).count();
        shared as f64 / (left.len() + right.len() - shared).max(1) as f64
    }

    /// Whether a column is 0, 1, 2… or 1, 2, 3…
    pub fn counts_rows(&self, column: usize) -> bool {
        let numbers = self.numbers(column);
        numbers.first().is_some_and(|&first| first <= 1.0)
            && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    }

    /// Whether a column's numbers climb through the file as a log's times do, and weights do not.
    ///
    /// Rows some way apart are compared, so that neither ties nor local disorder hide the trend.
    pub fn rises(&self, column: usize) -> bool {
        let numbers = self.numbers(column);
        let lag = (numbers.len() / 16).max(1);
        let steps = || numbers.iter().zip(numbers.iter().skip(lag));
        let ups = steps().filter(|(early, late)| early < late).count();
        let downs = steps().filter(|(early, late)| early > late).count();
        let are_whole = numbers.iter().all(|number| number.fract() == 0.0);
        let is_beyond_chance = match numbers.len() {
            // In so few rows, taking sorted weights for times does less harm than the reverse.
            ..20 => {
                are_whole
                    && downs * 8 <= ups
                    && (ups >= 2 || (ups == 1 && numbers.last() >= Some(&100.0)))
            }
            // One larger value near the end of a column of ones is no trend.
            _ => {
                ups >= lag.max(2)
                    && downs * 6 <= ups
                    && (are_whole || numbers.iter().any(|&n| n > 1.0))
            }
        };
        is_beyond_chance && self.is_numeric(column) && numbers.iter().all(|&number| number >= 0.0)
    }
}
