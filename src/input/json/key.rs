//! Reads a Kafka record's JSON key, and decides whether the key identifies a table's row.

use super::object::Object;
use super::row::{ID_COLUMNS, deleted_flag};
use super::{Json, debezium, parse_unwrapped};
use crate::event::{Event, Id, Op};
use crate::input::fields::Parts;

/// What joins the values of a key's fields into one id: ASCII's unit separator.
const ID_SEPARATOR: &str = "\u{1f}";

/// What a record's key names.
pub enum Key {
    /// The key names a whole edge. The event is the one that removes that edge.
    Edge(Event),
    /// The key does not name an edge, so it may identify a table's row.
    Row {
        /// An id that is equal for equal keys.
        id: Id,
        /// The names of the key's fields, if it has any.
        columns: Vec<String>,
    },
}

/// What a record's value shows about the table that it may come from.
pub enum RowChange {
    /// The value is JSON's `null`, which is how some converters write a tombstone.
    Null,
    /// A database's change feed wrote the value.
    Logged { is_delete: bool },
    /// The value could be a row or an event.
    Plain {
        /// The [`ID_COLUMNS`] that the value has.
        id_columns: Vec<&'static str>,
    },
}

impl Json {
    /// Reads a Kafka record's JSON key. Returns `None` unless the key is an object or an array.
    ///
    /// A key that names an edge's two endpoints gives the event that removes the edge, for a
    /// tombstone to use. Any other key may be a database row's primary key, and its values are
    /// joined into one id.
    pub fn read_key(&mut self, text: &str) -> Option<Key> {
        let mut payload = None;
        // This takes off any Kafka Connect wrapper. `payload` owns the text if it had to be
        // rewritten.
        let Ok(Some(key)) = parse_unwrapped(text, &mut self.key_types, &mut payload) else {
            return None;
        };
        if let Some(removal) = self.edge_removal(&key) {
            return Some(Key::Edge(removal));
        }

        let members = &key.members;
        let values = Vec::from_iter(members.iter().map(|member| member.value.text_or_literal()));
        let columns = if key.is_array {
            Vec::new()
        } else {
            Vec::from_iter(members.iter().map(|member| member.key.to_string()))
        };
        Some(Key::Row {
            id: values.join(ID_SEPARATOR).into(),
            columns,
        })
    }

    /// The event that removes the edge which a Kafka `key` names, or `None` if it names no edge.
    ///
    /// A key names an edge if it is an array of two ids, or if it has its endpoints in the same
    /// fields as the topic's values have them. `self.keys` is the reader of keys, and `self.rows`
    /// is the reader of values.
    fn edge_removal(&mut self, key: &Object) -> Option<Event> {
        if key.is_array
            && let [source, target] = &key.members[..]
        {
            let source = source.value.id("source").ok()?;
            let target = target.value.id("target").ok()?;
            let parts = Parts {
                source: &source,
                target: &target,
                ..Parts::default()
            };
            return self.keys.rules.event(Op::Remove, parts, None).ok();
        }
        let removal = self.keys.event(Op::Remove, key, None).ok()?;
        if !self.keys.has_same_endpoints_as(&self.rows) {
            return None;
        }
        Some(removal)
    }

    /// Classifies a Kafka value as a tombstone (`Null`), a change from a database's log (`Logged`),
    /// or anything else (`Plain`). The caller uses this to decide whether the record's key is a
    /// row's primary key.
    ///
    /// A plain value comes with those of its fields that are named like an id. A value that cannot
    /// be parsed counts as plain, with no such fields.
    pub fn row_change(&self, value: &str) -> RowChange {
        let unwrapped = match Object::parse(value) {
            Ok(Some(record)) => record.without_schema(),
            null_or_invalid => null_or_invalid,
        };
        let object = match unwrapped {
            Ok(Some(object)) => object,
            Ok(None) => return RowChange::Null,
            Err(_) => {
                return RowChange::Plain {
                    id_columns: Vec::new(),
                };
            }
        };

        if debezium::is_change(&object) {
            let is_delete = object.text("op").as_deref() == Some("d");
            return RowChange::Logged { is_delete };
        }
        // Debezium's flattening transform drops the envelope, and adds a `__deleted` field instead.
        if let Some(is_delete) = deleted_flag(&object) {
            return RowChange::Logged { is_delete };
        }
        let id_columns = ID_COLUMNS
            .into_iter()
            .filter(|column| object.at(column).is_some())
            .collect();
        RowChange::Plain { id_columns }
    }

    /// Whether a Kafka key whose fields are called `columns` is the primary key of a database row.
    /// `change` classifies the record's value, and is `Logged` for change data capture (CDC).
    ///
    /// A key that only groups records, such as a user or a tenant, must not count: each record
    /// would then replace the edge of the record before. So the key needs a column besides the
    /// source and the target. Outside CDC, that column must also be named like an id, and be in the
    /// value too.
    pub fn identifies_row(&self, columns: &[String], change: &RowChange) -> bool {
        let endpoint_count = columns
            .iter()
            .filter(|column| self.rows.is_endpoint(column))
            .count();
        // A key of both endpoints is usually read as an edge before this is called. It gets here
        // only if the edge also needs a layer (its type), which is in the value.
        if endpoint_count == 2 && matches!(change, RowChange::Logged { .. }) {
            return true;
        }

        let is_row_id = |column: &String| match change {
            // Debezium calls a MongoDB document's `_id` just `id` in the key.
            RowChange::Plain { id_columns } => id_columns
                .iter()
                .any(|id| id.eq_ignore_ascii_case(column) || (*id == "_id" && column == "id")),
            RowChange::Logged { .. } | RowChange::Null => true,
        };
        columns
            .iter()
            .filter(|column| !self.rows.is_endpoint(column))
            .any(is_row_id)
    }
}
