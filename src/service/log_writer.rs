//! The thread that stores posted events in the state directory's log, when there is no broker.

use std::time::{Instant, SystemTime};

use anyhow::Context;
use parking_lot::Mutex;

use super::channels::{Message, MessageSender, RecordBatch};
use super::storage::{EventLog, LogEntry};
use super::writes::Writes;
use crate::event::Time;

/// Logs each group of requests, hands it to the engine, and answers once the engine has applied it.
pub fn run(writes: &Writes, log: &Mutex<EventLog>, sender: &MessageSender) -> anyhow::Result<()> {
    let mut last_stamp = Time(0);
    while let Some(mut group) = writes.next_group() {
        let read_at = Instant::now();
        let now = Time::from(SystemTime::now());
        let mut events = Vec::from_iter(group.events.drain(..).map(|posted| posted.event));
        for event in events.iter_mut().filter(|event| event.time.is_none()) {
            // No two stamps are equal, because `blend` learns nothing from the order of events with equal times.
            last_stamp = now.max(Time(last_stamp.0 + 1));
            event.time = Some(last_stamp);
        }
        let entry = LogEntry {
            arrival: Some(now),
            events,
        };
        let stored = log
            .lock()
            .append(&entry)
            .context("cannot write the log of posted events")?;
        match stored {
            Ok(logged) => {
                let batch = RecordBatch::of_log(entry.into_records(), logged);
                sender.send(Message::Records(RecordBatch { read_at, ..batch }));
                sender.send(Message::Notify(Box::new(|| group.answer(Ok(Vec::new())))));
            }
            Err(error) => group.answer(Err(error.to_string())),
        }
    }
    Ok(())
}
