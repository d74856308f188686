//! Finding the two columns that hold an edge's endpoints.
//!
//! A flag decides first, then the header's names, then the values. [`super::endpoints_by_content`]
//! judges the values.

use super::endpoints_by_content::{self, endpoint_columns_error};
use super::sample::MIN_ROWS_FOR_STATISTICS;
use super::{Sample, names, roles};
use crate::front_end::{BIPARTITE, SOURCE_COLUMN, TARGET_COLUMN};
use crate::input::error::quoted;
use crate::input::{Options, Reject, fields, time};
use crate::kind::Shape;

/// Returns the source's column and the target's column, in that order.
///
/// If a flag names only one of the two, the other is taken from the pair that the names or the
/// values suggest. `sample` holds the table's header and first rows.
pub fn find(sample: &Sample, options: &Options) -> Result<[usize; 2], Reject> {
    let given_source = sample.locate_if_given(options.source_column.as_deref(), SOURCE_COLUMN)?;
    let given_target = sample.locate_if_given(options.target_column.as_deref(), TARGET_COLUMN)?;
    if let (Some(source), Some(target)) = (given_source, given_target) {
        if source == target {
            return Err(endpoint_columns_error(
                "the source and the target are the same column",
            ));
        }
        return Ok([source, target]);
    }

    let claimed = columns_with_other_roles(sample, options);
    let is_free =
        |column: usize| !claimed.contains(&column) && !holds_dates_or_clocks(sample, column);
    let candidates = candidates(sample, is_free);
    let shape = options.graph.kind().shape;
    let [first, second] = match by_name(sample, shape, &candidates, is_free) {
        Some(pair) => pair,
        None => by_content(sample, shape, &candidates)?,
    };
    // If the flagged column is the one inferred for the opposite role, the pair is swapped.
    Ok(match (given_source, given_target) {
        (Some(source), _) if source == second => [source, first],
        (Some(source), _) => [source, second],
        (None, Some(target)) if target == first => [second, target],
        (None, Some(target)) => [first, target],
        (None, None) => [first, second],
    })
}

/// Picks the source and target columns among the `candidates` by their values. Their names can still
/// turn them round.
fn by_content(sample: &Sample, shape: Shape, candidates: &[usize]) -> Result<[usize; 2], Reject> {
    let headings = sample.headings().unwrap_or_default();
    let reject = match endpoints_by_content::find(sample, candidates) {
        Ok(columns) => return Ok(roles::oriented(headings, columns, shape)),
        Err(reject) => reject,
    };
    let Some([people, items]) = roles::people_and_items(headings, |_| true) else {
        return Err(reject);
    };
    Err(reject.hint(format!(
        "{BIPARTITE} reads {} and {}, or name the columns with {SOURCE_COLUMN} and {TARGET_COLUMN}",
        quoted(&headings[people]),
        quoted(&headings[items])
    )))
}

/// Returns the columns that flags name as the time, the op (such as add or remove), the weight or
/// the layer (an edge's type), and that therefore cannot hold node ids. A flag that matches no
/// column is skipped here, and reported when its own role is looked up.
fn columns_with_other_roles(sample: &Sample, options: &Options) -> Vec<usize> {
    let flags = options.columns();
    let other_roles = [flags.time, flags.op, flags.weight, flags.layer];
    other_roles
        .into_iter()
        .flatten()
        .filter_map(|given| sample.locate(given, "").ok())
        .collect()
}

/// Whether a column's values are dates or times of day, apart from a few bad rows.
fn holds_dates_or_clocks(sample: &Sample, column: usize) -> bool {
    let is_date_or_clock = |cell: &str| time::is_date(cell) || time::is_clock(cell);
    // `mostly` lets about a tenth of the values fail.
    if !sample.mostly(column, is_date_or_clock) {
        return false;
    }
    // In a short sample `mostly` forgives half of the values, so a strict majority is required too.
    let matching = sample
        .values(column)
        .filter(|cell| is_date_or_clock(cell))
        .count();
    matching * 2 > sample.values(column).count()
}

/// Returns the columns that could be an edge's source or target, from left to right.
///
/// A column is never a candidate if it fails `is_free` (it has another role, or holds dates), or if
/// it holds numbers under a name such as `weight`. The name `value` is exempt from that rule. Other
/// unlikely columns are dropped only as long as two candidates remain: blank ones, those of op
/// words such as `add`, those named like a property of the edge, and those without a name.
fn candidates(sample: &Sample, is_free: impl Fn(usize) -> bool) -> Vec<usize> {
    let is_measure = |column: usize| {
        let is_named_as_measure = sample
            .name(column)
            .is_some_and(|name| names::is_property(name) && name != "value");
        is_named_as_measure && sample.is_numeric(column)
    };
    let holds_ops =
        |column: usize| sample.all_values(column, |cell| fields::op_word(cell).is_some());
    let is_property = |column: usize| sample.name(column).is_some_and(names::is_property);
    // pandas calls a column without a name `Unnamed: 0`.
    let is_unnamed = |column: usize| {
        sample
            .name(column)
            .is_some_and(|name| name.is_empty() || name.starts_with("Unnamed"))
    };

    let mut columns: Vec<usize> = sample
        .columns_judged_by_content()
        .filter(|&column| is_free(column) && !is_measure(column))
        .collect();
    drop_if_two_remain(&mut columns, |column| sample.is_blank(column));
    drop_if_two_remain(&mut columns, holds_ops);
    drop_if_two_remain(&mut columns, is_property);
    drop_if_two_remain(&mut columns, is_unnamed);
    columns
}

/// Removes every column that `is_unlikely`, unless that would leave fewer than two.
fn drop_if_two_remain(columns: &mut Vec<usize>, is_unlikely: impl Fn(usize) -> bool) {
    let remaining = columns
        .iter()
        .filter(|&&column| !is_unlikely(column))
        .count();
    if remaining >= 2 {
        columns.retain(|&column| !is_unlikely(column));
    }
}

/// Returns the source and target columns that the header's names point to, if any. `is_free` tells
/// whether a column has no other role, and `candidates` are the columns that could hold node ids.
///
/// A weak pair of names, such as `start` and `end`, can mean something else. Unless its columns are
/// the first two candidates anyway, it is turned down when the values speak against it. Overlap is
/// the Jaccard similarity of two columns' values.
fn by_name(
    sample: &Sample,
    shape: Shape,
    candidates: &[usize],
    is_free: impl Fn(usize) -> bool,
) -> Option<[usize; 2]> {
    let named = roles::endpoints(sample.headings()?, shape, is_free)?;
    if !named.is_weak || candidates.starts_with(&named.columns) {
        return Some(named.columns);
    }
    let [source, target] = named.columns;

    // Names with a further word ("qualified") pair up in `rating_1` and `rating_2` as well as in
    // `author_1` and `author_2`. So their columns must also share a value.
    let are_unrelated = named.is_qualified
        && sample.rows.len() >= MIN_ROWS_FOR_STATISTICS
        && sample.overlap(source, target) == 0.0;
    if are_unrelated {
        return None;
    }
    // The named columns hold times, while the first two candidates share values as ids do.
    if let [first, second, ..] = *candidates
        && sample.holds_times(source)
        && sample.overlap(first, second) > 0.0
    {
        return None;
    }
    Some(named.columns)
}
