//! The rules for ids and ops, which every format shares.

use super::error::quoted;
use super::{MAX_ID_BYTES, Record, Reject};
use crate::event::{Event, Id, Op, Time};

pub const NAME_THE_ENDS: &str = "name the columns with --source-column and --target-column";

/// Checks an id. `role` names it in a message.
#[inline]
pub fn id(text: &str, role: &str) -> Result<Id, Reject> {
    match text.len() {
        1..=MAX_ID_BYTES => Ok(Id::new(text)),
        length => Err(bad_id(length, role)),
    }
}

#[cold]
fn bad_id(length: usize, role: &str) -> Reject {
    Reject::new(match length {
        0 => format!("the {role} is missing or empty"),
        _ => format!("the {role} is {length} bytes long, and an id may have {MAX_ID_BYTES}"),
    })
}

#[inline]
pub fn event(op: Op, source: &str, target: &str, time: Option<Time>) -> Result<Record, Reject> {
    let source = id(source, "source")?;
    let target = if op == Op::Forget { Id::default() } else { id(target, "target")? };
    Ok(Record::Event(Event { source, target, time, op }))
}

const OP_WORDS: [(Op, &[&str]); 5] = [
    (Op::Add, &["add", "added", "insert", "create", "created", "follow", "friend"]),
    (Op::Remove, &["remove", "removed", "delete", "deleted", "del", "unfollow", "unfriend"]),
    (Op::Block, &["block"]),
    (Op::Unblock, &["unblock"]),
    (Op::Forget, &["forget"]),
];

/// The op that a word names, in any letter case.
pub fn op_word(text: &str) -> Option<Op> {
    let names = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    OP_WORDS.iter().find(|(_, words)| names(words)).map(|&(op, _)| op)
}

/// The value of a column that is known to hold ops.
#[inline]
pub fn op(text: &str) -> Result<Op, Reject> {
    match text {
        "add" | "" | "+" | "+1" | "1" => Ok(Op::Add),
        "-" | "-1" => Ok(Op::Remove),
        _ => op_word(text.trim()).ok_or_else(|| {
            Reject::new(format!("the op {} is not add, remove, block, unblock or forget", quoted(text)))
                .hint("name another column with --op-column (none makes every row an add)")
        }),
    }
}

/// Whether a cell is one of the usual ways to write "no value".
pub fn is_missing(text: &str) -> bool {
    const MARKS: [&str; 12] =
        ["", "\\N", "null", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "-", "?"];
    MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(text))
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A cell's value, if it is a number with a decimal point or comma.
pub fn number(text: &str) -> Option<f64> {
    let has_digit = text.bytes().any(|byte| byte.is_ascii_digit());
    let value =
        text.parse().ok().or_else(|| text.contains(',').then(|| text.replace(',', ".").parse().ok())?);
    value.filter(|_| has_digit)
}

/// The integer that a tool wrote as a float (`7.0`, `7.000e+00`), if no digit was lost on the way.
pub fn whole_float(text: &str) -> Option<Id> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').filter(|(whole, _)| is_digits(whole))?;
    let (moved, rest) = fraction.split_at_checked(exponent.parse().ok()?)?;
    let is_whole = is_digits(fraction) && rest.bytes().all(|byte| byte == b'0');
    is_whole.then(|| Id::from(whole) + moved)
}
