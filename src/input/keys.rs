//! What a Kafka record's key adds to its value.
//!
//! A key can name an edge, which a tombstone with that key removes. Or it can be the id of a table's row, so that a
//! later record with the same key replaces or deletes that row's edge. A key can also name an attribute, which its
//! tombstone removes, or an impression.

use super::fields::Parts;
use super::json::{Key, RowChange};
use super::{Decoder, MAX_ID_BYTES, Record, Reject};
use crate::event::{Event, Id, Op};

/// How Kafka Connect's string converter begins a key, as in `Struct{user_id=1,friend_id=2}`.
const STRUCT_PREFIX: &str = "Struct{";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum KeyMode {
    /// A row's id where a change feed or the name `id` shows that it is one
    #[default]
    Auto,
    /// Always a row's id: a later record with the key replaces or deletes that row's edge
    Rows,
    /// Nothing, which takes no memory
    Ignore,
}

impl KeyMode {
    /// Whether a Kafka `key` may be taken for the primary key of a database row under this mode. Under `Auto`, only a
    /// key with named fields may: a JSON object, or Kafka Connect's `Struct{…}`.
    fn allows_row_id(self, key: &[u8]) -> bool {
        match self {
            Self::Auto => key.starts_with(b"{") || key.starts_with(STRUCT_PREFIX.as_bytes()),
            Self::Rows => true,
            Self::Ignore => false,
        }
    }
}

impl Decoder {
    /// Decodes a Kafka record that has a key into `out`, which must be empty.
    ///
    /// A key can name an edge by its endpoints, or be the primary key of a database row that holds an edge. `mode` says
    /// when it counts as a primary key. The resulting records then carry it, so that a later record with the same key
    /// replaces or deletes the row's edge.
    ///
    /// A tombstone, which has no value or the value `null`, removes the edge, the row or the attribute that its key
    /// names. Any other value is decoded as by [`Decoder::decode`].
    pub fn decode_keyed(
        &mut self,
        key: &[u8],
        value: Option<&[u8]>,
        mode: KeyMode,
        out: &mut Vec<Record>,
    ) -> Result<(), Reject> {
        let Some(value) = value else {
            if let Some(removal) = self.tombstone(key) {
                out.push(removal);
            }
            return Ok(());
        };
        let outcome = self.decode(value, out);

        let is_json_null =
            out[..] == [Record::Ignored] && matches!(self.row_change(value), RowChange::Null);
        if is_json_null {
            if let Some(removal) = self.tombstone(key) {
                out[0] = removal;
            }
            return outcome;
        }

        // A `set` or a `shown` that fails `--where` must not end the edge that its key may name.
        if !mode.allows_row_id(key) || self.json.has_left_out_annotation() {
            return outcome;
        }
        // A value that `--dismiss-where` has made a dismissal ends the edge that its key held, as if it failed `--where`.
        let is_dismissal = self.has_dismissals()
            && matches!(&out[..], [Record::Event(event)] if event.op == Op::Dismiss);
        match self.read_key(key) {
            Some(Key::Row { id, columns }) => {
                // `change` is `Logged` if the value comes from change data capture (CDC), such as Debezium's.
                let change = self.row_change(value);
                // A key that only groups records, such as a user's id, must not make them replace each other.
                if mode == KeyMode::Auto && !self.json.identifies_row(&columns, &change) {
                    return outcome;
                }
                let is_delete = matches!(change, RowChange::Logged { is_delete: true });
                // Many databases log only the key of a deleted row, so a delete needs no readable value.
                if is_delete && outcome.is_err() {
                    out.push(Record::KeyDeleted {
                        key: id,
                        time: None,
                    });
                    return Ok(());
                }
                self.attach_row_id(&id, &change, out);
                if is_dismissal {
                    out.insert(
                        0,
                        Record::Unmatched {
                            key: Some(id),
                            time: None,
                        },
                    );
                }
            }
            Some(Key::Edge(removal)) if is_dismissal => out.insert(0, Record::Event(removal)),
            // The value fails `--where`, but an earlier value for this pair of nodes may have passed, so the edge is
            // removed. A change in Debezium's envelope is left alone, since its reader has already decided that.
            Some(Key::Edge(removal))
                if out[..] == [Record::UNMATCHED] && !self.json.is_envelope() =>
            {
                out[0] = Record::Event(removal);
            }
            Some(Key::Edge(_)) | None => {}
        }
        outcome
    }

    /// What a record's value shows of the table that it may come from.
    fn row_change(&self, value: &[u8]) -> RowChange {
        let text = str::from_utf8(value).unwrap_or_default();
        self.json.row_change(text)
    }

    /// Tags the `records` that one Kafka value gave with `id`, the primary key of the database row that they describe,
    /// so that later records can replace or delete the row's edge. `change` is `Logged` if the value comes from change
    /// data capture.
    ///
    /// An add becomes the edge that the row holds. A remove ends the row's edge only if it stems from a change of the
    /// row: a delete, an update that fails `--where`, or an update of the endpoints, which gives two records. In a
    /// table of events a row can itself say "remove", and that is no delete of the row.
    fn attach_row_id(&self, id: &Id, change: &RowChange, records: &mut [Record]) {
        let is_delete = matches!(change, RowChange::Logged { is_delete: true });
        let is_filtered = matches!(change, RowChange::Logged { .. }) && self.json.has_filter();
        let has_new_endpoints = records.len() == 2;
        let remove_deletes_row = is_delete || is_filtered || has_new_endpoints;
        for record in records {
            *record = match std::mem::replace(record, Record::Ignored) {
                Record::Event(event) if event.op == Op::Add => Record::Row {
                    key: id.clone(),
                    event: Box::new(event),
                },
                Record::Event(event) if event.op == Op::Remove && remove_deletes_row => {
                    Record::RowDeleted {
                        key: id.clone(),
                        event: Box::new(event),
                    }
                }
                Record::Unmatched { time, .. } => Record::Unmatched {
                    key: Some(id.clone()),
                    time,
                },
                other => other,
            };
        }
    }

    /// The record that a Kafka tombstone with this key stands for: the removal of the edge whose endpoints the key
    /// names, or else the delete of the database row with that primary key. Returns `None` if the key is unusable.
    ///
    /// The tombstone of an attribute's key removes that attribute, since compaction erases it from the topic as well.
    /// The tombstone of an impression's key is ignored, because no event undoes an impression.
    fn tombstone(&mut self, key: &[u8]) -> Option<Record> {
        let parts: Vec<String> = serde_json::from_slice(key).unwrap_or_default();
        match &parts[..] {
            [source, target, op, name] if op == "set" => {
                return self.attribute_removal(source, target, name);
            }
            [_source, _target, op] if op == "shown" => return Some(Record::Ignored),
            _ => {}
        }
        match self.read_key(key)? {
            Key::Edge(removal) => Some(Record::Event(removal)),
            Key::Row { id, .. } => Some(Record::KeyDeleted {
                key: id,
                time: None,
            }),
        }
    }

    /// The record that removes the attribute `name` from the node that is given as `source` or as `target`. Returns
    /// `None` if that event does not suit the graph.
    fn attribute_removal(&self, source: &str, target: &str, name: &str) -> Option<Record> {
        let removal = Event::new(Op::Set, source, target).without_attribute(name);
        self.kind().check(&removal).ok()?;
        Some(Record::Event(removal))
    }

    /// Reads a Kafka key as an edge if it names two endpoints, and otherwise as the primary key of a database row. A
    /// binary key is escaped to text.
    ///
    /// Returns `None` for a primary key that is empty or too long, and for a Kafka Connect `Struct{…}` whose fields
    /// cannot be read.
    fn read_key(&mut self, bytes: &[u8]) -> Option<Key> {
        let key = match str::from_utf8(bytes) {
            Ok(text) => self.read_text_key(text.trim_ascii())?,
            Err(_) => opaque_row_key(&bytes.escape_ascii().to_string()),
        };
        if let Key::Row { id, .. } = &key
            && (id.is_empty() || id.len() > MAX_ID_BYTES)
        {
            return None;
        }
        Some(key)
    }

    /// Reads a Kafka key that is JSON, Kafka Connect's `Struct{a=1,b=2}`, or a delimited pair of nodes such as `1,2`.
    ///
    /// A key that names an edge gives the event that removes the edge, for a tombstone to use. Any other text is taken
    /// as it stands for a database row's primary key. Only an unreadable `Struct{…}` gives `None`.
    fn read_text_key(&mut self, text: &str) -> Option<Key> {
        if text.starts_with(['{', '[']) {
            let key = self.json.read_key(text);
            return Some(key.unwrap_or_else(|| opaque_row_key(text)));
        }
        if let Some(json) = struct_as_json(text) {
            return self.json.read_key(&json);
        }
        if let [source, target] = self.split(text).as_slice() {
            let parts = Parts {
                source,
                target,
                ..Parts::default()
            };
            if let Ok(removal) = self.rules.event(Op::Remove, parts, None) {
                return Some(Key::Edge(removal));
            }
        }
        Some(opaque_row_key(text))
    }
}

/// A row's key that has no named fields.
fn opaque_row_key(id: &str) -> Key {
    Key::Row {
        id: id.into(),
        columns: Vec::new(),
    }
}

/// Rewrites a key from Kafka Connect's string converter, `Struct{a=1,b=2}`, as the JSON object `{"a":"1","b":"2"}`.
/// A text of any other form gives `None`.
fn struct_as_json(text: &str) -> Option<String> {
    let fields = text.strip_prefix(STRUCT_PREFIX)?.strip_suffix('}')?;
    let mut members = Vec::new();
    for field in fields.split(',') {
        let (name, value) = field.split_once('=')?;
        let name = serde_json::json!(name);
        let value = serde_json::json!(value);
        members.push(format!("{name}:{value}"));
    }
    Some(format!("{{{}}}", members.join(",")))
}
