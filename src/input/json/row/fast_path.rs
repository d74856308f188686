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
    /// Stores the value of one part of an event, for the fast path that reads JSON objects without
    /// nesting.
    ///
    /// Returns false if the record must fall back to the full parser, because the part already has
    /// a value, or because the value is neither a string nor an unsigned integer (`Scalar::Text`).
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
    /// The fast path: reads a JSON object without nesting or escapes in one scan, with the result
    /// that [`RowReader::read`] would give.
    ///
    /// Returns `None` whenever there is any doubt, and for every invalid record. The caller then
    /// parses the record in full, which also yields the error message.
    #[inline]
    pub fn read_flat(&mut self, text: &str) -> Option<Record> {
        // Only the full parser tests conditions, and notes that a field which a flag names has
        // occurred in some row.
        if !self.filter.is_empty() || !self.dismissals.is_empty() || !self.watch.has_seen_all() {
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
            ..Parts::default()
        };
        let op = fields::op(found.op.unwrap_or("")).ok()?;
        let event = self.rules.event(op, parts, time).ok()?;

        // A strict reader, for events posted over HTTP, rejects a needless second node and reports
        // unused fields. Only the full parser does either.
        if self.is_strict && (event.op.is_about_one_node() || found.has_other_keys) {
            return None;
        }
        // The other key may be the scorer.
        if found.has_other_keys && event.op == Op::Shown {
            return None;
        }
        // A field such as `status` or `deleted_at` may earn a warning that some rows are not edges.
        if found.has_other_keys && event.op == Op::Add {
            flat::scan(text, |key, value| {
                self.watch.note_value(key, value.as_str());
                true
            });
        }
        Some(Record::Event(event))
    }

    /// Whether the full parser might find the time or the op in a key that the fast path, which
    /// matches exact names only, passed over. The full parser also recognises names such as
    /// `created_at`, and matches keys in any letter case.
    ///
    /// A time or an op whose flag is `none` is off, and so cannot be missed.
    #[inline]
    fn may_have_missed_a_part(&self, found: &FlatFields) -> bool {
        if !found.has_other_keys {
            return false;
        }
        let op_path = self.paths.op.as_deref();
        let lacks_time = found.time.is_none() && !self.is_time_off();
        // Without `--op-column`, the fast path has already given up at any key named like an op.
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
