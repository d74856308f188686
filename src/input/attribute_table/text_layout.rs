//! Finds the delimiter and the header of a table of text.
//!
//! The rules for an edge list do not suit such a table. Its rows may end in empty cells, and a cell such as
//! `jazz|chess` holds a character that could be a delimiter. So the first row decides the delimiter.

use super::header::is_id_name;
use crate::input::delimited::{
    DELIMITERS, Delimiter, Dialect, MAX_PREAMBLE_ROWS, SampleRow, Splitter, detect_dialect,
    is_number_or_date, usual_width,
};
use crate::input::text::Lines;

/// How many of a file's first lines are examined.
pub const SAMPLED_LINES: usize = 500;

/// Builds the splitter for the table that `lines` begins with. `texts` are its first lines, decoded.
pub fn splitter(lines: &Lines, texts: &[String]) -> Splitter {
    let mut splitter = detect_dialect(lines, texts, Some(Delimiter::Blanks));
    let texts: Vec<&String> = texts
        .iter()
        .filter(|text| !splitter.comments.is_comment(text))
        .collect();
    let quote = splitter.dialect.quote;
    // A title may stand above the header, so the first few lines are tried in turn.
    let delimiter = (0..texts.len().min(MAX_PREAMBLE_ROWS))
        .find_map(|first| delimiter_from(&texts, first, quote))
        .unwrap_or(Delimiter::Blanks);
    splitter.dialect = Dialect {
        quote,
        ..Dialect::new(delimiter)
    };
    splitter
}

/// Returns the delimiter that splits the line at `index` into the most cells, if that line could be the header.
///
/// A delimiter must leave a cell `id`, or be in at least half of the later lines. Below the first line `|` needs the
/// `id`, since it more likely separates a list's elements there. Blanks always need it, since any title has blanks.
fn delimiter_from(texts: &[&String], index: usize, quote: u8) -> Option<Delimiter> {
    let (first, others) = texts[index..].split_first()?;
    let filled_cells = |delimiter| {
        let dialect = Dialect {
            quote,
            ..Dialect::new(delimiter)
        };
        let mut cells = dialect.cells(first);
        cells.retain(|cell| !cell.is_empty());
        cells
    };
    let is_common = |delimiter| {
        let holders = others.iter().filter(|text| holds(text, delimiter)).count();
        holders * 2 >= others.len()
    };
    let best = DELIMITERS
        .into_iter()
        .filter(|&delimiter| filled_cells(delimiter).len() >= 2)
        .filter(|&delimiter| {
            let has_id = filled_cells(delimiter).iter().any(|cell| is_id_name(cell));
            let may_be_in_list = delimiter == Delimiter::Byte(b'|') && index > 0;
            has_id || (is_common(delimiter) && !may_be_in_list)
        })
        .rev()
        .max_by_key(|&delimiter| filled_cells(delimiter).len());
    let words = filled_cells(Delimiter::Blanks);
    let is_header_with_blanks =
        words.len() >= 2 && is_id_name(&words[0]) && is_common(Delimiter::Blanks);
    best.or(is_header_with_blanks.then_some(Delimiter::Blanks))
}

fn holds(text: &str, delimiter: Delimiter) -> bool {
    match delimiter {
        Delimiter::Blanks => text.contains([' ', '\t']),
        Delimiter::Byte(byte) => text.as_bytes().contains(&byte),
        Delimiter::Doubled(byte) => text.as_bytes().windows(2).any(|pair| pair == [byte; 2]),
    }
}

/// Returns the index of the first row that is not a title. A title is narrower than the rows below it.
pub fn first_row_after_titles(rows: &[SampleRow]) -> usize {
    let width = usual_width(rows).cells;
    let is_title = |row: &SampleRow| {
        let has_id = row.cells.iter().any(|cell| is_id_name(cell));
        row.cells.len() < width && !has_id
    };
    let titles = rows.iter().take_while(|row| is_title(row)).count();
    if titles < MAX_PREAMBLE_ROWS {
        titles
    } else {
        0
    }
}

/// Whether the row `first` names the columns of the rows `below` it.
///
/// A row with a cell `id` does. Any other does unless it holds a number, a date or a list, or has a cell that comes
/// again below. The cell must be in the same column, unless blanks separate the cells.
pub fn is_header(first: &[String], below: &[SampleRow], delimiter: Delimiter) -> bool {
    let is_value = |cell: &String| is_number_or_date(cell) || cell.contains('|');
    let has_id = first.iter().any(|cell| is_id_name(cell));
    if has_id {
        return true;
    }
    let repeats_cell = |row: &SampleRow| {
        // Files that were joined repeat the whole header.
        if row.cells == first {
            return false;
        }
        if delimiter == Delimiter::Blanks {
            return row.cells.iter().any(|cell| first.contains(cell));
        }
        let mut pairs = row.cells.iter().zip(first);
        pairs.any(|(cell, name)| cell == name && !name.is_empty())
    };
    !first.iter().any(is_value) && !below.iter().any(repeats_cell)
}

/// Returns the names in the last comment before the rows, as NumPy writes them in `# id age`. One of the names must be
/// `id`, and they must be as many as a usual row has cells.
pub fn commented_header(
    texts: &[String],
    splitter: &Splitter,
    rows: &[SampleRow],
) -> Option<Vec<String>> {
    let comments = texts
        .iter()
        .take_while(|text| splitter.comments.is_comment(text));
    let without_mark = comments.last()?.trim_start_matches(['#', '%', '/', ' ']);
    let names = splitter.dialect.cells(without_mark);
    let has_id = names.iter().any(|name| is_id_name(name));
    (has_id && names.len() == usual_width(rows).cells).then_some(names)
}
