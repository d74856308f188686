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
    usual_width: usize,
}

impl<'a> FirstRows<'a> {
    pub fn new(rows: &'a [SampleRow], usual_width: usize) -> Self {
        Self { rows, usual_width }
    }

    /// Returns all rows below the one at `index`.
    fn below(&self, index: usize) -> &[SampleRow] {
        &self.rows[index + 1..]
    }

    /// Returns the rows that the one at `index` is compared with, to tell whether it is a header.
    /// They are below it, and far enough down to be past any titles and header.
    fn data_rows_below(&self, index: usize) -> &[SampleRow] {
        let past_preamble = (self.rows.len() / 2).min(MAX_PREAMBLE_ROWS);
        let body = &self.rows[past_preamble.max(index + 1)..];
        &body[..body.len().min(MAX_BODY_ROWS)]
    }

    /// Whether one of a row's first two cells comes again further down, as a node's id would and a
    /// column name would not.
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

    /// Whether a row is surely an edge, and not a title or a header: it has the usual width, shares
    /// a node id with a row below, and does not start with a word above a column of numbers or
    /// codes.
    pub fn is_edge(&self, index: usize) -> bool {
        let row = &self.rows[index];
        row.cells.len() == self.usual_width
            && row.filled_cells() >= 2
            && self.has_recurring_id(index)
            && !self.contrasts_in_column(index, 0)
    }

    /// Whether any cell of a row is a word above a column of numbers, dates, codes or addresses.
    fn contrasts_with_body(&self, index: usize) -> bool {
        (0..self.usual_width.min(MAX_COLUMNS)).any(|column| self.contrasts_in_column(index, column))
    }

    /// Whether a row has a word in `column`, while nine in ten of the values below it are of
    /// another kind: numbers or dates, or else codes or addresses. That suggests that the word is a
    /// column name.
    fn contrasts_in_column(&self, index: usize, column: usize) -> bool {
        let Some(cell) = self.rows[index].cells.get(column) else {
            return false;
        };
        if !is_word(cell) {
            return false;
        }
        let values: Vec<&String> = self
            .data_rows_below(index)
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

    /// Whether a row holds a column name that the user gave to a flag such as `--source-column`,
    /// which makes it the header. Flags that give a position are ignored, and so are rows with
    /// fewer than two filled cells.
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
    /// an edge that happens to have such words. Such names are `from` and `to`, for example.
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
        let has_about_usual_width = cells.len().abs_diff(self.usual_width) <= 1;
        // A third known name, such as `weight`, is strong evidence. A row that is too short must
        // also have a word above a column of numbers or codes.
        if has_further_names {
            return has_about_usual_width
                || cells.len() > self.usual_width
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
        // Names that are weak (`a`, `b`) or have further words (`from_city`) could be node ids, so
        // they must differ from the ids below.
        let are_plain_names = !named.is_weak && !named.is_qualified;
        are_plain_names || self.is_unlike_ids(index, source_column)
    }

    /// Whether a row seems to be just one more row of data, and so no header: it is on the line
    /// after a row with as many cells, and has no word above a column of numbers or codes.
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

    /// Whether a row is a header such as `,user,item` or `,0,1`. pandas and R leave the index,
    /// their first column of row labels, without a name, and number the columns that have none.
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
    /// pandas writes such a header for columns without names. If `0` or `1` comes again as an id,
    /// the row is an edge.
    fn has_numbers_for_names(&self, index: usize) -> bool {
        let cells = &self.rows[index].cells;
        let body = self.data_rows_below(index);
        let are_positions = cells
            .iter()
            .zip(0..)
            .all(|(cell, position)| cell.parse::<i32>() == Ok(position));
        let has_word_ids = |row: &SampleRow| row.first_two().all(|cell| is_word(cell));
        cells.len() == self.usual_width
            && are_positions
            && body.len() >= 5
            && body.iter().all(has_word_ids)
            && !self.has_recurring_id(index)
    }

    /// Whether a row's cell in `column` is a column name, although it could be a node's id, as `a`
    /// or `user1` could. It is a name if there are enough rows below, and none of their ids
    /// resembles it. An id resembles it if only the ending differs, as in `user27` or `b`.
    fn is_unlike_ids(&self, index: usize, column: usize) -> bool {
        if self.has_recurring_id(index) {
            return false;
        }
        let name = &self.rows[index].cells[column];
        let below = self.below(index);
        // Small examples often call their nodes `a`, `b` and `c`, but `u` is a usual column name.
        let min_rows = if name.len() == 1 && name != "u" { 5 } else { 1 };
        // Fewer rows will do if the row has a word above a column of numbers or codes.
        if below.len() < min_rows && !self.contrasts_with_body(index) {
            return false;
        }
        let mut ids = below.iter().flat_map(|row| row.cells.iter().take(3));
        !ids.any(|id| is_of_same_series(name, id))
    }

    /// Whether a row is a title or a header instead of an edge, judged only by how it differs from
    /// the rows below. There must be a row below it.
    pub fn stands_out(&self, index: usize) -> bool {
        let row = &self.rows[index];
        if row.cells.len() < 2 {
            return true;
        }
        if row.filled_cells() < 2 {
            return !self.has_recurring_id(index);
        }
        let has_gap_below = self.has_gap_below(index);
        let has_other_width = row.cells.len() != self.usual_width;
        // The row starts with a word above a column of numbers or codes, and its layout differs
        // too.
        if self.contrasts_in_column(index, 0) && (has_other_width || has_gap_below) {
            return true;
        }
        // An id that comes again below, or a leading number, marks an edge.
        if self.has_recurring_id(index) || is_number_or_date(&row.cells[0]) {
            return false;
        }
        // An edge may have a further weight or time, but further words suggest a title.
        let mut surplus_cells = row.cells.iter().skip(self.usual_width);
        let has_surplus_words = surplus_cells.any(|cell| !is_edge_attribute(cell));
        has_surplus_words
            || (has_gap_below && has_other_width)
            || (self.could_be_header(index) && self.reads_as_header(index))
    }

    /// Whether a blank line or a comment follows a row, as one may follow a title, while the rows
    /// of data further down have no such gaps.
    fn has_gap_below(&self, index: usize) -> bool {
        let has_gap = |upper: &SampleRow, lower: &SampleRow| lower.line > upper.line + 1;
        let body = self.data_rows_below(index);
        has_gap(&self.rows[index], &self.rows[index + 1])
            && body.len() > 1
            && !body.windows(2).any(|pair| has_gap(&pair[0], &pair[1]))
    }

    /// Whether a row has the form of a header: it has no numbers or dates, and its width is between
    /// the usual one and that of the widest row of data below it.
    pub fn could_be_header(&self, index: usize) -> bool {
        let cells = &self.rows[index].cells;
        let widest = self
            .data_rows_below(index)
            .iter()
            .map(|row| row.cells.len())
            .fold(self.usual_width, usize::max);
        (self.usual_width..=widest).contains(&cells.len())
            && !cells.iter().any(|cell| is_number_or_date(cell))
    }

    /// Whether a row's words show it to be a header. One of three signs is enough: a word stands
    /// above a column of numbers or codes; a word is typical of headers, as `author1` is, and
    /// resembles no id below; or this is the only row that shares no id with another.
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
    /// In such a table an edge's ids would recur, and the caller has checked that this row's do
    /// not. So the row is a header of unfamiliar words.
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

/// Whether `name`, a supposed column name, looks like just another node id. That is so if it and
/// `id` differ only in their trailing digits, as `user1` and `user27` do, or in their last letter,
/// as `a` and `b` or `node_a` and `node_b` do.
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
