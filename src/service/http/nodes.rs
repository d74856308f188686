//! The routes that read back what is held about a node, and that search for nodes.
//!
//! The names and doc comments of the handlers, and of the types in their requests, become part of the OpenAPI document.

use axum::Json;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Query, State};
use serde::Deserialize;
use utoipa::IntoParams;

use super::{ApiError, App, Failure, Parsed, Reply};
use crate::kind::Side;
use crate::service::read_back::{Holdings, HoldingsQuery, Matches, NodeSide, Page, SearchQuery};

/// How many entries of each list a page has, unless the request says otherwise.
const DEFAULT_PAGE_LENGTH: usize = 1000;
/// The `maximum` in the schema of [`PageParameters::limit`] must be the same number.
const MAX_PAGE_LENGTH: usize = 10_000;
/// How many nodes a search gives, unless the request says otherwise.
const DEFAULT_MATCHES: usize = 20;
/// The `maximum` in the schema of [`SearchParameters::limit`] must be the same number.
const MAX_MATCHES: usize = 1000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct IdParameter {
    #[param(example = "ana")]
    id: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PageParameters {
    /// In a bipartite graph, `target` names an item.
    #[param(inline)]
    side: Option<NodeSide>,
    /// How many entries of each list to skip.
    offset: Option<usize>,
    /// How many entries of each list to give; by default 1000.
    #[param(minimum = 1, maximum = 10_000)]
    limit: Option<usize>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct SearchParameters {
    /// The text to find in a node's id, `name` or `title`, in any letter case.
    #[param(example = "an")]
    q: String,
    /// In a bipartite graph, the only side to search.
    #[param(inline)]
    side: Option<NodeSide>,
    /// How many nodes to give; by default 20.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<usize>,
}

/// All that is held about a node
///
/// Each list is in the order of the other node's id. The incoming blocks, dismissals and impressions are other nodes'
/// data, so leave them out of what you show to the node's owner.
#[utoipa::path(get, path = "/v1/nodes/{id}",
    params(("id" = String, Path, example = "ana"), PageParameters),
    responses(
        (status = 200, description = "Its attributes, and a page of each of its lists", body = Holdings),
        (status = 404, description = "Nothing is held about the node", body = Failure),
        (status = "default", description = "A bad request, no permission, or too many queries", body = Failure),
    ),
)]
pub async fn node_by_path(
    State(app): State<App>,
    id: Result<Path<String>, PathRejection>,
    page: Parsed<PageParameters>,
) -> Reply<Holdings> {
    let Path(id) = id.map_err(ApiError::bad_request)?;
    answer_holdings(app, id, page).await
}

/// All that is held about a node, for any id
///
/// A browser resolves the ids `.` and `..` out of a path, however they are escaped.
#[utoipa::path(get, path = "/v1/node", params(IdParameter, PageParameters), responses(
    (status = 200, description = "Its attributes, and a page of each of its lists", body = Holdings),
    (status = 404, description = "Nothing is held about the node", body = Failure),
    (status = "default", description = "A bad request, no permission, or too many queries", body = Failure),
))]
pub async fn node_by_query(
    State(app): State<App>,
    id: Parsed<IdParameter>,
    page: Parsed<PageParameters>,
) -> Reply<Holdings> {
    let Query(IdParameter { id }) = id.map_err(ApiError::bad_request)?;
    answer_holdings(app, id, page).await
}

/// Validates a request for a page of what is held about the node `id`, and answers it. Two routes share this.
async fn answer_holdings(
    app: App,
    id: String,
    parameters: Parsed<PageParameters>,
) -> Reply<Holdings> {
    let Query(parameters) = parameters.map_err(ApiError::bad_request)?;
    let limit = parameters.limit.unwrap_or(DEFAULT_PAGE_LENGTH);
    check_limit(limit, MAX_PAGE_LENGTH)?;
    let query = HoldingsQuery {
        id: id.into(),
        side: parameters.side.map_or(Side::Source, Side::from),
        page: Page {
            offset: parameters.offset.unwrap_or(0),
            limit,
        },
    };
    Ok(Json(app.ask(None, query).await?))
}

/// Search for nodes
#[utoipa::path(get, path = "/v1/nodes", params(SearchParameters), responses(
    (status = 200, description = "The nodes whose id, `name` or `title` contains the text", body = Matches),
    (status = "default", description = "A bad request, no permission, or too many queries", body = Failure),
))]
pub async fn search_nodes(
    State(app): State<App>,
    parameters: Parsed<SearchParameters>,
) -> Reply<Matches> {
    let Query(parameters) = parameters.map_err(ApiError::bad_request)?;
    let limit = parameters.limit.unwrap_or(DEFAULT_MATCHES);
    check_limit(limit, MAX_MATCHES)?;
    let query = SearchQuery {
        text: parameters.q,
        side: parameters.side.map(Side::from),
        limit,
    };
    Ok(Json(app.ask(None, query).await?))
}

fn check_limit(limit: usize, most: usize) -> Result<(), ApiError> {
    if (1..=most).contains(&limit) {
        Ok(())
    } else {
        Err(ApiError::bad_request(format!(
            "limit must be from 1 to {most}"
        )))
    }
}
