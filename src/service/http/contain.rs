//! Turns a panic in a handler into status 500 for that one request.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::task::Poll;

use axum::response::{IntoResponse, Response};

use super::ApiError;
use crate::service::queries::QueryError;

/// Awaits a handler's response, and returns status 500 instead if the handler panics.
///
/// The panic hook has logged any panic by the time that it is caught here.
pub async fn contain_panic(response: impl Future<Output = Response>) -> Response {
    let mut response = pin!(response);
    std::future::poll_fn(|context| {
        let poll_handler = AssertUnwindSafe(|| response.as_mut().poll(context));
        match catch_unwind(poll_handler) {
            Ok(poll) => poll,
            Err(_panic) => Poll::Ready(ApiError::from(QueryError::Panicked).into_response()),
        }
    })
    .await
}

#[tokio::test]
async fn a_handler_that_panics_gives_status_500() {
    let handler = async {
        tokio::task::yield_now().await;
        panic!("a fault in one query")
    };
    assert_eq!(contain_panic(handler).await.status(), 500);
}
