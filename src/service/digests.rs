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

/// The share of the time that digests may take. It is limited because events wait while a digest is computed.
const TIME_SHARE: f64 = 0.25;
/// How much unused time digests may save up.
const TIME_BURST: Duration = Duration::from_millis(100);

#[derive(Clone, Serialize, ToSchema)]
pub struct GraphDigest {
    /// A hash of the edges, blocks, hidings and dismissals. Replicas at the same offsets must have the same one.
    digest: String,
    nodes: usize,
    edges: usize,
    /// For each input partition, the next offset to be applied. It is empty without Kafka.
    offsets: Vec<i64>,
}

impl GraphDigest {
    /// Computes the digest of the state as it is now, which takes a pass over all edges.
    fn of(state: &ServiceState) -> Self {
        let digest = state.engine.digest().to_string();
        let positions = &state.input.topic.positions;
        let graph = state.engine.graph();
        Self {
            digest,
            nodes: graph.nodes(),
            edges: graph.edges(),
            offsets: positions.iter().map(|position| position.next).collect(),
        }
    }
}

/// The requests that wait for the event loop. A single computation answers all of them.
#[derive(Default)]
pub struct DigestRequests {
    waiting: Mutex<Vec<oneshot::Sender<GraphDigest>>>,
}

impl DigestRequests {
    /// Adds a request, and returns the channel on which its answer arrives. Abandoned requests are dropped.
    pub fn add(&self) -> oneshot::Receiver<GraphDigest> {
        let (sender, receiver) = oneshot::channel();
        let mut waiting = self.waiting.lock();
        waiting.retain(|other| !other.is_closed());
        waiting.push(sender);
        receiver
    }

    fn is_empty(&self) -> bool {
        self.waiting.lock().is_empty()
    }

    fn take_all(&self) -> Vec<oneshot::Sender<GraphDigest>> {
        std::mem::take(&mut *self.waiting.lock())
    }
}

/// The event loop's side of the requests.
pub struct DigestServer {
    budget: TimeBudget,
}

impl DigestServer {
    pub fn new() -> Self {
        Self {
            budget: TimeBudget::new(TIME_SHARE, TIME_BURST),
        }
    }

    /// Answers the waiting requests, unless digests have had their share of the time.
    pub fn poll(&mut self, requests: &DigestRequests, state: &ServiceState) {
        if requests.is_empty() || !self.budget.is_left() {
            return;
        }
        let began = Instant::now();
        let waiting = requests.take_all();
        let digest = GraphDigest::of(state);
        for request in waiting {
            request.send(digest.clone()).ok();
        }
        self.budget.spend(began);
    }
}
