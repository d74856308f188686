//! Notices a column, such as `status` or `deleted_at`, which says that some rows are not edges.
//!
//! Every row is still read as an edge. The user gets a warning that suggests `--where`.

use super::columns::names;
use super::error::quoted;
use super::fields;
use crate::front_end::WHERE;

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

/// What a column's name suggests that it holds.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    /// Any value but null, 0 or false says that the row has ended.
    Ended,
    /// The column holds the row's status. It deserves a warning if it has two different values.
    Status,
    /// The column says whether the row is an edge, but only as long as it holds nothing but yes and no.
    Label,
}

/// Watches the values of one column, to decide whether the column deserves a warning.
pub struct StatusWatch {
    column: String,
    meaning: Meaning,
    /// The first two different values of the column.
    values: Vec<String>,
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
        let meaning = if LABEL_NAMES.contains(&last_segment.as_str()) {
            Meaning::Label
        } else if has_any(ENDED_WORDS) {
            Meaning::Ended
        } else if last_segment == "state" || (has_any(STATUS_WORDS) && !names::is_moment(column)) {
            // `is_moment` rules out names of times, such as `accepted_date`.
            Meaning::Status
        } else {
            return None;
        };
        Some(Self {
            column: column.to_owned(),
            meaning,
            values: Vec::new(),
            is_ruled_out: false,
        })
    }

    /// Notes the watched column's cell in a row that was read as an edge. The first two distinct values are kept, which
    /// is all that a warning needs.
    ///
    /// A column that is named like a data set's yes/no label is ruled out, and never warned of, once it holds anything
    /// else.
    #[inline]
    pub fn note(&mut self, cell: &str) {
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

    /// A warning that suggests a `--where` filter, if the watched column's values so far suggest that some rows are not
    /// edges.
    ///
    /// An `Ended` column, such as `deleted_at`, earns one if it is set in any row. A status or a yes/no label earns one
    /// if it has held two different values.
    pub fn warning(&self) -> Option<String> {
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
            "column {column} {finding}, yet every row is read as a link; {WHERE} {name}={kept_value} keeps only some"
        )
    }
}

/// Whether a cell holds something other than null, 0 or false.
fn is_set(cell: &str) -> bool {
    !fields::is_missing(cell) && fields::truth(cell) != Some(false)
}
