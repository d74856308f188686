//! Reading the body of `POST /v1/events`.

use std::fmt::Display;

use axum::http::StatusCode;
use serde_json::value::RawValue;

use super::ignored::UnknownNames;
use super::{ApiError, Failure};
use crate::input::{Decoder, Options};
use crate::record::Record;
use crate::service::writes::PostedEvent;

/// The most bytes that one event may have. A broker with its default settings takes a record of this size.
const MAX_EVENT_BYTES: usize = 64 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// The decoded body of a request.
#[derive(Default)]
pub struct EventBody {
    /// How many events the body holds, including those that `--where` drops.
    pub count: usize,
    /// The events that `--where` keeps.
    pub events: Vec<PostedEvent>,
    /// A warning for each unknown field that was ignored.
    pub warnings: Vec<String>,
}

impl EventBody {
    /// Decodes a JSON array of events, or JSON Lines. One bad event fails the whole body.
    ///
    /// An unknown field gives a warning, or an error if `is_strict`.
    pub fn decode(body: &[u8], options: &Options, is_strict: bool) -> Result<Self, ApiError> {
        let mut decoded = Self::default();
        let mut decoder = Decoder::strict(options);
        let mut records = Vec::new();
        let mut unknown_fields = UnknownNames::default();
        for value in json_values(body)? {
            decoded.count += 1;
            let position = decoded.count;
            let json = event_json(value, position)?;
            decoder
                .decode(json.as_bytes(), &mut records)
                .map_err(|reason| bad_event(position, reason))?;
            // The decoder serves every kind of input, so it can also yield several records, or ones that only a change
            // feed has. A posted value must be exactly one event.
            match records.pop() {
                Some(Record::Event(event)) if records.is_empty() => {
                    // The JSON is kept so that it can be sent on to the input topic.
                    let json = json.into();
                    decoded.events.push(PostedEvent { event, json });
                }
                // The event fails `--where`, so it is accepted but not stored.
                Some(Record::Unmatched { .. }) if records.is_empty() => {}
                _ => return Err(bad_event(position, "it is not one plain event")),
            }

            for field in &decoder.take_unused_fields() {
                // `note` returns `None` for a repeated name, and once the reply lists enough names.
                let Some(field) = unknown_fields.note(field) else {
                    continue;
                };
                if is_strict {
                    return Err(bad_event(
                        position,
                        format_args!("the field {field} is unknown"),
                    ));
                }
                decoded.warnings.push(format!(
                    "event {position}: the field {field} is unknown, and was ignored"
                ));
            }
        }
        Ok(decoded)
    }
}

type JsonValues<'a> = Box<dyn Iterator<Item = serde_json::Result<&'a RawValue>> + 'a>;

/// Splits a body into its JSON values: the items of an array if it begins with `[`, and otherwise one value after
/// another.
fn json_values(body: &[u8]) -> Result<JsonValues<'_>, ApiError> {
    let body = body
        .strip_prefix(BYTE_ORDER_MARK)
        .unwrap_or(body)
        .trim_ascii();
    if body.is_empty() {
        return Err(ApiError::bad_request(
            "the body is empty; send a JSON array of events, or JSON Lines",
        ));
    }
    if body.starts_with(b"[") {
        let values: Vec<&RawValue> = serde_json::from_slice(body)
            .map_err(|error| ApiError::bad_request(format!("invalid JSON: {error}")))?;
        return Ok(Box::new(values.into_iter().map(Ok)));
    }
    let values = serde_json::Deserializer::from_slice(body).into_iter();
    Ok(Box::new(values))
}

/// Returns the text of the event at `position`. Fails unless it is a JSON object of at most [`MAX_EVENT_BYTES`].
fn event_json(value: serde_json::Result<&RawValue>, position: usize) -> Result<&str, ApiError> {
    let json = match value {
        Ok(value) => value.get(),
        Err(error) => return Err(bad_event(position, format_args!("invalid JSON: {error}"))),
    };
    if !json.starts_with('{') || json.len() > MAX_EVENT_BYTES {
        let cause = format_args!("an event is a JSON object of at most {MAX_EVENT_BYTES} bytes");
        return Err(bad_event(position, cause));
    }
    Ok(json)
}

/// Makes the 400 reply that blames the event at `position`, which is counted from 1.
fn bad_event(position: usize, cause: impl Display) -> ApiError {
    ApiError {
        status: StatusCode::BAD_REQUEST,
        body: Failure {
            error: format!("event {position}: {cause}"),
            position: Some(position),
        },
    }
}
