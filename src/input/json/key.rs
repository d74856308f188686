//! A record's key in JSON, and whether it stands for a table's row.

use super::object::Object;
use super::row::is_deleted;
use super::{Json, debezium};
use crate::event::Id;
use crate::input::fields;

/// Names that mark a column as a row's own id, even outside a change feed.
const ID_COLUMNS: [&str; 6] = ["id", "_id", "uuid", "pk", "row_id", "rowid"];

pub enum Key {
    Ends([Id; 2]),
    /// Any other key. `id` is equal for equal keys, and `columns` are the names of its fields, if it has any.
    Row {
        id: Id,
        columns: Vec<String>,
    },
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
        let key = Object::parse(text).ok()??.without_schema().ok()??;
        let ends = match &key.members[..] {
            [(_, source), (_, target)] if key.is_array => {
                source.id("source").ok().zip(target.id("target").ok())
            }
            _ => self.keys.ends(&key).ok().filter(|_| self.keys.has_ends_of(&self.rows)).map(Into::into),
        };
        if let Some((source, target)) = ends
            && let (Ok(source), Ok(target)) = (fields::id(&source, "source"), fields::id(&target, "target"))
        {
            return Some(Key::Ends([source, target]));
        }
        let values = key.members.iter().map(|(_, value)| value.text().unwrap_or(value.0.into()));
        let columns = key.members.iter().filter(|_| !key.is_array).map(|(name, _)| name.to_string());
        Some(Key::Row { id: Vec::from_iter(values).join("\u{1f}").into(), columns: columns.collect() })
    }

    pub fn row_change(&self, value: &str) -> RowChange {
        match Object::parse(value).and_then(|object| object.map_or(Ok(None), Object::without_schema)) {
            Ok(None) => RowChange::Null,
            Ok(Some(change)) if debezium::is_change(&change) => {
                RowChange::Logged { is_delete: change.text("op").is_some_and(|op| op == "d") }
            }
            Ok(Some(row)) if let Some(is_delete) = is_deleted(&row) => RowChange::Logged { is_delete },
            Ok(Some(row)) => {
                RowChange::Plain(ID_COLUMNS.into_iter().filter(|id| row.at(id).is_some()).collect())
            }
            Err(_) => RowChange::Plain(Vec::new()),
        }
    }

    /// Whether a key of these columns stands for one row of the value that was read last. A key that only
    /// groups records, such as a user or a tenant, must not: each record would replace the link before.
    pub fn identifies_row(&self, columns: &[String], change: &RowChange) -> bool {
        columns.iter().filter(|column| !self.rows.is_end(column)).any(|column| match change {
            RowChange::Plain(ids) => ids.iter().any(|id| id.eq_ignore_ascii_case(column)),
            RowChange::Logged { .. } | RowChange::Null => true,
        })
    }
}
