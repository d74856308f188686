//! Finding the column of ops.

use super::{Sample, names};
use crate::event::Op;
use crate::input::options::is_off;
use crate::input::{Options, Reject, fields};

pub fn find(sample: &Sample, taken: &[usize], options: &Options) -> Result<Option<usize>, Reject> {
    match options.op_column.as_deref() {
        given if is_off(given) => return Ok(None),
        Some(given) => return sample.locate(given, "--op-column").map(Some),
        None => {}
    }
    let holds_ops = |&column: &usize| {
        let only_ops = sample.all(column, |cell| fields::op_word(cell).is_some());
        let takes_away = sample
            .values(column)
            .any(|cell| fields::op_word(cell).is_some_and(|op| op != Op::Add));
        // A `type` of "friend" may be followed by "colleague", but "follow" is a deed.
        let only_deeds = only_ops
            && !sample
                .values(column)
                .any(|cell| cell.eq_ignore_ascii_case("friend"));
        let holds_signs = || {
            sample.rows.iter().all(|row| {
                row.get(column)
                    .is_some_and(|cell| cell == "+" || cell == "-")
            })
        };
        match sample.name(column) {
            Some(name) if name.eq_ignore_ascii_case("op") => true,
            Some(name) if names::is_op(name) => {
                takes_away
                    || only_deeds
                    || (name != "type" && !sample.is_blank(column) && holds_signs())
            }
            Some(_) => only_ops && takes_away,
            None => {
                only_deeds
                    || (takes_away && sample.mostly(column, |cell| fields::op_word(cell).is_some()))
            }
        }
    };
    Ok((0..sample.width)
        .filter(|column| !taken.contains(column))
        .find(holds_ops))
}
