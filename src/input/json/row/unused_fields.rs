//! Finds the fields of an event that had no effect, so that its sender can be told of a misspelling.

use super::endpoints::has_usual_endpoint_keys;
use super::{DELETED_FIELD, FLATTENED_OP_FIELD, RowReader};
use crate::event::Op;
use crate::input::json::object::{Leaf, Object};
use crate::input::json::paths::{Role, within_row};

impl RowReader {
    /// The paths of the row's fields to which neither a flag nor their own name gives a meaning.
    pub(super) fn find_unused_fields(&self, row: &Object, leaves: &[Leaf], op: Op) -> Vec<String> {
        let used = self.used_paths(row, leaves, op);
        let is_used = |path: &str| used.iter().any(|name| name.eq_ignore_ascii_case(path));
        leaves
            .iter()
            .filter(|leaf| !is_used(&leaf.path))
            .map(|leaf| leaf.path.to_string())
            .collect()
    }

    /// The paths that have a meaning in `row`. The row need not have all of them.
    fn used_paths<'a>(&'a self, row: &'a Object, leaves: &'a [Leaf], op: Op) -> Vec<&'a str> {
        let mut used = vec![DELETED_FIELD, FLATTENED_OP_FIELD];
        for condition in &self.filter {
            used.push(within_row(&condition.column));
        }

        for role in [Role::Source, Role::Target, Role::Time, Role::Op] {
            match self.paths.get(role) {
                Some(path) => used.push(within_row(path)),
                None => used.push(role.usual_key()),
            }
        }
        // A weight and a layer are read only if a flag asks for them. An event with an `op` may
        // then also hold them under their usual keys.
        for role in [Role::Weight, Role::Layer] {
            if let Some(path) = self.paths.get(role) {
                used.push(within_row(path));
                if row.has("op") {
                    used.push(role.usual_key());
                }
            }
        }

        // The remaining fields are recognised by their names.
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
