//! The HTTP server: queries and events under `/v1`, and metrics and health for operators.

mod access;
mod api;
mod body;
mod connections;
mod contain;
mod event_body;
mod event_schema;
mod events;
mod explorer;
mod ignored;
mod nodes;
mod probes;
mod scores;
mod suggestions;

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;

pub use access::Access;
use anyhow::Context;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, Request};
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Json, Router, middleware};
use ignored::{KnownParameters, ReplyWarnings};
use metrics_exporter_prometheus::PrometheusHandle;
use serde::Serialize;
use tokio::net::{TcpListener, TcpSocket};
use utoipa::openapi::security::{HttpAuthScheme, SecurityScheme};
use utoipa::{OpenApi, ToSchema};
use utoipa_axum::router::OpenApiRouter;

use super::predecessor::await_predecessor;
use super::queries::Queries;
use super::status::Status;
use super::writes::WriteSender;
use crate::input;
use crate::kind::GraphKind;
use crate::rule::Expression;

/// How many connections may wait to be accepted.
const BACKLOG: u32 = 1024;

/// The settings of the HTTP server.
pub struct Http {
    pub address: SocketAddr,
    /// Who may query the graph.
    pub readers: Access,
    /// Who may post events. This is `None` if nobody may.
    pub writers: Option<Access>,
    /// Whether an unknown query parameter or field fails its request.
    pub is_strict: bool,
}

/// The state that all handlers share.
#[derive(Clone)]
pub(super) struct App {
    pub kind: Arc<GraphKind>,
    /// The rules that hold for every suggestion.
    pub rules: Arc<[Expression]>,
    pub status: Arc<Status>,
    pub queries: Arc<Queries>,
    pub recorder: PrometheusHandle,
    /// How posted events are read.
    pub options: Arc<input::Options>,
    pub writes: WriteSender,
    /// Whether an unknown query parameter or field fails its request.
    pub is_strict: bool,
}

/// Streaming link prediction: post who links to whom, and ask who should link next.
#[derive(OpenApi)]
#[openapi(info(title = "mirw"), security((), ("token" = [])))]
struct Document;

/// The body of every answer but a 200.
#[derive(Serialize, ToSchema)]
struct Failure {
    error: String,
    /// Of the event that is at fault, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<usize>,
}

/// The reply to a request that has failed.
struct ApiError {
    status: StatusCode,
    body: Failure,
}

impl ApiError {
    fn new(status: StatusCode, error: impl ToString) -> Self {
        let body = Failure {
            error: error.to_string(),
            position: None,
        };
        Self { status, body }
    }

    fn bad_request(error: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.status, Json(self.body)).into_response()
    }
}

/// A query string that was parsed as `T`, or the reason why it could not be, for the handler to report.
type Parsed<T> = Result<Query<T>, QueryRejection>;
/// The reply of a handler that answers with JSON.
type Reply<T> = Result<Json<T>, ApiError>;
/// The reply of a handler that can have warnings of its own.
type WarnedReply<T> = Result<(Extension<ReplyWarnings>, Json<T>), ApiError>;

impl Http {
    /// Starts to listen, and serves requests in the background for as long as the runtime lasts.
    pub(super) async fn start(self, app: App) -> anyhow::Result<()> {
        let socket = if self.address.is_ipv4() {
            TcpSocket::new_v4()?
        } else {
            TcpSocket::new_v6()?
        };
        socket.set_reuseaddr(true)?;
        let listener = listen(socket, self.address).with_context(|| {
            format!(
                "cannot listen on {} (choose another --listen, or off)",
                self.address
            )
        })?;
        tracing::info!("listening on http://{}", listener.local_addr()?);
        tokio::spawn(connections::serve(listener, self.into_router(app)));
        Ok(())
    }

    /// Builds the router. Only the routes under `/v1` check who is asking, and only they are in the OpenAPI document.
    ///
    /// The `/v1` routes also warn of unknown query parameters. The explorer's web page, the health checks and the
    /// metrics are open to anyone. A panic in any handler becomes status 500.
    fn into_router(self, app: App) -> Router {
        let reading_guard =
            middleware::from_fn_with_state(Arc::new(self.readers), access::guard_reading);
        let writing_guard =
            middleware::from_fn_with_state(Arc::new(self.writers), access::guard_writing);
        let reading_routes =
            report_ignored_input(api::routes(), self.is_strict).route_layer(reading_guard);
        let writing_routes =
            report_ignored_input(events::routes(), self.is_strict).route_layer(writing_guard);
        let (api_routes, mut document) = OpenApiRouter::with_openapi(Document::openapi())
            .merge(reading_routes)
            .merge(writing_routes)
            .split_for_parts();
        complete_document(&mut document, &app.kind);

        api_routes
            .merge(explorer::files())
            .merge(probes::routes())
            .route("/openapi.json", get(async move || Json(document)))
            .fallback(async || ApiError::new(StatusCode::NOT_FOUND, "no such route"))
            .method_not_allowed_fallback(async || {
                ApiError::new(
                    StatusCode::METHOD_NOT_ALLOWED,
                    "the route has no such method",
                )
            })
            .layer(middleware::from_fn(|request: Request, next: Next| {
                contain::contain_panic(next.run(request))
            }))
            .with_state(app)
    }
}

/// Binds `socket` to `address` and listens on it. If the address is in use, its holder gets a moment to exit.
fn listen(socket: TcpSocket, address: SocketAddr) -> io::Result<TcpListener> {
    let is_held = |error: &io::Error| error.kind() == ErrorKind::AddrInUse;
    await_predecessor(|| socket.bind(address), is_held)?;
    socket.listen(BACKLOG)
}

/// Wraps `routes` in the middleware that warns of unknown query parameters, or refuses them if `is_strict`.
fn report_ignored_input(routes: OpenApiRouter<App>, is_strict: bool) -> OpenApiRouter<App> {
    let known = Arc::new(KnownParameters::new(routes.get_openapi(), is_strict));
    routes.route_layer(middleware::from_fn_with_state(known, ignored::report))
}

/// Adds what the handlers' attributes cannot say to the OpenAPI document: the replies' `warnings`, the bearer token,
/// and the schema of events for this `kind` of graph.
fn complete_document(document: &mut utoipa::openapi::OpenApi, kind: &GraphKind) {
    ignored::document_warnings(document);
    let bearer = utoipa::openapi::security::Http::new(HttpAuthScheme::Bearer);
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("token", SecurityScheme::Http(bearer));
    components
        .schemas
        .insert("Events".to_owned(), event_schema::for_kind(kind));
}
