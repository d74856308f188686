//! Finds the source and the target in a row.

use std::borrow::Cow;

use super::RowReader;
use crate::event::Op;
use crate::input::Reject;
use crate::input::columns::roles;
use crate::input::error::{listed, quoted};
use crate::input::fields::{endpoint_columns_hint, set_names_two_nodes};
use crate::input::json::object::{Leaf, Object, Value};
use crate::input::json::paths::{Role, last_key, value_at};
use crate::kind::Shape;

/// The ids that a row names. For an op about one node, one of the two is empty.
pub struct Endpoints<'a> {
    pub source: Cow<'a, str>,
    pub target: Cow<'a, str>,
}

/// The positions of the source and the target among a row's leaves.
#[derive(Clone, Copy)]
pub struct EndpointLeaves {
    source: usize,
    target: usize,
}

impl EndpointLeaves {
    /// Finds the two paths whose names best mark them as endpoints, such as `from` and `to`.
    pub fn find(paths: &[String], shape: Shape) -> Option<Self> {
        let [source, target] = roles::endpoints(paths, shape, |_| true)?.columns;
        Some(Self { source, target })
    }
}

impl RowReader {
    /// Whether `--source-column` or `--target-column` was given.
    pub fn has_endpoint_flags(&self) -> bool {
        self.paths.source.is_some() || self.paths.target.is_some()
    }

    /// Whether the field `column` holds an edge's source or target. It does if it is called
    /// `source` or `target`, if the path in `--source-column` or `--target-column` ends in it, or
    /// if it had a usual name such as `from` or `to` in the last row that was read.
    pub fn is_endpoint(&self, column: &str) -> bool {
        let is_named_by_flag = |role| {
            let path = self.paths.get(role);
            path.is_some_and(|path| last_key(path).eq_ignore_ascii_case(column))
        };
        matches!(column, "source" | "target")
            || is_named_by_flag(Role::Source)
            || is_named_by_flag(Role::Target)
            || self
                .inferred_endpoint_paths()
                .is_some_and(|paths| paths.contains(&column))
    }

    /// Whether this reader found the source and the target of its last row in fields that `other`
    /// also takes for endpoints. This compares a Kafka record's key with the topic's values. It is
    /// true as well if either reader has inferred no endpoints to compare.
    pub fn has_same_endpoints_as(&self, other: &Self) -> bool {
        let Some(paths) = self.inferred_endpoint_paths() else {
            return true;
        };
        other.layout.endpoints.is_none() || paths.iter().all(|path| other.is_endpoint(path))
    }

    /// The JSON paths of the two fields whose names, such as `from` and `to`, marked them as the
    /// source and the target in the last row. Returns `None` if there were none, or if a flag names
    /// an endpoint.
    pub(super) fn inferred_endpoint_paths(&self) -> Option<[&str; 2]> {
        if self.has_endpoint_flags() {
            return None;
        }
        let EndpointLeaves { source, target } = self.layout.endpoints?;
        Some([&self.layout.paths[source], &self.layout.paths[target]])
    }

    /// Reads the node ids that `op` needs from `row`. `leaves` are the row's flattened fields.
    /// `self.layout` must already describe this row: it says which leaves are named like endpoints,
    /// as `from` and `to` are.
    ///
    /// An op about a pair needs both endpoints. An op about one node takes the source, or the
    /// target if there is no source, and leaves the other id empty. A strict reader, which reads
    /// events that are posted over HTTP, rejects such an op if it names both. Every reader rejects
    /// a `set` that does.
    pub(super) fn find_endpoints<'a>(
        &self,
        row: &Object<'a>,
        leaves: &[Leaf<'a>],
        op: Op,
    ) -> Result<Endpoints<'a>, Reject> {
        // Fields that are called `source` and `target` take precedence over other names.
        let inferred = if has_usual_endpoint_keys(row, op) || row.is_array {
            None
        } else {
            self.layout.endpoints
        };
        let inferred_source = inferred.map(|positions| leaves[positions.source].value);
        let inferred_target = inferred.map(|positions| leaves[positions.target].value);
        let source = self.endpoint_value(row, Role::Source, inferred_source);
        let target = self.endpoint_value(row, Role::Target, inferred_target);

        if !op.is_about_one_node() {
            return Ok(Endpoints {
                source: self.endpoint_id(row, Role::Source, source)?,
                target: self.endpoint_id(row, Role::Target, target)?,
            });
        }
        if source.is_none() && target.is_some() {
            return Ok(Endpoints {
                source: Cow::Borrowed(""),
                target: self.endpoint_id(row, Role::Target, target)?,
            });
        }
        let names_a_node = |value: Option<Value>| value.is_some_and(|value| value.raw != "\"\"");
        let names_two_nodes = names_a_node(source) && names_a_node(target);
        if names_two_nodes && op == Op::Set {
            return Err(set_names_two_nodes());
        }
        if names_two_nodes && self.is_strict {
            return Err(Reject::new(
                "hide, unhide and forget name one node, not two; the ops for a pair are dismiss, block and remove",
            ));
        }
        Ok(Endpoints {
            source: self.endpoint_id(row, Role::Source, source)?,
            target: Cow::Borrowed(""),
        })
    }

    /// The value of the source or the target, as `role` says, unless it is missing or null.
    ///
    /// The path in `--source-column` or `--target-column` decides where it is. Without that flag,
    /// it is `inferred`, the value of a field with a name such as `from`, or else the value under
    /// `source` or `target`.
    fn endpoint_value<'a>(
        &self,
        row: &Object<'a>,
        role: Role,
        inferred: Option<Value<'a>>,
    ) -> Option<Value<'a>> {
        if let Some(path) = self.paths.get(role) {
            return value_at(row, path);
        }
        match inferred {
            Some(value) => value.non_null(),
            None => row.at(role.usual_key()),
        }
    }

    /// Reads `value` as the node id of the source or the target, as `role` says. A missing value is
    /// an error, for whose message `row` is needed.
    fn endpoint_id<'a>(
        &self,
        row: &Object,
        role: Role,
        value: Option<Value<'a>>,
    ) -> Result<Cow<'a, str>, Reject> {
        match value {
            Some(value) => value.id(role.usual_key()),
            None => Err(self.missing_endpoint_error(row, role)),
        }
    }

    /// The error for a JSON row that lacks its source or its target, as `role` says. The message
    /// names the field that was looked for, and lists those that the row has, which `self.layout`
    /// has cached.
    fn missing_endpoint_error(&self, row: &Object, role: Role) -> Reject {
        let wanted = quoted(self.paths.get(role).unwrap_or(role.usual_key()));
        let present = &self.layout.paths[..];
        let cause = if row.is_array {
            "a JSON array, where an object was expected".to_owned()
        } else if present.is_empty() {
            format!("no {wanted}: the object is empty")
        } else {
            format!("no value for {wanted} among the fields {}", listed(present))
        };
        Reject::new(cause).hint(endpoint_columns_hint())
    }
}

/// Whether a row holds its endpoints directly under `source` and `target`, and not in a nested
/// object such as `source.id`. An op about one node needs only one of the two keys.
pub fn has_usual_endpoint_keys(row: &Object, op: Op) -> bool {
    let is_plain = |key| row.get(key).is_some_and(|value| !value.is_object());
    if op.is_about_one_node() {
        is_plain("source") || is_plain("target")
    } else {
        is_plain("source") && row.has("target")
    }
}
