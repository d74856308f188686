//! Reads a table of attributes from delimited text.

use std::borrow::Cow;

use super::header::{Header, IdReader, id_column};
use super::row::{Layout, NodeRow, Row, RowReader, is_number_with_comma, value_of_cell};
use super::text_layout::{self, SAMPLED_LINES};
use crate::event::AttributeValue;
use crate::input::delimited::{Cells, Comments, Delimiter, Dialect, SampleRow, Splitter};
use crate::input::error::Location;
use crate::input::info::ReadInfo;
use crate::input::text::Lines;
use crate::input::{Error, Reject};

/// The attribute that holds the words after a node, in a file without a header.
const TAGS: &str = "tags";

/// The reader of one file of delimited text.
pub struct DelimitedRows {
    lines: Lines,
    splitter: Splitter,
    columns: Columns,
    /// The number of the first line after any titles and the header.
    first_line: u64,
    /// The number of the last line that was skipped as a title, if any was.
    last_title_line: Option<u64>,
}

/// What the cells of a row mean.
enum Columns {
    /// A header names the columns.
    Named(Header),
    /// There is no header, and blanks separate the cells. Each row is a node, followed by any number of tags.
    Tags(IdReader),
}

impl DelimitedRows {
    /// Detects the delimiter and the header from the first lines. `earlier_header` holds the names of the columns in
    /// the table's earlier files, which apply if this file does not name the column of nodes itself.
    pub fn new(mut lines: Lines, earlier_header: Option<&[String]>) -> Result<Self, Error> {
        lines.sample_past_long_line()?;
        let mut texts = lines.sample().texts();
        texts.truncate(SAMPLED_LINES);
        let mut splitter = text_layout::splitter(&lines, &texts);
        let delimiter = splitter.dialect.delimiter;
        let rows = splitter.rows(lines.sample(), SAMPLED_LINES);

        let (titles, from_header) = rows.split_at(text_layout::first_row_after_titles(&rows));
        let mut first_line = 0;
        let mut last_title_line = None;
        let columns = if let Some((first, below)) = from_header.split_first()
            && is_own_header(first, below, delimiter, earlier_header)
        {
            first_line = first.line + 1;
            last_title_line = titles.last().map(|title| title.line);
            let header = header_over(first.cells.clone(), below);
            Columns::Named(header.map_err(|reject| reject.at(Location::Line(first.line)))?)
        } else if let Some(names) = earlier_header
            .map(<[String]>::to_vec)
            .or_else(|| text_layout::commented_header(&texts, &splitter, &rows))
        {
            Columns::Named(header_over(names, &rows)?)
        } else if delimiter == Delimiter::Blanks || rows.is_empty() {
            Columns::Tags(IdReader::new(cells_in(0, &rows)))
        } else {
            return Err(missing_header().at(Location::Line(rows[0].line)));
        };
        // Programs that write a header do not comment rows out, so a row that starts like `#rust` is data.
        if first_line > 0 && delimiter != Delimiter::Blanks {
            splitter.comments = Comments::SpacedMarkOnly;
        }
        Ok(Self {
            lines,
            splitter,
            columns,
            first_line,
            last_title_line,
        })
    }

    /// The names of the columns, if there is a header.
    pub fn names(&self) -> Option<&[String]> {
        match &self.columns {
            Columns::Named(header) => Some(&header.names),
            Columns::Tags(_) => None,
        }
    }
}

impl RowReader for DelimitedRows {
    fn next_row(&mut self) -> Result<Option<Row>, Error> {
        let dialect = self.splitter.dialect;
        while let Some(line) = self.lines.next_line()? {
            let number = line.number;
            let node = self
                .splitter
                .with_row(&mut self.lines, line, |text, cells| match &self.columns {
                    Columns::Named(header) => named_row(header, dialect, text, cells),
                    Columns::Tags(ids) => Some(row_of_tags(*ids, text, cells)),
                })?;
            if let Some(node) = node
                && number >= self.first_line
            {
                let location = Location::Line(number);
                return Ok(Some(Row { location, node }));
            }
        }
        Ok(None)
    }

    fn layout(&self) -> Layout {
        let format = self.splitter.dialect.delimiter.format_name();
        let mut info = self.lines.describe(ReadInfo::of(format));
        if let Some(line) = self.last_title_line {
            info.notes.push(format!("lines up to {line} are titles"));
        }
        let id_column = match &self.columns {
            Columns::Named(header) => header.id_name(),
            Columns::Tags(_) => {
                info.header = Some(false);
                info.notes
                    .push(format!("each line is a node and its {TAGS}"));
                None
            }
        };
        Layout { info, id_column }
    }
}

/// Whether a file's `first` row is a header. After a file with `earlier_header`, it is one only if it names the same
/// column of nodes.
fn is_own_header(
    first: &SampleRow,
    below: &[SampleRow],
    delimiter: Delimiter,
    earlier_header: Option<&[String]>,
) -> bool {
    match earlier_header {
        Some(names) => id_name(&first.cells) == id_name(names),
        None => text_layout::is_header(&first.cells, below, delimiter),
    }
}

/// The name of the column that holds the nodes, if `names`, which must not be empty, are a header.
fn id_name(names: &[String]) -> &str {
    &names[id_column(names.iter().map(String::as_str))]
}

/// Builds the header with these `names`, for a table that begins with `rows`.
fn header_over(names: Vec<String>, rows: &[SampleRow]) -> Result<Header, Reject> {
    Header::new(names, |column| Ok(cells_in(column, rows).collect()))
}

fn cells_in(column: usize, rows: &[SampleRow]) -> impl Iterator<Item = String> {
    rows.iter()
        .filter_map(move |row| row.cells.get(column).cloned())
}

fn missing_header() -> Reject {
    Reject::new("the table has no header: this row holds values, and not the attributes' names")
        .hint("begin the file with a row of names, in which the column of nodes is called id")
}

/// Reads a row under a header. Returns `None` for the header itself, which comes again wherever files were joined.
fn named_row(
    header: &Header,
    dialect: Dialect,
    text: &str,
    cells: &Cells,
) -> Option<Result<NodeRow, Reject>> {
    let mut names = header.names.iter().enumerate();
    if names.all(|(column, name)| cells.get(text, column) == *name) {
        return None;
    }
    let value_in = |column| Ok(value(&cells.get(text, column), dialect.delimiter));
    let node = check_width(header.names.len(), dialect, text, cells)
        .and_then(|()| header.node(cells.get(text, header.id_column), value_in));
    Some(node)
}

/// Rejects a row with more or fewer cells than the header has `columns`, since its values may be in the wrong columns.
fn check_width(columns: usize, dialect: Dialect, text: &str, cells: &Cells) -> Result<(), Reject> {
    let (count, hint) = if cells.len() > columns {
        (cells.len(), "put a cell that holds the delimiter in quotes")
    } else {
        let count = cells.len() + trailing_empty_cells(dialect, text);
        if count >= columns {
            return Ok(());
        }
        (count, "write an empty cell where a node has no value")
    };
    let noun = if count == 1 { "cell" } else { "cells" };
    let cause = format!("the row has {count} {noun}, and the header has {columns}");
    Err(Reject::new(cause).hint(hint))
}

/// Counts the empty cells at the end of a row, which splitting has dropped.
fn trailing_empty_cells(dialect: Dialect, text: &str) -> usize {
    let (delimiter, bytes_each) = match dialect.delimiter {
        Delimiter::Byte(byte) => (byte, 1),
        Delimiter::Doubled(byte) => (byte, 2),
        // Between blanks, an empty cell is a pair of quotes.
        Delimiter::Blanks => (dialect.quote, 2),
    };
    let is_filler = |byte: &u8| [delimiter, dialect.quote, b' ', b'\t'].contains(byte);
    let tail = text.bytes().rev().take_while(is_filler);
    tail.filter(|&byte| byte == delimiter).count() / bytes_each
}

/// Infers the type of a cell. Spreadsheets that write semicolons between cells write a decimal comma, as in `1,5`.
fn value(cell: &str, delimiter: Delimiter) -> Option<AttributeValue> {
    let mut cell = Cow::Borrowed(cell);
    if delimiter == Delimiter::Byte(b';') && is_number_with_comma(&cell) {
        cell = Cow::Owned(cell.replace(',', "."));
    }
    value_of_cell(&cell)
}

/// Reads a row that is a node followed by its tags. The tags are a list even if there is only one.
fn row_of_tags(ids: IdReader, text: &str, cells: &Cells) -> Result<NodeRow, Reject> {
    let mut node = NodeRow::new(ids.read(cells.get(text, 0))?);
    let mut tags = Vec::new();
    for column in 1..cells.len() {
        let cell = cells.get(text, column);
        tags.extend(cell.split('|').filter_map(value_of_cell));
    }
    if !tags.is_empty() {
        node.set(TAGS, Some(tags.into()));
    }
    Ok(node)
}
