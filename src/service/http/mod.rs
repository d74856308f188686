//! The HTTP server: queries under `/v1`, and metrics and health for operators.

mod access;
mod api;
mod explorer;

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::Arc;

pub use access::Access;
use anyhow::Context;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::ListenerExt;
use axum::{Json, middleware};
use metrics_exporter_prometheus::PrometheusHandle;
use serde_json::json;
use tokio::net::TcpSocket;

use super::metrics;
use super::predecessor::await_predecessor;
use super::queries::Queries;
use super::status::Status;

/// Connections that may wait to be accepted.
const BACKLOG: u32 = 1024;

pub struct Http {
    pub address: SocketAddr,
    pub access: Access,
}

#[derive(Clone)]
struct AppState {
    status: Arc<Status>,
    queries: Arc<Queries>,
    recorder: PrometheusHandle,
}

/// An answer of `{"error": …}`.
struct ApiError(StatusCode, String);

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

impl Http {
    pub(super) async fn start(
        self,
        status: Arc<Status>,
        queries: Arc<Queries>,
        recorder: PrometheusHandle,
    ) -> anyhow::Result<()> {
        let socket = if self.address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        let bound =
            await_predecessor(|| socket.bind(self.address), |error| error.kind() == ErrorKind::AddrInUse);
        let listener = bound.and_then(|()| socket.listen(BACKLOG)).with_context(|| {
            format!("cannot listen on {} (choose another --listen, or off)", self.address)
        })?;
        tracing::info!("listening on http://{}", listener.local_addr()?);
        let router = api::routes()
            .route_layer(middleware::from_fn_with_state(Arc::new(self.access), access::guard))
            .merge(explorer::files())
            .route("/metrics", get(scrape))
            .route("/healthz", get(health))
            .route("/readyz", get(readiness))
            .route("/queryz", get(can_answer))
            .fallback(async || ApiError(StatusCode::NOT_FOUND, "no such route".to_owned()))
            .method_not_allowed_fallback(async || {
                ApiError(StatusCode::METHOD_NOT_ALLOWED, "only GET is served".to_owned())
            })
            .with_state(AppState { status, queries, recorder });
        tokio::spawn(
            axum::serve(listener.tap_io(|stream| _ = stream.set_nodelay(true)), router).into_future(),
        );
        Ok(())
    }
}

async fn scrape(State(app): State<AppState>) -> impl IntoResponse {
    let health = app.status.health().clone();
    (
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        metrics::render(&app.recorder, &health),
    )
}

/// A fault that a restart would not cure is named, but does not fail the check.
async fn health(State(app): State<AppState>) -> (StatusCode, String) {
    let health = app.status.health().clone();
    let (code, verdict) = verdict(health.liveness_failure());
    (code, health.warnings().fold(verdict, |text, warning| format!("{text}warning: {warning}\n")))
}

async fn readiness(State(app): State<AppState>) -> (StatusCode, String) {
    verdict(app.status.health().readiness_failure())
}

async fn can_answer(State(app): State<AppState>) -> (StatusCode, String) {
    verdict(app.status.health().query_failure())
}

fn verdict(failure: Option<String>) -> (StatusCode, String) {
    failure.map_or((StatusCode::OK, "ok\n".to_owned()), |failure| {
        (StatusCode::SERVICE_UNAVAILABLE, failure + "\n")
    })
}
