//! A record's key in JSON, and whether it stands for a table's row.

use super::object::Object;
use super::row::is_deleted;
use super::{Json, debezium, unwrapped};
use crate::event::{Event, Id, Op};
use crate::input::fields::Parts;

/// Names that mark a column as a row's own id, even outside a change feed.
const ID_COLUMNS: [&str; 6] = ["id", "_id", "uuid", "pk", "row_id", "rowid"];

pub enum Key {
    /// It names all of a tie, which this event removes.
    Tie(Event),
    /// Any other key. `id` is equal for equal keys, and `columns` are the names of its fields, if it has any.
    Row { id: Id, columns: Vec<String> },
}

/// What a record's value shows of the table that it may come from.
pub enum RowChange {
    /// JSON's `null`, as some converters write a tombstone.
    Null,
    /// A change feed wrote it.
    Logged { is_delete: bool },
    /// It could be a row or an event, and has these of [`ID_COLUMNS`].
    Plain(Vec<&'static str>),
}

impl Json {
    pub fn read_key(&mut self, text: &str) -> Option<Key> {
        let mut payload = None;
        let key = unwrapped(text, &mut self.types[1], &mut payload).ok()??;
        let removal = match &key.members[..] {
            [(_, source), (_, target)] if key.is_array => source
                .id("source")
                .ok()
                .zip(target.id("target").ok())
                .and_then(|(source, target)| {
                    let parts = Parts {
                        ends: [&source, &target],
                        ..Parts::default()
                    };
                    self.keys.rules.event(Op::Remove, parts, None).ok()
                }),
            _ => self
                .keys
                .event(Op::Remove, &key, None)
                .ok()
                .filter(|_| self.keys.has_ends_of(&self.rows)),
        };
        if let Some(removal) = removal {
            return Some(Key::Tie(removal));
        }
        let values = key.members.iter().map(|(_, value)| value.text_or_literal());
        let columns = key
            .members
            .iter()
            .filter(|_| !key.is_array)
            .map(|(name, _)| name.to_string());
        Some(Key::Row {
            id: Vec::from_iter(values).join("\u{1f}").into(),
            columns: columns.collect(),
        })
    }

    pub fn row_change(&self, value: &str) -> RowChange {
        match Object::parse(value)
            .and_then(|object| object.map_or(Ok(None), Object::without_schema))
        {
            Ok(None) => RowChange::Null,
            Ok(Some(change)) if debezium::is_change(&change) => RowChange::Logged {
                is_delete: change.text("op").is_some_and(|op| op == "d"),
            },
            Ok(Some(row)) if let Some(is_delete) = is_deleted(&row) => {
                RowChange::Logged { is_delete }
            }
            Ok(Some(row)) => RowChange::Plain(
                ID_COLUMNS
                    .into_iter()
                    .filter(|id| row.at(id).is_some())
                    .collect(),
            ),
            Err(_) => RowChange::Plain(Vec::new()),
        }
    }

    /// Whether a key of these columns stands for one row of the value that was read last. A key that only
    /// groups records, such as a user or a tenant, must not: each record would replace the link before.
    pub fn identifies_row(&self, columns: &[String], change: &RowChange) -> bool {
        let ends = columns
            .iter()
            .filter(|column| self.rows.is_end(column))
            .count();
        // Both ends fall short of a tie only where the layer is in the value.
        ends == 2 && matches!(change, RowChange::Logged { .. })
            || columns
                .iter()
                .filter(|column| !self.rows.is_end(column))
                .any(|column| match change {
                    RowChange::Plain(ids) => ids.iter().any(|id| id.eq_ignore_ascii_case(column)),
                    RowChange::Logged { .. } | RowChange::Null => true,
                })
    }
}
