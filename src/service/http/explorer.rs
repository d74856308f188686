//! Serves the explorer's page. Its files are public, but the data that it shows comes from the guarded `/v1` routes.

use axum::Router;
use axum::http::{HeaderName, header};
use axum::response::IntoResponse;
use axum::routing::get;

use super::App;

const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

/// A file of the explorer, which is compiled into the binary.
struct StaticFile {
    route: &'static str,
    content_type: &'static str,
    text: &'static str,
}

const FILES: [StaticFile; 11] = [
    StaticFile {
        route: "/",
        content_type: "text/html; charset=utf-8",
        text: include_str!("explorer/index.html"),
    },
    StaticFile {
        route: "/explorer/icon.svg",
        content_type: "image/svg+xml",
        text: include_str!("explorer/icon.svg"),
    },
    StaticFile {
        route: "/explorer/page.css",
        content_type: STYLE,
        text: include_str!("explorer/page.css"),
    },
    StaticFile {
        route: "/explorer/node.css",
        content_type: STYLE,
        text: include_str!("explorer/node.css"),
    },
    StaticFile {
        route: "/explorer/main.js",
        content_type: SCRIPT,
        text: include_str!("explorer/main.js"),
    },
    StaticFile {
        route: "/explorer/api.js",
        content_type: SCRIPT,
        text: include_str!("explorer/api.js"),
    },
    StaticFile {
        route: "/explorer/kind.js",
        content_type: SCRIPT,
        text: include_str!("explorer/kind.js"),
    },
    StaticFile {
        route: "/explorer/dom.js",
        content_type: SCRIPT,
        text: include_str!("explorer/dom.js"),
    },
    StaticFile {
        route: "/explorer/strip.js",
        content_type: SCRIPT,
        text: include_str!("explorer/strip.js"),
    },
    StaticFile {
        route: "/explorer/node.js",
        content_type: SCRIPT,
        text: include_str!("explorer/node.js"),
    },
    StaticFile {
        route: "/explorer/reasons.js",
        content_type: SCRIPT,
        text: include_str!("explorer/reasons.js"),
    },
];

/// The page's content security policy.
///
/// The page shows ids that come from strangers. Trusted types make the browser refuse to parse any string as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

/// The headers that every file is served with.
const HEADERS: [(HeaderName, &str); 3] = [
    (header::CONTENT_SECURITY_POLICY, POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::CACHE_CONTROL, "no-cache"),
];

/// Returns a router with a route for each of the explorer's files.
pub fn files() -> Router<App> {
    let mut router = Router::new();
    for StaticFile {
        route,
        content_type,
        text,
    } in FILES
    {
        let serve_file =
            async move || (HEADERS, [(header::CONTENT_TYPE, content_type)], text).into_response();
        router = router.route(route, get(serve_file));
    }
    router
}
