//! Turns a file or a pipe into text.
//!
//! A [`Source`] decompresses and transcodes the bytes. [`Lines`] splits them into lines, which a [`Charset`] decodes.
//! Formats whose records do not follow lines read a [`Stream`] instead.

mod archive;
mod charset;
mod lines;
mod source;
mod stream;
mod workbook;

pub use charset::Charset;
pub use lines::{Line, Lines};
pub use source::{Source, Unpacking, Wait};
pub use stream::Stream;

/// Returns the trimmed lines of `start`, the text at an input's start, that are neither blank nor comments. Formats are
/// recognised by these lines.
pub fn significant_lines(start: &str) -> impl Iterator<Item = &str> {
    let is_comment = |line: &str| line.starts_with(['%', '#']) || line.starts_with("//");
    start
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(move |line| !line.is_empty() && !is_comment(line))
}
