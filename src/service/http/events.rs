//! `POST /v1/events`.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use serde_json::value::RawValue;

use utoipa::ToSchema;
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, OneOfBuilder, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{ApiError, App, Failure, Reply, body};
use crate::input::{Decoder, Options};
use crate::kind::GraphKind;
use crate::record::Record;
use crate::service::metrics;
use crate::service::queries::wait_for;
use crate::service::status::Status;
use crate::service::writes::{PostedEvent, WRITE_TIMEOUT};

/// Requests that may wait at once, and for how long. More refuses fewer in a burst, and holds more bodies in memory.
const MAX_WRITES: usize = 256;

/// Any broker takes a record of this size.
const MAX_EVENT_BYTES: usize = 64 << 10;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(post_events))
}

#[derive(Serialize, ToSchema)]
struct Accepted {
    accepted: usize,
}

/// The body, for the document alone. It is read by the rules of every other input, which take more spellings.
pub fn schema(kind: &GraphKind) -> RefOr<Schema> {
    let of = |json_type: Type| ObjectBuilder::new().schema_type(json_type);
    let id = || OneOfBuilder::new().item(of(Type::String).min_length(Some(1))).item(of(Type::Integer));
    let ops = ["add", "remove", "block", "unblock", "hide", "unhide", "dismiss", "undismiss", "forget"];
    let op = OneOfBuilder::new().item(of(Type::String).enum_values(Some(ops))).item(of(Type::Null));
    let time = OneOfBuilder::new().item(of(Type::String)).item(of(Type::Number)).item(of(Type::Null));
    let mut event = ObjectBuilder::new()
        .description(Some("`hide`, `unhide` and `forget` name one node, and every other op two."))
        .property("source", id())
        .property("target", id())
        .property("op", op.default(Some("add".into())))
        .property("time", time.description(Some("RFC 3339 or a Unix time; by default, now.")));
    let mut example = serde_json::json!({"source": "ana", "target": "bo"});
    if kind.is_weighted {
        event = event.property("weight", of(Type::Number).description(Some("An add needs one above 0.")));
        example["weight"] = 1.into();
    }
    if let Some(layering) = &kind.layering {
        event = event.property("layer", of(Type::String).description(Some("An add or a remove needs one.")));
        example["layer"] = layering.predicted.as_str().into();
    }
    ArrayBuilder::new().items(event.examples([example])).into()
}

/// Take events
///
/// The answer comes once they would survive a crash, and any later query sees them. The body may also be JSON Lines.
#[utoipa::path(post, path = "/v1/events", request_body = ref("#/components/schemas/Events"), responses(
    (status = 200, description = "All are stored and applied", body = Accepted),
    (status = 400, description = "One event is bad, and none is stored", body = Failure),
    (status = "4XX", description = "No permission, a body over 2 MiB, or 256 requests waiting. None is stored", body = Failure),
    (status = 503, description = "They may or may not be stored", body = Failure),
))]
async fn post_events(State(app): State<App>, body: Body) -> Reply<Accepted> {
    let _place = Place::take(&app.status)?;
    let (accepted, events) = decode(&body::read(body).await?, &app.options)?;
    let unmatched = accepted - events.len();
    if !events.is_empty() {
        let stored = store(&app, events).await;
        stored.map_err(|error| ApiError::new(StatusCode::SERVICE_UNAVAILABLE, error))?;
    }
    metrics::count_events("ignored", unmatched as u64);
    Ok(Json(Accepted { accepted }))
}

async fn store(app: &App, events: Vec<PostedEvent>) -> Result<(), String> {
    let ends = app.writes.store(events).await?;
    let is_applied = || {
        let applied = &app.status.health().applied;
        ends.iter().enumerate().all(|(partition, &end)| applied.get(partition).map_or(0, |it| it.next) >= end)
    };
    let applied = tokio::time::timeout(WRITE_TIMEOUT, wait_for(|| is_applied().then_some(()))).await;
    applied.map_err(|_| "the events are stored, but this replica has not applied them yet".to_owned())
}

/// How many events a body holds, and those of them that `--where` keeps.
fn decode(body: &[u8], options: &Options) -> Result<(usize, Vec<PostedEvent>), ApiError> {
    let (mut decoder, mut events, mut records, mut count) =
        (Decoder::strict(options), Vec::new(), Vec::new(), 0);
    let at = |position: usize, cause: &dyn std::fmt::Display| {
        ApiError(
            StatusCode::BAD_REQUEST,
            Failure { error: format!("event {position}: {cause}"), position: Some(position) },
        )
    };
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii();
    let values: Box<dyn Iterator<Item = serde_json::Result<&RawValue>>> = match body.first() {
        None => {
            return Err(ApiError::bad_request(
                "the body is empty; send a JSON array of events, or JSON Lines",
            ));
        }
        Some(b'[') => {
            let invalid = |error| ApiError::bad_request(format!("invalid JSON: {error}"));
            Box::new(serde_json::from_slice::<Vec<_>>(body).map_err(invalid)?.into_iter().map(Ok))
        }
        Some(_) => Box::new(serde_json::Deserializer::from_slice(body).into_iter()),
    };
    for value in values {
        count += 1;
        let json = value.map_err(|error| at(count, &format_args!("invalid JSON: {error}")))?.get();
        if !json.starts_with('{') || json.len() > MAX_EVENT_BYTES {
            return Err(at(
                count,
                &format_args!("an event is a JSON object of at most {MAX_EVENT_BYTES} bytes"),
            ));
        }
        decoder.decode(json.as_bytes(), &mut records).map_err(|reject| at(count, &reject))?;
        match (records.pop(), records.pop()) {
            (Some(Record::Event(event)), None) => events.push(PostedEvent { event, json: json.into() }),
            (Some(Record::Unmatched { .. }), None) => {}
            _ => return Err(at(count, &"it is not one plain event")),
        }
    }
    Ok((count, events))
}

/// One of the [`MAX_WRITES`] places, until it is dropped.
struct Place(Arc<Status>);

impl Place {
    fn take(status: &Arc<Status>) -> Result<Self, ApiError> {
        let mut health = status.health();
        if health.waiting_writes == MAX_WRITES {
            return Err(ApiError::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("{MAX_WRITES} writes are waiting already"),
            ));
        }
        health.waiting_writes += 1;
        Ok(Self(Arc::clone(status)))
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.health().waiting_writes -= 1;
    }
}
