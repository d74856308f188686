//! Tells a client what the service ignored in its request.
//!
//! An unknown query parameter or field is usually a typo, which would otherwise change the answer unnoticed. It is
//! named in the reply's `warnings`, or under `--strict` it fails the request.

use std::collections::{BTreeSet, HashMap};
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

/// How many unknown names one reply lists.
const MAX_NAMES: usize = 10;
/// How many characters of an unknown name a reply shows.
const MAX_NAME_CHARS: usize = 60;
/// The query parameters that may be repeated, and so may be spelt as arrays.
const REPEATABLE: [&str; 2] = ["exclude", "seed"];

/// A handler's own warnings. The handler returns them as an extension, and [`report`] adds them to the reply.
#[derive(Clone, Default)]
pub struct ReplyWarnings(pub Vec<String>);

/// The distinct unknown names of one request, up to [`MAX_NAMES`].
#[derive(Default)]
pub struct UnknownNames(Vec<String>);

impl UnknownNames {
    /// Notes the name of an unknown parameter or field, and returns it shortened and in quotes, for a warning. Returns
    /// `None` if no warning is due, because the name is a repeat or [`MAX_NAMES`] have been noted.
    pub fn note(&mut self, name: &str) -> Option<String> {
        let name: String = name.chars().take(MAX_NAME_CHARS).collect();
        if self.0.len() == MAX_NAMES || self.0.contains(&name) {
            return None;
        }
        let quoted = format!("{name:?}");
        self.0.push(name);
        Some(quoted)
    }
}

/// Turns `cause`, which names something unknown in a request, into a warning, or under `--strict` into status 400.
pub fn warn_or_refuse(cause: String, is_strict: bool) -> Result<String, ApiError> {
    if is_strict {
        Err(ApiError::bad_request(cause))
    } else {
        Ok(format!("{cause}, and was ignored"))
    }
}

/// A route of the API. Every method but POST counts as GET.
#[derive(PartialEq, Eq, Hash)]
struct Route {
    path: String,
    is_post: bool,
}

/// The query parameters of each route, taken from the OpenAPI document so that the two cannot differ.
pub struct KnownParameters {
    routes: HashMap<Route, Vec<String>>,
    is_strict: bool,
}

impl KnownParameters {
    /// Collects each route's query parameters from `document`. If `is_strict`, any other parameter fails its request.
    pub fn new(document: &OpenApi, is_strict: bool) -> Self {
        let mut routes = HashMap::new();
        for (path, item) in &document.paths.paths {
            if let Some(operation) = &item.get {
                let route = Route {
                    path: path.clone(),
                    is_post: false,
                };
                routes.insert(route, query_parameters(operation));
            }
            if let Some(operation) = &item.post {
                let route = Route {
                    path: path.clone(),
                    is_post: true,
                };
                routes.insert(route, query_parameters(operation));
            }
        }
        Self { routes, is_strict }
    }

    /// Returns a warning for each query parameter that the route does not know. Under `--strict`, fails at the first.
    fn check(&self, path: &MatchedPath, request: &Request) -> Result<Vec<String>, ApiError> {
        let mut warnings = Vec::new();
        let route = Route {
            path: path.as_str().to_owned(),
            is_post: request.method() == Method::POST,
        };
        let Some(known) = self.routes.get(&route) else {
            return Ok(warnings);
        };
        // If the query string cannot be parsed, the handler reports that.
        let Ok(Query(given)) = Query::<Vec<(String, String)>>::try_from_uri(request.uri()) else {
            return Ok(warnings);
        };
        let mut unknown = UnknownNames::default();
        for (name, _) in given {
            let bare_name = without_array_suffix(&name);
            let is_repeatable = REPEATABLE.contains(&bare_name);
            let name = if is_repeatable { bare_name } else { &name };
            if known.iter().any(|known_name| known_name == name) {
                continue;
            }
            // `note` returns `None` for a repeated name, and once the reply lists enough names.
            if let Some(quoted) = unknown.note(name) {
                let cause = format!("the query parameter {quoted} is unknown");
                warnings.push(warn_or_refuse(cause, self.is_strict)?);
            }
        }
        Ok(warnings)
    }
}

/// A query parameter's name up to its first bracket. Axios, jQuery and PHP write an array as `exclude[]` or
/// `exclude[0]`.
pub fn without_array_suffix(name: &str) -> &str {
    name.split_once('[')
        .map_or(name, |(bare_name, _)| bare_name)
}

/// The names of the query parameters that an operation of the OpenAPI document declares.
fn query_parameters(operation: &Operation) -> Vec<String> {
    let Some(parameters) = &operation.parameters else {
        return Vec::new();
    };
    let mut names = Vec::new();
    for parameter in parameters {
        if let RefOr::T(parameter) = parameter
            && parameter.parameter_in == ParameterIn::Query
        {
            names.push(parameter.name.clone());
        }
    }
    names
}

/// The middleware that warns of unknown query parameters, which are usually typos, or refuses them under `--strict`.
///
/// The warnings go into the reply's JSON body, together with any that the handler has left in the response's
/// extensions.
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
    if let Some(ReplyWarnings(from_handler)) = response.extensions_mut().remove() {
        warnings.extend(from_handler);
    }
    if warnings.is_empty() {
        response
    } else {
        with_warnings(response, &warnings).await
    }
}

/// Adds the member `warnings` to a reply, which is a JSON object with at least one member.
///
/// The member is spliced in before the closing brace. A body that does not end in a brace is left as it is.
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
    let extended = [open_object, ending.as_bytes()].concat();
    Response::from_parts(parts, Body::from(extended))
}

/// Adds the member `warnings` to the schema of every reply in the OpenAPI document.
///
/// Middleware splices that member into the JSON, so the replies' Rust types, from which the schemas derive, lack it.
pub fn document_warnings(document: &mut OpenApi) {
    let warnings = ArrayBuilder::new()
        .items(ObjectBuilder::new().schema_type(Type::String))
        .description(Some(
            "What the service ignored in the request, or takes for a mistake. It is left out if there is nothing.",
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
                let with_warnings = ObjectBuilder::new().property("warnings", warnings.clone());
                parts.items.push(with_warnings.into());
            }
            _ => {}
        }
    }
}

/// The names of the schemas that replies refer to.
fn reply_schemas(document: &OpenApi) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for item in document.paths.paths.values() {
        for operation in [&item.get, &item.post].into_iter().flatten() {
            let responses = operation.responses.responses.values();
            names.extend(responses.filter_map(schema_name));
        }
    }
    names
}

/// The name of the schema that a response's JSON body refers to, if it refers to one.
fn schema_name(response: &RefOr<utoipa::openapi::Response>) -> Option<String> {
    let response = serde_json::to_value(response).ok()?;
    let reference = response["content"]["application/json"]["schema"]["$ref"].as_str()?;
    let name = reference.rsplit('/').next()?;
    Some(name.to_owned())
}
