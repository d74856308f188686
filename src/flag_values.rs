//! Parsers for the values of flags and of Python's keywords. Their errors say what is expected.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use encoding_rs::Encoding;

/// Returns a parser of numbers that must lie in `range`.
pub fn within<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T, String> + Clone
where
    T: std::str::FromStr + PartialOrd + fmt::Display + Clone,
{
    move |text| match text.parse() {
        Ok(number) if range.contains(&number) => Ok(number),
        _ => Err(format!(
            "expected a number from {} to {}",
            range.start(),
            range.end()
        )),
    }
}

/// Parses a length of time with a unit, such as `90d`. It must be at least a microsecond.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    match humantime::parse_duration(text) {
        Ok(duration) if duration.as_micros() > 0 => Ok(duration),
        _ => Err("expected a length of time above 0, such as 500ms, 30s, 5m, 12h or 90d"),
    }
}

/// Parses a fraction that is strictly between 0 and 1.
pub fn share(text: &str) -> Result<f64, &'static str> {
    match text.parse() {
        Ok(share) if 0.0 < share && share < 1.0 => Ok(share),
        _ => Err("expected a share above 0 and below 1, such as 0.2"),
    }
}

/// Parses any of the usual spellings of true and false, whatever their case.
pub fn yes_or_no(text: &str) -> Result<bool, &'static str> {
    match text.to_lowercase().as_str() {
        "y" | "yes" | "t" | "true" | "on" | "1" => Ok(true),
        "n" | "no" | "f" | "false" | "off" | "0" => Ok(false),
        _ => Err("value was not a boolean"),
    }
}

/// Finds the text encoding that has this label.
pub fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as utf-8, utf-16le, windows-1252, shift_jis or gbk")
}

/// Accepts a name that follows Kafka's own rule for the names of topics.
pub fn topic(name: &str) -> Result<String, &'static str> {
    let is_legal = |character: char| character.is_ascii_alphanumeric() || "._-".contains(character);
    let is_valid = (1..250).contains(&name.len()) && name.chars().all(is_legal);
    if is_valid {
        Ok(name.to_owned())
    } else {
        Err("a topic's name has 1 to 249 letters, digits, dots, underscores or hyphens")
    }
}

/// Splits `KEY=VALUE` at its first `=`, and trims the key and the value.
pub fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}
