//! Parsers for the values of flags, whose errors say what is expected.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

/// Parses a number that must lie in `range`.
pub fn within<T>(range: RangeInclusive<T>) -> impl Fn(&str) -> Result<T, String> + Clone
where
    T: std::str::FromStr + PartialOrd + fmt::Display + Clone,
{
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| {
            format!(
                "expected a number from {} to {}",
                range.start(),
                range.end()
            )
        })
    }
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let duration = humantime::parse_duration(text)
        .ok()
        .filter(|duration| duration.as_micros() > 0);
    duration.ok_or("expected a length of time above 0, such as 500ms, 30s, 5m, 12h or 90d")
}

pub fn share(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|share| 0.0 < *share && *share < 1.0)
        .ok_or("expected a share above 0 and below 1, such as 0.2")
}

/// Kafka's own rule for a topic's name.
pub fn topic(name: &str) -> Result<String, &'static str> {
    let is_legal = |character: char| character.is_ascii_alphanumeric() || "._-".contains(character);
    let is_valid = (1..250).contains(&name.len()) && name.chars().all(is_legal);
    if is_valid {
        Ok(name.to_owned())
    } else {
        Err("a topic's name has 1 to 249 letters, digits, dots, underscores or hyphens")
    }
}

pub fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}
