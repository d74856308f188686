//! Why a record was refused, and where.

use std::borrow::Cow;
use std::{fmt, io};

use crate::front_end::SKIP_BAD_ROWS;

/// The most characters of the input that a message quotes.
const MAX_QUOTED_CHARS: usize = 60;

/// The most column names that a message lists.
const MAX_LISTED_NAMES: usize = 12;

/// Why one record cannot be read. The reason is boxed, so that a `Result` for each row stays small.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.cause)]
pub struct Reject(Box<Reason>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Reason {
    cause: String,
    hint: Option<Cow<'static, str>>,
}

impl Reject {
    #[cold]
    pub(super) fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Reason {
            cause: cause.into(),
            hint: None,
        }))
    }

    /// Adds advice on what the user can do about the fault.
    pub(super) fn hint(mut self, hint: impl Into<Cow<'static, str>>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// The cause, and on a second line any hint.
    pub fn with_hint(&self) -> String {
        match &self.0.hint {
            Some(hint) => format!("{self}\nhint: {hint}"),
            None => self.to_string(),
        }
    }

    /// Names the column in a cause that says that a cell cannot be read "as a time". Any other cause stays as it is.
    pub(super) fn in_column(mut self, column: &str) -> Self {
        let with_column = format!(" as a time in column {column}");
        self.0.cause = self.0.cause.replacen(" as a time", &with_column, 1);
        self
    }

    /// Turns this into an error at `location` that makes the whole input unreadable.
    pub(super) fn at(self, location: Location) -> Error {
        Error {
            location: Some(location),
            ..self.into()
        }
    }
}

/// A position in an input.
#[derive(Clone, Copy, Debug)]
pub(super) enum Location {
    /// A line of text, counted from 1.
    Line(u64),
    /// A row of a file that has no lines, counted from 1.
    Row(u64),
    /// A row of a table in memory, counted from 0.
    Index(usize),
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Row(row) => write!(f, "row {row}"),
            Self::Index(index) => write!(f, "row {index} (from 0)"),
        }
    }
}

/// Why an input, or one row of it, cannot be read.
#[derive(Debug)]
pub struct Error {
    file: String,
    location: Option<Location>,
    reject: Reject,
    /// Whether `--skip-bad-rows` would get past the fault, so that the hint should offer that flag.
    can_skip: bool,
}

impl Error {
    /// The error for one unreadable row of `file`. Its message will suggest `--skip-bad-rows`, which gets past it.
    pub(super) fn bad_row(file: &str, location: Location, reject: Reject) -> Self {
        Self {
            can_skip: true,
            ..reject.at(location).in_file(file)
        }
    }

    /// Names the input in which the fault lies.
    pub(super) fn in_file(self, file: &str) -> Self {
        Self {
            file: file.to_owned(),
            ..self
        }
    }

    pub(super) fn into_reject(self) -> Reject {
        self.reject
    }

    /// Marks the fault as one that skipping rows cannot get past, so that its hint does not offer `--skip-bad-rows`.
    pub fn fatal(self) -> Self {
        Self {
            can_skip: false,
            ..self
        }
    }
}

impl From<Reject> for Error {
    /// Makes an error about the whole input. The file's name is filled in later, by `in_file`.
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
        // An unexpected end is how a decompressor reports a truncated file.
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Reject::new("the compressed data is cut short").into(),
            _ => Reject::new(error.to_string()).into(),
        }
    }
}

impl fmt::Display for Error {
    /// Writes the file, the position and the cause, and then any hint on a second line. If only one row is at fault
    /// (`can_skip`), the hint also offers `--skip-bad-rows`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.location {
            Some(location) => write!(f, "{}, {location}: {}", self.file, self.reject)?,
            None => write!(f, "{}: {}", self.file, self.reject)?,
        }
        match (&self.reject.0.hint, self.can_skip) {
            (Some(hint), true) => write!(f, "\nhint: {hint}, or pass {SKIP_BAD_ROWS}"),
            (Some(hint), false) => write!(f, "\nhint: {hint}"),
            (None, true) => write!(
                f,
                "\nhint: pass {SKIP_BAD_ROWS} to read on without such rows"
            ),
            (None, false) => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

/// Quotes a piece of input for a message. Control characters are escaped, and a long text is cut short.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Lists column names for a message, each in quotes. A long list is cut short.
pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    let shown: Vec<String> = names
        .iter()
        .take(MAX_LISTED_NAMES)
        .map(|name| quoted(name.as_ref()))
        .collect();
    let mut text = shown.join(", ");
    if names.len() > MAX_LISTED_NAMES {
        text.push_str(", …");
    }
    text
}
