//! The routes under `/v1`.

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{ApiError, AppState};
use crate::engine::{Engine, ExplainedList, ExplainedPair, Settings};
use crate::graph::Node;
use crate::score::Purpose;
use crate::service::metrics;
use crate::service::queries::{MAX_QUERIES, QUERY_TIMEOUT, QueryError};

type Answer<T> = Result<Json<T>, ApiError>;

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
) -> Answer<ExplainedList> {
    let Path(id) = id.map_err(bad_request)?;
    list(app, id, query).await
}

/// A browser resolves the ids `.` and `..` out of a path, however they are escaped.
async fn list_by_query(
    State(app): State<AppState>,
    node: Parsed<NodeQuery>,
    query: Parsed<ListQuery>,
) -> Answer<ExplainedList> {
    let Query(NodeQuery { node }) = node.map_err(bad_request)?;
    list(app, node, query).await
}

async fn list(app: AppState, id: String, query: Parsed<ListQuery>) -> Answer<ExplainedList> {
    let Query(ListQuery { k }) = query.map_err(bad_request)?;
    if k.is_some_and(|k| !Settings::TOP_K.contains(&k)) {
        return Err(bad_request(format!("k must be from 1 to {}", Settings::TOP_K.end())));
    }
    let answer = app.queries.ask(true, move |state| {
        let engine = &mut state.engine;
        let (source, k) = (find(engine, &id)?, k.unwrap_or(engine.settings().top_k));
        Ok(Json(engine.explained_lists(&[source], k, Purpose::Query).remove(0)))
    });
    answer.await?
}

async fn score(State(app): State<AppState>, query: Parsed<PairQuery>) -> Answer<ExplainedPair> {
    let Query(PairQuery { source, target }) = query.map_err(bad_request)?;
    if source == target {
        return Err(bad_request("source and target must differ"));
    }
    let answer = app.queries.ask(true, move |state| {
        let engine = &mut state.engine;
        Ok(Json(engine.explained_pair(find(engine, &source)?, find(engine, &target)?)))
    });
    answer.await?
}

/// What the explorer shows beside a node.
async fn status(State(app): State<AppState>) -> Answer<Value> {
    let health = app.status.health().clone();
    let answer = app.queries.ask(false, move |state| {
        let (engine, graph) = (&state.engine, state.engine.graph());
        let mut recent: Vec<_> = state.recent.iter().filter(|name| engine.find(name).is_some()).collect();
        if recent.is_empty() {
            recent.extend(graph.linked_nodes().take(8).map(|node| graph.names.name(node)));
        }
        json!({
            "scorer": engine.settings().scorer.name(),
            "nodes": graph.nodes(),
            "edges": graph.edges(),
            "events": state.events,
            "lag": health.lag(),
            "settled": health.is_settled(),
            "agreement": health.agreement,
            "new_links": engine.counters().new_links,
            "new_links_predicted": engine.counters().predicted_links,
            "recent": recent,
        })
    });
    Ok(Json(answer.await?))
}

fn find(engine: &Engine, id: &str) -> Result<Node, ApiError> {
    engine.find(id).ok_or_else(|| ApiError(StatusCode::NOT_FOUND, format!("no node {id:?} has a link")))
}

fn bad_request(reason: impl ToString) -> ApiError {
    ApiError(StatusCode::BAD_REQUEST, reason.to_string())
}

impl From<QueryError> for ApiError {
    fn from(refusal: QueryError) -> Self {
        metrics::count(metrics::QUERIES_REFUSED, 1);
        match refusal {
            QueryError::TooMany => {
                Self(StatusCode::TOO_MANY_REQUESTS, format!("{MAX_QUERIES} queries are waiting already"))
            }
            QueryError::TooLate => Self(
                StatusCode::SERVICE_UNAVAILABLE,
                format!("no answer within {QUERY_TIMEOUT:?}: the service is busy"),
            ),
        }
    }
}
