//! The route `POST /v1/events`, which stores events and waits until queries see them.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::event_body::EventBody;
use super::ignored::ReplyWarnings;
use super::{ApiError, App, Failure, WarnedReply, body};
use crate::event::{Op, Time};
use crate::service::metrics;
use crate::service::queries::RETRY;
use crate::service::status::Status;
use crate::service::writes::{PostedEvent, WRITE_TIMEOUT};

/// How many requests may wait at once. A higher limit refuses fewer in a burst, but holds more bodies in memory.
const MAX_WRITES: usize = 256;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(post_events))
}

#[derive(Serialize, ToSchema)]
struct Accepted {
    accepted: usize,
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
    // The permit caps the number of requests in flight, and is taken before the body is read into memory.
    let _permit = WritePermit::acquire(&app.status)?;
    let body = body::read(body).await?;
    let EventBody {
        count,
        events,
        mut warnings,
    } = EventBody::decode(&body, &app.options, app.is_strict)?;
    // Events that fail the service's `--where` filter count as accepted, but are not stored.
    let filtered_out = count - events.len();
    if !events.is_empty() {
        let times = times_of_adds(&events);
        if let Err(error) = store_and_apply(&app, events).await {
            metrics::count(metrics::WRITES_FAILED, 1);
            return Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, error));
        }
        // The client is told of added edges that are dated before the expiry window, or in the future.
        warnings.extend(window_warnings(&times, &app.status));
    }
    metrics::count_events("ignored", filtered_out as u64);
    let reply = Accepted { accepted: count };
    Ok((Extension(ReplyWarnings(warnings)), Json(reply)))
}

/// Waits until the events are stored, and until queries to this replica see them.
///
/// The error is the message for the client. The wait fails if the engine gets no closer for [`WRITE_TIMEOUT`].
async fn store_and_apply(app: &App, events: Vec<PostedEvent>) -> Result<(), String> {
    // With Kafka, the events are now on the input topic, and the engine has yet to read up to these offsets. Without
    // Kafka there are no offsets, since the events are applied already.
    let end_offsets = app.writes.store(events).await?;
    let mut fewest_records_left = i64::MAX;
    let mut last_progress = Instant::now();
    loop {
        let left = records_left(&app.status, &end_offsets);
        if left == 0 {
            return Ok(());
        }
        // A large request takes long to apply, which is no failure while the engine keeps getting closer.
        if left < fewest_records_left {
            fewest_records_left = left;
            last_progress = Instant::now();
        } else if last_progress.elapsed() > WRITE_TIMEOUT {
            return Err(
                "the events are stored, but this replica's input is held up before them".to_owned(),
            );
        }
        tokio::time::sleep(RETRY).await;
    }
}

/// How many records the engine has yet to apply to reach `end_offsets`, which has an offset for each input partition.
fn records_left(status: &Status, end_offsets: &[i64]) -> i64 {
    let health = status.health();
    let positions = health.engine.applied_positions();
    let mut left = 0;
    for (partition, end_offset) in end_offsets.iter().enumerate() {
        let applied = positions.get(partition).map_or(0, |position| position.next);
        left += (end_offset - applied).max(0);
    }
    left
}

/// The times of those `add` events that state one.
fn times_of_adds(events: &[PostedEvent]) -> Vec<Time> {
    events
        .iter()
        .filter(|posted| posted.event.op == Op::Add)
        .filter_map(|posted| posted.event.time)
        .collect()
}

/// Returns warnings for a client that say how many of its events' `times` lie before the window, the span of time for
/// which edges are kept, and how many lie in the future.
///
/// The `horizon` is the latest time that has expired. There are no warnings without one, as when the service has no
/// window.
fn window_warnings(times: &[Time], status: &Status) -> Vec<String> {
    let Some(horizon) = window_horizon(status) else {
        return Vec::new();
    };
    let mut warnings = Vec::new();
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

/// The latest time that lies outside the window, as the event loop last reported it.
fn window_horizon(status: &Status) -> Option<Time> {
    status.health().engine.summary()?.horizon
}

/// Counts a request among the waiting writes, until the permit is dropped.
struct WritePermit(Arc<Status>);

impl WritePermit {
    /// Takes a permit, or fails with status 429 if [`MAX_WRITES`] requests are waiting already.
    fn acquire(status: &Arc<Status>) -> Result<Self, ApiError> {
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

impl Drop for WritePermit {
    fn drop(&mut self) {
        self.0.queues().note_write_finished();
    }
}
