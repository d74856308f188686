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

/// Describes the file of this name in the folder `explorer`.
macro_rules! asset {
    ($name:literal, $content_type:expr) => {
        StaticFile {
            route: concat!("/explorer/", $name),
            content_type: $content_type,
            text: include_str!(concat!("explorer/", $name)),
        }
    };
}

const FILES: &[StaticFile] = &[
    StaticFile {
        route: "/",
        content_type: "text/html; charset=utf-8",
        text: include_str!("explorer/index.html"),
    },
    asset!("icon.svg", "image/svg+xml"),
    asset!("page.css", STYLE),
    asset!("view.css", STYLE),
    asset!("main.js", SCRIPT),
    asset!("address.js", SCRIPT),
    asset!("api.js", SCRIPT),
    asset!("controls.js", SCRIPT),
    asset!("dom.js", SCRIPT),
    asset!("freshness.js", SCRIPT),
    asset!("kind.js", SCRIPT),
    asset!("names.js", SCRIPT),
    asset!("picture.js", SCRIPT),
    asset!("reasons.js", SCRIPT),
    asset!("search.js", SCRIPT),
    asset!("strip.js", SCRIPT),
    asset!("subject.js", SCRIPT),
    asset!("suggestions.js", SCRIPT),
    asset!("wording.js", SCRIPT),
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
    for &StaticFile {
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
