//! The requests to `/v1/digest` that wait for the event loop, and the answer that they get.

use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::oneshot;
use utoipa::ToSchema;

#[derive(Clone, Serialize, ToSchema)]
pub struct GraphDigest {
    /// A hash of the edges, blocks, hidings and dismissals. Replicas at the same offsets must have the same one.
    pub digest: String,
    pub nodes: usize,
    pub edges: usize,
    /// For each input partition, the next offset to be applied. It is empty without Kafka.
    pub offsets: Vec<i64>,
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

    pub fn is_empty(&self) -> bool {
        self.waiting.lock().is_empty()
    }

    pub fn take_all(&self) -> Vec<oneshot::Sender<GraphDigest>> {
        std::mem::take(&mut *self.waiting.lock())
    }
}
