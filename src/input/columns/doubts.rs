//! Second readings of a table without a header that are about as likely as the one taken.

use super::{Columns, Sample};
use crate::input::fields;

pub fn of_headerless(sample: &Sample, columns: &Columns, is_split_at_blanks: bool) -> Vec<String> {
    let spaces = is_split_at_blanks
        .then(|| spaces_in_names(sample, columns))
        .flatten();
    spaces
        .into_iter()
        .chain(ids_in_first_column(sample, columns))
        .collect()
}

/// `Ana Lee Bo Chen`.
fn spaces_in_names(sample: &Sample, columns: &Columns) -> Option<String> {
    let holds_ids_words = |&column: &usize| {
        let holds_words = sample.all(column, |cell| {
            cell.starts_with(char::is_alphabetic) && fields::op_word(cell).is_none()
        });
        holds_words && !sample.holds_dates(column) && !columns.reads(column)
    };
    let spare = Vec::from_iter(sample.leading_columns().filter(holds_ids_words));
    let shares_words = |&column: &usize| {
        columns
            .ends
            .iter()
            .any(|&end| sample.overlap(end, column) > 0.0)
    };
    let is_likely =
        !columns.has_numeric_ids() && (spare.len() > 1 || spare.iter().any(shares_words));
    let unused = if spare.len() == 1 {
        "1 more column of words goes".into()
    } else {
        format!("{} more columns of words go", spare.len())
    };
    is_likely.then(|| {
        format!(
            "{unused} unused, so names may have been split at their spaces; quote them, or separate them otherwise and \
             pass --delimiter. If the reading is right, say so with --source-column and --target-column"
        )
    })
}

/// Small numbers that repeat may as well be sorted users as times.
fn ids_in_first_column(sample: &Sample, columns: &Columns) -> Option<String> {
    let repeats = 2 * sample.distinct(0).len() <= sample.rows.len();
    (columns.ends == [1, 2] && sample.is_numeric(0) && !sample.holds_times(0) && repeats).then(|| {
        "the nodes are taken to be columns 2 and 3, but could be 1 and 2; say which with --source-column and \
         --target-column"
            .to_owned()
    })
}
