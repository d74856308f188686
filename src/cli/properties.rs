//! Settings of the form `KEY=VALUE`. No message quotes one, since it may be a secret.

use std::path::Path;

use anyhow::Context;

use super::flags::UsageError;
use crate::flag_values::setting;

pub fn read(path: Option<&Path>) -> anyhow::Result<Vec<(String, String)>> {
    let Some(path) = path else {
        return Ok(Vec::new());
    };
    let text =
        std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(parse(text.lines(), |number| {
        format!("{}, line {number}", path.display())
    })?)
}

pub fn parse<'a>(
    lines: impl Iterator<Item = &'a str>,
    place: impl Fn(usize) -> String,
) -> Result<Vec<(String, String)>, UsageError> {
    let lines = lines
        .map(str::trim)
        .zip(1..)
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    lines
        .map(|(line, number)| {
            setting(line).map_err(|why| UsageError(format!("{}: {why}", place(number))))
        })
        .collect()
}
