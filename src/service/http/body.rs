//! Reading a request's body within limits of size and time, and the ids in it.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;

use super::ApiError;
use crate::event::Id;

pub const MAX_BODY_BYTES: usize = 2 << 20;
/// How long a body may take to arrive. With a longer limit, slow clients could keep other writes out for longer.
const BODY_TIMEOUT: Duration = Duration::from_secs(10);

/// A node's id. `7` and `"7"` are one node.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "an id must be a string or an integer")]
pub enum NodeId {
    Text(String),
    Signed(i64),
    Unsigned(u64),
}

impl From<NodeId> for Id {
    fn from(id: NodeId) -> Self {
        match id {
            NodeId::Text(text) => text.into(),
            NodeId::Signed(number) => number.to_string().into(),
            NodeId::Unsigned(number) => number.to_string().into(),
        }
    }
}

/// Reads a whole body, of at most [`MAX_BODY_BYTES`] and within [`BODY_TIMEOUT`].
///
/// The content type is not checked, since `curl -d` calls everything a form.
pub async fn read(body: Body) -> Result<Bytes, ApiError> {
    let reading = axum::body::to_bytes(body, MAX_BODY_BYTES);
    match tokio::time::timeout(BODY_TIMEOUT, reading).await {
        Ok(Ok(bytes)) => Ok(bytes),
        Ok(Err(_unreadable)) => Err(ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is broken off, or has over {MAX_BODY_BYTES} bytes"),
        )),
        Err(_timed_out) => Err(ApiError::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("the body took over {BODY_TIMEOUT:?} to arrive"),
        )),
    }
}
