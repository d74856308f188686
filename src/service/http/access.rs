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

/// The clients that may use a group of routes.
pub enum Access {
    /// Any client that sends this bearer token.
    Token(String),
    /// Programs on this machine.
    ///
    /// A request for another host's name is refused. Otherwise any web page could read the graph, by pointing its own
    /// name at the loopback address.
    Local,
    Anyone,
}

/// The middleware for the routes that read. It refuses a request that lacks the readers' `access`.
pub async fn guard_reading(
    State(access): State<Arc<Access>>,
    request: Request,
    next: Next,
) -> Response {
    let opening_flags = "--token-file or --allow-unauthenticated";
    guard(&access, opening_flags, request, next).await
}

/// The middleware for the routes that write.
///
/// A request is refused if writing is off (`access` is `None`), if it is a cross-site request from a browser, or if it
/// lacks the writers' `access`.
pub async fn guard_writing(
    State(access): State<Arc<Option<Access>>>,
    request: Request,
    next: Next,
) -> Response {
    let Some(access) = &*access else {
        return forbidden("writing is off; start the service with --accept-events");
    };
    // This stops CSRF: a browser lets any page send a POST that looks like a form's, with no CORS preflight.
    if is_from_another_origin(request.headers()) {
        return forbidden("a web page from another origin cannot write");
    }
    guard(access, "--write-token-file", request, next).await
}

/// Passes `request` on if `access` allows it, and marks the response as one that no cache may keep.
///
/// `opening_flags` names the flags that would open the route to other machines, for the message of a refusal.
async fn guard(access: &Access, opening_flags: &str, request: Request, next: Next) -> Response {
    match access {
        Access::Token(token) if !has_bearer_token(request.headers(), token) => {
            let error = ApiError::new(
                StatusCode::UNAUTHORIZED,
                "send the token as `Authorization: Bearer TOKEN`",
            );
            ([(header::WWW_AUTHENTICATE, "Bearer")], error).into_response()
        }
        // Checking the `Host` header stops DNS rebinding, by which a web page could reach a loopback address.
        Access::Local if names_another_host(request.headers()) => forbidden(&format!(
            "without {opening_flags}, only requests for localhost are answered"
        )),
        _ => {
            let response = next.run(request).await;
            ([(header::CACHE_CONTROL, "no-store")], response).into_response()
        }
    }
}

fn forbidden(reason: &str) -> Response {
    ApiError::new(StatusCode::FORBIDDEN, reason).into_response()
}

/// Whether the headers that browsers add show that a page from another origin has sent the request.
///
/// Other clients send neither `Sec-Fetch-Site` nor `Origin`, and so they pass.
fn is_from_another_origin(headers: &HeaderMap) -> bool {
    if let Some(site) = header_text(headers, "sec-fetch-site")
        && site != "same-origin"
    {
        return true;
    }
    let Some(origin) = header_text(headers, "origin") else {
        return false;
    };
    match origin.split_once("://") {
        Some((_scheme, origin_host)) => Some(origin_host) != header_text(headers, "host"),
        None => true,
    }
}

/// The value of the header `name`, if the request has it. A value that is not ASCII text counts as empty.
fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let value = headers.get(name)?;
    Some(value.to_str().unwrap_or_default())
}

/// Whether the request has the header `Authorization: Bearer` with this `token`, which is compared in constant time.
fn has_bearer_token(headers: &HeaderMap, token: &str) -> bool {
    let Some(authorization) = header_text(headers, "authorization") else {
        return false;
    };
    let Some((scheme, given_token)) = authorization.split_once(' ') else {
        return false;
    };
    if !scheme.eq_ignore_ascii_case("bearer") {
        return false;
    }
    given_token.trim().as_bytes().ct_eq(token.as_bytes()).into()
}

/// Whether the request has a `Host` header that is neither `localhost` nor an IP address.
///
/// This detects DNS rebinding, in which a web page points its own host name at the loopback address. That attack needs
/// a name, so any IP address passes.
fn names_another_host(headers: &HeaderMap) -> bool {
    let Some(value) = headers.get(header::HOST) else {
        return false;
    };
    let Ok(authority) = Authority::try_from(value.as_bytes()) else {
        return true;
    };
    let host = authority.host();
    let is_ip_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    !host.eq_ignore_ascii_case("localhost") && !is_ip_address
}
