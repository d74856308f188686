//! The routes under `/v1`.

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{ApiError, AppState};
use crate::engine::{Answer, Question, Settings};
use crate::service::metrics;
use crate::service::queries::{MAX_QUERIES, QUERY_TIMEOUT, QueryError, wait_for};

type Reply<T> = Result<Json<T>, ApiError>;

pub fn routes() -> Router<AppState> {
    Router::new()
        .route("/v1/nodes/{id}/predictions", get(list_by_path))
        .route("/v1/predictions", get(list_by_query))
        .route("/v1/score", get(score))
        .route("/v1/status", get(status))
}

type Parsed<T> = Result<Query<T>, QueryRejection>;

#[derive(Deserialize)]
struct NodeQuery {
    node: String,
}

#[derive(Deserialize)]
struct ListQuery {
    k: Option<usize>,
    explain: Option<bool>,
}

#[derive(Deserialize)]
struct PairQuery {
    source: String,
    target: String,
}

async fn list_by_path(
    State(app): State<AppState>,
    id: Result<Path<String>, PathRejection>,
    query: Parsed<ListQuery>,
) -> Reply<Answer> {
    let Path(id) = id.map_err(bad_request)?;
    list(app, id, query).await
}

/// A browser resolves the ids `.` and `..` out of a path, however they are escaped.
async fn list_by_query(
    State(app): State<AppState>,
    node: Parsed<NodeQuery>,
    query: Parsed<ListQuery>,
) -> Reply<Answer> {
    let Query(NodeQuery { node }) = node.map_err(bad_request)?;
    list(app, node, query).await
}

async fn list(app: AppState, id: String, query: Parsed<ListQuery>) -> Reply<Answer> {
    let Query(ListQuery { k, explain }) = query.map_err(bad_request)?;
    if k.is_some_and(|k| !Settings::TOP_K.contains(&k)) {
        return Err(bad_request(format!("k must be from 1 to {}", Settings::TOP_K.end())));
    }
    ask(app, Question::List { node: id.into(), k, has_reasons: explain.unwrap_or(true) }).await
}

async fn score(State(app): State<AppState>, query: Parsed<PairQuery>) -> Reply<Answer> {
    let Query(PairQuery { source, target }) = query.map_err(bad_request)?;
    if source == target {
        return Err(bad_request("source and target must differ"));
    }
    ask(app, Question::Pair { source: source.into(), target: target.into() }).await
}

async fn ask(app: AppState, question: Question) -> Reply<Answer> {
    let answer = app.queries.ask(question).await;
    // Only now, since a query can wait for the start that finds this out.
    if let Some(refusal) = app.status.health().refusal() {
        return Err(ApiError(StatusCode::SERVICE_UNAVAILABLE, refusal.to_owned()));
    }
    Ok(Json(answer?))
}

/// What the explorer shows beside a node.
async fn status(State(app): State<AppState>) -> Reply<Value> {
    let look = || {
        let health = app.status.health();
        let summary = health.summary.as_ref()?;
        Some(json!({
            "scorer": summary.scorer,
            "nodes": summary.nodes,
            "edges": summary.edges,
            "events": summary.events,
            "lag": health.lag(),
            "settled": health.is_settled(),
            "agreement": health.agreement,
            "new_links": summary.counters.new_links,
            "new_links_predicted": summary.counters.predicted_links,
            "recent": summary.recent,
        }))
    };
    Ok(Json(tokio::time::timeout(QUERY_TIMEOUT, wait_for(look)).await.map_err(|_| QueryError::TooLate)?))
}

fn bad_request(reason: impl ToString) -> ApiError {
    ApiError(StatusCode::BAD_REQUEST, reason.to_string())
}

impl From<QueryError> for ApiError {
    fn from(refusal: QueryError) -> Self {
        metrics::count(metrics::QUERIES_REFUSED, usize::from(!matches!(refusal, QueryError::Unknown(_))));
        match refusal {
            QueryError::Unknown(id) => Self(StatusCode::NOT_FOUND, format!("no node {id:?} has a link")),
            QueryError::TooMany => {
                Self(StatusCode::TOO_MANY_REQUESTS, format!("{MAX_QUERIES} queries are waiting already"))
            }
            QueryError::TooLate => Self(
                StatusCode::SERVICE_UNAVAILABLE,
                format!("no answer within {QUERY_TIMEOUT:?}: the service is busy, or still loading"),
            ),
        }
    }
}
