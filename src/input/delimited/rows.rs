//! Turning lines into rows: comments are dropped, and a quoted cell may span lines.

use std::collections::BTreeMap;
use std::io;

use super::split::{Cells, Delimiter, Dialect};
use crate::input::text::{Line, Lines};
use crate::input::{Reject, fields};

/// How many rows at the start of a table may be titles or the header.
pub const MAX_PREAMBLE_ROWS: usize = 20;
/// How many further lines with quotes may be joined to one row. The row is split anew after each.
const MAX_JOINS: usize = 256;
/// A byte that valid UTF-8 never holds. Using it as the quote turns quoting off.
const NO_QUOTE: u8 = 0xff;

/// The rule for lines that start with a comment mark: `#`, `%` or `//`.
#[derive(Clone, Copy, PartialEq)]
pub enum Comments {
    /// Every line that starts with a mark is a comment.
    AnyMark,
    /// A line is a comment only if no letter or digit follows the mark, since ids such as `#rust`
    /// are in use.
    SpacedMarkOnly,
}

impl Comments {
    /// Whether a line is to be skipped, as a comment or as decoration around the table, such as
    /// `---+---` or `(12 rows)`. Unless the rule is `AnyMark`, a line such as `#rust` is data.
    #[inline]
    pub fn is_comment(self, line: &str) -> bool {
        // Nearly every row starts with a letter or a digit, and is decided here.
        let first_byte = line.as_bytes().first();
        if first_byte.is_some_and(u8::is_ascii_alphanumeric) {
            return false;
        }
        let line = line.trim_ascii();
        let after_mark = line
            .strip_prefix(['#', '%'])
            .or_else(|| line.strip_prefix("//"));
        match after_mark {
            Some(rest) => self == Self::AnyMark || !rest.starts_with(char::is_alphanumeric),
            None => is_decoration(line),
        }
    }
}

/// Whether a line is something that databases and Markdown draw around a table, or the end-of-file
/// mark of DOS.
#[inline]
fn is_decoration(line: &str) -> bool {
    let is_rule = line.contains("--") && line.bytes().all(|byte| b"-+|: \t,".contains(&byte));
    is_rule || is_row_count(line) || line == "\x1a" || line.starts_with("```")
}

/// Whether a line is a footer such as `(12 rows)`.
#[inline]
fn is_row_count(line: &str) -> bool {
    if let Some(rest) = line.strip_prefix('(')
        && rest.ends_with(')')
        && let Some((count, _)) = rest.split_once(" row")
    {
        return fields::is_digits(count);
    }
    false
}

/// Splits the lines of one table into rows of cells.
pub struct Splitter {
    pub dialect: Dialect,
    pub comments: Comments,
    /// The cells of the latest row.
    cells: Cells,
}

/// A row of a sample. It has at least one cell, and its last cell is not empty.
pub struct SampleRow {
    /// The number of the line on which the row starts.
    pub line: u64,
    pub cells: Vec<String>,
}

impl SampleRow {
    /// Returns the first two cells, which is where most tables have their ids.
    pub fn first_two(&self) -> impl Iterator<Item = &String> {
        self.cells.iter().take(2)
    }

    /// Counts the cells that are not empty.
    pub fn filled_cells(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

impl Splitter {
    pub fn new(dialect: Dialect, comments: Comments) -> Self {
        Self {
            dialect,
            comments,
            cells: Cells::default(),
        }
    }

    /// Splits the row that starts at `line`, and returns what `visit` makes of its text and cells.
    ///
    /// If a quoted cell goes on past the line, further lines are taken from `lines`. An empty row or
    /// a comment gives `None`, and a row that cannot be decoded or split gives a [`Reject`].
    #[inline]
    pub fn with_row<T>(
        &mut self,
        lines: &mut Lines,
        line: Line,
        visit: impl FnOnce(&str, &Cells) -> Option<Result<T, Reject>>,
    ) -> io::Result<Option<Result<T, Reject>>> {
        let mut text = match lines.text(&line) {
            Ok(text) => text,
            Err(reject) => return Ok(Some(Err(reject))),
        };
        if self.comments.is_comment(&text) {
            return Ok(None);
        }
        if self.dialect.split(&text, &mut self.cells).is_err() {
            let Some(row) = self.split_with_open_quote(lines, line)? else {
                let reject = Reject::new("a quote is opened and never closed");
                return Ok(Some(Err(reject)));
            };
            text = match lines.text(&row) {
                Ok(text) => text,
                Err(reject) => return Ok(Some(Err(reject))),
            };
        }
        if self.cells.len() == 0 {
            return Ok(None);
        }
        Ok(visit(&text, &self.cells))
    }

    /// Splits the buffered lines of `sample` into cells, and returns the first `limit` rows. It
    /// leaves out comments, empty rows and those that cannot be read.
    pub fn rows(&mut self, mut sample: Lines, limit: usize) -> Vec<SampleRow> {
        let mut rows = Vec::new();
        while rows.len() < limit
            && let Some(line) = sample.next_buffered()
        {
            let number = line.number;
            let row = self.with_row(&mut sample, line, |text, cells| {
                Some(Ok(cells.to_vec(text)))
            });
            if let Ok(Some(Ok(cells))) = row {
                rows.push(SampleRow {
                    line: number,
                    cells,
                });
            }
        }
        rows
    }

    /// Splits a row whose `first` line ends inside quotes, by joining further lines until the quote
    /// closes. Returns the whole row as one line, and leaves its cells in `self.cells`.
    ///
    /// If the quote never closes, no further line is taken. The result is then `None`, except in
    /// tab-separated text, where the first line is split again without quoting.
    #[cold]
    fn split_with_open_quote(
        &mut self,
        lines: &mut Lines,
        first: Line,
    ) -> io::Result<Option<Line>> {
        let is_tab_separated = self.dialect.delimiter == Delimiter::Byte(b'\t');
        // Each step looks ahead through the next line with a quote. Lines are consumed only once
        // the row splits.
        let mut longer = lines.extend_to_next_quote(&first, self.dialect.quote)?;
        for _ in 0..MAX_JOINS {
            let Some(row) = longer else { break };
            let Ok(text) = lines.text(&row) else { break };
            if is_tab_separated && second_line_is_own_row(&text) {
                break;
            }
            if self.dialect.split(&text, &mut self.cells).is_ok() {
                lines.take_through(&row);
                return Ok(Some(row));
            }
            longer = lines.extend_to_next_quote(&row, self.dialect.quote)?;
        }

        // Most programs that write tabs never quote, so a lone quote there is just a character.
        let unquoted = Dialect {
            quote: NO_QUOTE,
            ..self.dialect
        };
        if is_tab_separated
            && let Ok(text) = lines.text(&first)
            && unquoted.split(&text, &mut self.cells).is_ok()
        {
            return Ok(Some(first));
        }
        Ok(None)
    }
}

/// Whether the second line of a text has as many tabs as the first. In tab-separated text with an
/// unclosed quote, it is then a row of its own, and not the rest of a quoted cell.
fn second_line_is_own_row(text: &str) -> bool {
    let mut tab_counts = text
        .split(['\n', '\r'])
        .filter(|line| !line.is_empty())
        .map(|line| line.matches('\t').count());
    let in_first_line = tab_counts.next();
    let in_second_line = tab_counts.next();
    in_first_line == in_second_line
}

/// The commonest width among some rows.
#[derive(Default)]
pub struct UsualWidth {
    /// The width, in cells.
    pub cells: usize,
    /// How many rows have that width.
    pub rows: usize,
}

/// Finds the commonest number of cells in a row. Without rows, it is zero.
///
/// A width of one counts only if no row is wider. Of two widths that are equally common, the one seen
/// last wins, since titles come first.
pub fn usual_width(rows: &[SampleRow]) -> UsualWidth {
    #[derive(Default)]
    struct Tally {
        rows: usize,
        last_index: usize,
    }

    let mut tallies: BTreeMap<usize, Tally> = BTreeMap::new();
    for (index, row) in rows.iter().enumerate() {
        let tally = tallies.entry(row.cells.len()).or_default();
        tally.rows += 1;
        tally.last_index = index;
    }
    let commonest = tallies
        .into_iter()
        .max_by_key(|(width, tally)| (*width > 1, tally.rows, tally.last_index));
    match commonest {
        Some((width, tally)) => UsualWidth {
            cells: width,
            rows: tally.rows,
        },
        None => UsualWidth::default(),
    }
}
