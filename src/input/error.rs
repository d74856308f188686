//! Why a record was refused, and where.

use std::{fmt, io};

/// Why one record cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.cause)]
pub struct Reject(Box<Reason>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Reason {
    cause: String,
    hint: Option<&'static str>,
}

impl Reject {
    #[cold]
    pub(super) fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Reason {
            cause: cause.into(),
            hint: None,
        }))
    }

    pub(super) fn hint(mut self, hint: &'static str) -> Self {
        self.0.hint = Some(hint);
        self
    }

    /// The cause, and on a second line any hint.
    pub fn with_hint(&self) -> String {
        self.0
            .hint
            .map_or_else(|| self.to_string(), |hint| format!("{self}\nhint: {hint}"))
    }

    pub(super) fn in_column(mut self, column: &str) -> Self {
        self.0.cause =
            self.0
                .cause
                .replacen(" as a time", &format!(" as a time in column {column}"), 1);
        self
    }

    /// Makes this the reason why a whole input cannot be read.
    pub(super) fn at(self, location: Location) -> Error {
        Error {
            location: Some(location),
            ..self.into()
        }
    }
}

/// A position in an input, counted from 1 but for an index.
#[derive(Clone, Copy, Debug)]
pub(super) enum Location {
    Line(u64),
    Row(u64),
    Index(usize),
}

/// Why an input, or one row of it, cannot be read.
#[derive(Debug)]
pub struct Error {
    file: String,
    location: Option<Location>,
    reject: Reject,
    can_skip: bool,
}

impl Error {
    pub(super) fn bad_row(file: &str, location: Location, reject: Reject) -> Self {
        Self {
            can_skip: true,
            ..reject.at(location).in_file(file)
        }
    }

    pub(super) fn in_file(self, file: &str) -> Self {
        Self {
            file: file.to_owned(),
            ..self
        }
    }

    pub(super) fn into_reject(self) -> Reject {
        self.reject
    }

    /// The same fault, where skipping rows is no way out.
    pub fn fatal(self) -> Self {
        Self {
            can_skip: false,
            ..self
        }
    }
}

impl From<Reject> for Error {
    fn from(reject: Reject) -> Self {
        Self {
            file: String::new(),
            location: None,
            reject,
            can_skip: false,
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Reject::new("the compressed data is cut short").into(),
            _ => Reject::new(error.to_string()).into(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.location {
            Some(Location::Line(line)) => write!(f, "{}, line {line}: {}", self.file, self.reject)?,
            Some(Location::Row(row)) => write!(f, "{}, row {row}: {}", self.file, self.reject)?,
            Some(Location::Index(row)) => {
                write!(f, "{}, row {row} (from 0): {}", self.file, self.reject)?
            }
            None => write!(f, "{}: {}", self.file, self.reject)?,
        }
        match (self.reject.0.hint, self.can_skip) {
            (Some(hint), true) => write!(f, "\nhint: {hint}, or pass --skip-bad-rows"),
            (Some(hint), false) => write!(f, "\nhint: {hint}"),
            (None, true) => write!(
                f,
                "\nhint: pass --skip-bad-rows to read on without such rows"
            ),
            (None, false) => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

/// A piece of input, made short and safe enough for a message.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of some column names, for a message.
pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    let shown: Vec<_> = names
        .iter()
        .take(12)
        .map(|name| quoted(name.as_ref()))
        .collect();
    shown.join(", ")
        + if names.len() > shown.len() {
            ", …"
        } else {
            ""
        }
}
