//! What requests with a body share.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;

use super::ApiError;
use crate::event::Id;

pub const MAX_BODY_BYTES: usize = 2 << 20;
/// A slower client would hold a place among the waiting for longer.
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

/// Whatever its content type says, since `curl -d` calls everything a form.
pub async fn read(body: Body) -> Result<Bytes, ApiError> {
    let too_slow = |_| {
        ApiError::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("the body took over {BODY_TIMEOUT:?} to arrive"),
        )
    };
    let too_long = |_| {
        ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is broken off, or has over {MAX_BODY_BYTES} bytes"),
        )
    };
    tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(body, MAX_BODY_BYTES))
        .await
        .map_err(too_slow)?
        .map_err(too_long)
}
