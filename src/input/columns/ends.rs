//! Finding the two columns of node ids.

use super::{Sample, names};
use crate::input::error::quoted;
use crate::input::{Options, Reject, fields, time};

/// With fewer rows, statistics about numbers say nothing.
const ENOUGH_ROWS: usize = 20;

pub fn find(sample: &Sample, options: &Options) -> Result<[usize; 2], Reject> {
    let locate = |given: &Option<String>, flag| {
        given
            .as_deref()
            .map(|given| sample.locate(given, flag))
            .transpose()
    };
    let source = locate(&options.source_column, "--source-column")?;
    let target = locate(&options.target_column, "--target-column")?;
    if let (Some(source), Some(target)) = (source, target) {
        let same = || no_ends("the source and the target are the same column".to_owned());
        return (source != target)
            .then_some([source, target])
            .ok_or_else(same);
    }
    let claimed = options
        .columns()
        .map(|given| sample.locate(given?, "").ok());
    let is_free = |column: usize| {
        !claimed[2..].contains(&Some(column)) && !holds_dates_or_clocks(sample, column)
    };
    let candidates = candidates(sample, is_free);
    let [first, second] = match by_name(sample, &candidates, is_free) {
        Some(ends) => ends,
        None => by_content(sample, &candidates)?,
    };
    Ok(match (source, target) {
        (Some(source), _) => [source, if source == second { first } else { second }],
        (_, Some(target)) => [if target == first { second } else { first }, target],
        _ => [first, second],
    })
}

fn holds_dates_or_clocks(sample: &Sample, column: usize) -> bool {
    sample.mostly(column, |cell| time::is_date(cell) || time::is_clock(cell))
        && sample
            .values(column)
            .filter(|cell| time::is_date(cell) || time::is_clock(cell))
            .count()
            * 2
            > sample.values(column).count()
}

/// The columns that could hold ids.
fn candidates(sample: &Sample, is_free: impl Fn(usize) -> bool) -> Vec<usize> {
    let is_measure = |column| {
        sample
            .name(column)
            .is_some_and(|name| names::is_property(name) && name != "value")
            && sample.is_numeric(column)
    };
    let mut columns: Vec<usize> = sample
        .leading_columns()
        .filter(|&column| is_free(column) && !is_measure(column))
        .collect();
    let mut drop_spare = |is_unfit: &dyn Fn(usize) -> bool| {
        if columns.iter().filter(|&&column| !is_unfit(column)).count() >= 2 {
            columns.retain(|&column| !is_unfit(column));
        }
    };
    drop_spare(&|column| sample.is_blank(column));
    drop_spare(&|column| sample.all(column, |cell| fields::op_word(cell).is_some()));
    drop_spare(&|column| sample.name(column).is_some_and(names::is_property));
    drop_spare(&|column| {
        sample
            .name(column)
            .is_some_and(|name| name.is_empty() || name.starts_with("Unnamed"))
    });
    columns
}

fn by_name(
    sample: &Sample,
    candidates: &[usize],
    is_free: impl Fn(usize) -> bool,
) -> Option<[usize; 2]> {
    let named = names::ends(sample.headings()?, is_free)?;
    let [source, target] = named.columns;
    // `rating_1` and `rating_2` pair up as well as `author_1` and `author_2` do.
    let is_doubtful = named.is_weak
        && !candidates.starts_with(&named.columns)
        && (sample.overlap(source, target) == 0.0
            && sample.rows.len() >= ENOUGH_ROWS
            && named.is_qualified
            || sample.holds_times(source)
                && matches!(candidates, &[first, second, ..] if sample.overlap(first, second) > 0.0));
    (!is_doubtful).then_some(named.columns)
}

fn by_content(sample: &Sample, candidates: &[usize]) -> Result<[usize; 2], Reject> {
    match *candidates {
        // With no table to speak of, each row gets to say what is wrong with it.
        [] | [_]
            if sample.width == 2
                && sample.headings().is_none()
                && !sample.holds_dates(0)
                && !sample.holds_dates(1) =>
        {
            Ok([0, 1])
        }
        [] | [_] => Err(no_ends(
            "there are not two columns that could hold node ids".to_owned(),
        )),
        [first, second] => Ok([first, second]),
        [first, second, third, ..] if is_not_a_node(sample, [first, second, third]) => {
            by_content(sample, &candidates[1..])
        }
        [first, second, third, ..] if is_relation(sample, [first, second, third]) => {
            Ok([first, third])
        }
        [first, second, ..] => {
            let label = |column| quoted(&sample.label(column));
            let doubt = match rival_pair(sample, candidates) {
                Some([third, fourth]) => format!("or {} and {}", label(third), label(fourth)),
                None if is_arbitrary(sample, candidates) => "but no value is in both".to_owned(),
                None => return Ok([first, second]),
            };
            Err(no_ends(format!(
                "the nodes could be {} and {}, {doubt}",
                label(first),
                label(second)
            )))
        }
    }
}

/// Whether nothing but their place speaks for the first two of many named columns.
fn is_arbitrary(sample: &Sample, candidates: &[usize]) -> bool {
    sample.headings().is_some()
        && sample.rows.len() >= ENOUGH_ROWS
        && candidates
            .iter()
            .filter(|&&column| is_whole(sample, column) && !sample.holds_times(column))
            .count()
            > 3
        && sample.overlap(candidates[0], candidates[1]) == 0.0
}

/// Whether the first of three columns is a time or a row number, before the two ends.
fn is_not_a_node(sample: &Sample, [first, second, third]: [usize; 3]) -> bool {
    let (with_first, with_third) = (sample.overlap(first, second), sample.overlap(second, third));
    let distinct = |column| sample.distinct(column).len();
    if sample.holds_times(third) && !sample.holds_times(second) {
        return false;
    }
    if sample.holds_times(first) && !sample.holds_times(second) && with_first == 0.0 {
        let has_later_time =
            (third..sample.width.min(third + 8)).any(|column| sample.holds_times(column));
        let could_be_ids = distinct(third) * 10 >= distinct(second) && is_whole(sample, third);
        return with_third >= 0.3 || (could_be_ids && !has_later_time);
    }
    if sample.name(first).is_some_and(names::is_index) && distinct(first) == sample.rows.len() {
        return with_third > 0.0 || with_first == 0.0 || sample.width > 4;
    }
    if !sample.is_numeric(second) && !sample.is_numeric(third) {
        let is_other_kind = sample.is_numeric(first) || with_third >= 0.1 && distinct(third) > 2;
        let is_log =
            sample.headings().is_none() && distinct(third) >= ENOUGH_ROWS && sample.rises(first);
        return with_first == 0.0 && (is_log || (with_third > 0.0 && is_other_kind));
    }
    if !is_whole(sample, third)
        || !have_one_scale(sample, second, third)
        || is_sorted_key(sample, first, second)
    {
        return false;
    }
    let height = sample.rows.len();
    let counts_rows =
        height >= ENOUGH_ROWS / 2 && sample.counts_rows(first) && distinct(second) < height;
    let is_better_pair =
        sample.rows.len() >= ENOUGH_ROWS && with_third >= 0.3 && with_third > 4.0 * with_first;
    (counts_rows && with_third > 0.0 && !sample.rises(third))
        || (is_better_pair && (sample.rises(first) || with_first == 0.0))
}

/// Whether two columns are a table's key, in its order: each user once with each of several items.
fn is_sorted_key(sample: &Sample, first: usize, second: usize) -> bool {
    let keys = Vec::from_iter(
        sample
            .numbers(first)
            .into_iter()
            .zip(sample.numbers(second)),
    );
    2 * sample.distinct(first).len() <= keys.len()
        && keys.is_sorted_by(|earlier, later| earlier < later)
}

fn is_whole(sample: &Sample, column: usize) -> bool {
    !sample.is_numeric(column) || sample.mostly(column, fields::is_digits)
}

/// Two columns of ids have numbers of about one size, while weights are mostly far smaller.
fn have_one_scale(sample: &Sample, left: usize, right: usize) -> bool {
    let [left, right] = [left, right].map(|column| {
        let numbers = sample.numbers(column);
        1.0 + numbers.iter().sum::<f64>() / numbers.len().max(1) as f64
    });
    left.max(right) < 3.0 * left.min(right)
}

/// Whether the second of three columns says how the others relate, as in `ana -> bo` or `ana knows bo`.
fn is_relation(sample: &Sample, [first, second, third]: [usize; 3]) -> bool {
    let is_arrow = sample.all(second, |cell| {
        cell.chars().all(|letter| "<-=>→–".contains(letter))
    });
    let links_others = !sample.is_numeric(second)
        && sample.overlap(first, second) == 0.0
        && sample.overlap(first, third) > 0.0
        && sample.distinct(second).len() * 2 <= sample.distinct(third).len();
    is_arrow || links_others || sample.is_blank(second)
}

/// Two columns that look like ids, and share far more values than the first two do.
fn rival_pair(sample: &Sample, candidates: &[usize]) -> Option<[usize; 2]> {
    let own = sample.overlap(candidates[0], candidates[1]);
    // Numbered relations, as in `subject relation object`, share their few values with the ids.
    let (first, third) = (candidates[0], candidates[2]);
    if sample.overlap(first, third) >= (3.0 * own).max(0.5)
        && sample.distinct(third).len() >= ENOUGH_ROWS.max(3 * sample.distinct(candidates[1]).len())
        && !sample.rises(third)
    {
        return Some([first, third]);
    }
    if own > 0.0 {
        return None;
    }
    let could_be_ids = |&column: &usize| {
        let fewest = if sample.is_numeric(column) {
            ENOUGH_ROWS
        } else {
            5
        };
        sample.distinct(column).len() >= fewest
            && is_whole(sample, column)
            && !sample.holds_times(column)
    };
    let columns: Vec<usize> = candidates
        .iter()
        .copied()
        .take(12)
        .filter(could_be_ids)
        .collect();
    let pairs = columns
        .iter()
        .flat_map(|&left| columns.iter().map(move |&right| [left, right]));
    pairs
        .filter(|[left, right]| left < right)
        .find(|&[left, right]| sample.overlap(left, right) >= 0.3)
}

fn no_ends(cause: String) -> Reject {
    Reject::new(cause).hint(fields::NAME_THE_ENDS)
}
