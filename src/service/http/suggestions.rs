//! The two routes that compute suggestions, for a node or for a visitor's seeds.
//!
//! The names and doc comments of the handlers, and of the types in their requests, become part of the OpenAPI document.

use axum::Extension;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::ignored::{ReplyWarnings, without_array_suffix};
use super::{ApiError, App, Failure, Parsed};
use crate::engine::{Answer, EngineQuery, ExplainedList, Settings, SuggestionQuery};
use crate::event::Id;
use crate::rule::Expression;

/// How many ids one query may exclude. Each costs about as much as one more suggestion.
const MAX_EXCLUDED: usize = 1000;

/// Every name and value in a query string. `exclude` and `seed` are read from here, because they can be repeated, and a
/// struct takes each name only once.
type Parameters = Vec<(String, String)>;

type SuggestionsReply = Result<(Extension<ReplyWarnings>, Response), ApiError>;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct NodeQuery {
    /// The node to make suggestions for. Give either this or `seed`.
    #[param(example = "ana")]
    node: Option<String>,
    /// Beside `seed`: the node whose attributes, edges, blocks, dismissals and impressions the visitor takes on.
    #[serde(rename = "as")]
    acting_as: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ListQuery {
    /// The length of the list; by default --top-k.
    #[param(minimum = 1, maximum = 1000)]
    k: Option<usize>,
    /// How many of the best suggestions to skip.
    #[param(maximum = 1000)]
    offset: Option<usize>,
    /// One more rule, for this query only. Join several conditions with `&&`.
    #[param(example = "!has(target.age) || target.age >= 18")]
    filter: Option<String>,
    /// For `blend`: how much to hold back the nodes that everyone would get; by default --novelty.
    #[param(minimum = 0, maximum = 1)]
    novelty: Option<f32>,
    /// `false` leaves the reasons out, and is faster.
    explain: Option<bool>,
    /// `false` lets a formula's answer be as approximate as a live published list, which is faster beside hubs.
    exact: Option<bool>,
    /// Fills a short list with the most popular candidates, and answers for an unknown node.
    #[param(inline)]
    fallback: Option<Fallback>,
    /// One of the running scorers; by default the first of --scorer.
    scorer: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Fallback {
    Popular,
}

/// Whom suggestions are for.
struct Recipient {
    /// The node's id, which is empty for an anonymous visitor.
    node: Id,
    /// The nodes that a visitor has chosen, oldest first. A query for a node's own suggestions has none.
    seeds: Vec<Id>,
}

/// A node's list
#[utoipa::path(get, path = "/v1/nodes/{id}/predictions",
    params(("id" = String, Path, example = "ana"), ListQuery, ("exclude" = Option<Vec<String>>, Query, description = "An id to leave out")),
    responses(
        (status = 200, description = "The list, computed now", body = ExplainedList),
        (status = 404, description = "The node has no link, and there is no fallback", body = Failure),
        (status = "default", description = "A bad request, no permission, or too many queries", body = Failure),
    ),
)]
pub async fn list_by_path(
    State(app): State<App>,
    id: Result<Path<String>, PathRejection>,
    query: Parsed<ListQuery>,
    parameters: Parsed<Parameters>,
) -> SuggestionsReply {
    let Path(id) = id.map_err(ApiError::bad_request)?;
    let Query(parameters) = parameters.map_err(ApiError::bad_request)?;
    let recipient = Recipient {
        node: id.into(),
        seeds: Vec::new(),
    };
    answer_suggestions(app, recipient, query, &parameters).await
}

/// The list of any id, or of a visitor
///
/// A browser resolves the ids `.` and `..` out of a path, however they are escaped. With `seed` in place of `node`, the
/// list is for a visitor who has just chosen those nodes, and nothing is stored.
#[utoipa::path(get, path = "/v1/predictions",
    params(
        NodeQuery,
        ("seed" = Option<Vec<String>>, Query, description = "A node that the visitor has chosen, oldest first"),
        ListQuery,
        ("exclude" = Option<Vec<String>>, Query, description = "An id to leave out"),
    ),
    responses(
        (status = 200, description = "The list, computed now", body = ExplainedList),
        (status = 404, description = "The node has no link or no seed is known, and there is no fallback", body = Failure),
        (status = "default", description = "A bad request, no permission, or too many queries", body = Failure),
    ),
)]
pub async fn list_by_query(
    State(app): State<App>,
    node: Parsed<NodeQuery>,
    query: Parsed<ListQuery>,
    parameters: Parsed<Parameters>,
) -> SuggestionsReply {
    let Query(node) = node.map_err(ApiError::bad_request)?;
    let Query(parameters) = parameters.map_err(ApiError::bad_request)?;
    let seeds = repeated_ids(&parameters, "seed", SuggestionQuery::MAX_SEEDS)?;
    let recipient = recipient_of(node, seeds).map_err(ApiError::bad_request)?;
    answer_suggestions(app, recipient, query, &parameters).await
}

/// Works out whom a request asks suggestions for. Fails unless it has either `node`, or seeds and perhaps `as`.
fn recipient_of(query: NodeQuery, seeds: Vec<Id>) -> Result<Recipient, &'static str> {
    let has_seeds = !seeds.is_empty();
    let node = match (query.node, query.acting_as) {
        (Some(_), _) if has_seeds => {
            return Err(
                "node and seed cannot go together; to apply a node's attributes, blocks and dismissals \
                 to the seeds' suggestions, name it with as=ID",
            );
        }
        (_, Some(_)) if !has_seeds => {
            return Err("as needs at least one seed; for a node's own suggestions, give node=ID");
        }
        (None, None) if !has_seeds => {
            return Err(
                "give node=ID for a node's suggestions, or seed=ID for those of a visitor who has chosen that node",
            );
        }
        // An empty id stands for an anonymous visitor, to whom nobody's blocks apply.
        (_, Some(id)) if id.is_empty() => {
            return Err("as cannot be empty; leave it out for an anonymous visitor");
        }
        (node, acting_as) => node.or(acting_as).unwrap_or_default(),
    };
    Ok(Recipient {
        node: node.into(),
        seeds,
    })
}

/// Validates a request for the top-k suggestions of `recipient`, and computes them. Two routes share this.
///
/// `query` holds the parameters that occur once. `parameters` is the same query string as raw pairs, from which the
/// repeatable `exclude` is read. A `fallback` fills a short list with popular nodes.
async fn answer_suggestions(
    app: App,
    recipient: Recipient,
    query: Parsed<ListQuery>,
    parameters: &Parameters,
) -> SuggestionsReply {
    check_single_filter(parameters)?;
    let Query(query) = query.map_err(ApiError::bad_request)?;
    if query.k.is_some_and(|k| !Settings::TOP_K.contains(&k)) {
        return Err(ApiError::bad_request(format!(
            "k must be from 1 to {}",
            Settings::TOP_K.end()
        )));
    }
    let offset = query.offset.unwrap_or(0);
    if offset > SuggestionQuery::MAX_OFFSET {
        return Err(ApiError::bad_request(format!(
            "offset must be from 0 to {}",
            SuggestionQuery::MAX_OFFSET
        )));
    }
    if query
        .novelty
        .is_some_and(|novelty| !Settings::NOVELTY.contains(&novelty))
    {
        return Err(ApiError::bad_request("novelty must be from 0 to 1"));
    }
    let engine_query = EngineQuery::List(SuggestionQuery {
        node: recipient.node,
        seeds: recipient.seeds,
        k: query.k,
        offset,
        novelty: query.novelty,
        filter: query.filter.as_deref().map(parse_filter).transpose()?,
        may_approximate: query.exact == Some(false),
        has_reasons: query.explain.unwrap_or(true),
        excluded: repeated_ids(parameters, "exclude", MAX_EXCLUDED)?,
        has_fallback: query.fallback.is_some(),
        ..SuggestionQuery::default()
    });

    let mut answer = app.ask(query.scorer.as_deref(), engine_query).await?;
    let mut warnings = ReplyWarnings::default();
    if let Answer::List(list) = &mut answer {
        warnings.0 = std::mem::take(&mut list.warnings);
    }
    Ok((Extension(warnings), to_json(&answer)?))
}

/// Serialises an answer. Reasons consist of thousands of short pieces, which axum's own `Json` appends more slowly.
fn to_json(answer: &Answer) -> Result<Response, ApiError> {
    /// This holds ten suggestions with their reasons, on any kind of graph.
    const USUAL_BYTES: usize = 16 << 10;

    let mut body = Vec::with_capacity(USUAL_BYTES);
    serde_json::to_writer(&mut body, answer)
        .map_err(|error| ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, error))?;
    Ok(([(header::CONTENT_TYPE, "application/json")], body).into_response())
}

/// Refuses a second `filter`, and one that is spelt as an array. Ignoring either would suggest nodes that the caller
/// has ruled out.
fn check_single_filter(parameters: &Parameters) -> Result<(), ApiError> {
    let names = parameters.iter().map(|(name, _)| name.as_str());
    let filters = Vec::from_iter(names.filter(|name| without_array_suffix(name) == "filter"));
    match filters[..] {
        [] | ["filter"] => Ok(()),
        _ => Err(ApiError::bad_request(
            "filter may come only once, and not as an array; join the conditions with &&, which is %26%26 in a URL",
        )),
    }
}

fn parse_filter(text: &str) -> Result<Expression, ApiError> {
    Expression::parse(text).map_err(|error| ApiError::bad_request(format!("filter: {error}")))
}

/// Returns the values of the repeatable parameter `wanted`, in the order of the request. Fails if there are over `most`.
fn repeated_ids(parameters: &Parameters, wanted: &str, most: usize) -> Result<Vec<Id>, ApiError> {
    let mut ids = Vec::new();
    for (name, id) in parameters {
        if without_array_suffix(name) == wanted {
            ids.push(Id::from(id));
        }
    }
    if ids.len() > most {
        return Err(ApiError::bad_request(format!(
            "{wanted} may come at most {most} times"
        )));
    }
    Ok(ids)
}
