//! The HTTP server: queries and events under `/v1`, and metrics and health for operators.

mod access;
mod api;
mod body;
mod connections;
mod contain;
mod event_body;
mod events;
mod explorer;
mod ignored;
mod scores;

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;

pub use access::Access;
use anyhow::Context;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Json, middleware};
use ignored::{KnownParameters, ReplyWarnings};
use metrics_exporter_prometheus::PrometheusHandle;
use serde::Serialize;
use tokio::net::TcpSocket;
use utoipa::openapi::security::{HttpAuthScheme, SecurityScheme};
use utoipa::{OpenApi, ToSchema};
use utoipa_axum::router::OpenApiRouter;

use super::metrics;
use super::predecessor::await_predecessor;
use super::queries::Queries;
use super::status::Status;
use super::writes::WriteSender;
use crate::input;
use crate::kind::GraphKind;

/// Connections that may wait to be accepted.
const BACKLOG: u32 = 1024;

pub struct Http {
    pub address: SocketAddr,
    pub readers: Access,
    /// `None` unless events may be posted.
    pub writers: Option<Access>,
    /// Whether an unknown query parameter or field fails its request.
    pub is_strict: bool,
}

/// What the routes share.
#[derive(Clone)]
pub(super) struct App {
    pub kind: Arc<GraphKind>,
    pub status: Arc<Status>,
    pub queries: Arc<Queries>,
    pub recorder: PrometheusHandle,
    /// How posted events are read.
    pub options: Arc<input::Options>,
    pub writes: WriteSender,
    pub is_strict: bool,
}

/// Streaming link prediction: post who links to whom, and ask who should link next.
#[derive(OpenApi)]
#[openapi(info(title = "mirw"), security((), ("token" = [])))]
struct Document;

/// The body of every answer but a 200.
#[derive(Serialize, ToSchema)]
struct Failure {
    error: String,
    /// Of the event that is at fault, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<usize>,
}

struct ApiError(StatusCode, Failure);

impl ApiError {
    fn new(status: StatusCode, error: impl ToString) -> Self {
        Self(
            status,
            Failure {
                error: error.to_string(),
                position: None,
            },
        )
    }

    fn bad_request(error: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.0, Json(self.1)).into_response()
    }
}

type Reply<T> = Result<Json<T>, ApiError>;
/// The reply of a handler that can have warnings of its own.
type WarnedReply<T> = Result<(Extension<ReplyWarnings>, Json<T>), ApiError>;

impl Http {
    pub(super) async fn start(self, app: App) -> anyhow::Result<()> {
        let socket = if self.address.is_ipv4() {
            TcpSocket::new_v4()
        } else {
            TcpSocket::new_v6()
        }?;
        socket.set_reuseaddr(true)?;
        let bound = await_predecessor(
            || socket.bind(self.address),
            |error| error.kind() == ErrorKind::AddrInUse,
        );
        let listener = bound
            .and_then(|()| socket.listen(BACKLOG))
            .with_context(|| {
                format!(
                    "cannot listen on {} (choose another --listen, or off)",
                    self.address
                )
            })?;
        tracing::info!("listening on http://{}", listener.local_addr()?);
        let reading = middleware::from_fn_with_state(Arc::new(self.readers), access::guard_reading);
        let writing = middleware::from_fn_with_state(Arc::new(self.writers), access::guard_writing);
        let reporting_ignored = |routes: OpenApiRouter<App>| {
            let known = Arc::new(KnownParameters::new(routes.get_openapi(), self.is_strict));
            routes.route_layer(middleware::from_fn_with_state(known, ignored::report))
        };
        let (api, mut document) = OpenApiRouter::with_openapi(Document::openapi())
            .merge(reporting_ignored(api::routes()).route_layer(reading))
            .merge(reporting_ignored(events::routes()).route_layer(writing))
            .split_for_parts();
        ignored::document(&mut document);
        let bearer =
            SecurityScheme::Http(utoipa::openapi::security::Http::new(HttpAuthScheme::Bearer));
        let components = document.components.get_or_insert_default();
        components.add_security_scheme("token", bearer);
        components
            .schemas
            .insert("Events".to_owned(), events::schema(&app.kind));
        let router = api
            .merge(explorer::files())
            .route("/openapi.json", get(async move || Json(document)))
            .route("/metrics", get(scrape))
            .route("/healthz", get(health))
            .route("/readyz", get(readiness))
            .route("/queryz", get(can_answer))
            .fallback(async || ApiError::new(StatusCode::NOT_FOUND, "no such route"))
            .method_not_allowed_fallback(async || {
                ApiError::new(
                    StatusCode::METHOD_NOT_ALLOWED,
                    "the route has no such method",
                )
            })
            .layer(middleware::from_fn(|request: Request, next: Next| {
                contain::contain_panic(next.run(request))
            }))
            .with_state(app);
        tokio::spawn(connections::serve(listener, router));
        Ok(())
    }
}

async fn scrape(State(app): State<App>) -> impl IntoResponse {
    let health = app.status.health().clone();
    (
        [(
            header::CONTENT_TYPE,
            "text/plain; version=0.0.4; charset=utf-8",
        )],
        metrics::render(&app.recorder, &health),
    )
}

/// A fault that a restart would not cure is named, but does not fail the check.
async fn health(State(app): State<App>) -> (StatusCode, String) {
    let health = app.status.health().clone();
    let (code, verdict) = verdict(health.liveness_failure());
    (
        code,
        health.warnings().iter().fold(verdict, |text, warning| {
            format!("{text}warning: {warning}\n")
        }),
    )
}

async fn readiness(State(app): State<App>) -> (StatusCode, String) {
    verdict(app.status.health().readiness_failure())
}

async fn can_answer(State(app): State<App>) -> (StatusCode, String) {
    verdict(app.status.health().query_failure())
}

fn verdict(failure: Option<String>) -> (StatusCode, String) {
    failure.map_or((StatusCode::OK, "ok\n".to_owned()), |failure| {
        (StatusCode::SERVICE_UNAVAILABLE, failure + "\n")
    })
}
