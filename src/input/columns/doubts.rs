//! Warnings for a table of which a second reading is about as likely as the one taken.

use super::vocabulary::NAME_PARTS;
use super::{Columns, Sample, names, roles};
use crate::front_end::{BIPARTITE, DELIMITER, SOURCE_COLUMN, TARGET_COLUMN};
use crate::input::error::quoted;
use crate::input::fields;
use crate::kind::Shape;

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
                && !columns.affects_records(column)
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

/// Returns a warning if the `endpoints` of a table with a header were chosen by their values alone, and the names of its
/// columns speak against that choice.
pub fn names_speak_against(sample: &Sample, endpoints: [usize; 2], shape: Shape) -> Option<String> {
    let headings = sample.headings()?;
    if roles::endpoints(headings, shape, |_| true).is_some() {
        return None;
    }
    let name = |column: usize| sample.name(column).unwrap_or_default();
    let [source, target] = endpoints.map(name);
    let is_unused = |column: &usize| !endpoints.contains(column);
    let is_part_of_a_name = |name: &str| {
        names::words(name)
            .iter()
            .any(|word| NAME_PARTS.contains(word))
    };

    let people_and_items = roles::people_and_items(headings, |_| true);
    let doubt = if let Some(columns @ [people, items]) = people_and_items
        && columns.iter().any(is_unused)
        && sample.overlap(endpoints[0], endpoints[1]) == 0.0
    {
        format!(
            "{BIPARTITE} would read {} and {}",
            quoted(name(people)),
            quoted(name(items))
        )
    } else if is_part_of_a_name(source) != is_part_of_a_name(target) && names::is_heading(source) {
        "those seem to be parts of one person's name".to_owned()
    } else if shape != Shape::Bipartite {
        return None;
    } else if let Some(unused) = sample
        .columns_judged_by_name()
        .filter(is_unused)
        .map(name)
        .find(|name| {
            (roles::is_person(name) && !roles::is_person(source))
                || (roles::is_item(name) && !roles::is_item(target))
        })
    {
        format!("{} goes unused", quoted(unused))
    } else if roles::is_item(source) && !roles::is_item(target) {
        "targets are suggested to sources, and items are usually the targets".to_owned()
    } else if names::is_op(target) && sample.width > 2 {
        format!("{} may only say what each row does", quoted(target))
    } else {
        return None;
    };
    Some(format!(
        "each edge is taken to run from {} to {}, but {doubt}; say which with {SOURCE_COLUMN} and {TARGET_COLUMN}",
        quoted(source),
        quoted(target)
    ))
}
