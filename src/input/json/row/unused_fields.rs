//! Finds the fields of an event that had no effect, so that its sender can be told of a misspelling.

use super::endpoints::has_usual_endpoint_keys;
use super::{DELETED_FIELD, FLATTENED_OP_FIELD, RowReader};
use crate::event::Op;
use crate::input::fields::SCORER_FIELD;
use crate::input::json::object::{Leaf, Object};
use crate::input::json::paths::{Role, within_row};

impl RowReader {
    /// The paths of those `leaves` (a JSON row's flattened fields) that had no effect on its event.
    /// The sender of a posted event is told of them, since they may be misspelt.
    pub(super) fn find_unused_fields(&self, row: &Object, leaves: &[Leaf], op: Op) -> Vec<String> {
        let used = self.used_paths(row, leaves, op);
        let is_used = |path: &str| used.iter().any(|name| name.eq_ignore_ascii_case(path));
        leaves
            .iter()
            .filter(|leaf| !is_used(&leaf.path))
            .map(|leaf| leaf.path.to_string())
            .collect()
    }

    /// The paths of the JSON fields that the reader would use in `row`, so that any other field can
    /// be reported as unused. The row need not have all of them. `leaves` are its flattened fields.
    fn used_paths<'a>(&'a self, row: &'a Object, leaves: &'a [Leaf], op: Op) -> Vec<&'a str> {
        // Debezium's flattening transform adds these two fields. `within_row` strips Debezium's
        // `payload.after.` from a flag's path.
        let mut used = vec![DELETED_FIELD, FLATTENED_OP_FIELD];
        for condition in self.filter.iter().chain(&self.dismissals) {
            used.push(within_row(&condition.column));
        }

        for role in [Role::Source, Role::Target, Role::Time, Role::Op] {
            match self.paths.get(role) {
                Some(path) => used.push(within_row(path)),
                None => used.push(role.usual_key()),
            }
        }
        // A weight and a layer (the edge's type) are read only if a flag asks for them. An event
        // with an `op`, as `mirw` itself writes, may then also hold them under `weight` and
        // `layer`.
        for role in [Role::Weight, Role::Layer] {
            if let Some(path) = self.paths.get(role) {
                used.push(within_row(path));
                if row.has("op") {
                    used.push(role.usual_key());
                }
            }
        }

        // The attributes of a `set` need no entry, since they are not among the leaves.
        if op == Op::Shown {
            used.push(SCORER_FIELD);
        }

        // The remaining fields are recognised by names such as `from`, `created_at` or `action`.
        if !has_usual_endpoint_keys(row, op)
            && let Some(paths) = self.inferred_endpoint_paths()
        {
            used.extend(paths);
        }
        if self.paths.time.is_none()
            && let Some(field) = self.find_time_field(row, leaves)
        {
            used.push(field.path);
        }
        if self.paths.op.is_none()
            && row.at("op").is_none()
            && let Some(field) = self.op_by_name(row)
        {
            used.push(field.key);
        }
        used
    }
}
