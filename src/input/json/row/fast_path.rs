//! Reads the usual record, a flat object with known keys, without building an `Object`.

use super::{DELETED_FIELD, RowReader};
use crate::event::Op;
use crate::input::Record;
use crate::input::columns::names;
use crate::input::fields::{self, Parts};
use crate::input::json::flat::{self, Scalar};
use crate::input::json::paths::Role;
use crate::input::options::is_off;

/// The text of each part of an event that a flat object holds.
#[derive(Default)]
struct FlatFields<'a> {
    source: Option<&'a str>,
    target: Option<&'a str>,
    time: Option<&'a str>,
    op: Option<&'a str>,
    weight: Option<&'a str>,
    layer: Option<&'a str>,
    /// Whether the object also has a key that holds none of these parts.
    has_other_keys: bool,
}

impl<'a> FlatFields<'a> {
    /// Stores the value of one part. Returns false if the record needs the full parser, because the
    /// part already has a value, or because the value is neither a string nor an unsigned integer.
    /// A null time or op counts as absent.
    #[inline]
    fn store(&mut self, role: Role, value: Scalar<'a>) -> bool {
        let slot = match role {
            Role::Source => &mut self.source,
            Role::Target => &mut self.target,
            Role::Time => &mut self.time,
            Role::Op => &mut self.op,
            Role::Weight => &mut self.weight,
            Role::Layer => &mut self.layer,
        };
        if slot.is_some() {
            return false;
        }
        match value {
            Scalar::Text(text) => {
                *slot = Some(text);
                true
            }
            Scalar::Other(literal) => literal == "null" && matches!(role, Role::Time | Role::Op),
        }
    }
}

impl RowReader {
    /// Reads a flat object quickly, with the result that [`RowReader::read`] would give.
    ///
    /// Returns `None` whenever there is any doubt, and for every invalid record. The caller then
    /// parses the record in full, which also yields the error message.
    #[inline]
    pub fn read_flat(&mut self, text: &str) -> Option<Record> {
        if !self.filter.is_empty() || !self.watch.has_seen_all() {
            return None;
        }
        let mut found = FlatFields::default();
        flat::scan(text, |key, value| match self.paths.role_of(key) {
            Some(role) => found.store(role, value),
            None => {
                found.has_other_keys = true;
                !may_change_meaning(key)
            }
        })?;
        if self.may_have_missed_a_part(&found) {
            return None;
        }

        let time = match found.time {
            Some(time) => Some(self.time_format.parse(time)?),
            None => None,
        };
        let parts = Parts {
            source: found.source?,
            target: found.target?,
            weight: found.weight.unwrap_or(""),
            layer: found.layer.unwrap_or(""),
        };
        let op = fields::op(found.op.unwrap_or("")).ok()?;
        let event = self.rules.event(op, parts, time).ok()?;

        // Only the full parser makes a strict reader's checks, and notes unused fields.
        if self.is_strict && (event.op.is_about_one_node() || found.has_other_keys) {
            return None;
        }
        // Another field may be a status that deserves a warning.
        if found.has_other_keys && event.op == Op::Add {
            flat::scan(text, |key, value| {
                self.watch.note_value(key, value.as_str());
                true
            });
        }
        Some(Record::Event(event))
    }

    /// Whether the full parser might find the time or the op in one of the keys that the fast path
    /// passed over. That parser also recognises times by name, and matches keys in any letter case.
    #[inline]
    fn may_have_missed_a_part(&self, found: &FlatFields) -> bool {
        if !found.has_other_keys {
            return false;
        }
        let op_path = self.paths.op.as_deref();
        let lacks_time = found.time.is_none() && !self.is_time_off();
        let lacks_op = found.op.is_none() && op_path.is_some() && !is_off(op_path);
        lacks_time || lacks_op
    }
}

/// Whether a key that holds no known part may still change what the record means: the key may hold
/// an op, or mark the record as coming from Debezium or Jetstream.
#[inline]
fn may_change_meaning(key: &str) -> bool {
    names::is_op(key) || matches!(key, DELETED_FIELD | "after" | "before" | "did")
}
