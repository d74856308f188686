//! How an input is read, as a command reports it.

use std::fmt;

use serde::Serialize;

use super::kind_hint::KindEvidence;
use super::precedent::Precedent;

/// What was detected about an input, and any advice on how to read it. It displays as one line, without the advice.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ReadInfo {
    pub file: String,
    pub format: String,
    pub compression: Option<&'static str>,
    pub encoding: Option<&'static str>,
    /// Whether the first row names the columns, for a format that can go either way.
    pub header: Option<bool>,
    pub columns: ColumnRoles,
    pub time_format: Option<String>,
    /// Choices that a user might not expect.
    pub notes: Vec<String>,
    /// What the input shows about its kind of graph. `hint` is made from this.
    #[serde(skip)]
    pub(super) evidence: KindEvidence,
    /// A line that names the flags for the kind of graph that the input shows, if they were not given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hint: Option<String>,
    /// Signs that the reading is not what was meant, each with the flag that settles it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// A warning if the rows are not in order of time, and their order changes the graph.
    ///
    /// It stands apart from `warnings`, so that a command that sorts the events itself can drop it.
    #[serde(skip)]
    pub disorder: Option<String>,
    /// The layout that later parts of the same log should follow.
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
    /// Describes an input of which only the format's name is known so far.
    pub(super) fn of(format: impl Into<String>) -> Self {
        Self {
            format: format.into(),
            ..Self::default()
        }
    }

    /// The lines to print for the user about how the input was read: any hint at a flag such as `--directed`, and then
    /// the warnings.
    pub fn advice(&self) -> impl Iterator<Item = String> {
        let mut lines = Vec::new();
        if let Some(hint) = &self.hint {
            lines.push(format!("hint: {hint}"));
        }
        for warning in self.warnings.iter().chain(&self.disorder) {
            lines.push(format!("warning: {warning}"));
        }
        lines.into_iter()
    }
}

impl ColumnRoles {
    /// Lists each part of an event for which the input has a column, as in `("source", "user_id")`.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let roles = [
            ("source", &self.source),
            ("target", &self.target),
            ("time", &self.time),
            ("op", &self.op),
            ("weight", &self.weight),
            ("layer", &self.layer),
        ];
        roles.into_iter().filter_map(|(role, column)| {
            let column = column.as_deref()?;
            Some((role, column))
        })
    }
}

impl fmt::Display for ReadInfo {
    /// Writes one line on how an input is read: the file and its format, which column holds each part of an event, and
    /// any notes. An example is `edges.csv: CSV, gzip, header; source = from, target = to`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.file, self.format)?;
        if let Some(compression) = self.compression {
            write!(f, ", {compression}")?;
        }
        if let Some(encoding) = self.encoding
            && encoding != "UTF-8"
        {
            write!(f, ", {encoding}")?;
        }
        match self.header {
            Some(true) => f.write_str(", header")?,
            Some(false) => f.write_str(", no header")?,
            None => {}
        }
        for (index, (role, column)) in self.columns.named().enumerate() {
            let separator = if index == 0 { ";" } else { "," };
            write!(f, "{separator} {role} = {}", column.escape_debug())?;
            if role == "time"
                && let Some(format) = &self.time_format
            {
                write!(f, " ({format})")?;
            }
        }
        for note in &self.notes {
            write!(f, "; {note}")?;
        }
        Ok(())
    }
}
