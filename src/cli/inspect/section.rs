//! A block of labelled lines in the text that `mirw inspect` prints.

use std::io::{self, Write};

/// The width, in characters, that labels are padded to so that the values line up.
const LABEL_WIDTH: usize = 16;

/// Lines that each have a label on the left and a value on the right.
#[derive(Default)]
pub struct Section {
    lines: Vec<Line>,
}

struct Line {
    label: &'static str,
    value: String,
}

impl Section {
    /// Appends a line.
    pub fn add(&mut self, label: &'static str, value: impl ToString) {
        let value = value.to_string();
        self.lines.push(Line { label, value });
    }

    /// Appends a line for a count, unless the count is 0.
    pub fn add_if_nonzero(&mut self, label: &'static str, count: u64) {
        if count > 0 {
            self.add(label, count);
        }
    }

    /// Writes the lines, with their values aligned.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        for Line { label, value } in &self.lines {
            writeln!(out, "{label:<LABEL_WIDTH$}{value}")?;
        }
        Ok(())
    }
}
