//! How an input is read, as a command reports it.

use std::fmt;

use serde::Serialize;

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
}

/// The name or position of the column that holds each part of an event.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ColumnRoles {
    pub source: Option<String>,
    pub target: Option<String>,
    pub time: Option<String>,
    pub op: Option<String>,
}

impl ReadInfo {
    pub(super) fn of(format: impl Into<String>) -> Self {
        Self { format: format.into(), ..Self::default() }
    }
}

impl ColumnRoles {
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let roles =
            [("source", &self.source), ("target", &self.target), ("time", &self.time), ("op", &self.op)];
        roles.into_iter().filter_map(|(role, column)| Some((role, column.as_deref()?)))
    }
}

impl fmt::Display for ReadInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.file, self.format)?;
        let encoding = self.encoding.filter(|&name| name != "UTF-8");
        let header = self.header.map(|has_header| if has_header { "header" } else { "no header" });
        for detail in [self.compression, encoding, header].into_iter().flatten() {
            write!(f, ", {detail}")?;
        }
        for (index, (role, column)) in self.columns.named().enumerate() {
            write!(f, "{} {role} = {}", if index == 0 { ";" } else { "," }, column.escape_debug())?;
            if let ("time", Some(format)) = (role, &self.time_format) {
                write!(f, " ({format})")?;
            }
        }
        self.notes.iter().try_for_each(|note| write!(f, "; {note}"))
    }
}
