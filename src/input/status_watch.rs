//! Notices a column that says of some rows that they are no links, such as `status` or `deleted_at`.

use super::columns::names;
use super::error::quoted;
use super::fields;

const ENDED: &str = "deleted removed archived revoked canceled cancelled ended unfollowed unfriended blocked declined \
                     rejected pending discarded";
const STATUSES: &str = "status active accepted approved confirmed enabled valid";
const LABELS: [&str; 9] = [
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

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    /// Any value but null, 0 or false ends a row.
    Ended,
    Status,
    /// It counts only while it holds nothing but yes and no.
    Label,
}

pub struct StatusWatch {
    column: String,
    meaning: Meaning,
    /// The first two that differ.
    values: Vec<String>,
    is_ruled_out: bool,
}

impl StatusWatch {
    /// `None` unless the name is that of such a column.
    pub fn of(column: &str) -> Option<Self> {
        let name = column.rsplit('.').next().unwrap_or(column).to_lowercase();
        let has_any = |words: &str| {
            words
                .split_whitespace()
                .any(|word| names::has_word(column, word))
        };
        let meaning = match name.as_str() {
            // Those belong to the change feed.
            name if name.starts_with("__") => return None,
            name if LABELS.contains(&name) => Meaning::Label,
            _ if has_any(ENDED) => Meaning::Ended,
            name if name == "state" || has_any(STATUSES) && !names::is_moment(column) => {
                Meaning::Status
            }
            _ => return None,
        };
        Some(Self {
            column: column.to_owned(),
            meaning,
            values: Vec::new(),
            is_ruled_out: false,
        })
    }

    /// Takes the cell of a row that has made a link.
    #[inline]
    pub fn note(&mut self, cell: &str) {
        if self.is_ruled_out || self.values.iter().any(|seen| seen == cell) {
            return;
        }
        if self.meaning == Meaning::Label && fields::truth(cell).is_none() && cell != "-1" {
            self.is_ruled_out = true;
        } else if self.values.len() < 2 {
            self.values.push(cell.to_owned());
        }
    }

    pub fn warning(&self) -> Option<String> {
        let is_set =
            |cell: &&String| !fields::is_missing(cell) && fields::truth(cell) != Some(false);
        let (shown, keeps) = match (self.meaning, &self.values[..]) {
            _ if self.is_ruled_out => return None,
            (Meaning::Ended, values) => {
                let keeps = if fields::truth(values.iter().find(is_set)?).is_some() {
                    "false"
                } else {
                    ""
                };
                ("is set in some rows".to_owned(), keeps)
            }
            (meaning, [one, other]) => (
                format!("holds both {} and {}", quoted(one), quoted(other)),
                if meaning == Meaning::Label {
                    "1"
                } else {
                    "VALUE"
                },
            ),
            _ => return None,
        };
        let (column, name) = (quoted(&self.column), self.column.escape_debug());
        Some(format!(
            "column {column} {shown}, yet every row is read as a link; --where {name}={keeps} keeps only some"
        ))
    }
}
