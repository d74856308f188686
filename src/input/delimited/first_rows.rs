//! Judging whether one of a table's first rows is a title, a header or an edge, by comparing it with
//! the rows below.

use std::collections::HashMap;

use super::cell_kinds::{is_code_or_address, is_edge_attribute, is_number_or_date, is_word};
use super::rows::{MAX_PREAMBLE_ROWS, SampleRow};
use crate::input::columns::names;
use crate::input::{Options, fields};

/// How many rows of the table's body a row is compared with.
const MAX_BODY_ROWS: usize = 500;
/// How many of a row's cells are examined for signs of a header.
const MAX_COLUMNS: usize = 64;

/// A table's first rows. Each method judges the row at `index`.
pub struct FirstRows<'a> {
    rows: &'a [SampleRow],
    /// The usual number of cells in a row.
    width: usize,
}

impl<'a> FirstRows<'a> {
    pub fn new(rows: &'a [SampleRow], width: usize) -> Self {
        Self { rows, width }
    }

    /// Returns all rows below the one at `index`.
    fn below(&self, index: usize) -> &[SampleRow] {
        &self.rows[index + 1..]
    }

    /// Returns the rows that the one at `index` is compared with. They are below it, and far enough
    /// down to be past any preamble.
    fn body(&self, index: usize) -> &[SampleRow] {
        let past_preamble = (self.rows.len() / 2).min(MAX_PREAMBLE_ROWS);
        let body = &self.rows[past_preamble.max(index + 1)..];
        &body[..body.len().min(MAX_BODY_ROWS)]
    }

    /// Whether one of a row's first two cells comes again further down, as a node's id would.
    ///
    /// Ids are looked for in the first three columns. Copies of the row are ignored, since a header
    /// comes again wherever files were joined.
    fn has_recurring_id(&self, index: usize) -> bool {
        let row = &self.rows[index];
        self.below(index)
            .iter()
            .filter(|other| other.cells != row.cells && other.cells.len() >= 2)
            .flat_map(|other| other.cells.iter().take(3))
            .any(|cell| !cell.is_empty() && row.first_two().any(|id| id == cell))
    }

    /// Whether a row is surely an edge: it looks like the rows below, and shares an id with them.
    pub fn is_edge(&self, index: usize) -> bool {
        let row = &self.rows[index];
        row.cells.len() == self.width
            && row.filled_cells() >= 2
            && self.has_recurring_id(index)
            && !self.contrasts_in_column(index, 0)
    }

    /// Whether any cell of a row is a word above a column of numbers, dates, codes or addresses.
    fn contrasts_with_body(&self, index: usize) -> bool {
        (0..self.width.min(MAX_COLUMNS)).any(|column| self.contrasts_in_column(index, column))
    }

    /// Whether a row has a word in `column`, while nine in ten of the values below it are of another
    /// kind: numbers or dates, or else codes or addresses.
    fn contrasts_in_column(&self, index: usize, column: usize) -> bool {
        let Some(cell) = self.rows[index].cells.get(column) else {
            return false;
        };
        if !is_word(cell) {
            return false;
        }
        let values: Vec<&String> = self
            .body(index)
            .iter()
            .filter_map(|row| row.cells.get(column))
            .filter(|value| !fields::is_missing(value))
            .collect();
        let only_values_are = |is_of_kind: fn(&str) -> bool, min_count: usize| {
            let count = values.iter().filter(|value| is_of_kind(value)).count();
            !is_of_kind(cell) && count >= min_count && count * 10 >= values.len() * 9
        };
        // A digit inside a word is weaker evidence than a number, so it takes five rows.
        only_values_are(is_number_or_date, 1) || only_values_are(is_code_or_address, 5)
    }

    /// Whether a row has at least two filled cells, and holds a column name that a flag gives. Flags
    /// that give a position are ignored.
    pub fn has_name_from_flag(&self, index: usize, options: &Options) -> bool {
        let row = &self.rows[index];
        if row.filled_cells() < 2 {
            return false;
        }
        options
            .named_columns()
            .filter(|&name| !fields::is_digits(name))
            .any(|name| row.cells.iter().any(|cell| cell.eq_ignore_ascii_case(name)))
    }

    /// Whether a row is a header of a known form: one that a data frame writes, or one with known
    /// names for the source and the target.
    pub fn has_known_names(&self, index: usize) -> bool {
        self.has_unnamed_index(index)
            || self.has_numbers_for_names(index)
            || self.has_endpoint_names(index)
    }

    /// Whether a row is a header with known names for the source and the target, and not a title or
    /// an edge that happens to have such words.
    fn has_endpoint_names(&self, index: usize) -> bool {
        let cells = &self.rows[index].cells;
        let Some(named) = names::endpoints(cells, |_| true) else {
            return false;
        };
        if cells.iter().any(|cell| is_number_or_date(cell)) {
            return false;
        }
        let [source_column, _] = named.columns;
        let has_further_names = cells.iter().enumerate().any(|(column, cell)| {
            !named.columns.contains(&column) && (names::is_property(cell) || cell == "op")
        });
        let has_about_usual_width = cells.len().abs_diff(self.width) <= 1;
        if has_further_names {
            return has_about_usual_width
                || cells.len() > self.width
                || self.contrasts_with_body(index);
        }

        // Split at blanks, a title such as "Messages from Ana to Bo" has the words too.
        if !has_about_usual_width {
            return false;
        }
        // In a network of words, "parent child" can be any row.
        if self.continues_previous_row(index)
            && !cells[source_column].eq_ignore_ascii_case("source")
        {
            return false;
        }
        let are_plain_names = !named.is_weak && !named.is_qualified;
        are_plain_names || self.is_unlike_ids(index, source_column)
    }

    /// Whether a row seems to be just one more of a run: it is on the line after a row with as many
    /// cells, and does not contrast with the rows below.
    fn continues_previous_row(&self, index: usize) -> bool {
        if index == 0 {
            return false;
        }
        let previous = &self.rows[index - 1];
        let row = &self.rows[index];
        previous.line + 1 == row.line
            && previous.filled_cells() == row.cells.len()
            && !self.contrasts_with_body(index)
    }

    /// Whether a row is a header such as `,user,item` or `,0,1`. pandas and R leave the index without
    /// a name, and number the columns that have none.
    fn has_unnamed_index(&self, index: usize) -> bool {
        let Some((index_name, names)) = self.rows[index].cells.split_first() else {
            return false;
        };
        if !index_name.is_empty() || names.len() < 2 {
            return false;
        }
        let are_words = names
            .iter()
            .all(|name| !name.is_empty() && !is_number_or_date(name));
        if !(are_words || counts_up_from(0, names) || counts_up_from(1, names)) {
            return false;
        }
        let Some(next) = self.rows.get(index + 1) else {
            return false;
        };
        // The next row must have a value in the index, and must not be a further header.
        !next.cells[0].is_empty() && !self.has_known_names(index + 1)
    }

    /// Whether a row is a header such as `0,1`, above at least five rows whose ids are words.
    fn has_numbers_for_names(&self, index: usize) -> bool {
        let cells = &self.rows[index].cells;
        let body = self.body(index);
        let are_positions = cells
            .iter()
            .zip(0..)
            .all(|(cell, position)| cell.parse::<i32>() == Ok(position));
        let has_word_ids = |row: &SampleRow| row.first_two().all(|cell| is_word(cell));
        cells.len() == self.width
            && are_positions
            && body.len() >= 5
            && body.iter().all(has_word_ids)
            && !self.has_recurring_id(index)
    }

    /// Whether a row's cell in `column` is a column name, although it could be an id, as `a` or
    /// `user1` could. It is a name if there are enough rows below, and none of their ids resembles it.
    fn is_unlike_ids(&self, index: usize, column: usize) -> bool {
        if self.has_recurring_id(index) {
            return false;
        }
        let name = &self.rows[index].cells[column];
        let below = self.below(index);
        // Small examples often call their nodes `a`, `b` and `c`, but `u` is a usual column name.
        let min_rows = if name.len() == 1 && name != "u" { 5 } else { 1 };
        if below.len() < min_rows && !self.contrasts_with_body(index) {
            return false;
        }
        let mut ids = below.iter().flat_map(|row| row.cells.iter().take(3));
        !ids.any(|id| is_of_same_series(name, id))
    }

    /// Whether a row is a title or a header, judged only by how it differs from the rows below. There
    /// must be a row below it.
    pub fn stands_out(&self, index: usize) -> bool {
        let row = &self.rows[index];
        if row.cells.len() < 2 {
            return true;
        }
        if row.filled_cells() < 2 {
            return !self.has_recurring_id(index);
        }
        let is_set_apart = self.is_set_apart(index);
        let has_other_width = row.cells.len() != self.width;
        if self.contrasts_in_column(index, 0) && (has_other_width || is_set_apart) {
            return true;
        }
        if self.has_recurring_id(index) || is_number_or_date(&row.cells[0]) {
            return false;
        }
        let mut surplus_cells = row.cells.iter().skip(self.width);
        let has_surplus_words = surplus_cells.any(|cell| !is_edge_attribute(cell));
        has_surplus_words
            || (is_set_apart && has_other_width)
            || (self.could_be_header(index) && self.reads_as_header(index))
    }

    /// Whether a blank line or a comment follows a row, while the rows of the body have no such gaps.
    fn is_set_apart(&self, index: usize) -> bool {
        let has_gap = |upper: &SampleRow, lower: &SampleRow| lower.line > upper.line + 1;
        let body = self.body(index);
        has_gap(&self.rows[index], &self.rows[index + 1])
            && body.len() > 1
            && !body.windows(2).any(|pair| has_gap(&pair[0], &pair[1]))
    }

    /// Whether a row has the form of a header: it has no numbers or dates, and its width is between
    /// the usual one and that of the widest row in the body.
    pub fn could_be_header(&self, index: usize) -> bool {
        let cells = &self.rows[index].cells;
        let widest = self
            .body(index)
            .iter()
            .map(|row| row.cells.len())
            .fold(self.width, usize::max);
        (self.width..=widest).contains(&cells.len())
            && !cells.iter().any(|cell| is_number_or_date(cell))
    }

    /// Whether a row's words show it to be a header: they contrast with the values below, are typical
    /// of headers, or are the only ones that no other row shares.
    fn reads_as_header(&self, index: usize) -> bool {
        if self.contrasts_with_body(index) {
            return true;
        }
        let mut cells = self.rows[index].cells.iter().enumerate().take(MAX_COLUMNS);
        let has_heading = cells
            .any(|(column, cell)| names::is_heading(cell) && self.is_unlike_ids(index, column));
        has_heading || self.is_only_isolated_row(index)
    }

    /// Whether a row is the first and is made of plain words, while each of at least 100 rows below
    /// it has an id that comes more than once.
    ///
    /// In such a table an edge's ids would recur, and the caller has checked that this row's do not.
    fn is_only_isolated_row(&self, index: usize) -> bool {
        let below = self.below(index);
        let is_plain_word =
            |cell: &String| cell.chars().count() > 2 && !cell.contains(char::is_numeric);
        if index != 0 || below.len() < 100 || !self.rows[index].cells.iter().all(is_plain_word) {
            return false;
        }
        let mut occurrences: HashMap<&String, usize> = HashMap::new();
        for id in below.iter().flat_map(SampleRow::first_two) {
            *occurrences.entry(id).or_default() += 1;
        }
        below
            .iter()
            .all(|row| row.first_two().any(|id| occurrences[id] > 1))
    }
}

/// Whether the cells are the successive integers from `first`.
fn counts_up_from(first: usize, cells: &[String]) -> bool {
    cells
        .iter()
        .zip(first..)
        .all(|(cell, number)| cell.parse() == Ok(number))
}

/// Whether `name` and `id` differ only in their trailing digits, as `user1` and `user27` do, or in
/// their last letter, as `a` and `b` or `node_a` and `node_b` do.
///
/// The name `u` is exempt from the second test, since it is the usual name for a source.
fn is_of_same_series(name: &str, id: &str) -> bool {
    let is_digit = |letter: char| letter.is_ascii_digit();
    if name.trim_end_matches(is_digit) == id.trim_end_matches(is_digit) {
        return true;
    }
    if name == "u" {
        return false;
    }
    let is_letter = |letter: char| letter.is_ascii_alphabetic();
    match name.strip_suffix(is_letter) {
        Some(stem) => id.strip_suffix(is_letter) == Some(stem),
        None => false,
    }
}
