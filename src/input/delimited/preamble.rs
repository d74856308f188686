//! What comes before a table's first edge: titles and a header.

use std::collections::HashMap;

use super::rows::{SampleRow, usual_width};
use crate::input::columns::names;
use crate::input::{Options, fields, time};

/// A header is looked for in this many rows.
const DEEPEST: usize = 20;

#[derive(Default)]
pub struct Preamble {
    /// How many rows come before the first edge, the header included.
    pub length: usize,
    pub has_header: bool,
}

pub fn find(rows: &[SampleRow], options: &Options) -> Preamble {
    let width = usual_width(rows).0;
    if width < 2 {
        return Preamble::default();
    }
    let start = Start { rows, width };
    let lone_cells = rows
        .iter()
        .take(DEEPEST)
        .take_while(|row| filled(row) < 2)
        .count();
    let header_at = |index: usize| Preamble {
        length: index + 1,
        has_header: true,
    };
    if options.header == Some(false) {
        return Preamble {
            length: if lone_cells < rows.len() {
                lone_cells
            } else {
                0
            },
            has_header: false,
        };
    }
    let mut early =
        (0..rows.len().min(DEEPEST)).take_while(|&index| index == 0 || !start.is_edge(index - 1));
    if let Some(index) =
        early.find(|&index| start.has_flagged_name(index, options) || start.has_known_names(index))
    {
        return header_at(index);
    }
    let length = (0..(rows.len() - 1).min(DEEPEST))
        .take_while(|&index| start.stands_out(index))
        .count();
    match length.checked_sub(1) {
        Some(last) if start.could_be_header(last) => header_at(last),
        _ if options.header == Some(true) => header_at(length),
        _ => Preamble {
            length,
            has_header: false,
        },
    }
}

fn filled(row: &SampleRow) -> usize {
    row.cells.iter().filter(|cell| !cell.is_empty()).count()
}

/// Whether a cell could be a weight, a time or an op.
pub fn is_extra(cell: &str) -> bool {
    is_value(cell)
        || fields::is_missing(cell)
        || fields::op_word(cell).is_some()
        || cell.starts_with('{')
}

fn is_word(cell: &str) -> bool {
    cell.contains(char::is_alphabetic) && !fields::is_missing(cell)
}

fn is_value(cell: &str) -> bool {
    fields::number(cell).is_some() || time::is_date(cell)
}

struct Start<'a> {
    rows: &'a [SampleRow],
    width: usize,
}

impl Start<'_> {
    /// The rows that the one at `index` is judged against: later ones, and past any preamble.
    fn body(&self, index: usize) -> &[SampleRow] {
        let body = &self.rows[(self.rows.len() / 2).min(DEEPEST).max(index + 1)..];
        &body[..body.len().min(500)]
    }

    /// Whether one of a row's first two cells is also an id further down.
    fn recurs(&self, index: usize) -> bool {
        let own = &self.rows[index].cells;
        let later = self.rows[index + 1..]
            .iter()
            .filter(|row| row.cells != *own && row.cells.len() >= 2);
        let mut cells = later.flat_map(|row| row.cells.iter().take(3));
        cells.any(|cell| !cell.is_empty() && own.iter().take(2).any(|id| id == cell))
    }

    fn is_edge(&self, index: usize) -> bool {
        self.rows[index].cells.len() == self.width
            && filled(&self.rows[index]) >= 2
            && self.recurs(index)
            && !self.is_mistyped(index)
    }

    /// Whether a row starts with a word where the rows below have numbers.
    fn is_mistyped(&self, index: usize) -> bool {
        self.contrasts_in(index, 0)
    }

    /// Whether a row has a word in a column of numbers, dates, codes or addresses.
    fn contrasts(&self, index: usize) -> bool {
        (0..self.width.min(64)).any(|column| self.contrasts_in(index, column))
    }

    fn contrasts_in(&self, index: usize, column: usize) -> bool {
        let Some(cell) = self.rows[index]
            .cells
            .get(column)
            .filter(|cell| is_word(cell))
        else {
            return false;
        };
        let below = self
            .body(index)
            .iter()
            .filter_map(|row| row.cells.get(column));
        let below: Vec<_> = below.filter(|cell| !fields::is_missing(cell)).collect();
        let lacks = |fewest: usize, mark: fn(&str) -> bool| {
            let marked = below.iter().filter(|cell| mark(cell)).count();
            !mark(cell) && marked >= fewest && marked * 10 >= below.len() * 9
        };
        lacks(1, is_value)
            || lacks(5, |cell| {
                cell.contains(|letter: char| letter.is_ascii_digit() || "@:".contains(letter))
            })
    }

    fn has_flagged_name(&self, index: usize, options: &Options) -> bool {
        let mut given = options
            .named_columns()
            .filter(|&name| !fields::is_digits(name));
        let row = &self.rows[index];
        filled(row) >= 2
            && given.any(|name| row.cells.iter().any(|cell| cell.eq_ignore_ascii_case(name)))
    }

    fn has_known_names(&self, index: usize) -> bool {
        let cells = &self.rows[index].cells;
        if self.has_unnamed_index(index) || self.has_numbers_for_names(index) {
            return true;
        }
        let Some(ends) =
            names::ends(cells, |_| true).filter(|_| !cells.iter().any(|cell| is_value(cell)))
        else {
            return false;
        };
        let mut others = cells
            .iter()
            .enumerate()
            .filter(|(column, _)| !ends.columns.contains(column));
        let names_more = others.any(|(_, cell)| names::is_property(cell) || cell == "op");
        // Split at blanks, a title such as "Messages from Ana to Bo" has the words too.
        let has_width = cells.len().abs_diff(self.width) <= 1
            || (names_more && (cells.len() > self.width || self.contrasts(index)));
        // In a network of words, "parent child" can be any row.
        let follows_like_row = index
            .checked_sub(1)
            .map(|before| &self.rows[before])
            .is_some_and(|before| {
                before.line + 1 == self.rows[index].line
                    && filled(before) == cells.len()
                    && !self.contrasts(index)
            });
        let is_plain = !ends.is_weak && !ends.is_qualified;
        has_width
            && (!follows_like_row
                || names_more
                || cells[ends.columns[0]].eq_ignore_ascii_case("source"))
            && (is_plain || names_more || self.is_unlike_ids(index, ends.columns[0]))
    }

    /// pandas and R leave the index without a name, and number columns that have none.
    fn has_unnamed_index(&self, index: usize) -> bool {
        let cells = &self.rows[index].cells;
        let Some((_, names)) = cells.split_first().filter(|(first, _)| first.is_empty()) else {
            return false;
        };
        let count_from = |first: usize| {
            names
                .iter()
                .zip(first..)
                .all(|(name, number)| name.parse() == Ok(number))
        };
        let are_words = names.iter().all(|name| !name.is_empty() && !is_value(name));
        let has_index_below = self
            .rows
            .get(index + 1)
            .is_some_and(|next| !next.cells[0].is_empty());
        let is_last_heading = || !self.has_known_names(index + 1);
        names.len() >= 2
            && (count_from(0) || count_from(1) || are_words)
            && has_index_below
            && is_last_heading()
    }

    /// `0,1` above columns of words.
    fn has_numbers_for_names(&self, index: usize) -> bool {
        let (cells, body) = (&self.rows[index].cells, self.body(index));
        let are_words = |row: &SampleRow| row.cells.iter().take(2).all(|cell| is_word(cell));
        let counts = cells
            .iter()
            .zip(0..)
            .all(|(cell, number)| cell.parse() == Ok(number));
        cells.len() == self.width
            && counts
            && body.len() >= 5
            && body.iter().all(are_words)
            && !self.recurs(index)
    }

    /// For names such as `a` or `user1`, which could be ids: whether the ids below look different.
    fn is_unlike_ids(&self, index: usize, column: usize) -> bool {
        let name = &self.rows[index].cells[column];
        let stem = |cell: &str| {
            cell.trim_end_matches(|letter: char| letter.is_ascii_digit())
                .to_owned()
        };
        let is_letter = name.len() == 1 && name != "u";
        // `b` is like `a`, and `node_b` like `node_a`.
        let is_next_letter = |cell: &String| {
            let [own, other] =
                [name, cell].map(|text| text.strip_suffix(|last: char| last.is_ascii_alphabetic()));
            name != "u" && own.is_some() && own == other
        };
        let is_alike = |cell: &String| stem(cell) == stem(name) || is_next_letter(cell);
        let later = &self.rows[index + 1..];
        !self.recurs(index)
            && (self.contrasts(index) || later.len() >= if is_letter { 5 } else { 1 })
            && !later
                .iter()
                .flat_map(|row| row.cells.iter().take(3))
                .any(is_alike)
    }

    /// Whether a row is a title or a header, though none of its words is known.
    fn stands_out(&self, index: usize) -> bool {
        let (row, next) = (&self.rows[index], &self.rows[index + 1]);
        if filled(row) < 2 {
            return row.cells.len() < 2 || !self.recurs(index);
        }
        let is_spaced = |pair: &[SampleRow]| pair[1].line > pair[0].line + 1;
        let is_set_apart = next.line > row.line + 1
            && self.body(index).len() > 1
            && !self.body(index).windows(2).any(is_spaced);
        let is_wordy = !row.cells.iter().skip(self.width).all(|cell| is_extra(cell));
        let is_other_width = row.cells.len() != self.width;
        if self.is_mistyped(index) && (is_other_width || is_set_apart) {
            return true;
        }
        !self.recurs(index)
            && !is_value(&row.cells[0])
            && (is_wordy
                || (is_set_apart && is_other_width)
                || (self.could_be_header(index) && self.reads_as_header(index)))
    }

    fn could_be_header(&self, index: usize) -> bool {
        let cells = &self.rows[index].cells;
        let widest = self
            .body(index)
            .iter()
            .map(|row| row.cells.len())
            .max()
            .unwrap_or(0);
        (self.width..=widest.max(self.width)).contains(&cells.len())
            && !cells.iter().any(|cell| is_value(cell))
    }

    fn reads_as_header(&self, index: usize) -> bool {
        let is_heading = |(column, cell): (usize, &String)| {
            names::is_heading(cell) && self.is_unlike_ids(index, column)
        };
        self.contrasts(index)
            || self.rows[index]
                .cells
                .iter()
                .enumerate()
                .take(64)
                .any(is_heading)
            || self.is_the_only_isolated_row(index)
    }

    /// Whether a row is of plain words, while each of many others shares an id with some other row.
    fn is_the_only_isolated_row(&self, index: usize) -> bool {
        let later = &self.rows[index + 1..];
        let mut uses = HashMap::<&String, usize>::new();
        later
            .iter()
            .flat_map(|row| row.cells.iter().take(2))
            .for_each(|id| *uses.entry(id).or_default() += 1);
        let is_name = |cell: &String| cell.chars().count() > 2 && !cell.contains(char::is_numeric);
        index == 0
            && later.len() >= 100
            && self.rows[index].cells.iter().all(is_name)
            && later
                .iter()
                .all(|row| row.cells.iter().take(2).any(|id| uses[id] > 1))
    }
}
