//! Finding the column that holds each row's op, such as add or remove.

use super::{Sample, names};
use crate::event::Op;
use crate::front_end::{ATTRIBUTES, OP_COLUMN};
use crate::input::error::quoted;
use crate::input::fields::ATTRIBUTES_FIELD;
use crate::input::options::is_off;
use crate::input::{Options, Reject, fields};

/// Finds the column of ops, which say what each row does, such as add or remove an edge.
///
/// That is the column that `--op-column` names, or else the first one that holds ops and is not
/// `taken` by another role. `None` means that every row is an add, which `--op-column none` also
/// asks for.
pub fn find(sample: &Sample, taken: &[usize], options: &Options) -> Result<Option<usize>, Reject> {
    let given = options.op_column.as_deref();
    if is_off(given) {
        return Ok(None);
    }
    if let Some(given) = given {
        return sample.locate(given, OP_COLUMN).map(Some);
    }
    let mut spare_columns = (0..sample.width).filter(|column| !taken.contains(column));
    Ok(spare_columns.find(|&column| holds_ops(sample, column)))
}

/// Fails for a table of `set` events that has no column of targets, such as `source,op,attributes`.
/// Its ops would otherwise pass for nodes. `endpoints` are the columns that have been inferred.
pub fn check_endpoints_are_not_ops(sample: &Sample, endpoints: [usize; 2]) -> Result<(), Reject> {
    // Without a name for the target, the header may have been taken for a row.
    let Some(header) = sample.names.as_ref().or(sample.rows.first()) else {
        return Ok(());
    };
    let column_named = |name| header.iter().position(|it| it.eq_ignore_ascii_case(name));
    if let Some(op) = column_named("op")
        && let Some(attributes) = column_named(ATTRIBUTES_FIELD)
        && (endpoints.contains(&op) || endpoints.contains(&attributes))
    {
        let hint = format!(
            "add an empty column target, or give a table that has a column for each attribute to {ATTRIBUTES}"
        );
        return Err(
            Reject::new("a table of events needs both a source and a target column").hint(hint),
        );
    }
    Ok(())
}

/// Returns a warning if a table without a column of ops says `set` or `shown` where an op could
/// stand: under a name such as `action`, or in any column if the table has no header. Columns that
/// are `taken` by a role or by `--where` are passed over.
pub fn unread_op_warning(sample: &Sample, taken: &[usize]) -> Option<String> {
    for row in &sample.rows {
        for (column, cell) in row.iter().enumerate() {
            if fields::annotation_word(cell).is_none() || taken.contains(&column) {
                continue;
            }
            let label = match sample.name(column) {
                Some(name) if names::is_op(name) => format!("column {}", quoted(name)),
                Some(_) => continue,
                None => sample.label(column),
            };
            return Some(fields::unread_op_warning(&label, cell));
        }
    }
    None
}

/// Whether a column holds ops: words such as `add`, `unfollow` or `block`, which say what a row
/// does. The less its name suggests so, the more its values have to show.
fn holds_ops(sample: &Sample, column: usize) -> bool {
    let is_op_word = |cell: &str| fields::op_word(cell).is_some();
    let has_only_op_words = sample.all_values(column, is_op_word);
    let has_op_other_than_add = sample
        .values(column)
        .any(|cell| fields::op_word(cell).is_some_and(|op| op != Op::Add));
    // "friend" is a word for add, but may also be a type of edge, with "colleague" further down. A
    // word such as "follow" is always an action.
    let has_only_actions = has_only_op_words
        && !sample
            .values(column)
            .any(|cell| cell.eq_ignore_ascii_case("friend"));

    match sample.name(column) {
        Some(name) if name.eq_ignore_ascii_case("op") => true,
        // The name is one such as `action`, `event` or `type`.
        Some(name) if names::is_op(name) => {
            // Under `type`, plus and minus may mark the edges of a signed network.
            has_op_other_than_add
                || has_only_actions
                || (name != "type" && holds_signs(sample, column))
        }
        Some(_) => has_only_op_words && has_op_other_than_add,
        // The table has no header.
        None => has_only_actions || (has_op_other_than_add && sample.mostly(column, is_op_word)),
    }
}

/// Whether every row has `+` or `-` in a column, which may stand for add and remove. A column of
/// nothing but `-` does not count, since `-` also means "no value".
fn holds_signs(sample: &Sample, column: usize) -> bool {
    let has_sign = |row: &Vec<String>| {
        row.get(column)
            .is_some_and(|cell| cell == "+" || cell == "-")
    };
    !sample.is_blank(column) && sample.rows.iter().all(has_sign)
}
