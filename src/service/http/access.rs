//! Who may query the graph, and who may change it.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use super::ApiError;

pub enum Access {
    /// Whoever shows this bearer token.
    Token(String),
    /// Programs on this machine. A request for another host's name is refused, or any web page
    /// could read the graph by pointing its own name at the loopback address.
    Local,
    Anyone,
}

pub async fn guard_reading(
    State(access): State<Arc<Access>>,
    request: Request,
    next: Next,
) -> Response {
    guard(
        &access,
        "--token-file or --allow-unauthenticated",
        request,
        next,
    )
    .await
}

pub async fn guard_writing(
    State(access): State<Arc<Option<Access>>>,
    request: Request,
    next: Next,
) -> Response {
    let refusal = match &*access {
        None => "writing is off; start the service with --accept-events",
        // A browser sends such a request without asking first, if it looks like a form's.
        Some(_) if is_from_another_origin(request.headers()) => {
            "a web page from another origin cannot write"
        }
        Some(access) => return guard(access, "--write-token-file", request, next).await,
    };
    ApiError::new(StatusCode::FORBIDDEN, refusal).into_response()
}

/// `flags` are those that open a route to other machines.
async fn guard(access: &Access, flags: &str, request: Request, next: Next) -> Response {
    match access {
        Access::Token(token) if !shows(request.headers(), token) => {
            let error = ApiError::new(
                StatusCode::UNAUTHORIZED,
                "send the token as `Authorization: Bearer TOKEN`",
            );
            ([(header::WWW_AUTHENTICATE, "Bearer")], error).into_response()
        }
        Access::Local if names_another_host(request.headers()) => {
            let reason = format!("without {flags}, only requests for localhost are answered");
            ApiError::new(StatusCode::FORBIDDEN, reason).into_response()
        }
        _ => (
            [(header::CACHE_CONTROL, "no-store")],
            next.run(request).await,
        )
            .into_response(),
    }
}

fn is_from_another_origin(headers: &HeaderMap) -> bool {
    let text = |name: &str| {
        headers
            .get(name)
            .map(|value| value.to_str().unwrap_or_default())
    };
    text("sec-fetch-site").is_some_and(|site| site != "same-origin")
        || text("origin").is_some_and(|origin| {
            origin
                .split_once("://")
                .is_none_or(|(_, host)| Some(host) != text("host"))
        })
}

fn shows(headers: &HeaderMap, token: &str) -> bool {
    let shown = headers
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    shown.is_some_and(|(scheme, shown)| {
        scheme.eq_ignore_ascii_case("bearer")
            && shown.trim().as_bytes().ct_eq(token.as_bytes()).into()
    })
}

fn names_another_host(headers: &HeaderMap) -> bool {
    let is_local = |authority: Authority| {
        authority.host().eq_ignore_ascii_case("localhost")
            || authority
                .host()
                .trim_matches(['[', ']'])
                .parse::<IpAddr>()
                .is_ok()
    };
    headers
        .get(header::HOST)
        .is_some_and(|host| !Authority::try_from(host.as_bytes()).is_ok_and(is_local))
}
