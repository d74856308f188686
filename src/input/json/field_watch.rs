//! What the fields of many JSON rows show: one that a flag names and none has, or a status that varies.

use crate::input::Options;
use crate::input::error::quoted;
use crate::input::options::is_off;
use crate::input::status_watch::StatusWatch;

/// Fields that are told apart. Later ones are not watched.
const MOST_FIELDS: usize = 256;

pub struct FieldWatch {
    /// The flags whose fields may be absent from a row, and have been from all so far, with their paths.
    unseen: Vec<(&'static str, String)>,
    has_rows: bool,
    /// Each field so far, and if it is a status that no flag names, its values.
    fields: Vec<(String, Option<StatusWatch>)>,
}

impl FieldWatch {
    pub fn new(options: &Options) -> Self {
        let roles = [
            ("--time-column", &options.time_column),
            ("--op-column", &options.op_column),
        ];
        let roles = roles
            .into_iter()
            .filter_map(|(flag, path)| Some((flag, path.clone().filter(|it| !is_off(Some(it)))?)));
        let conditions = options
            .filter
            .iter()
            .map(|condition| ("--where", condition.column.clone()));
        let fields = options
            .named_columns()
            .map(|path| (within_row(path).to_owned(), None))
            .collect();
        Self {
            unseen: roles.chain(conditions).collect(),
            has_rows: false,
            fields,
        }
    }

    pub fn has_seen_all(&self) -> bool {
        self.unseen.is_empty()
    }

    /// `has` says whether a row has a path, even as null.
    pub fn note_row(&mut self, has: impl Fn(&str) -> bool) {
        self.has_rows = true;
        self.unseen.retain(|(_, path)| !has(path));
    }

    /// Takes a field of a row that has made a link.
    #[inline]
    pub fn note_value(&mut self, path: &str, value: &str) {
        let known = self
            .fields
            .iter()
            .position(|(own, _)| own.eq_ignore_ascii_case(path));
        if known.is_none() && self.fields.len() < MOST_FIELDS {
            self.fields.push((path.to_owned(), StatusWatch::of(path)));
            return self.note_value(path, value);
        }
        known
            .and_then(|index| self.fields[index].1.as_mut())
            .into_iter()
            .for_each(|watch| watch.note(value));
    }

    pub fn unseen(&self) -> Option<String> {
        let (flag, path) = self.unseen.first().filter(|_| self.has_rows)?;
        Some(format!(
            "no record has the field {} that {flag} names",
            quoted(path)
        ))
    }

    pub fn statuses(&self) -> impl Iterator<Item = String> {
        self.fields
            .iter()
            .filter_map(|(_, watch)| watch.as_ref()?.warning())
    }
}

/// A path into a change event's row may be written with or without the envelope's part.
pub fn within_row(path: &str) -> &str {
    ["$.", "payload.", "after."]
        .iter()
        .fold(path, |path, part| path.strip_prefix(part).unwrap_or(path))
}
