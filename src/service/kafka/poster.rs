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
    /// Creates the sender of events that clients post over HTTP, for a `topic` that now has this many `partitions`.
    pub fn new(
        connection: &Connection,
        topic: &str,
        partitions: usize,
        keys: EventKeys,
    ) -> anyhow::Result<Self> {
        // Waiting requests are sent as one batch already. Lingering would only delay their answer, and twice more for
        // each `forget` event, which flushes the producer before and after it.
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

    /// Produces the events of some HTTP requests to the input topic by the `deadline`.
    ///
    /// Returns for each partition an offset that lies after the events, which the engine must reach before queries see
    /// them. After a failure some of the events may be stored, but the rest are discarded: the client will send them
    /// again, and a late delivery could undo its later events.
    fn store(&mut self, events: &[PostedEvent], deadline: Instant) -> WriteOutcome {
        if Instant::now() >= deadline {
            return Err("the events were not stored: their turn came too late".to_owned());
        }
        let patience = Patience::Until(deadline);
        if let Err(error) = self.deliver(events, patience) {
            self.sender.abandon();
            // The brokers' acknowledgements of these events must not count towards the next call.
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

    /// Sends the events to the input topic in order, and waits for their delivery for as long as `patience` allows.
    ///
    /// Kafka keeps order only within a partition, and a `forget` erases a node whose edges lie on many. So
    /// `send_forgets` first waits until all earlier events are stored, and returns only when the forgets are stored
    /// too. The events are split into runs of forgets and runs of other events, so that one run shares those waits.
    fn deliver(&mut self, events: &[PostedEvent], patience: Patience) -> anyhow::Result<()> {
        let is_forget = |posted: &PostedEvent| posted.event.op == Op::Forget;
        for run in events.chunk_by(|previous, next| is_forget(previous) == is_forget(next)) {
            let outgoing: Vec<Outgoing> = run
                .iter()
                .map(|posted| Outgoing {
                    event: &posted.event,
                    value: &posted.json,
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
