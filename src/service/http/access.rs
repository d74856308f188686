//! Who may query the graph.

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

pub async fn guard(State(access): State<Arc<Access>>, request: Request, next: Next) -> Response {
    match &*access {
        Access::Token(token) if !shows(request.headers(), token) => {
            let error = ApiError(
                StatusCode::UNAUTHORIZED,
                "send the token as `Authorization: Bearer TOKEN`".to_owned(),
            );
            ([(header::WWW_AUTHENTICATE, "Bearer")], error).into_response()
        }
        Access::Local if names_another_host(request.headers()) => {
            let reason =
                "without --token-file or --allow-unauthenticated, only requests for localhost are answered";
            ApiError(StatusCode::FORBIDDEN, reason.to_owned()).into_response()
        }
        _ => ([(header::CACHE_CONTROL, "no-store")], next.run(request).await).into_response(),
    }
}

fn shows(headers: &HeaderMap, token: &str) -> bool {
    let shown = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    shown.is_some_and(|(scheme, shown)| {
        scheme.eq_ignore_ascii_case("bearer") && shown.trim().as_bytes().ct_eq(token.as_bytes()).into()
    })
}

fn names_another_host(headers: &HeaderMap) -> bool {
    let is_local = |authority: Authority| {
        authority.host().eq_ignore_ascii_case("localhost")
            || authority.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    };
    headers.get(header::HOST).is_some_and(|host| !Authority::try_from(host.as_bytes()).is_ok_and(is_local))
}
