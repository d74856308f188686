//! How an input is read, as a command reports it.

use std::fmt;

use serde::Serialize;

use super::kind_hint::KindEvidence;
use super::precedent::Precedent;

#[derive(Clone, Debug, Default, Serialize)]
pub struct ReadInfo {
    pub file: String,
    pub format: String,
    pub compression: Option<&'static str>,
    pub encoding: Option<&'static str>,
    pub header: Option<bool>,
    pub columns: ColumnRoles,
    pub time_format: Option<String>,
    /// Choices that a user might not expect.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub(super) evidence: KindEvidence,
    /// Names the flags for the kind of graph that the input shows, if they were not given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
    /// Signs that the reading is not what was meant, each with the flag that settles it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(super) precedent: Option<Precedent>,
}

/// The name or position of the column that holds each part of an event.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ColumnRoles {
    pub source: Option<String>,
    pub target: Option<String>,
    pub time: Option<String>,
    pub op: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layer: Option<String>,
}

impl ReadInfo {
    pub(super) fn of(format: impl Into<String>) -> Self {
        Self {
            format: format.into(),
            ..Self::default()
        }
    }

    /// The hint and the warnings, a line each.
    pub fn advice(&self) -> impl Iterator<Item = String> {
        let warnings = self
            .warnings
            .iter()
            .map(|warning| format!("warning: {warning}"));
        self.hint
            .iter()
            .map(|hint| format!("hint: {hint}"))
            .chain(warnings)
    }
}

impl ColumnRoles {
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let Self {
            source,
            target,
            time,
            op,
            weight,
            layer,
        } = self;
        let roles = ["source", "target", "time", "op", "weight", "layer"].into_iter();
        roles
            .zip([source, target, time, op, weight, layer])
            .filter_map(|(role, column)| Some((role, column.as_deref()?)))
    }
}

impl fmt::Display for ReadInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.file, self.format)?;
        let encoding = self.encoding.filter(|&name| name != "UTF-8");
        let header = self
            .header
            .map(|has_header| if has_header { "header" } else { "no header" });
        for detail in [self.compression, encoding, header].into_iter().flatten() {
            write!(f, ", {detail}")?;
        }
        for (index, (role, column)) in self.columns.named().enumerate() {
            write!(
                f,
                "{} {role} = {}",
                if index == 0 { ";" } else { "," },
                column.escape_debug()
            )?;
            if let ("time", Some(format)) = (role, &self.time_format) {
                write!(f, " ({format})")?;
            }
        }
        self.notes.iter().try_for_each(|note| write!(f, "; {note}"))
    }
}
