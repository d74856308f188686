//! Tells a JSON document from JSON Lines, and finds out what surrounds the document's records.

use serde::de::IgnoredAny;

use super::Json;
use super::object::Object;
use super::splitter::first_records;
use super::wrapper::{EDGE_KEYS, EXPORT_KEYS, NODES_KEY, Wrapper};
use crate::input::Options;

/// Decides from `start`, an input's first bytes, whether the input is one JSON document, and what
/// surrounds its records: an outer object such as `{"edges": [...]}`, or none (`Bare`).
///
/// Returns `None` if the input is not a JSON document, which includes JSON Lines.
pub fn detect_wrapper(start: &[u8], options: &Options) -> Option<Wrapper> {
    let text = String::from_utf8_lossy(start);
    let text = text.trim_ascii();
    if text.starts_with('{') {
        detect_from_object(text, options)
    } else if text.starts_with('[') && (is_empty_array(text) || is_array_of_records(start)) {
        Some(Wrapper::Bare)
    } else {
        None
    }
}

/// Decides what an input is whose first bytes, `text`, open a JSON object.
///
/// That object wraps the records, as `{"edges": [...]}` does, if nothing follows it in `text`, it
/// is not a valid event itself, and it has an array under a known key. Otherwise, a complete object
/// that spans several lines is the first of a series of indented records (`Bare`). Anything else,
/// such as JSON Lines, gives `None`.
fn detect_from_object(text: &str, options: &Options) -> Option<Wrapper> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    let object = match values.next()? {
        Ok(_) => &text[..values.byte_offset()],
        // The object goes on beyond the input's start.
        Err(error) if error.is_eof() => text,
        Err(_) => return None,
    };

    let is_record = Json::new(options).read(object, &mut Vec::new()).is_ok();
    if object.len() == text.len() && !is_record {
        let has_any = |keys: &[&str]| keys.iter().any(|key| has_array_under(object, key));
        let has_graph_key = has_any(EDGE_KEYS) || has_array_under(object, NODES_KEY);
        // A key such as `links` may also be an attribute of an exported `set` event.
        if has_graph_key && !exports_a_set(object, options) {
            return Some(Wrapper::Graph);
        }
        if has_any(EXPORT_KEYS) {
            return Some(Wrapper::Export);
        }
    }

    let is_complete = values.byte_offset() > 0;
    let first_line = text.lines().next()?;
    if is_complete && object.len() > first_line.len() {
        Some(Wrapper::Bare)
    } else {
        None
    }
}

/// Whether the JSON object that opens in `text` is an export with a `set` event among its first
/// records.
fn exports_a_set(text: &str, options: &Options) -> bool {
    let json = Json::new(options);
    let records = first_records(text.as_bytes(), Wrapper::Export);
    records.iter().any(|record| json.is_set(record))
}

/// Whether `text` is `[]`, apart from white space.
fn is_empty_array(text: &str) -> bool {
    let bytes = text.split_ascii_whitespace().flat_map(str::bytes);
    bytes.eq(*b"[]")
}

/// Whether the JSON array that opens in `start`, an input's first bytes, has a record as its first
/// item: an object, or an array that starts with two strings or numbers.
fn is_array_of_records(start: &[u8]) -> bool {
    let items = first_records(start, Wrapper::Bare);
    let Some(first) = items.first() else {
        return false;
    };
    let Ok(Some(record)) = Object::parse(first) else {
        return false;
    };
    // `Object::parse` takes arrays too, and gives their items as members.
    if !record.is_array {
        return true;
    }
    match &record.members[..] {
        [source, target, ..] => source.value.text().is_some() && target.value.text().is_some(),
        _ => false,
    }
}

/// Whether `"key": [` occurs anywhere in `json`. The text is searched instead of parsed, because it
/// may be only the start of a document.
fn has_array_under(json: &str, key: &str) -> bool {
    let quoted_key = format!("\"{key}\"");
    json.split(&quoted_key).skip(1).any(|after_key| {
        let value = after_key.trim_ascii_start().strip_prefix(':');
        value.is_some_and(|value| value.trim_ascii_start().starts_with('['))
    })
}
