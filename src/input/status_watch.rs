//! Notices a column, such as `status` or `deleted_at`, which says that some rows are not edges. A negative rating and
//! an action such as `unlike` say so too.
//!
//! Every row is still read as an edge. The user gets a warning that names the flag to pass.

use super::columns::names;
use super::error::quoted;
use super::fields;
use crate::event::Op;
use crate::front_end::{DISMISS_WHERE, OP_COLUMN, WHERE};

/// Words in the name of a column that is set once a row has ended, as in `deleted_at` or `is_archived`.
const ENDED_WORDS: &[&str] = &[
    "deleted",
    "removed",
    "archived",
    "revoked",
    "canceled",
    "cancelled",
    "ended",
    "unfollowed",
    "unfriended",
    "blocked",
    "declined",
    "rejected",
    "pending",
    "discarded",
];

/// Words in the name of a column that holds a row's status.
const STATUS_WORDS: &[&str] = &[
    "status",
    "active",
    "accepted",
    "approved",
    "confirmed",
    "enabled",
    "valid",
];

/// Whole names of a column that tells the positive examples of a data set from the negative ones.
const LABEL_NAMES: &[&str] = &[
    "label",
    "y",
    "class",
    "sign",
    "link",
    "exists",
    "is_link",
    "is_edge",
    "is_friend",
];

/// Words in the name of a column that says how a source feels about a target, as a number or as an action.
const FEEDBACK_WORDS: &[&str] = &[
    "rating",
    "score",
    "stars",
    "vote",
    "sentiment",
    "trust",
    "feedback",
    "reaction",
    "interaction",
    "behavior",
    "behaviour",
    "verb",
];

/// Words in the name of a column that says how often or how much. A row with none of it is no edge.
const AMOUNT_WORDS: &[&str] = &[
    "count",
    "quantity",
    "qty",
    "plays",
    "weight",
    "freq",
    "frequency",
];

/// Words that make an action a "no", besides those that name an op.
const REFUSAL_WORDS: &[&str] = &[
    "not",
    "skip",
    "report",
    "spam",
    "downvote",
    "down",
    "reject",
    "rejected",
    "decline",
    "declined",
    "ignore",
    "cancel",
    "cancelled",
    "refund",
    "return",
    "returned",
    "remove",
    "removefromcart",
];

/// How many harmless actions are remembered, so that each is judged only once.
const MAX_HARMLESS_ACTIONS: usize = 16;

/// What a column's name suggests that it holds.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    /// Any value but null, 0 or false says that the row has ended.
    Ended,
    /// The column holds the row's status. It deserves a warning if it has two different values.
    Status,
    /// The column says whether the row is an edge, but only as long as it holds nothing but yes and no.
    Label,
    /// The column holds a rating or an action, which may mean "no".
    Feedback,
    /// The column holds an amount, which should be above 0.
    Amount,
}

/// Watches the values of one column, to decide whether the column deserves a warning.
pub struct StatusWatch {
    column: String,
    meaning: Meaning,
    /// The first few different values of the column.
    values: Vec<String>,
    /// The first rating, action or amount that means "no".
    refusal: Option<String>,
    /// Whether a supposed label has held something other than yes or no.
    is_ruled_out: bool,
}

impl StatusWatch {
    /// Starts to watch a column's values, if its name or JSON path suggests that some rows are not edges, as
    /// `deleted_at`, `status` or a data set's `label` do. The watch can later warn the user to filter with `--where`.
    /// Any other name gives `None`.
    pub fn of(column: &str) -> Option<Self> {
        let last_segment = column.rsplit('.').next().unwrap_or(column).to_lowercase();
        // Names such as `__deleted` are added by Debezium, and are not the table's own columns.
        if last_segment.starts_with("__") {
            return None;
        }
        let has_any = |words: &[&str]| words.iter().any(|word| names::has_word(column, word));
        let ends_in_any = |words: &[&str]| words.iter().any(|word| last_segment.ends_with(word));
        let meaning = if LABEL_NAMES.contains(&last_segment.as_str()) {
            Meaning::Label
        } else if has_any(ENDED_WORDS) {
            Meaning::Ended
        } else if last_segment == "state" || (has_any(STATUS_WORDS) && !names::is_moment(column)) {
            // `is_moment` rules out names of times, such as `accepted_date`.
            Meaning::Status
        } else if names::is_op(&last_segment) || ends_in_any(FEEDBACK_WORDS) {
            Meaning::Feedback
        } else if AMOUNT_WORDS.contains(&last_segment.as_str()) {
            Meaning::Amount
        } else {
            return None;
        };
        Some(Self::new(column.to_owned(), meaning))
    }

    /// Starts to watch a column without a name, which is counted from 0, for ratings and actions that mean "no".
    pub fn of_unnamed(column: usize) -> Self {
        Self::new((column + 1).to_string(), Meaning::Feedback)
    }

    fn new(column: String, meaning: Meaning) -> Self {
        Self {
            column,
            meaning,
            values: Vec::new(),
            refusal: None,
            is_ruled_out: false,
        }
    }

    /// Notes the watched column's cell in a row that was read as an edge. The first two distinct values are kept, which
    /// is all that a warning needs.
    ///
    /// A column that is named like a data set's yes/no label is ruled out, and never warned of, once it holds anything
    /// else.
    #[inline]
    pub fn note(&mut self, cell: &str) {
        if matches!(self.meaning, Meaning::Feedback | Meaning::Amount) {
            if self.refusal.is_none() && self.means_no(cell) {
                self.refusal = Some(cell.to_owned());
            }
            return;
        }
        if self.is_ruled_out || self.values.iter().any(|seen| seen == cell) {
            return;
        }
        // Signed networks write -1 for no.
        if self.meaning == Meaning::Label && fields::truth(cell).is_none() && cell != "-1" {
            self.is_ruled_out = true;
        } else if self.values.len() < 2 {
            self.values.push(cell.to_owned());
        }
    }

    /// Whether a rating is negative, an amount is not above 0, or an action refuses or undoes something.
    #[inline]
    fn means_no(&mut self, cell: &str) -> bool {
        match cell.as_bytes().first() {
            None | Some(b'1'..=b'9') => false,
            Some(b'0' | b'-') => fields::number(cell).is_some_and(|number| {
                number < 0.0 || (number == 0.0 && self.meaning == Meaning::Amount)
            }),
            Some(_) if self.values.len() == MAX_HARMLESS_ACTIONS => undoes_or_dismisses(cell),
            Some(_) if self.values.iter().any(|seen| seen == cell) => false,
            Some(_) => {
                self.values.push(cell.to_owned());
                undoes_or_dismisses(cell)
                    || REFUSAL_WORDS.iter().any(|word| names::has_word(cell, word))
            }
        }
    }

    /// Words the warning about a value that means "no", with the flag that gives such rows their meaning.
    fn refusal_warning(&self, refusal: &str) -> String {
        let name = self.column.escape_debug();
        let remedy = if self.meaning == Meaning::Amount {
            format!("{WHERE} '{name}>0' leaves such rows out")
        } else if fields::number(refusal).is_some() {
            format!("{DISMISS_WHERE} '{name}<0' reads such rows as dismissals")
        } else if undoes_or_dismisses(refusal) {
            format!("{OP_COLUMN} {name} gives each row its meaning")
        } else {
            format!(
                "{DISMISS_WHERE} '{name}={}' reads such rows as dismissals",
                refusal.escape_debug()
            )
        };
        format!(
            "column {} holds {}, yet every row is read as an edge; {remedy}",
            quoted(&self.column),
            quoted(refusal)
        )
    }

    /// A warning that suggests a `--where` filter, if the watched column's values so far suggest that some rows are not
    /// edges.
    ///
    /// An `Ended` column, such as `deleted_at`, earns one if it is set in any row. A status or a yes/no label earns one
    /// if it has held two different values.
    pub fn warning(&self) -> Option<String> {
        if matches!(self.meaning, Meaning::Feedback | Meaning::Amount) {
            return Some(self.refusal_warning(self.refusal.as_ref()?));
        }
        if self.is_ruled_out {
            return None;
        }
        if self.meaning == Meaning::Ended {
            let set_value = self.values.iter().find(|cell| is_set(cell))?;
            // A boolean column is false in the rows to keep, and any other, such as a date, is empty there.
            let is_boolean = fields::truth(set_value).is_some();
            let kept_value = if is_boolean { "false" } else { "" };
            return Some(self.format_warning("is set in some rows", kept_value));
        }
        let [first, second] = self.values.as_slice() else {
            return None;
        };
        let finding = format!("holds both {} and {}", quoted(first), quoted(second));
        let kept_value = if self.meaning == Meaning::Label {
            "1"
        } else {
            "VALUE"
        };
        Some(self.format_warning(&finding, kept_value))
    }

    /// Words the warning. `finding` says what the column holds, and `kept_value` is the value to suggest for `--where`.
    fn format_warning(&self, finding: &str, kept_value: &str) -> String {
        let column = quoted(&self.column);
        let name = self.column.escape_debug();
        format!(
            "column {column} {finding}, yet every row is read as an edge; {WHERE} {name}={kept_value} keeps only some"
        )
    }
}

/// Whether a cell holds something other than null, 0 or false.
fn is_set(cell: &str) -> bool {
    !fields::is_missing(cell) && fields::truth(cell) != Some(false)
}

/// Whether a word, such as `unlike` or `mute`, names an op that ends an edge or keeps a suggestion away.
fn undoes_or_dismisses(word: &str) -> bool {
    let op = fields::op_word(word).or_else(|| fields::action_word(word));
    matches!(op, Some(Op::Remove | Op::Dismiss | Op::Block))
}
