//! Posted events, on their way from HTTP to where they are safe: the state directory's log, or the input topic.
//!
//! A request waits in a queue until the thread that stores events takes it. From then on only that thread may end
//! the request. So once a client has been told of a failure, nothing is still working on its events.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::event::Event;

/// How long a request may wait to be stored.
pub const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
/// Requests are stored together until they hold this many events.
///
/// A larger group syncs the disk less often, but answers its first request later.
const GROUP_EVENTS: usize = 8192;

/// An event from a request, together with the JSON that it came as.
pub struct PostedEvent {
    pub event: Event,
    pub json: Box<str>,
}

/// What became of a request.
///
/// Success holds the offset in each input partition that the engine must reach before queries see the events.
/// Failure holds the message for the client.
pub type WriteOutcome = Result<Vec<i64>, String>;

/// The events of one HTTP request, and the channel on which its handler waits for the outcome.
struct Request {
    events: Vec<PostedEvent>,
    deadline: Instant,
    reply: oneshot::Sender<WriteOutcome>,
}

/// A request in the queue.
///
/// Both the storing thread and the request's handler can take the request out. The first to do so decides its fate.
type QueuedRequest = Arc<Mutex<Option<Request>>>;

/// The side of the queue on which HTTP handlers put requests in.
#[derive(Clone)]
pub struct WriteSender(Sender<QueuedRequest>);

impl WriteSender {
    /// Queues one HTTP request's events for the thread that stores them, in the write-ahead log or on the input topic,
    /// and waits for the outcome.
    ///
    /// Success holds the offset that the engine must reach in each input partition before queries see the events.
    /// Failure holds the message for the client, and means that nothing is still trying to store them.
    pub async fn store(&self, events: Vec<PostedEvent>) -> WriteOutcome {
        let (reply, mut receiver) = oneshot::channel();
        let deadline = Instant::now() + WRITE_TIMEOUT;
        let request = Request {
            events,
            deadline,
            reply,
        };
        // Whoever first takes the request out of this `Option` decides its fate: the storing thread, or the timeout.
        let queued = Arc::new(Mutex::new(Some(request)));
        if self.0.send(Arc::clone(&queued)).is_err() {
            return Err("the events were not stored: the service is stopping".to_owned());
        }
        let received = match tokio::time::timeout_at(deadline.into(), &mut receiver).await {
            Ok(received) => received,
            Err(_timed_out) => {
                let was_still_queued = queued.lock().take().is_some();
                if was_still_queued {
                    return Err(format!(
                        "the events were not stored: their turn did not come within {WRITE_TIMEOUT:?}"
                    ));
                }
                // The storing thread has taken the request, so only that thread can say what became of it.
                receiver.await
            }
        };
        match received {
            Ok(outcome) => outcome,
            Err(_closed) => {
                Err("the events may or may not be stored: the service is stopping".to_owned())
            }
        }
    }
}

/// Requests that are stored together, and share one outcome.
pub struct WriteGroup {
    pub events: Vec<PostedEvent>,
    /// When the group's oldest request has waited for [`WRITE_TIMEOUT`].
    pub deadline: Instant,
    replies: Vec<oneshot::Sender<WriteOutcome>>,
}

impl WriteGroup {
    /// Answers every request of the group.
    pub fn answer(self, outcome: WriteOutcome) {
        for reply in self.replies {
            // The client may have gone.
            reply.send(outcome.clone()).ok();
        }
    }
}

/// The side of the queue from which requests are taken to be stored.
pub struct Writes(Receiver<QueuedRequest>);

impl Writes {
    /// Creates the queue, and returns both of its sides.
    pub fn new() -> (WriteSender, Self) {
        let (sender, receiver) = mpsc::channel();
        (WriteSender(sender), Self(receiver))
    }

    /// Waits for a request with posted events, and adds those that are queued behind it, up to about [`GROUP_EVENTS`]
    /// events. This is a group commit: the requests are stored together, and share one outcome.
    ///
    /// Requests that have timed out or been abandoned are skipped. Returns `None` once the HTTP server has gone.
    pub fn next_group(&self) -> Option<WriteGroup> {
        let first = self.0.iter().find_map(claim)?;
        let mut group = WriteGroup {
            events: first.events,
            deadline: first.deadline,
            replies: vec![first.reply],
        };
        while group.events.len() < GROUP_EVENTS
            && let Some(request) = self.0.try_iter().find_map(claim)
        {
            group.events.extend(request.events);
            group.replies.push(request.reply);
        }
        Some(group)
    }
}

/// Takes a request out of the queue, unless it has timed out or its client has given up.
fn claim(queued: QueuedRequest) -> Option<Request> {
    let request = queued.lock().take()?;
    if request.reply.is_closed() {
        return None;
    }
    Some(request)
}
