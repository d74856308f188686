//! Says where an expression is wrong, and why.

use std::fmt;

/// How many characters are shown on each side of the place of an error.
const SHOWN_CHARACTERS: usize = 60;

/// A mistake in an expression, as the parser finds it.
pub struct Fault {
    /// Where the mistake begins, in bytes from the start of the expression.
    pub offset: usize,
    pub cause: String,
}

impl Fault {
    pub fn new(offset: usize, cause: impl Into<String>) -> Self {
        Self {
            offset,
            cause: cause.into(),
        }
    }
}

/// The reason why a text is not a [`Rule`](crate::Rule). Its message shows the place:
///
/// ```text
/// column 12: `=` is not an operator; write `==` to compare
///   target.age = 18
///              ^
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    column: usize,
    cause: String,
    /// The part of the expression around the mistake, on one line.
    excerpt: String,
    /// How many characters of `excerpt` come before the mistake.
    indent: usize,
}

impl SyntaxError {
    pub(super) fn new(text: &str, fault: Fault) -> Self {
        let before = text[..text.floor_char_boundary(fault.offset)]
            .chars()
            .count();
        let indent = before.min(SHOWN_CHARACTERS);
        let shown = text
            .chars()
            .skip(before - indent)
            .take(indent + SHOWN_CHARACTERS);
        // A line break or a tab would move the text away from the caret.
        let printable = |character: char| {
            if character.is_control() {
                ' '
            } else {
                character
            }
        };
        Self {
            column: before + 1,
            cause: fault.cause,
            excerpt: shown.map(printable).collect(),
            indent,
        }
    }

    /// Returns where the mistake begins, in characters, counted from 1.
    pub fn column(&self) -> usize {
        self.column
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "column {}: {}", self.column, self.cause)?;
        writeln!(f, "  {}", self.excerpt)?;
        write!(f, "  {}^", " ".repeat(self.indent))
    }
}

impl std::error::Error for SyntaxError {}
