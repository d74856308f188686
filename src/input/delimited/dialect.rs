//! Telling a table's separator, quotes and comments from its first lines.

use std::collections::HashSet;

use super::rows::{Comments, SampleRow, Splitter, usual_width};
use super::split::{Delimiter, Dialect};
use crate::input::text::Lines;
use crate::input::{fields, time};

/// Rows on which each separator is tried: more is surer, and delays the first event.
const ROWS: usize = 200;
/// Best first, where they fit equally well.
const SEPARATORS: [Delimiter; 5] = [
    Delimiter::Byte(b'\t'),
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Doubled(b':'),
];

/// `texts` are the first lines of `lines`.
pub fn detect(lines: &Lines, texts: &[String], given: Option<Delimiter>) -> Splitter {
    let comments = if has_hashtags(texts) {
        Comments::Spaced
    } else {
        Comments::Marked
    };
    let quote = if is_single_quoted(texts) { b'\'' } else { b'"' };
    let splitter = |delimiter| {
        Splitter::new(
            Dialect {
                quote,
                ..Dialect::new(delimiter)
            },
            comments,
        )
    };
    let rows = |delimiter| splitter(delimiter).rows(lines.sample(), ROWS);
    // Excel honours, and so some programs write, a first line such as `sep=;`.
    let declared = || {
        texts
            .first()?
            .trim_matches('"')
            .strip_prefix("sep=")?
            .parse()
            .ok()
    };
    let best = || {
        let fits = SEPARATORS
            .into_iter()
            .rev()
            .filter_map(|delimiter| Some((fit(delimiter, &rows(delimiter))?, delimiter)));
        let best = fits
            .max_by_key(|&(fit, _)| fit)
            .map(|(_, delimiter)| delimiter);
        best.filter(|&delimiter| !is_inside_ids(&rows(delimiter), &rows(Delimiter::Blanks)))
    };
    let mut splitter = splitter(
        given
            .or_else(declared)
            .or_else(best)
            .unwrap_or(Delimiter::Blanks),
    );
    if splitter.dialect.delimiter == Delimiter::Blanks {
        let joining = Dialect {
            joins_dates: true,
            ..splitter.dialect
        };
        let has_long_date =
            |text: &String| joining.cells(text).len() < splitter.dialect.cells(text).len();
        splitter.dialect.joins_dates = texts
            .iter()
            .filter(|text| !comments.cover(text))
            .any(has_long_date);
    }
    splitter
}

/// How well a separator explains the rows, if at all. Greater is better.
fn fit(delimiter: Delimiter, rows: &[SampleRow]) -> Option<impl Ord + Copy + use<>> {
    let is_split = |row: &SampleRow| row.cells.len() >= 2 && !hides_columns(&row.cells[0]);
    let is_mostly_split =
        |rows: &[SampleRow]| rows.iter().filter(|row| is_split(row)).count() * 2 > rows.len();
    // Titles can outnumber the rows of a small file.
    let is_likely = is_mostly_split(rows) || is_mostly_split(&rows[rows.len() / 2..]);
    let has_no_rival = rows.iter().any(is_split)
        && rows
            .iter()
            .all(|row| is_split(row) || !row.cells[0].contains(' '));
    let is_tab = delimiter == Delimiter::Byte(b'\t');
    if !(is_likely || has_no_rival) || (is_tab && mixes_blanks(rows)) {
        return None;
    }
    // In `Doe, Jane;Roe, Ann` the commas belong to the names.
    let holds_other = |row: &SampleRow| {
        row.cells
            .iter()
            .take(2)
            .any(|cell| cell.contains([';', '|']))
    };
    let is_in_names = delimiter == Delimiter::Byte(b',') && rows.iter().all(holds_other);
    let (width, count) = usual_width(rows);
    Some((is_tab && is_mostly_split(rows), count, !is_in_names, width))
}

/// Whether a separator only stands inside ids, given the rows as it splits them and as blanks do. It then leaves
/// brackets open, or splits just some rows, while blanks split all alike into ids that come at both ends.
fn is_inside_ids(separated: &[SampleRow], spaced: &[SampleRow]) -> bool {
    let is_even =
        |rows: &[SampleRow]| matches!(usual_width(rows), (2.., count) if count == rows.len());
    let at_both_ends = |rows: &[SampleRow]| {
        let [sources, targets] = [0, 1].map(|column| {
            HashSet::<&String>::from_iter(rows.iter().filter_map(|row| row.cells.get(column)))
        });
        sources.intersection(&targets).count()
    };
    let is_torn = |row: &SampleRow| row.cells[0].starts_with('(') && !row.cells[0].contains(')');
    separated.iter().all(is_torn)
        || (is_even(spaced)
            && !is_even(separated)
            && at_both_ends(spaced) > at_both_ends(separated))
}

/// Whether some rows have spaces where the others have tabs.
fn mixes_blanks(rows: &[SampleRow]) -> bool {
    let (whole, split): (Vec<&SampleRow>, Vec<&SampleRow>) =
        rows.iter().partition(|row| row.cells.len() < 2);
    let is_one_word = |cell: &String| !cell.is_empty() && !cell.contains(' ');
    whole.iter().any(|row| hides_columns(&row.cells[0]))
        && split.iter().all(|row| row.cells.iter().all(is_one_word))
}

/// Whether what a separator leaves as the first cell is in truth several, as in `1 2 0,5`.
fn hides_columns(cell: &str) -> bool {
    let words: Vec<_> = cell
        .split([' ', '\t', ';', ','])
        .filter(|word| !word.is_empty())
        .take(4)
        .collect();
    let is_value = |word: &&str| {
        fields::number(word).is_some() || word.starts_with('{') || time::is_date(word)
    };
    let has_columns = match words[..] {
        [] | [_] => cell.ends_with([',', ';']),
        [_, _] => words.iter().all(|word| fields::is_digits(word)),
        [_, _, third, ..] => is_value(&third),
    };
    has_columns && !time::is_date(cell)
}

fn has_hashtags(texts: &[String]) -> bool {
    let is_tag = |word: &str| {
        word.strip_prefix('#')
            .is_some_and(|rest| rest.starts_with(char::is_alphanumeric))
    };
    let rows = || texts.iter().filter(|text| !Comments::Spaced.cover(text));
    let has_second_tag = |text: &&String| {
        text.split([',', ';', '\t', '|', ' '])
            .nth(1)
            .is_some_and(is_tag)
    };
    let tagged: Vec<_> = rows().filter(has_second_tag).collect();
    tagged.len() > 1
        || tagged.iter().any(|text| !is_tag(text))
        || rows().skip(1).all(|text| is_tag(text)) && rows().count() > 1
}

fn is_single_quoted(texts: &[String]) -> bool {
    let is_quoted = |text: &&String| {
        let closes = ["',", "';", "'\t", "' '"]
            .iter()
            .any(|end| text.contains(end));
        closes && (text.starts_with('\'') || text.contains(",'")) && !text.contains('"')
    };
    texts.iter().filter(is_quoted).count() * 2 >= texts.len().max(1)
}
