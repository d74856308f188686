//! The table of the routes under `/v1` that only read, and those of them that describe the replica.
//!
//! The names and doc comments of the handlers, and of the types in their requests and replies, become part of the
//! OpenAPI document.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{ApiError, App, Failure, Reply, nodes, scores, suggestions};
use crate::event::Id;
use crate::kind::{GraphKind, Shape};
use crate::service::digest_requests::GraphDigest;
use crate::service::metrics;
use crate::service::queries::{Answerable, MAX_QUERIES, QUERY_TIMEOUT, QueryError, wait_for};

/// Returns the routes for suggestions, scores, nodes, the status and the digest.
pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(suggestions::list_by_path))
        .routes(routes!(suggestions::list_by_query))
        .routes(routes!(scores::explain_pair, scores::score_pairs))
        .routes(routes!(nodes::node_by_path))
        .routes(routes!(nodes::node_by_query))
        .routes(routes!(nodes::search_nodes))
        .routes(routes!(status))
        .routes(routes!(digest))
}

impl App {
    /// Answers a query with the scorer (the ranking algorithm) of this name, or with the default one.
    ///
    /// Fails with status 503 if this replica's graph has missed input that the published suggestions were computed
    /// from.
    pub(super) async fn ask<Q: Answerable>(
        &self,
        scorer: Option<&str>,
        query: Q,
    ) -> Result<Q::Answer, ApiError> {
        let answer = self.queries.ask(scorer, query).await;
        // This is checked last, since the query may have waited for the very start-up that finds the missed input.
        if let Some(refusal) = self.status.health().refusal() {
            return Err(ApiError::new(StatusCode::SERVICE_UNAVAILABLE, refusal));
        }
        Ok(answer?)
    }
}

#[derive(Serialize, ToSchema)]
struct ReplicaStatus {
    scorer: &'static str,
    /// Every running scorer, beginning with the one that is published.
    scorers: Vec<&'static str>,
    kind: Kind,
    /// Each --rule, as it was written.
    rules: Vec<String>,
    nodes: usize,
    edges: usize,
    nodes_with_attributes: usize,
    /// Since the process started.
    events: u64,
    lag: u64,
    settled: bool,
    agreement: Option<f64>,
    new_links: u64,
    new_links_predicted: u64,
    /// Some recently active nodes.
    #[schema(value_type = Vec<String>)]
    recent: Vec<Id>,
}

#[derive(Serialize, ToSchema)]
struct Kind {
    shape: Shape,
    weighted: bool,
    predict_layer: Option<String>,
    repeats: bool,
}

impl Kind {
    /// Describes a kind of graph in the form that `/v1/status` reports.
    ///
    /// A layer is a type of edge, and only one layer is predicted. `repeats` says whether a node's present neighbours
    /// may be suggested.
    fn of(kind: &GraphKind) -> Self {
        let layering = kind.layering.as_ref();
        Self {
            shape: kind.shape,
            weighted: kind.is_weighted,
            predict_layer: layering.map(|layering| layering.predicted.to_string()),
            repeats: kind.has_repeats,
        }
    }
}

/// This replica's kind of graph, counts and lag
#[utoipa::path(get, path = "/v1/status", responses(
    (status = 200, description = "As the explorer shows it", body = ReplicaStatus),
    (status = "default", description = "No permission, or the service is still starting", body = Failure),
))]
async fn status(State(app): State<App>) -> Reply<ReplicaStatus> {
    let status = wait_until_started(|| replica_status(&app)).await?;
    Ok(Json(status))
}

/// Builds the reply to `/v1/status`, or returns `None` if the engine has not started yet.
///
/// `settled` says whether all published suggestions are exact, and `agreement` is the share of the exact suggestions
/// that a sample of them contain. `new_links_predicted` counts the new edges that had been suggested before they
/// arrived.
fn replica_status(app: &App) -> Option<ReplicaStatus> {
    let health = app.status.health();
    let summary = health.engine.summary()?;
    Some(ReplicaStatus {
        scorer: summary.scorer,
        scorers: app.queries.scorers(),
        kind: Kind::of(&app.kind),
        rules: app
            .rules
            .iter()
            .map(|rule| rule.text().to_owned())
            .collect(),
        nodes: summary.nodes,
        edges: summary.edges,
        nodes_with_attributes: summary.nodes_with_attributes,
        events: summary.events,
        lag: health.lag(),
        settled: health.is_settled(),
        agreement: health.engine.agreement(),
        new_links: summary.counters.new_edges,
        new_links_predicted: summary.counters.predicted_edges,
        recent: summary.recent.clone(),
    })
}

/// Waits for `look` to return a value that exists only once the service has started. Fails after [`QUERY_TIMEOUT`].
async fn wait_until_started<T>(look: impl Fn() -> Option<T>) -> Result<T, QueryError> {
    tokio::time::timeout(QUERY_TIMEOUT, wait_for(look))
        .await
        .map_err(|_| QueryError::TooLate)
}

/// A digest of this replica's graph
///
/// Replicas at the same offsets must have the same digest. It takes a pass over all edges, during which events wait.
#[utoipa::path(get, path = "/v1/digest", responses(
    (status = 200, description = "The digest, and the offsets that it belongs to", body = GraphDigest),
    (status = "default", description = "No permission, or the service is still starting", body = Failure),
))]
async fn digest(State(app): State<App>) -> Reply<GraphDigest> {
    // The event loop computes the digest. The engine's first summary shows that the loop has started.
    wait_until_started(|| app.status.health().engine.summary().map(|_| ())).await?;
    let pending = app.status.digest_requests.add();
    app.status.wake_engine();
    let digest = pending.await.map_err(|_| QueryError::TooLate)?;
    Ok(Json(digest))
}

impl From<QueryError> for ApiError {
    /// Chooses the HTTP status for a failed query, and counts the query as refused unless the caller made a mistake.
    fn from(refusal: QueryError) -> Self {
        let is_callers_mistake =
            matches!(refusal, QueryError::Unknown(_) | QueryError::NotRunning(_));
        metrics::count(metrics::QUERIES_REFUSED, usize::from(!is_callers_mistake));
        match refusal {
            QueryError::Unknown(why) => Self::new(StatusCode::NOT_FOUND, why),
            QueryError::NotRunning(why) => Self::bad_request(why),
            QueryError::Panicked => Self::new(
                StatusCode::INTERNAL_SERVER_ERROR,
                "the request met a fault in the service; its log says where",
            ),
            QueryError::TooMany => Self::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("{MAX_QUERIES} queries are waiting already"),
            ),
            QueryError::TooLate => Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                format!(
                    "no answer within {QUERY_TIMEOUT:?}: the service is busy, or still loading"
                ),
            ),
        }
    }
}
