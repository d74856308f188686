//! Tells a client what the service ignored in its request.
//!
//! An unknown query parameter or field is usually a typo, which would otherwise change the answer unnoticed. It is
//! named in the reply's `warnings`, or under `--strict` it fails the request.

use std::collections::HashMap;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{MatchedPath, Query, Request, State};
use axum::http::{Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use utoipa::openapi::path::{Operation, ParameterIn};
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, Type};
use utoipa::openapi::{OpenApi, RefOr, Schema};

use super::ApiError;

/// How many unknown names one reply lists, and how many characters of each.
const MOST_NAMES: usize = 10;
const NAME_LENGTH: usize = 60;

/// A handler's own warnings. It returns them as an extension, and [`report`] adds them to the reply.
#[derive(Clone, Default)]
pub struct ReplyWarnings(pub Vec<String>);

/// The distinct unknown names of one request, up to [`MOST_NAMES`].
#[derive(Default)]
pub struct UnknownNames(Vec<String>);

impl UnknownNames {
    /// Notes a name. Returns it in quotes, unless it has been noted before or there are too many.
    pub fn note(&mut self, name: &str) -> Option<String> {
        let name = String::from_iter(name.chars().take(NAME_LENGTH));
        if self.0.len() == MOST_NAMES || self.0.contains(&name) {
            return None;
        }
        let quoted = format!("{name:?}");
        self.0.push(name);
        Some(quoted)
    }
}

/// Makes a warning of the `cause`, or under `--strict` an error.
pub fn warn_or_refuse(cause: String, is_strict: bool) -> Result<String, ApiError> {
    if is_strict {
        Err(ApiError::bad_request(cause))
    } else {
        Ok(format!("{cause}, and was ignored"))
    }
}

/// The query parameters of each route, taken from the OpenAPI document so that the two cannot differ.
pub struct KnownParameters {
    /// By path, and by whether the method is POST.
    routes: HashMap<(String, bool), Vec<String>>,
    is_strict: bool,
}

impl KnownParameters {
    pub fn new(document: &OpenApi, is_strict: bool) -> Self {
        let mut routes = HashMap::new();
        for (path, item) in &document.paths.paths {
            for (operation, is_post) in [(&item.get, false), (&item.post, true)] {
                if let Some(operation) = operation {
                    routes.insert((path.clone(), is_post), query_parameters(operation));
                }
            }
        }
        Self { routes, is_strict }
    }

    fn check(&self, path: &MatchedPath, request: &Request) -> Result<Vec<String>, ApiError> {
        let mut warnings = Vec::new();
        let route = (path.as_str().to_owned(), request.method() == Method::POST);
        let Some(known) = self.routes.get(&route) else {
            return Ok(warnings);
        };
        // The handler reports a query that cannot be read.
        let Ok(Query(given)) = Query::<Vec<(String, String)>>::try_from_uri(request.uri()) else {
            return Ok(warnings);
        };
        let mut unknown = UnknownNames::default();
        for (name, _) in given {
            let name = if is_exclude(&name) { "exclude" } else { &name };
            if !known.iter().any(|other| other == name)
                && let Some(name) = unknown.note(name)
            {
                warnings.push(warn_or_refuse(
                    format!("the query parameter {name} is unknown"),
                    self.is_strict,
                )?);
            }
        }
        Ok(warnings)
    }
}

/// Whether a query parameter is `exclude`. Axios, jQuery and PHP write a list as `exclude[]` or `exclude[0]`.
pub fn is_exclude(name: &str) -> bool {
    name.split('[').next() == Some("exclude")
}

fn query_parameters(operation: &Operation) -> Vec<String> {
    let parameters =
        operation
            .parameters
            .iter()
            .flatten()
            .filter_map(|parameter| match parameter {
                RefOr::T(parameter) if parameter.parameter_in == ParameterIn::Query => {
                    Some(parameter.name.clone())
                }
                _ => None,
            });
    parameters.collect()
}

/// The middleware that checks a request's query parameters, and adds all warnings to its reply.
pub async fn report(
    State(known): State<Arc<KnownParameters>>,
    path: MatchedPath,
    request: Request,
    next: Next,
) -> Response {
    let mut warnings = match known.check(&path, &request) {
        Ok(warnings) => warnings,
        Err(refusal) => return refusal.into_response(),
    };
    let mut response = next.run(request).await;
    if let Some(ReplyWarnings(more)) = response.extensions_mut().remove() {
        warnings.extend(more);
    }
    if warnings.is_empty() {
        response
    } else {
        with_warnings(response, &warnings).await
    }
}

/// Adds the member `warnings` to a reply, which is a JSON object with at least one member.
async fn with_warnings(response: Response, warnings: &[String]) -> Response {
    let (mut parts, body) = response.into_parts();
    let body = axum::body::to_bytes(body, usize::MAX)
        .await
        .unwrap_or_default();
    let Some(open_object) = body.strip_suffix(b"}") else {
        return Response::from_parts(parts, body.into());
    };
    let ending = format!(r#","warnings":{}}}"#, serde_json::json!(warnings));
    parts.headers.remove(header::CONTENT_LENGTH);
    Response::from_parts(parts, Body::from([open_object, ending.as_bytes()].concat()))
}

/// Adds `warnings` to the schema of every reply.
pub fn document(document: &mut OpenApi) {
    let warnings = ArrayBuilder::new()
        .items(ObjectBuilder::new().schema_type(Type::String))
        .description(Some(
            "What the service ignored in the request. It is left out if there is nothing.",
        ))
        .build();
    let replies = reply_schemas(document);
    let schemas = &mut document.components.get_or_insert_default().schemas;
    for name in replies {
        match schemas.get_mut(&name) {
            Some(RefOr::T(Schema::Object(object))) => {
                object
                    .properties
                    .insert("warnings".to_owned(), warnings.clone().into());
            }
            Some(RefOr::T(Schema::AllOf(parts))) => {
                parts.items.push(
                    ObjectBuilder::new()
                        .property("warnings", warnings.clone())
                        .into(),
                );
            }
            _ => {}
        }
    }
}

/// The names of the schemas that replies refer to.
fn reply_schemas(document: &OpenApi) -> std::collections::BTreeSet<String> {
    let operations = document
        .paths
        .paths
        .values()
        .flat_map(|item| item.get.iter().chain(&item.post));
    let responses = operations.flat_map(|operation| operation.responses.responses.values());
    let name_of = |response| {
        let response = serde_json::to_value(response).ok()?;
        let reference = response["content"]["application/json"]["schema"]["$ref"].as_str()?;
        Some(reference.rsplit('/').next()?.to_owned())
    };
    responses.filter_map(name_of).collect()
}
