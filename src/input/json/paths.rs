//! The paths, such as `user.id`, by which the column flags name fields of a JSON record.

use super::object::{Object, Value};
use crate::input::Options;

/// The part of an event that a field holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Source,
    Target,
    Time,
    Op,
    Weight,
    Layer,
}

impl Role {
    pub const ALL: [Self; 6] = [
        Self::Source,
        Self::Target,
        Self::Time,
        Self::Op,
        Self::Weight,
        Self::Layer,
    ];

    /// The key that holds this part in the events that `mirw` itself writes.
    pub fn usual_key(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Target => "target",
            Self::Time => "time",
            Self::Op => "op",
            Self::Weight => "weight",
            Self::Layer => "layer",
        }
    }
}

/// The path that a flag gives for each part of an event, without any leading `$.`.
///
/// A field is `None` if its flag was not given. The path `none` turns the time or the op off.
pub struct FlagPaths {
    pub source: Option<String>,
    pub target: Option<String>,
    pub time: Option<String>,
    pub op: Option<String>,
    pub weight: Option<String>,
    pub layer: Option<String>,
    /// Whether no flag gives a path. The fast path asks this for every field of every record.
    has_no_flags: bool,
}

impl FlagPaths {
    /// Collects the JSON paths that column flags such as `--source-column` give, without JSONPath's
    /// leading `$.`.
    pub fn new(options: &Options) -> Self {
        let columns = options.columns();
        let without_root = |path: &str| path.trim_start_matches("$.").to_owned();
        Self {
            source: columns.source.map(without_root),
            target: columns.target.map(without_root),
            time: columns.time.map(without_root),
            op: columns.op.map(without_root),
            weight: columns.weight.map(without_root),
            layer: columns.layer.map(without_root),
            has_no_flags: columns.given().next().is_none(),
        }
    }

    /// The JSON path, such as `user.id`, that the user's column flag gives for this part of an
    /// event. Returns `None` if that flag was not given.
    #[inline]
    pub fn get(&self, role: Role) -> Option<&str> {
        let path = match role {
            Role::Source => &self.source,
            Role::Target => &self.target,
            Role::Time => &self.time,
            Role::Op => &self.op,
            Role::Weight => &self.weight,
            Role::Layer => &self.layer,
        };
        path.as_deref()
    }

    /// The part of an event that the top-level JSON field `key` holds, going by exact names only.
    ///
    /// A column flag that names the key, such as `--source-column`, decides. Otherwise `source`,
    /// `target`, `time` and `op` have their usual meaning, unless a flag gives that part to another
    /// field.
    #[inline]
    pub fn role_of(&self, key: &str) -> Option<Role> {
        let usual_role = match key {
            "source" => Some(Role::Source),
            "target" => Some(Role::Target),
            "time" => Some(Role::Time),
            "op" => Some(Role::Op),
            _ => None,
        };
        if self.has_no_flags {
            return usual_role;
        }
        for role in Role::ALL {
            // A flag's `none` turns its part off, and does not name a field.
            if self.get(role) == Some(key) && key != "none" {
                return Some(role);
            }
        }
        usual_role.filter(|&role| self.get(role).is_none())
    }
}

/// The value at a flag's `path`, which is tried as it is and then without the prefix of Debezium's
/// envelope. A null value gives `None`.
pub fn value_at<'a>(row: &Object<'a>, path: &str) -> Option<Value<'a>> {
    row.at(path).or_else(|| row.at(within_row(path)))
}

/// Strips the prefix of Debezium's envelope from a path, so that `$.payload.after.id` becomes `id`.
/// A user may write a path into a change event's row with or without that prefix.
pub fn within_row(mut path: &str) -> &str {
    for prefix in ["$.", "payload.", "after."] {
        path = path.strip_prefix(prefix).unwrap_or(path);
    }
    path
}

/// The last key of a path: `id` for `user.id`.
pub fn last_key(path: &str) -> &str {
    path.rsplit('.').next().unwrap_or(path)
}
