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

pub struct EventBody {
    /// How many events the body holds.
    pub count: usize,
    /// The events that `--where` keeps.
    pub events: Vec<PostedEvent>,
    pub warnings: Vec<String>,
}

impl EventBody {
    /// Reads a JSON array of events, or JSON Lines. If `is_strict`, an unknown field is an error.
    pub fn decode(body: &[u8], options: &Options, is_strict: bool) -> Result<Self, ApiError> {
        let mut decoded = Self {
            count: 0,
            events: Vec::new(),
            warnings: Vec::new(),
        };
        let mut decoder = Decoder::strict(options);
        let mut records = Vec::new();
        let mut unknown = UnknownNames::default();
        for value in json_values(body)? {
            decoded.count += 1;
            let position = decoded.count;
            let json = value
                .map_err(|error| bad_event(position, format_args!("invalid JSON: {error}")))?
                .get();
            if !json.starts_with('{') || json.len() > MAX_EVENT_BYTES {
                let cause =
                    format_args!("an event is a JSON object of at most {MAX_EVENT_BYTES} bytes");
                return Err(bad_event(position, cause));
            }
            decoder
                .decode(json.as_bytes(), &mut records)
                .map_err(|reject| bad_event(position, reject))?;
            match (records.pop(), records.pop()) {
                (Some(Record::Event(event)), None) => decoded.events.push(PostedEvent {
                    event,
                    json: json.into(),
                }),
                (Some(Record::Unmatched { .. }), None) => {}
                _ => return Err(bad_event(position, "it is not one plain event")),
            }
            for field in decoder
                .take_unused_fields()
                .iter()
                .filter_map(|field| unknown.note(field))
            {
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

fn json_values(body: &[u8]) -> Result<JsonValues<'_>, ApiError> {
    let body = body
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(body)
        .trim_ascii();
    match body.first() {
        None => Err(ApiError::bad_request(
            "the body is empty; send a JSON array of events, or JSON Lines",
        )),
        Some(b'[') => {
            let values: Vec<&RawValue> = serde_json::from_slice(body)
                .map_err(|error| ApiError::bad_request(format!("invalid JSON: {error}")))?;
            Ok(Box::new(values.into_iter().map(Ok)))
        }
        Some(_) => Ok(Box::new(
            serde_json::Deserializer::from_slice(body).into_iter(),
        )),
    }
}

fn bad_event(position: usize, cause: impl Display) -> ApiError {
    let failure = Failure {
        error: format!("event {position}: {cause}"),
        position: Some(position),
    };
    ApiError(StatusCode::BAD_REQUEST, failure)
}
