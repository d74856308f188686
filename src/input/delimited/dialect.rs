//! Detecting a table's delimiter, quotes and comments from its first lines.

use std::collections::HashSet;

use super::rows::{Comments, SampleRow, Splitter, usual_width};
use super::split::{Delimiter, Dialect};
use crate::input::text::Lines;
use crate::input::{fields, time};

/// How many rows each delimiter is tried on. More rows make the choice surer, but delay the first
/// event.
pub const TRIAL_ROWS: usize = 200;
/// The delimiters that are tried. Of two that fit equally well, the earlier one wins.
pub const DELIMITERS: [Delimiter; 5] = [
    Delimiter::Byte(b'\t'),
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Doubled(b':'),
];

/// Infers a table's delimiter, quote character and rule for comments, and builds the splitter that
/// applies them. `texts` are the first lines of `lines`, decoded.
///
/// The delimiter is the `given` one, else the one that a first line such as `sep=;` declares, else
/// the one that fits best. If none fits, rows are split at blanks (runs of spaces and tabs).
pub fn detect(lines: &Lines, texts: &[String], given: Option<Delimiter>) -> Splitter {
    // Where ids such as `#rust` are in use, `#` starts a comment only if no word is attached.
    let comments = if has_hashtags(texts) {
        Comments::SpacedMarkOnly
    } else {
        Comments::AnyMark
    };
    let quote = if is_single_quoted(texts) { b'\'' } else { b'"' };
    let dialect_with = |delimiter| Dialect {
        quote,
        ..Dialect::new(delimiter)
    };
    let rows_split_at = |delimiter| {
        Splitter::new(dialect_with(delimiter), comments).rows(lines.sample(), TRIAL_ROWS)
    };
    let delimiter = given
        .or_else(|| declared_delimiter(texts))
        .or_else(|| best_delimiter(rows_split_at))
        .unwrap_or(Delimiter::Blanks);

    let mut dialect = dialect_with(delimiter);
    if delimiter == Delimiter::Blanks {
        dialect.joins_dates = has_dates_with_blanks(texts, dialect, comments);
    }
    Splitter::new(dialect, comments)
}

/// Reads a first line such as `sep=;`. Excel honours such a line, and so some programs write it.
fn declared_delimiter(texts: &[String]) -> Option<Delimiter> {
    let first_line = texts.first()?.trim_matches('"');
    first_line.strip_prefix("sep=")?.parse().ok()
}

/// Tries each of [`DELIMITERS`] on the first rows, which `rows_split_at` returns, and picks the one
/// that fits best. Returns `None` if none fits, or if the best one only stands inside node ids, as
/// the comma does in `(0, 1) (0, 2)`. The caller then splits at spaces and tabs.
fn best_delimiter(rows_split_at: impl Fn(Delimiter) -> Vec<SampleRow>) -> Option<Delimiter> {
    let mut best = None;
    let mut best_fit = None;
    for delimiter in DELIMITERS {
        let fit = measure_fit(delimiter, &rows_split_at(delimiter));
        if fit > best_fit {
            best = Some(delimiter);
            best_fit = fit;
        }
    }
    let best = best?;
    if is_inside_ids(&rows_split_at(best), &rows_split_at(Delimiter::Blanks)) {
        return None;
    }
    Some(best)
}

/// Whether some row has a date of several words, such as `5 Jan 2026`, that `dialect` would split.
/// The sign is that the row has fewer cells once such dates are kept whole.
fn has_dates_with_blanks(texts: &[String], dialect: Dialect, comments: Comments) -> bool {
    let joining = Dialect {
        joins_dates: true,
        ..dialect
    };
    texts
        .iter()
        .filter(|text| !comments.is_comment(text))
        .any(|text| joining.cells(text).len() < dialect.cells(text).len())
}

/// How well a delimiter explains the rows. A greater fit is better, and earlier fields count first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// Whether the delimiter is a tab that splits most rows. Values seldom hold tabs.
    is_tab_in_most_rows: bool,
    rows_of_usual_width: usize,
    /// False for the comma in `Doe, Jane;Roe, Ann`, where it belongs to the names.
    is_outside_names: bool,
    usual_width: usize,
}

/// Measures how well `delimiter` explains `rows`, which were split at it. Returns `None` if it
/// cannot be the table's delimiter. Fits are compared field by field, and the greatest wins.
fn measure_fit(delimiter: Delimiter, rows: &[SampleRow]) -> Option<Fit> {
    // A split does not count if the first cell still holds several columns, as `1 2 0` does when `1
    // 2 0,5` is split at commas.
    let is_split = |row: &SampleRow| row.cells.len() >= 2 && !hides_columns(&row.cells[0]);
    let are_mostly_split =
        |rows: &[SampleRow]| rows.iter().filter(|row| is_split(row)).count() * 2 > rows.len();

    let splits_most_rows = are_mostly_split(rows);
    // Titles can outnumber the rows of a small file.
    let splits_later_rows = are_mostly_split(&rows[rows.len() / 2..]);
    // A few split rows are enough if blanks would not split the others either.
    let has_no_rival = rows.iter().any(is_split)
        && rows
            .iter()
            .all(|row| is_split(row) || !row.cells[0].contains(' '));
    if !(splits_most_rows || splits_later_rows || has_no_rival) {
        return None;
    }
    let is_tab = delimiter == Delimiter::Byte(b'\t');
    // Such a table is better split at any run of spaces and tabs.
    if is_tab && mixes_spaces_and_tabs(rows) {
        return None;
    }

    // In `Doe, Jane;Roe, Ann` the commas belong to the names, and the semicolon is the delimiter.
    let has_other_delimiter =
        |row: &SampleRow| row.first_two().any(|cell| cell.contains([';', '|']));
    let is_inside_names =
        delimiter == Delimiter::Byte(b',') && rows.iter().all(has_other_delimiter);
    let usual = usual_width(rows);
    Some(Fit {
        is_tab_in_most_rows: is_tab && splits_most_rows,
        rows_of_usual_width: usual.rows,
        is_outside_names: !is_inside_names,
        usual_width: usual.cells,
    })
}

/// Whether a supposed delimiter is only a character inside node ids. The arguments are the same
/// rows, split at that delimiter and at blanks (runs of spaces and tabs).
///
/// Such a delimiter either leaves a bracket open in every row, as the comma does in `(0, 1) (0,
/// 2)`, or splits the rows unevenly, while blanks split them all alike and give more ids that are
/// both a source and a target.
fn is_inside_ids(by_delimiter: &[SampleRow], by_blanks: &[SampleRow]) -> bool {
    let leaves_bracket_open =
        |row: &SampleRow| row.cells[0].starts_with('(') && !row.cells[0].contains(')');
    if by_delimiter.iter().all(leaves_bracket_open) {
        return true;
    }
    is_evenly_split(by_blanks)
        && !is_evenly_split(by_delimiter)
        && count_shared_ids(by_blanks) > count_shared_ids(by_delimiter)
}

/// Whether all rows have the same number of cells, and at least two.
fn is_evenly_split(rows: &[SampleRow]) -> bool {
    let usual = usual_width(rows);
    usual.cells >= 2 && usual.rows == rows.len()
}

/// Counts the distinct values that are in both the first column and the second.
fn count_shared_ids(rows: &[SampleRow]) -> usize {
    let sources: HashSet<&String> = rows.iter().filter_map(|row| row.cells.first()).collect();
    let targets: HashSet<&String> = rows.iter().filter_map(|row| row.cells.get(1)).collect();
    sources.intersection(&targets).count()
}

/// Whether some rows separate their columns with spaces where the others use tabs. `rows` were
/// split at tabs.
///
/// Some unsplit row must look like several columns, as `1 2` does. No split row may have an empty
/// cell or a space inside a cell, since splitting at spaces too would misread it.
fn mixes_spaces_and_tabs(rows: &[SampleRow]) -> bool {
    let (unsplit, split): (Vec<&SampleRow>, Vec<&SampleRow>) =
        rows.iter().partition(|row| row.cells.len() < 2);
    let is_one_word = |cell: &String| !cell.is_empty() && !cell.contains(' ');
    unsplit.iter().any(|row| hides_columns(&row.cells[0]))
        && split.iter().all(|row| row.cells.iter().all(is_one_word))
}

/// Whether what a delimiter leaves as a row's first cell is in truth several cells, as when a comma
/// leaves `1 2 0` of `1 2 0,5`. A date of several words is one cell.
fn hides_columns(cell: &str) -> bool {
    let words: Vec<_> = cell
        .split([' ', '\t', ';', ','])
        .filter(|word| !word.is_empty())
        .take(3)
        .collect();
    let has_columns = match words[..] {
        [] | [_] => cell.ends_with([',', ';']),
        [first, second] => fields::is_digits(first) && fields::is_digits(second),
        // The third word is a weight, a dictionary of attributes or a date.
        [_, _, third, ..] => {
            fields::number(third).is_some() || third.starts_with('{') || time::is_date(third)
        }
    };
    has_columns && !time::is_date(cell)
}

/// Whether node ids such as `#rust` are in use, so that a leading `#` need not start a comment.
///
/// That is so if hashtags stand in the second column, or if every row after the first, which may be
/// a header, starts with one.
fn has_hashtags(texts: &[String]) -> bool {
    let rows: Vec<&String> = texts
        .iter()
        .filter(|text| !Comments::SpacedMarkOnly.is_comment(text))
        .collect();
    let has_hashtag_as_target = |row: &&String| {
        let mut cells = row.split([',', ';', '\t', '|', ' ']);
        cells.nth(1).is_some_and(starts_with_hashtag)
    };
    let tagged_rows: Vec<&String> = rows.iter().copied().filter(has_hashtag_as_target).collect();
    let targets_are_hashtags = match tagged_rows[..] {
        [] => false,
        // A single line such as `#source #target` is a commented header.
        [only] => !starts_with_hashtag(only),
        _ => true,
    };
    let sources_are_hashtags =
        rows.len() > 1 && rows[1..].iter().all(|row| starts_with_hashtag(row));
    targets_are_hashtags || sources_are_hashtags
}

fn starts_with_hashtag(text: &str) -> bool {
    text.strip_prefix('#')
        .is_some_and(|rest| rest.starts_with(char::is_alphanumeric))
}

/// Whether at least half of the lines put cells in single quotes, and have no double quote.
fn is_single_quoted(texts: &[String]) -> bool {
    let has_quoted_cell = |text: &&String| {
        let opens = text.starts_with('\'') || text.contains(",'");
        let closes = ["',", "';", "'\t", "' '"]
            .iter()
            .any(|closing| text.contains(closing));
        opens && closes && !text.contains('"')
    };
    let quoted_lines = texts.iter().filter(has_quoted_cell).count();
    quoted_lines > 0 && quoted_lines * 2 >= texts.len()
}
