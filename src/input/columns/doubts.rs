//! Warnings for a table without a header, when a second reading is about as likely as the one taken.

use super::{Columns, Sample};
use crate::front_end::{DELIMITER, SOURCE_COLUMN, TARGET_COLUMN};
use crate::input::fields;

/// Returns a warning if a table that was split at blanks seems to have spaces inside its ids, as in
/// `Ana Lee Bo Chen`.
///
/// The sign is unread columns of words: either several, or one that shares words with the source or
/// target column. `columns` holds the roles that were inferred from `sample`.
pub fn spaces_in_names(sample: &Sample, columns: &Columns) -> Option<String> {
    if columns.has_numeric_ids() {
        return None;
    }
    let is_plain_word =
        |cell: &str| cell.starts_with(char::is_alphabetic) && fields::op_word(cell).is_none();
    let unread_word_columns: Vec<usize> = sample
        .columns_judged_by_content()
        .filter(|&column| {
            sample.all_values(column, is_plain_word)
                && !sample.holds_dates(column)
                && !columns.reads(column)
        })
        .collect();
    let shares_words_with_endpoint = |column: usize| {
        columns
            .endpoints
            .iter()
            .any(|&endpoint| sample.overlap(endpoint, column) > 0.0)
    };
    let unused = match unread_word_columns[..] {
        [only] if shares_words_with_endpoint(only) => "1 more column of words goes".to_owned(),
        [] | [_] => return None,
        _ => format!("{} more columns of words go", unread_word_columns.len()),
    };
    Some(format!(
        "{unused} unused, so names may have been split at their spaces; quote them, or separate them otherwise and \
         pass {DELIMITER}. If the reading is right, say so with {SOURCE_COLUMN} and {TARGET_COLUMN}"
    ))
}

/// Returns a warning if the second and third columns were taken for the source and the target,
/// although the first could hold the sources. Small numbers that repeat may as well be sorted user
/// ids as times.
pub fn ids_in_first_column(sample: &Sample, columns: &Columns) -> Option<String> {
    if columns.endpoints != [1, 2] {
        return None;
    }
    let holds_small_numbers = sample.is_numeric(0) && !sample.holds_times(0);
    let repeats = 2 * sample.distinct_values(0).len() <= sample.rows.len();
    if !holds_small_numbers || !repeats {
        return None;
    }
    Some(format!(
        "the nodes are taken to be columns 2 and 3, but could be 1 and 2; say which with {SOURCE_COLUMN} and \
         {TARGET_COLUMN}"
    ))
}
