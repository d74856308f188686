//! The routes for operators: the metrics and the three health checks. They need no token.

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;

use super::App;
use crate::service::metrics;

const PROMETHEUS_TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";

pub fn routes() -> Router<App> {
    Router::new()
        .route("/metrics", get(scrape))
        .route("/healthz", get(liveness))
        .route("/readyz", get(readiness))
        .route("/queryz", get(query_readiness))
}

/// Answers `/metrics`.
async fn scrape(State(app): State<App>) -> impl IntoResponse {
    // The metrics are rendered from a copy, so that the event loop does not wait for the lock meanwhile.
    let health = app.status.health().clone();
    let text = metrics::render(&app.recorder, &health);
    ([(header::CONTENT_TYPE, PROMETHEUS_TEXT)], text)
}

/// Answers `/healthz`. A fault that a restart would not cure is named in the body, but does not fail the check.
async fn liveness(State(app): State<App>) -> (StatusCode, String) {
    let health = app.status.health().clone();
    let (code, mut body) = check_response(health.liveness_failure());
    for warning in health.warnings() {
        body += &format!("warning: {warning}\n");
    }
    (code, body)
}

/// Answers `/readyz`, which passes while the answers to queries and the output are both up to date.
async fn readiness(State(app): State<App>) -> (StatusCode, String) {
    check_response(app.status.health().readiness_failure())
}

/// Answers `/queryz`, which passes unless another replica would answer queries better.
async fn query_readiness(State(app): State<App>) -> (StatusCode, String) {
    check_response(app.status.health().query_failure())
}

/// The status and body of a health check: 503 with the reason for the `failure`, or 200 with "ok" if there is none.
fn check_response(failure: Option<String>) -> (StatusCode, String) {
    match failure {
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"),
        None => (StatusCode::OK, "ok\n".to_owned()),
    }
}
