//! From lines to rows: comments are dropped, and a quoted cell may span lines.

use std::io;

use super::split::{Cells, Delimiter, Dialect};
use crate::input::text::{Line, Lines};
use crate::input::{Reject, fields};

/// The most lines with quotes in one row.
const MOST_JOINS: usize = 256;
/// Never valid UTF-8, so as a quote it turns quoting off.
const NO_QUOTE: u8 = 0xff;

#[derive(Clone, Copy, PartialEq)]
pub enum Comments {
    /// Every line that starts with `#`, `%` or `//`.
    Marked,
    /// Only where no letter or digit follows the mark, since ids such as `#rust` are in use.
    Spaced,
}

impl Comments {
    #[inline]
    pub fn cover(self, line: &str) -> bool {
        if line
            .as_bytes()
            .first()
            .is_some_and(u8::is_ascii_alphanumeric)
        {
            return false;
        }
        let line = line.trim_ascii();
        let after_mark = line
            .strip_prefix(['#', '%'])
            .or_else(|| line.strip_prefix("//"));
        // What databases and Markdown draw around a table, and the end-of-file mark of DOS.
        let is_rule =
            || line.contains("--") && line.bytes().all(|byte| b"-+|: \t,".contains(&byte));
        let counts_rows = || {
            let inside = line
                .strip_prefix('(')
                .filter(|_| line.ends_with(')'))
                .and_then(|rest| rest.split_once(" row"));
            inside.is_some_and(|(count, _)| fields::is_digits(count))
        };
        match after_mark {
            Some(rest) => self == Self::Marked || !rest.starts_with(char::is_alphanumeric),
            None => is_rule() || counts_rows() || line == "\x1a" || line.starts_with("```"),
        }
    }
}

pub struct Splitter {
    pub dialect: Dialect,
    pub comments: Comments,
    cells: Cells,
}

/// A row of a sample.
pub struct SampleRow {
    pub line: u64,
    pub cells: Vec<String>,
}

impl Splitter {
    pub fn new(dialect: Dialect, comments: Comments) -> Self {
        Self {
            dialect,
            comments,
            cells: Cells::default(),
        }
    }

    /// Shows `visit` the row that starts at `line`, unless it is empty or a comment.
    #[inline]
    pub fn with_row<T>(
        &mut self,
        lines: &mut Lines,
        line: Line,
        visit: impl FnOnce(&str, &Cells) -> Option<Result<T, Reject>>,
    ) -> io::Result<Option<Result<T, Reject>>> {
        match lines.text(&line) {
            Err(reject) => return Ok(Some(Err(reject))),
            Ok(text) if self.comments.cover(&text) => return Ok(None),
            Ok(text) if self.dialect.split(&text, &mut self.cells).is_ok() => {
                return Ok(if self.cells.len() == 0 {
                    None
                } else {
                    visit(&text, &self.cells)
                });
            }
            Ok(_) => {}
        }
        let unclosed = || Reject::new("a quote is opened and never closed");
        Ok(
            match self
                .join(lines, line)?
                .ok_or_else(unclosed)
                .and_then(|row| lines.text(&row))
            {
                Ok(_) if self.cells.len() == 0 => None,
                Ok(text) => visit(&text, &self.cells),
                Err(reject) => Some(Err(reject)),
            },
        )
    }

    /// The first `most` readable rows of what is in a sample.
    pub fn rows(&mut self, mut sample: Lines, most: usize) -> Vec<SampleRow> {
        let mut rows = Vec::new();
        while rows.len() < most
            && let Some(line) = sample.next_buffered()
        {
            let number = line.number;
            if let Ok(Some(Ok(cells))) =
                self.with_row(&mut sample, line, |row, cells| Some(Ok(cells.to_vec(row))))
            {
                rows.push(SampleRow {
                    line: number,
                    cells,
                });
            }
        }
        rows
    }

    /// Splits a row whose first line ends inside quotes, and takes its further lines.
    #[cold]
    fn join(&mut self, lines: &mut Lines, first: Line) -> io::Result<Option<Line>> {
        let is_tabbed = self.dialect.delimiter == Delimiter::Byte(b'\t');
        let mut longer = lines.extended(&first, self.dialect.quote)?;
        for _ in 0..MOST_JOINS {
            let Some(row) = longer else { break };
            let Ok(text) = lines.text(&row) else { break };
            if is_tabbed && goes_on_as_rows(&text) {
                break;
            }
            if self.dialect.split(&text, &mut self.cells).is_ok() {
                lines.take_through(&row);
                return Ok(Some(row));
            }
            longer = lines.extended(&row, self.dialect.quote)?;
        }
        // Most programs that write tabs never quote, so a lone quote there is just a character.
        let unquoted = Dialect {
            quote: NO_QUOTE,
            ..self.dialect
        };
        let is_read = is_tabbed
            && lines
                .text(&first)
                .is_ok_and(|text| unquoted.split(&text, &mut self.cells).is_ok());
        Ok(is_read.then_some(first))
    }
}

fn goes_on_as_rows(text: &str) -> bool {
    let mut tabs = text
        .split(['\n', '\r'])
        .filter(|line| !line.is_empty())
        .map(|line| line.matches('\t').count());
    tabs.next() == tabs.next()
}

/// The commonest number of cells, and how many rows have it. Of equals, the one seen last wins,
/// as titles come first.
pub fn usual_width(rows: &[SampleRow]) -> (usize, usize) {
    let mut counts = std::collections::BTreeMap::new();
    for (index, row) in rows.iter().enumerate() {
        let (count, last) = counts.entry(row.cells.len()).or_insert((0, 0));
        (*count, *last) = (*count + 1, index);
    }
    let usual = counts
        .into_iter()
        .max_by_key(|&(width, seen)| (width > 1, seen));
    usual.map_or((0, 0), |(width, (count, _))| (width, count))
}
