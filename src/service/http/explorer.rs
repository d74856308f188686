//! The explorer's page. Its files are public; what it shows comes from `/v1`, behind the guard.

use axum::Router;
use axum::http::{HeaderName, header};
use axum::response::IntoResponse;
use axum::routing::get;

use super::App;

const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

/// Each file's route, type and text.
const FILES: [(&str, &str, &str); 11] = [
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("explorer/index.html"),
    ),
    (
        "/explorer/icon.svg",
        "image/svg+xml",
        include_str!("explorer/icon.svg"),
    ),
    (
        "/explorer/page.css",
        STYLE,
        include_str!("explorer/page.css"),
    ),
    (
        "/explorer/node.css",
        STYLE,
        include_str!("explorer/node.css"),
    ),
    (
        "/explorer/main.js",
        SCRIPT,
        include_str!("explorer/main.js"),
    ),
    ("/explorer/api.js", SCRIPT, include_str!("explorer/api.js")),
    (
        "/explorer/kind.js",
        SCRIPT,
        include_str!("explorer/kind.js"),
    ),
    ("/explorer/dom.js", SCRIPT, include_str!("explorer/dom.js")),
    (
        "/explorer/strip.js",
        SCRIPT,
        include_str!("explorer/strip.js"),
    ),
    (
        "/explorer/node.js",
        SCRIPT,
        include_str!("explorer/node.js"),
    ),
    (
        "/explorer/reasons.js",
        SCRIPT,
        include_str!("explorer/reasons.js"),
    ),
];

/// Ids come from strangers. Trusted types make the browser refuse to parse any string as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

const HEADERS: [(HeaderName, &str); 3] = [
    (header::CONTENT_SECURITY_POLICY, POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-cache"),
];

pub fn files() -> Router<App> {
    FILES
        .into_iter()
        .fold(Router::new(), |router, (route, kind, text)| {
            router.route(
                route,
                get(async move || (HEADERS, [(header::CONTENT_TYPE, kind)], text).into_response()),
            )
        })
}
