//! Building the [`Sample`] from which the roles of a table's columns are inferred.

use super::cell_kinds::is_edge_attribute;
use super::rows::{SampleRow, Splitter, UsualWidth, usual_width};
use crate::input::columns::{Sample, names};
use crate::input::time;

/// Returns the column names in the last comment before the rows, which is where the SNAP data sets
/// and NumPy have them, as in `# FromNodeId ToNodeId`. `texts` are the table's first lines.
///
/// The comment must be as wide as the rows, hold no values such as numbers or dates, and name a
/// source and a target.
pub fn commented_header(
    texts: &[String],
    splitter: &Splitter,
    rows: &[SampleRow],
) -> Option<Vec<String>> {
    let last_comment = texts
        .iter()
        .take_while(|text| splitter.comments.is_comment(text))
        .last()?;
    let without_mark = last_comment.trim_start_matches(['#', '%', '/', ' ']);
    let cells = splitter.dialect.cells(without_mark);
    let has_values = cells
        .iter()
        .any(|cell| !cell.is_empty() && is_edge_attribute(cell));
    let has_usual_width = cells.len() == usual_width(rows).cells;
    let names_endpoints = names::endpoints(&cells, |_| true).is_some();
    if has_usual_width && names_endpoints && !has_values {
        Some(cells)
    } else {
        None
    }
}

/// Builds the sample from which the columns' roles are inferred, out of a table's header (`names`)
/// and first rows, and decides how many columns the table has. `texts` are the table's first lines,
/// as they were written.
pub fn from_first_rows(
    mut names: Option<Vec<String>>,
    rows: Vec<SampleRow>,
    texts: &[String],
) -> Sample {
    let usual = usual_width(&rows);
    let rows: Vec<Vec<String>> = rows.into_iter().map(|row| row.cells).collect();
    let width = match &mut names {
        Some(names) => {
            // R leaves the column of row names out of the header.
            let lacks_one_name = usual.cells == names.len() + 1 && usual.rows == rows.len();
            if lacks_one_name && starts_with_row_names(&rows, texts) {
                names.insert(0, String::new());
            }
            width_with_header(names.len(), &rows, &usual)
        }
        None => width_without_header(&rows, &usual),
    };
    Sample { names, rows, width }
}

/// Returns the number of columns under a header of `name_count` names.
///
/// The table is wider than its header only if all rows are equally wide, and have nothing but
/// attributes such as a weight or a time in the columns without a name. `usual` is the commonest
/// width, with the number of rows that have it.
fn width_with_header(name_count: usize, rows: &[Vec<String>], usual: &UsualWidth) -> usize {
    let are_equally_wide = usual.rows == rows.len();
    if are_equally_wide
        && rows
            .iter()
            .all(|row| has_only_attributes_from(name_count, row))
    {
        usual.cells.max(name_count)
    } else {
        name_count
    }
}

/// Returns the number of columns in a table without a header, which is at least two.
///
/// Some rows may have a weight, a time or a word such as `remove` that the others leave out. So a
/// row widens the table if it exceeds the `usual` (commonest) width by one or two such attributes.
fn width_without_header(rows: &[Vec<String>], usual: &UsualWidth) -> usize {
    let mut width = usual.cells.max(2);
    for row in rows {
        if row.len() <= usual.cells + 2 && has_only_attributes_from(usual.cells, row) {
            width = width.max(row.len());
        }
    }
    width
}

/// Whether each of a row's cells from `column` on is an attribute such as a weight or a time.
fn has_only_attributes_from(column: usize, row: &[String]) -> bool {
    row.iter().skip(column).all(|cell| is_edge_attribute(cell))
}

/// Whether the first column holds R's row names, which count from 1, instead of the edges' sources.
/// `texts` are the lines as written, with their quotes. `rows` must not be empty.
///
/// Sources could count up by chance, so the names must be quoted, as R writes them, or fill ten
/// rows. Three cells that end in a time or a decimal number are taken for an edge with an
/// attribute.
fn starts_with_row_names(rows: &[Vec<String>], texts: &[String]) -> bool {
    let is_numbered = rows
        .iter()
        .zip(1..)
        .all(|(row, number)| row[0].parse() == Ok(number));
    let is_quoted = texts.last().is_some_and(|text| text.starts_with('"'));
    let ends_in_attribute = match &rows[0][..] {
        [_, _, last] => time::is_evident(last) || last.contains('.'),
        _ => false,
    };
    is_numbered && (is_quoted || rows.len() >= 10) && !ends_in_attribute
}

/// Builds a second sample of a table, for when its first rows leave the columns' roles in doubt.
/// `spread` holds rows from all through the file. The header and the width are those of `start`,
/// the first sample.
///
/// The first row is dropped, since it may be the header, and so is any row that is too wide.
pub fn from_spread_rows(start: &Sample, spread: Vec<SampleRow>) -> Sample {
    let rows = spread
        .into_iter()
        .skip(1)
        .map(|row| row.cells)
        .filter(|cells| cells.len() <= start.width);
    Sample {
        names: start.names.clone(),
        rows: rows.collect(),
        width: start.width,
    }
}
