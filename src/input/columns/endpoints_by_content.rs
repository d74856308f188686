//! Choosing the endpoints' columns by their values, when neither a flag nor a name decides.
//!
//! The main evidence is [`Sample::overlap`]: a node is the source of some edges and the target of
//! others, so the two columns of ids tend to share values.

use super::Sample;
use super::names;
use super::sample::MIN_ROWS_FOR_STATISTICS;
use crate::input::error::quoted;
use crate::input::{Reject, fields};

/// The overlap from which two columns very likely draw on one set of ids.
const HIGH_OVERLAP: f64 = 0.3;
/// How many distinct values a column needs before its variety suggests node ids.
const MANY_VALUES: usize = 20;
/// How many candidates are searched for a rival pair. The search compares every two of them.
const MAX_RIVAL_CANDIDATES: usize = 12;

/// Three successive candidates for the endpoints, as column positions.
#[derive(Clone, Copy)]
struct ThreeColumns {
    first: usize,
    second: usize,
    third: usize,
}

/// Picks the source and target columns by their values. `candidates` are the columns that could
/// hold node ids, from left to right.
///
/// The first two are taken, after skipping a leading time or row number, and a relation between the
/// two ids, as in `ana knows bo`. If another pair fits as well, or nothing supports the first two,
/// the result is an error instead of a guess.
pub fn find(sample: &Sample, candidates: &[usize]) -> Result<[usize; 2], Reject> {
    let columns = match *candidates {
        [] | [_] => return without_two_candidates(sample),
        [first, second] => return Ok([first, second]),
        [first, second, third, ..] => ThreeColumns {
            first,
            second,
            third,
        },
    };
    if first_is_time_or_row_number(sample, columns) {
        return find(sample, &candidates[1..]);
    }
    if second_is_relation(sample, columns) {
        return Ok([columns.first, columns.third]);
    }

    let label = |column| quoted(&sample.label(column));
    let doubt = if let Some([left, right]) = rival_pair(sample, candidates) {
        format!("or {} and {}", label(left), label(right))
    } else if is_arbitrary_choice(sample, candidates) {
        "but no value is in both".to_owned()
    } else {
        return Ok([columns.first, columns.second]);
    };
    Err(endpoint_columns_error(format!(
        "the nodes could be {} and {}, {doubt}",
        label(columns.first),
        label(columns.second)
    )))
}

/// Builds the error for endpoints that cannot be found, with a hint at the flags that name them.
pub(super) fn endpoint_columns_error(cause: impl Into<String>) -> Reject {
    Reject::new(cause).hint(fields::endpoint_columns_hint())
}

/// Returns the source and target columns of a table in which fewer than two columns seem to hold
/// node ids.
///
/// That is an error, unless there is no table to speak of: two columns, with no header and no
/// dates. Such a sample is accepted, so that each row gets to report what is wrong with it.
fn without_two_candidates(sample: &Sample) -> Result<[usize; 2], Reject> {
    let is_bare_pair = sample.width == 2
        && sample.headings().is_none()
        && !sample.holds_dates(0)
        && !sample.holds_dates(1);
    if is_bare_pair {
        Ok([0, 1])
    } else {
        Err(endpoint_columns_error(
            "there are not two columns that could hold node ids",
        ))
    }
}

/// Whether taking the first two `candidates` (the columns that could hold node ids) as the source
/// and the target would be a blind guess. The caller then asks the user to name the columns.
///
/// The sign is that the two share no value in a fair number of rows. That is also normal in a
/// bipartite graph, so two usual layouts are let through: a table without a header, where by the
/// convention of edge lists the ids come first, and one with up to three id-like columns, such as
/// `user,item,rating`. With four or more, a whole other pair could be the ids.
fn is_arbitrary_choice(sample: &Sample, candidates: &[usize]) -> bool {
    if sample.headings().is_none() || sample.rows.len() < MIN_ROWS_FOR_STATISTICS {
        return false;
    }
    let id_like_columns = candidates
        .iter()
        .filter(|&&column| holds_words_or_integers(sample, column) && !sample.holds_times(column))
        .count();
    id_like_columns > 3 && sample.overlap(candidates[0], candidates[1]) == 0.0
}

/// Whether the first of three columns is a time or a row number, so that the source and the target
/// come after it.
///
/// Overlap is the Jaccard similarity of two columns' values. Sources and targets tend to overlap,
/// since one node can be both.
fn first_is_time_or_row_number(sample: &Sample, columns: ThreeColumns) -> bool {
    let ThreeColumns {
        first,
        second,
        third,
    } = columns;
    let first_pair_overlap = sample.overlap(first, second);
    let second_pair_overlap = sample.overlap(second, third);
    let count_distinct = |column| sample.distinct_values(column).len();

    // The layout is the usual `source target time`.
    if sample.holds_times(third) && !sample.holds_times(second) {
        return false;
    }

    // The first column looks like times, but large ids can look so too. It is skipped if the next
    // two overlap well, or if the third is varied enough for ids and no later column offers a time.
    if sample.holds_times(first) && !sample.holds_times(second) && first_pair_overlap == 0.0 {
        let mut later_columns = third..sample.width.min(third + 8);
        let has_later_time = later_columns.any(|column| sample.holds_times(column));
        let third_could_be_ids = count_distinct(third) * 10 >= count_distinct(second)
            && holds_words_or_integers(sample, third);
        return second_pair_overlap >= HIGH_OVERLAP || (third_could_be_ids && !has_later_time);
    }

    // The first column has a name such as `id`, and never repeats a value. It is kept as the source
    // only in a narrow table, where it overlaps the second column and the third does not.
    if sample.name(first).is_some_and(names::is_index) && count_distinct(first) == sample.rows.len()
    {
        return second_pair_overlap > 0.0 || first_pair_overlap == 0.0 || sample.width > 4;
    }

    if !sample.is_numeric(second) && !sample.is_numeric(third) {
        first_precedes_word_ids(sample, columns)
    } else {
        first_precedes_numeric_ids(sample, columns)
    }
}

/// Whether the source and the target are the second and third of three columns, which hold words,
/// instead of the first and second.
///
/// The first column must share no value with the second. Then it either climbs like the times of a
/// log, or is of another kind than the other two, which share values. Overlap is the Jaccard
/// similarity of two columns' values.
fn first_precedes_word_ids(sample: &Sample, columns: ThreeColumns) -> bool {
    let ThreeColumns {
        first,
        second,
        third,
    } = columns;
    if sample.overlap(first, second) > 0.0 {
        return false;
    }
    let overlap = sample.overlap(second, third);
    let distinct_in_third = sample.distinct_values(third).len();
    let is_log = sample.headings().is_none()
        && distinct_in_third >= MANY_VALUES
        && sample.has_rising_numbers(first);
    // If all three hold words, it takes a clearer overlap, among more than two distinct values.
    let is_other_kind = sample.is_numeric(first) || (overlap >= 0.1 && distinct_in_third > 2);
    is_log || (overlap > 0.0 && is_other_kind)
}

/// Whether the source and the target are the second and third of three columns, of which at least
/// one holds numbers, instead of the first and second.
///
/// The third column must look like ids and not like weights. Then the first column either numbers
/// the rows, or shares far fewer values with the second than the third does. Overlap is the Jaccard
/// similarity of two columns' values.
fn first_precedes_numeric_ids(sample: &Sample, columns: ThreeColumns) -> bool {
    let ThreeColumns {
        first,
        second,
        third,
    } = columns;
    if !holds_words_or_integers(sample, third)
        || !have_similar_scale(sample, second, third)
        || is_sorted_key(sample, first, second)
    {
        return false;
    }
    let first_pair_overlap = sample.overlap(first, second);
    let second_pair_overlap = sample.overlap(second, third);
    let row_count = sample.rows.len();

    let first_numbers_the_rows = row_count >= MIN_ROWS_FOR_STATISTICS / 2
        && sample.holds_row_numbers(first)
        && sample.distinct_values(second).len() < row_count;
    // A rising third column would be the time, as in `source target time`.
    if first_numbers_the_rows && second_pair_overlap > 0.0 && !sample.has_rising_numbers(third) {
        return true;
    }
    let is_second_pair_better = row_count >= MIN_ROWS_FOR_STATISTICS
        && second_pair_overlap >= HIGH_OVERLAP
        && second_pair_overlap > 4.0 * first_pair_overlap;
    // The first column must also be unlike ids: it rises as times do, or shares no value at all.
    is_second_pair_better && (sample.has_rising_numbers(first) || first_pair_overlap == 0.0)
}

/// Whether two columns of numbers are the key by which the table is sorted, as when each user comes
/// once with each of several items. The first column then climbs, although it holds ids.
fn is_sorted_key(sample: &Sample, first: usize, second: usize) -> bool {
    let keys: Vec<_> = std::iter::zip(sample.numbers(first), sample.numbers(second)).collect();
    let first_repeats = 2 * sample.distinct_values(first).len() <= keys.len();
    first_repeats && keys.is_sorted_by(|earlier, later| earlier < later)
}

/// Whether a column holds words or unsigned integers, as ids are, and not other numbers.
fn holds_words_or_integers(sample: &Sample, column: usize) -> bool {
    !sample.is_numeric(column) || sample.mostly(column, fields::is_digits)
}

/// Whether the means of two columns, each plus one, are within a factor of three of each other.
///
/// Two columns of node ids have numbers of about one size, while weights are mostly far smaller.
fn have_similar_scale(sample: &Sample, left: usize, right: usize) -> bool {
    let scale = |column: usize| {
        let numbers = sample.numbers(column);
        let mean = numbers.iter().sum::<f64>() / numbers.len().max(1) as f64;
        1.0 + mean
    };
    let left_scale = scale(left);
    let right_scale = scale(right);
    left_scale.max(right_scale) < 3.0 * left_scale.min(right_scale)
}

/// Whether the second of three columns is blank, or only says how the other two relate, as in `ana
/// -> bo` or `ana knows bo`. The source and the target are then the first and the third.
///
/// Names of relations are told by being few, and by never occurring in the first column, while the
/// outer columns do share values (their Jaccard `overlap` is above zero).
fn second_is_relation(sample: &Sample, columns: ThreeColumns) -> bool {
    let ThreeColumns {
        first,
        second,
        third,
    } = columns;
    let holds_arrows = sample.all_values(second, |cell| {
        cell.chars().all(|letter| "<-=>→–".contains(letter))
    });
    let holds_relation_names = !sample.is_numeric(second)
        && sample.overlap(first, second) == 0.0
        && sample.overlap(first, third) > 0.0
        && sample.distinct_values(second).len() * 2 <= sample.distinct_values(third).len();
    holds_arrows || holds_relation_names || sample.is_blank(second)
}

/// Finds two columns that make a likelier source and target than the first two `candidates` (the
/// columns that could hold node ids), because they share far more values. The caller then reports
/// the ambiguity instead of guessing. There must be at least three candidates.
///
/// Overlap is the Jaccard similarity of two columns' values.
fn rival_pair(sample: &Sample, candidates: &[usize]) -> Option<[usize; 2]> {
    let first = candidates[0];
    let second = candidates[1];
    let third = candidates[2];
    let first_pair_overlap = sample.overlap(first, second);

    // Numbered relations, as in `subject relation object`, share their few values with the ids by
    // chance. The third column then overlaps the first far more, is far more varied, and does not
    // rise as times do.
    let second_may_be_relation = sample.overlap(first, third)
        >= (3.0 * first_pair_overlap).max(0.5)
        && sample.distinct_values(third).len()
            >= MANY_VALUES.max(3 * sample.distinct_values(second).len())
        && !sample.has_rising_numbers(third);
    if second_may_be_relation {
        return Some([first, third]);
    }
    // Otherwise a single shared value is enough to trust the first two.
    if first_pair_overlap > 0.0 {
        return None;
    }

    let id_columns: Vec<usize> = candidates
        .iter()
        .copied()
        .take(MAX_RIVAL_CANDIDATES)
        .filter(|&column| looks_like_ids(sample, column))
        .collect();
    for (index, &left) in id_columns.iter().enumerate() {
        for &right in &id_columns[index + 1..] {
            if sample.overlap(left, right) >= HIGH_OVERLAP {
                return Some([left, right]);
            }
        }
    }
    None
}

/// Whether a column could hold node ids: it has many different words or integers that are not
/// times. Numbers must be more varied than words, since small numbers coincide by chance.
fn looks_like_ids(sample: &Sample, column: usize) -> bool {
    let min_distinct = if sample.is_numeric(column) {
        MANY_VALUES
    } else {
        5
    };
    sample.distinct_values(column).len() >= min_distinct
        && holds_words_or_integers(sample, column)
        && !sample.holds_times(column)
}
