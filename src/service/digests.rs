//! Requests for the graph's digest.
//!
//! The event loop answers them between two batches, so each digest belongs to exact positions in the input.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::oneshot;
use utoipa::ToSchema;

use super::budget::TimeBudget;
use super::state::ServiceState;

/// Events wait while a digest is computed, so digests may take only this share of the time.
const TIME_SHARE: f64 = 0.25;

#[derive(Clone, Serialize, ToSchema)]
pub struct GraphDigest {
    /// A hash of the edges, blocks, hidings and dismissals. Replicas at the same offsets must have the same one.
    digest: String,
    nodes: usize,
    edges: usize,
    /// For each input partition, the next offset to be applied. It is empty without Kafka.
    offsets: Vec<i64>,
}

/// The requests that wait for the event loop. One computation answers all of them.
#[derive(Default)]
pub struct DigestRequests(Mutex<Vec<oneshot::Sender<GraphDigest>>>);

impl DigestRequests {
    pub fn add(&self) -> oneshot::Receiver<GraphDigest> {
        let (sender, receiver) = oneshot::channel();
        let mut waiting = self.0.lock();
        waiting.retain(|other| !other.is_closed());
        waiting.push(sender);
        receiver
    }
}

/// The event loop's side of the requests.
pub struct DigestServer(TimeBudget);

impl DigestServer {
    pub fn new() -> Self {
        Self(TimeBudget::new(TIME_SHARE, Duration::from_millis(100)))
    }

    /// Answers the waiting requests, unless digests have had their share of the time.
    pub fn poll(&mut self, requests: &DigestRequests, state: &ServiceState) {
        if requests.0.lock().is_empty() || !self.0.is_left() {
            return;
        }
        let began = Instant::now();
        let waiting = std::mem::take(&mut *requests.0.lock());
        let digest = state.engine.digest().to_string();
        let offsets = state
            .input
            .topic
            .positions
            .iter()
            .map(|position| position.next)
            .collect();
        let graph = state.engine.graph();
        let answer = GraphDigest {
            digest,
            nodes: graph.nodes(),
            edges: graph.edges(),
            offsets,
        };
        for request in waiting {
            request.send(answer.clone()).ok();
        }
        self.0.spend(began);
    }
}
