//! Stores posted events on the input topic.
//!
//! A client that gets a failure sends its events again, perhaps through another replica, and then goes on to later
//! events. If this replica delivered the failed events after all, they would undo those later ones. So the poster
//! destroys its producer, with all that it holds, before it reports a failure.

use std::time::{Duration, Instant};

use super::client::Connection;
use super::event_keys::EventKeys;
use super::event_sender::{EventSender, Outgoing, Patience};
use crate::event::Op;
use crate::service::warnings::Warnings;
use crate::service::writes::{PostedEvent, WriteOutcome, Writes};

/// The poster gives up this long before a group's deadline, which leaves time to destroy the producer.
const TEARDOWN: Duration = Duration::from_millis(500);

/// The poster thread, which takes groups of posted events from the HTTP server.
pub struct Poster {
    sender: EventSender,
    warnings: Warnings,
}

impl Poster {
    /// Creates a poster for a `topic` that now has this many `partitions`.
    pub fn new(
        connection: &Connection,
        topic: &str,
        partitions: usize,
        keys: EventKeys,
    ) -> anyhow::Result<Self> {
        // A group is a batch already. Lingering would only delay its answer, and twice more for each `forget` in it.
        let connection = connection.with_default("linger.ms", "1");
        let sender = EventSender::new(&connection, topic, partitions, keys)?;
        Ok(Self {
            sender,
            warnings: Warnings::default(),
        })
    }

    /// Stores and answers each group of requests, until the HTTP server has gone.
    pub fn run(mut self, writes: &Writes) {
        while let Some(group) = writes.next_group() {
            let outcome = self.store(&group.events, group.deadline - TEARDOWN);
            group.answer(outcome);
        }
    }

    /// Stores a group's events by the `deadline`, and returns for each partition an offset that lies after them.
    ///
    /// After a failure some of the events may be stored, but none is sent any more.
    fn store(&mut self, events: &[PostedEvent], deadline: Instant) -> WriteOutcome {
        if Instant::now() >= deadline {
            return Err("the events were not stored: their turn came too late".to_owned());
        }
        let patience = Patience::Until(deadline);
        if let Err(error) = self.deliver(events, patience) {
            self.sender.abandon();
            // The receipts of the failed group must not count towards the next one.
            self.sender.take_receipts();
            self.warnings.warn(format_args!(
                "cannot store {} posted events: {error:#}",
                events.len()
            ));
            return Err(format!("some of the events may be stored, but {error:#}"));
        }
        let receipts = self.sender.take_receipts();
        // If the receipts do not tell where the events are, the partitions' present ends still lie after them.
        if receipts.lacks_offsets
            && let Ok(ends) = self.sender.partition_ends(patience)
        {
            return Ok(ends);
        }
        Ok(receipts.ends)
    }

    /// Sends the events in order, and waits for their delivery.
    ///
    /// Consecutive forgets are sent together, so that they share the waits before and after a `forget`.
    fn deliver(&mut self, events: &[PostedEvent], patience: Patience) -> anyhow::Result<()> {
        let is_forget = |posted: &PostedEvent| posted.event.op == Op::Forget;
        for run in events.chunk_by(|previous, next| is_forget(previous) == is_forget(next)) {
            let outgoing: Vec<Outgoing> = run
                .iter()
                .map(|posted| Outgoing {
                    event: &posted.event,
                    value: posted.json.as_bytes(),
                })
                .collect();
            if is_forget(&run[0]) {
                self.sender.send_forgets(&outgoing, patience)?;
            } else {
                for event in outgoing {
                    self.sender.send(event, patience)?;
                }
            }
        }
        self.sender.flush(patience)
    }
}
