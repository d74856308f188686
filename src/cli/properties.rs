//! Settings of the form `KEY=VALUE`. No message quotes a setting, since a setting may be a secret.

use std::path::Path;

use anyhow::Context;

use super::flags::UsageError;
use crate::flag_values::setting;

/// Reads the keys and values in a file that has one setting on each line. Without a path there are none.
pub fn read(path: Option<&Path>) -> anyhow::Result<Vec<(String, String)>> {
    let Some(path) = path else {
        return Ok(Vec::new());
    };
    let text =
        std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    let describe_line = |number| format!("{}, line {number}", path.display());
    Ok(parse(text.lines(), describe_line)?)
}

/// Splits each line into a key and a value. Empty lines, and comments that begin with `#`, are skipped.
///
/// An error names the bad line with `describe_line`, which is given the line's number, counted from 1.
pub fn parse<'a>(
    lines: impl Iterator<Item = &'a str>,
    describe_line: impl Fn(usize) -> String,
) -> Result<Vec<(String, String)>, UsageError> {
    let mut settings = Vec::new();
    for (index, line) in lines.enumerate() {
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        match setting(line) {
            Ok(key_and_value) => settings.push(key_and_value),
            Err(reason) => {
                return Err(UsageError(format!(
                    "{}: {reason}",
                    describe_line(index + 1)
                )));
            }
        }
    }
    Ok(settings)
}
