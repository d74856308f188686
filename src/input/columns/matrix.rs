//! Telling a dense matrix from a list of edges, which its first two columns would pass for.

use super::{Sample, names};
use crate::input::fields;

/// A matrix with fewer columns cannot be told from edges with weights.
const NARROWEST: usize = 4;

/// What a table looks like, if that is a matrix. `is_whole` says whether the sample holds every row.
pub fn refusal(sample: &Sample, is_whole: bool) -> Option<&'static str> {
    // The first column may hold the rows' labels.
    let mut entries = sample.rows.iter().flat_map(|row| row.iter().skip(1));
    let named_ends = || {
        sample
            .headings()
            .and_then(|names| names::ends(names, |_| true))
    };
    if sample.width < NARROWEST
        || named_ends().is_some_and(|ends| !ends.is_weak)
        || !entries.all(|cell| entry(cell).is_some())
    {
        return None;
    }
    if is_adjacency(sample, is_whole) || is_cross_table(sample) {
        return Some("this looks like an adjacency matrix, not a list of edges");
    }
    is_transposed(sample).then_some("this looks like a row of sources over a row of targets")
}

fn entry(cell: &str) -> Option<f64> {
    match cell {
        "" | "false" | "False" => Some(0.0),
        "true" | "True" => Some(1.0),
        _ => fields::number(cell),
    }
}

fn is_zero(cell: &str) -> bool {
    entry(cell) == Some(0.0)
}

fn is_adjacency(sample: &Sample, is_whole: bool) -> bool {
    let (height, width) = (sample.rows.len(), sample.width);
    let is_square = height.abs_diff(width) <= 1 || (!is_whole && width > height.max(100));
    let has_empty_diagonal = |shift: usize| {
        sample
            .rows
            .iter()
            .enumerate()
            .all(|(at, row)| row.get(at + shift).is_none_or(|cell| is_zero(cell)))
    };
    let is_binary = |row: &Vec<String>| {
        row.iter()
            .skip(1)
            .all(|cell| is_zero(cell) || entry(cell) == Some(1.0))
    };
    is_square
        && (has_empty_diagonal(0) || has_empty_diagonal(1) || sample.rows.iter().all(is_binary))
}

/// A row for each user and a column for each item: the would-be targets are as full of zeros as the rest is.
fn is_cross_table(sample: &Sample) -> bool {
    let zeros = |column| {
        sample
            .rows
            .iter()
            .filter(|row| row.get(column).is_some_and(|it: &String| is_zero(it)))
            .count()
    };
    let (height, columns) = (sample.rows.len(), sample.leading_columns().skip(1));
    height >= NARROWEST
        && !sample.is_blank(1)
        && 3 * columns.clone().map(zeros).sum::<usize>() >= height * columns.len()
        && (1..NARROWEST).all(|column| 4 * zeros(column) >= height)
        && (sample.distinct(0).len() == height || 4 * zeros(0) >= height)
}

/// The `edge_index` of graph learning.
fn is_transposed(sample: &Sample) -> bool {
    let holds_ids = |row: &Vec<String>| row.iter().all(|cell| fields::is_digits(cell));
    sample.headings().is_none()
        && sample.rows.len() == 2
        && sample.width > 2 * NARROWEST
        && sample.rows.iter().all(holds_ids)
}
