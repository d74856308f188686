//! `POST /v1/events`.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, OneOfBuilder, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::event_body::EventBody;
use super::ignored::ReplyWarnings;
use super::{ApiError, App, Failure, WarnedReply, body};
use crate::event::{Op, Time};
use crate::kind::GraphKind;
use crate::service::metrics;
use crate::service::queries::RETRY;
use crate::service::status::Status;
use crate::service::writes::{PostedEvent, WRITE_TIMEOUT};

/// How many requests may wait at once. More refuses fewer in a burst, but holds more bodies in memory.
const MAX_WRITES: usize = 256;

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
    let id = || {
        OneOfBuilder::new()
            .item(of(Type::String).min_length(Some(1)))
            .item(of(Type::Integer))
    };
    let ops = [
        "add",
        "remove",
        "block",
        "unblock",
        "hide",
        "unhide",
        "dismiss",
        "undismiss",
        "forget",
    ];
    let op = OneOfBuilder::new()
        .item(of(Type::String).enum_values(Some(ops)))
        .item(of(Type::Null));
    let time = OneOfBuilder::new()
        .item(of(Type::String))
        .item(of(Type::Number))
        .item(of(Type::Null));
    let mut event = ObjectBuilder::new()
        .description(Some(
            "`hide`, `unhide` and `forget` name one node, and every other op two.",
        ))
        .property("source", id())
        .property("target", id())
        .property("op", op.default(Some("add".into())))
        .property(
            "time",
            time.description(Some("RFC 3339 or a Unix time; by default, now.")),
        );
    let mut example = serde_json::json!({"source": "ana", "target": "bo"});
    if kind.is_weighted {
        event = event.property(
            "weight",
            of(Type::Number).description(Some("An add needs one above 0.")),
        );
        example["weight"] = 1.into();
    }
    if let Some(layering) = &kind.layering {
        event = event.property(
            "layer",
            of(Type::String).description(Some("An add or a remove needs one.")),
        );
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
    (status = 503, description = "They may or may not be stored, but this replica will not send them later", body = Failure),
))]
async fn post_events(State(app): State<App>, body: Body) -> WarnedReply<Accepted> {
    let _place = Place::take(&app.status)?;
    let body = body::read(body).await?;
    let EventBody {
        count,
        events,
        mut warnings,
    } = EventBody::decode(&body, &app.options, app.is_strict)?;
    let unmatched = count - events.len();
    if !events.is_empty() {
        let times = times_of_adds(&events);
        if let Err(error) = store_and_apply(&app, events).await {
            metrics::count(metrics::WRITES_FAILED, 1);
            return Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, error));
        }
        warnings.extend(warnings_about(&times, &app.status));
    }
    metrics::count_events("ignored", unmatched as u64);
    Ok((
        Extension(ReplyWarnings(warnings)),
        Json(Accepted { accepted: count }),
    ))
}

/// Waits until the events are stored, and until queries to this replica see them.
async fn store_and_apply(app: &App, events: Vec<PostedEvent>) -> Result<(), String> {
    let ends = app.writes.store(events).await?;
    let mut least_left = i64::MAX;
    let mut last_progress = Instant::now();
    loop {
        let left = records_left(&app.status, &ends);
        if left == 0 {
            return Ok(());
        }
        // A large request takes long to apply, which is no failure while the engine keeps getting closer.
        if left < least_left {
            least_left = left;
            last_progress = Instant::now();
        } else if last_progress.elapsed() > WRITE_TIMEOUT {
            return Err(
                "the events are stored, but this replica's input is held up before them".to_owned(),
            );
        }
        tokio::time::sleep(RETRY).await;
    }
}

/// How many records the engine has yet to apply to reach `ends`, which has an offset for each partition.
fn records_left(status: &Status, ends: &[i64]) -> i64 {
    let health = status.health();
    let applied = |partition: usize| {
        health
            .engine
            .applied_positions()
            .get(partition)
            .map_or(0, |position| position.next)
    };
    ends.iter()
        .enumerate()
        .map(|(partition, end)| (end - applied(partition)).max(0))
        .sum()
}

fn times_of_adds(events: &[PostedEvent]) -> Vec<Time> {
    events
        .iter()
        .filter(|posted| posted.event.op == Op::Add)
        .filter_map(|posted| posted.event.time)
        .collect()
}

/// Says how many of a request's adds have times that the window cannot use.
fn warnings_about(times: &[Time], status: &Status) -> Vec<String> {
    let mut warnings = Vec::new();
    let horizon = status
        .health()
        .engine
        .summary()
        .and_then(|summary| summary.horizon);
    let Some(horizon) = horizon else {
        return warnings;
    };
    let too_old = times.iter().filter(|&&time| time <= horizon).count();
    if too_old > 0 {
        warnings.push(format!(
            "{too_old} of the events lie before the window, which begins after {horizon}"
        ));
    }
    let now = Time::from(SystemTime::now());
    let dated_ahead = times.iter().filter(|time| time.is_well_after(now)).count();
    if dated_ahead > 0 {
        warnings.push(format!(
            "{dated_ahead} of the events are dated in the future, which the window ignores"
        ));
    }
    warnings
}

/// One of the [`MAX_WRITES`] places, until it is dropped.
struct Place(Arc<Status>);

impl Place {
    fn take(status: &Arc<Status>) -> Result<Self, ApiError> {
        let mut queues = status.queues();
        if queues.waiting_writes() == MAX_WRITES {
            return Err(ApiError::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("{MAX_WRITES} writes are waiting already"),
            ));
        }
        queues.note_write_started();
        Ok(Self(Arc::clone(status)))
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.0.queues().note_write_finished();
    }
}
