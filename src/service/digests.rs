//! Answers requests for the graph's digest, a hash by which operators compare replicas.
//!
//! The event loop answers them between two batches, so each digest belongs to exact positions in the input.

use std::time::{Duration, Instant};

use super::budget::TimeBudget;
use super::digest_requests::{DigestRequests, GraphDigest};
use super::state::ServiceState;

/// The share of the time that digests may take. It is limited because events wait while a digest is computed.
const TIME_SHARE: f64 = 0.25;
/// How much unused time digests may save up.
const TIME_BURST: Duration = Duration::from_millis(100);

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

    /// Hashes the graph once, and sends that digest to every waiting request to `/v1/digest`.
    ///
    /// Events wait while the graph is hashed. So if digests have used up their [`TIME_SHARE`], the requests stay queued
    /// for a later call.
    pub fn answer_waiting(&mut self, requests: &DigestRequests, state: &ServiceState) {
        if requests.is_empty() || !self.budget.is_left() {
            return;
        }
        let began = Instant::now();
        let waiting = requests.take_all();
        let digest = compute_digest(state);
        for request in waiting {
            request.send(digest.clone()).ok();
        }
        self.budget.spend(began);
    }
}

/// Hashes the graph as it is now, which takes a pass over all edges, and adds the input offsets that it has reached.
fn compute_digest(state: &ServiceState) -> GraphDigest {
    let digest = state.engine.digest().to_string();
    let positions = &state.input.topic.positions;
    let graph = state.engine.graph();
    GraphDigest {
        digest,
        nodes: graph.nodes(),
        edges: graph.edges(),
        offsets: positions.iter().map(|position| position.next).collect(),
    }
}
