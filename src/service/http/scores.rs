//! The routes at `/v1/score`, which score the pairs of nodes that a request gives.
//!
//! The names and doc comments of the handlers, and of the types in their requests and replies, become part of the
//! OpenAPI document.

use std::collections::BTreeMap;

use axum::body::Body;
use axum::extract::{Query, State};
use axum::{Extension, Json};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::body::{self, NodeId};
use super::ignored::{ReplyWarnings, UnknownNames, warn_or_refuse};
use super::{ApiError, App, Failure, Parsed, Reply, WarnedReply};
use crate::engine::{Answer, EngineQuery, ExplainedPair};
use crate::event::Id;
use crate::service::queries::{QUERY_TIMEOUT, QueryError};

/// How many pairs one request may hold. The `max_items` in the schema of [`Pairs`] must be the same number.
const MAX_PAIRS: usize = 10_000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PairQuery {
    #[param(example = "ana")]
    source: String,
    #[param(example = "cy")]
    target: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ScorerQuery {
    /// One of the running scorers; by default the first of --scorer.
    scorer: Option<String>,
}

#[derive(Deserialize, ToSchema)]
struct Pairs {
    /// Each a source and a target.
    #[schema(max_items = 10_000, example = json!([["ana", "cy"]]))]
    pairs: Vec<[NodeId; 2]>,
}

#[derive(Default, Serialize, ToSchema)]
pub struct Scores {
    /// In the order of the pairs.
    scores: Vec<f32>,
    /// The places, counted from 0, of the pairs that are blocked, hidden or dismissed, or fail a rule. Their scores
    /// are 0.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    withheld: Vec<usize>,
    /// The places, counted from 0, of the pairs whose source already has an edge to the target.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    linked: Vec<usize>,
}

/// Explain one pair
#[utoipa::path(get, path = "/v1/score", params(PairQuery, ScorerQuery), responses(
    (status = 200, description = "Its score and its reasons", body = ExplainedPair),
    (status = 404, description = "One of the two has no link", body = Failure),
    (status = "default", description = "A bad request, no permission, or too many queries", body = Failure),
))]
pub async fn explain_pair(
    State(app): State<App>,
    query: Parsed<PairQuery>,
    scorer: Parsed<ScorerQuery>,
) -> Reply<Answer> {
    let Query(ScorerQuery { scorer }) = scorer.map_err(ApiError::bad_request)?;
    let Query(PairQuery { source, target }) = query.map_err(ApiError::bad_request)?;
    // In a bipartite graph the two sides have separate ids, so equal ids name different nodes.
    if source == target && !app.kind.is_bipartite() {
        return Err(ApiError::bad_request("source and target must differ"));
    }
    let query = EngineQuery::Pair {
        source: source.into(),
        target: target.into(),
    };
    Ok(Json(app.ask(scorer.as_deref(), query).await?))
}

/// Score many pairs
///
/// For ranking an app's own candidates. An unknown id is a node with no links.
#[utoipa::path(post, path = "/v1/score", params(ScorerQuery), request_body = Pairs, responses(
    (status = 200, description = "Their scores", body = Scores),
    (status = "default", description = "A bad request, no permission, or too many queries", body = Failure),
))]
pub async fn score_pairs(
    State(app): State<App>,
    scorer: Parsed<ScorerQuery>,
    body: Body,
) -> WarnedReply<Scores> {
    let body = body::read(body).await?;
    let Query(ScorerQuery { scorer }) = scorer.map_err(ApiError::bad_request)?;
    let pairs = parse_pairs(&body)?;
    let warnings = unknown_field_warnings(&app, &body)?;
    let scoring = score_by_source(&app, scorer.as_deref(), pairs);
    let Ok(scores) = tokio::time::timeout(QUERY_TIMEOUT, scoring).await else {
        return Err(QueryError::TooLate.into());
    };
    Ok((Extension(warnings), Json(scores?)))
}

/// Reads the pairs from a request's body, which must be a JSON object with at most [`MAX_PAIRS`] pairs.
fn parse_pairs(body: &[u8]) -> Result<Vec<[NodeId; 2]>, ApiError> {
    let Pairs { pairs } = serde_json::from_slice(body).map_err(|error| bad_body(&error))?;
    // Serde would also read the struct from an array of its fields.
    let is_object = body.trim_ascii_start().starts_with(b"{");
    if pairs.len() > MAX_PAIRS || !is_object {
        return Err(bad_body(&"the body is otherwise"));
    }
    Ok(pairs)
}

/// Returns warnings about the fields of a request's body other than `pairs`. A strict service refuses such a field.
fn unknown_field_warnings(app: &App, body: &[u8]) -> Result<ReplyWarnings, ApiError> {
    let fields: BTreeMap<String, IgnoredAny> =
        serde_json::from_slice(body).map_err(|error| bad_body(&error))?;
    let mut unknown = UnknownNames::default();
    let mut warnings = Vec::new();
    for name in fields.keys() {
        // `note` returns the name in quotes, or `None` once the reply lists enough names.
        if name != "pairs"
            && let Some(field) = unknown.note(name)
        {
            let message = format!("the field {field} is unknown");
            warnings.push(warn_or_refuse(message, app.is_strict)?);
        }
    }
    Ok(ReplyWarnings(warnings))
}

/// Returns the error for a body that does not have the expected form. The message shows that form, and then `cause`.
fn bad_body(cause: &dyn std::fmt::Display) -> ApiError {
    ApiError::bad_request(format!(
        r#"expected {{"pairs":[["SOURCE","TARGET"],…]}}, with at most {MAX_PAIRS}: {cause}"#
    ))
}

/// The pairs of a request that have one source.
#[derive(Default)]
struct PairsOfSource {
    /// Where each pair stands in the request.
    positions: Vec<usize>,
    targets: Vec<Id>,
}

/// Scores the pairs with one query for each source, so that the graph's lock is released for events in between.
///
/// The scores are in the order of `pairs`. A pair that must not be suggested, because it is blocked, hidden or
/// dismissed or fails a rule, keeps a score of 0, and its position is listed in `withheld`. A pair that has its edge
/// already keeps its score, and its position is listed in `linked`.
async fn score_by_source(
    app: &App,
    scorer: Option<&str>,
    pairs: Vec<[NodeId; 2]>,
) -> Result<Scores, ApiError> {
    let mut reply = Scores {
        scores: vec![0.0; pairs.len()],
        ..Scores::default()
    };
    let mut by_source = BTreeMap::<Id, PairsOfSource>::new();
    for (position, [source, target]) in pairs.into_iter().enumerate() {
        let group = by_source.entry(source.into()).or_default();
        group.positions.push(position);
        group.targets.push(target.into());
    }
    for (source, PairsOfSource { positions, targets }) in by_source {
        let query = EngineQuery::Scores { source, targets };
        if let Answer::Scores(scores) = app.ask(scorer, query).await? {
            for (position, pair) in positions.into_iter().zip(scores) {
                if pair.is_linked {
                    reply.linked.push(position);
                }
                match pair.score {
                    Some(score) => reply.scores[position] = score,
                    None => reply.withheld.push(position),
                }
            }
        }
        tokio::task::yield_now().await;
    }
    reply.withheld.sort_unstable();
    reply.linked.sort_unstable();
    Ok(reply)
}
