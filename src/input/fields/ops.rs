//! The words that name ops, which every format shares.

use super::is_any_of;
use crate::event::Op;
use crate::front_end::OP_COLUMN;
use crate::input::Reject;
use crate::input::error::quoted;

/// Each op but the [`ANNOTATIONS`], with the words that can name it. The first word is the op's own name.
const OP_WORDS: &[(Op, &[&str])] = &[
    (
        Op::Add,
        &[
            "add", "added", "insert", "create", "created", "follow", "friend",
        ],
    ),
    (
        Op::Remove,
        &[
            "remove", "removed", "delete", "deleted", "del", "unfollow", "unfriend",
        ],
    ),
    (Op::Block, &["block"]),
    (Op::Unblock, &["unblock"]),
    (Op::Hide, &["hide"]),
    (Op::Unhide, &["unhide"]),
    (Op::Dismiss, &["dismiss"]),
    (Op::Undismiss, &["undismiss"]),
    (Op::Forget, &["forget"]),
];

/// The annotations, with their names. These ops note something about a node or a pair, and change no edge.
///
/// Both names are also ordinary values, as of a column `type` that says `set` or `single`. So they are read where a
/// field is known to hold ops, but are never evidence that it does.
const ANNOTATIONS: [(Op, &str); 2] = [(Op::Set, "set"), (Op::Shown, "shown")];

/// Actions that a social log often holds, and the ops that they stand for. They are read only in the column that
/// `--op-column` names. Elsewhere they may be types of edge.
const ACTIONS: &[(Op, &[&str])] = &[
    (
        Op::Add,
        &[
            "like",
            "favorite",
            "favourite",
            "star",
            "save",
            "subscribe",
            "join",
        ],
    ),
    (
        Op::Remove,
        &[
            "unlike",
            "unfavorite",
            "unfavourite",
            "unstar",
            "unsave",
            "unsubscribe",
            "leave",
        ],
    ),
    (Op::Dismiss, &["dislike", "mute"]),
    (Op::Undismiss, &["undislike", "unmute"]),
];

/// The op that one of the [`ACTIONS`] stands for, in any letter case, and also in the past tense.
pub fn action_word(text: &str) -> Option<Op> {
    let text = text.to_ascii_lowercase();
    let stems = [
        Some(&*text),
        text.strip_suffix('d'),
        text.strip_suffix("ed"),
    ];
    let is_among = |words: &[&str]| stems.iter().flatten().any(|stem| words.contains(stem));
    let &(op, _) = ACTIONS.iter().find(|(_, words)| is_among(words))?;
    Some(op)
}

/// The name of every op.
pub fn op_names() -> Vec<&'static str> {
    let mut names: Vec<&str> = OP_WORDS.iter().map(|(_, words)| words[0]).collect();
    names.extend(ANNOTATIONS.map(|(_, name)| name));
    names
}

/// Whether an op is `set` or `shown`.
pub fn is_annotation(op: Op) -> bool {
    ANNOTATIONS.iter().any(|&(annotation, _)| annotation == op)
}

/// The op that the word `set` or `shown` names, in any letter case. Any other word gives `None`.
pub fn annotation_word(text: &str) -> Option<Op> {
    let (op, _) = ANNOTATIONS
        .into_iter()
        .find(|(_, name)| name.eq_ignore_ascii_case(text))?;
    Some(op)
}

/// The warning about a column or a field, which `place` names, that holds the `word` `set` or `shown` but is not read
/// as ops.
pub fn unread_op_warning(place: &str, word: &str) -> String {
    format!(
        "{place} holds {}, and such rows are read as adds. If that is an op, name its column with {OP_COLUMN}; \
         {OP_COLUMN} none says that it is not",
        quoted(word)
    )
}

/// The op that a word such as `add` or `unfollow` names, in any letter case. Any other word gives `None`, and so
/// do `set` and `shown`.
pub fn op_word(text: &str) -> Option<Op> {
    for &(op, words) in OP_WORDS {
        if is_any_of(text, words) {
            return Some(op);
        }
    }
    None
}

/// Parses a cell that says what an event does: a word such as `add` or `unfollow`, a sign, or ±1. An empty cell is an
/// add.
#[inline]
pub fn op(text: &str) -> Result<Op, Reject> {
    match text {
        "add" | "" | "+" | "+1" | "1" => Ok(Op::Add),
        "-" | "-1" => Ok(Op::Remove),
        _ => op_word(text.trim())
            .or_else(|| annotation_word(text.trim()))
            .ok_or_else(|| unknown_op(text)),
    }
}

/// Parses a cell of the column that `--op-column` names, which may also hold one of the [`ACTIONS`].
#[inline]
pub fn op_or_action(text: &str) -> Result<Op, Reject> {
    op(text).or_else(|reject| action_word(text.trim()).ok_or(reject))
}

/// The rejection of a cell that names no op. It lists the ops that there are.
#[cold]
fn unknown_op(text: &str) -> Reject {
    let mut names = op_names();
    let last_name = names.pop().unwrap_or_default();
    let other_names = names.join(", ");
    let cause = format!(
        "the op {} is not {other_names} or {last_name}",
        quoted(text)
    );
    let hint = format!("name another column with {OP_COLUMN} (none makes every row an add)");
    Reject::new(cause).hint(hint)
}
