//! What a Kafka record's key adds to its value: the link that a tombstone removes, or the table's row that it is.

use super::fields::Parts;
use super::json::{Json, Key, RowChange};
use super::{Decoder, MAX_ID_BYTES, Record, Reject};
use crate::event::Op;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum KeyMode {
    /// A row's id where a change feed or the name `id` shows that it is one
    #[default]
    Auto,
    /// Always a row's id: a later record with the key replaces or deletes that row's link
    Rows,
    /// Nothing, which takes no memory
    Ignore,
}

impl Decoder {
    /// As [`Decoder::decode`], for a record with a key. `out` is empty.
    pub fn decode_keyed(
        &mut self,
        key: &[u8],
        value: Option<&[u8]>,
        mode: KeyMode,
        out: &mut Vec<Record>,
    ) -> Result<(), Reject> {
        let Some(value) = value else {
            out.extend(self.tombstone(key));
            return Ok(());
        };
        let outcome = self.decode(value, out);
        let change = |json: &Json| json.row_change(str::from_utf8(value).unwrap_or_default());
        if out[..] == [Record::Ignored] && matches!(change(&self.json), RowChange::Null) {
            self.tombstone(key)
                .into_iter()
                .for_each(|record| *out = vec![record]);
            return outcome;
        }
        let may_be_row = match mode {
            KeyMode::Auto => key.starts_with(b"{") || key.starts_with(STRUCT.as_bytes()),
            mode => mode == KeyMode::Rows,
        };
        let (key, columns) = match may_be_row.then(|| self.read_key(key)).flatten() {
            Some(Key::Row { id, columns }) => (id, columns),
            // The pair's one row may have matched until now.
            Some(Key::Tie(removal))
                if out[..] == [Record::UNMATCHED] && !self.json.is_envelope() =>
            {
                *out = vec![Record::Event(removal)];
                return outcome;
            }
            _ => return outcome,
        };
        let change = change(&self.json);
        if mode == KeyMode::Auto && !self.json.identifies_row(&columns, &change) {
            return outcome;
        }
        let is_delete = matches!(change, RowChange::Logged { is_delete: true });
        // Many databases log only the key of a deleted row.
        if is_delete && outcome.is_err() {
            out.push(Record::KeyDeleted { key, time: None });
            return Ok(());
        }
        // A row can itself say "remove", in a table of events. That is no delete of the row.
        let is_filtered = matches!(change, RowChange::Logged { .. }) && self.json.has_filter();
        let has_left_row = is_delete || is_filtered || out.len() == 2;
        for record in out {
            *record = match std::mem::replace(record, Record::Ignored) {
                Record::Event(event) if event.op == Op::Add => Record::Row {
                    key: key.clone(),
                    event: event.into(),
                },
                Record::Event(event) if event.op == Op::Remove && has_left_row => {
                    Record::RowDeleted {
                        key: key.clone(),
                        event: event.into(),
                    }
                }
                Record::Unmatched { time, .. } => Record::Unmatched {
                    key: Some(key.clone()),
                    time,
                },
                other => other,
            };
        }
        outcome
    }

    fn tombstone(&mut self, key: &[u8]) -> Option<Record> {
        Some(match self.read_key(key)? {
            Key::Tie(removal) => Record::Event(removal),
            Key::Row { id, .. } => Record::KeyDeleted {
                key: id,
                time: None,
            },
        })
    }

    fn read_key(&mut self, key: &[u8]) -> Option<Key> {
        let whole = |id: &str| Key::Row {
            id: id.into(),
            columns: Vec::new(),
        };
        let key = match str::from_utf8(key).map(str::trim_ascii) {
            Err(_) => whole(&key.escape_ascii().to_string()),
            Ok(text) if text.starts_with(['{', '[']) => {
                self.json.read_key(text).unwrap_or_else(|| whole(text))
            }
            Ok(text) if let Some(json) = struct_as_json(text) => self.json.read_key(&json)?,
            Ok(text) if let [source, target] = &self.split(text)[..] => {
                let parts = Parts {
                    ends: [source, target],
                    ..Parts::default()
                };
                self.rules
                    .event(Op::Remove, parts, None)
                    .map_or_else(|_| whole(text), Key::Tie)
            }
            Ok(text) => whole(text),
        };
        let is_usable =
            !matches!(&key, Key::Row { id, .. } if !(1..=MAX_ID_BYTES).contains(&id.len()));
        is_usable.then_some(key)
    }
}

/// How Kafka Connect's string converter begins a key: `Struct{user_id=1,friend_id=2}`.
const STRUCT: &str = "Struct{";

fn struct_as_json(text: &str) -> Option<String> {
    let fields = text
        .strip_prefix(STRUCT)?
        .strip_suffix('}')?
        .split(',')
        .map(|field| {
            let (name, value) = field.split_once('=')?;
            Some(format!(
                "{}:{}",
                serde_json::json!(name),
                serde_json::json!(value)
            ))
        });
    Some(format!(
        "{{{}}}",
        fields.collect::<Option<Vec<_>>>()?.join(",")
    ))
}
