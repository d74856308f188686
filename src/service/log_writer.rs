//! The thread that stores posted events in the state directory's log, when there is no broker.

use std::time::{Instant, SystemTime};

use anyhow::Context;
use parking_lot::Mutex;

use super::channels::{Message, MessageSender, RecordBatch};
use super::storage::{Appended, EventLog, LogEntry};
use super::writes::Writes;
use crate::event::{Event, Time};

/// Runs the thread that appends events posted over HTTP to the write-ahead log, a group of requests at a time. It then
/// hands each group to the engine, and the requests are answered once the engine has applied it.
///
/// If an append fails and is rolled back, only that group's requests fail. If the rollback fails too, the log's content
/// is unknown, and this function returns an error, which stops the service.
pub fn run(writes: &Writes, log: &Mutex<EventLog>, sender: &MessageSender) -> anyhow::Result<()> {
    let mut last_stamp = Time(0);
    while let Some(mut group) = writes.next_group() {
        let read_at = Instant::now();
        let now = Time::from(SystemTime::now());
        let mut events: Vec<Event> = group.events.drain(..).map(|posted| posted.event).collect();
        stamp_untimed_events(&mut events, now, &mut last_stamp);
        let entry = LogEntry {
            arrival: Some(now),
            events,
        };

        let appended = log
            .lock()
            .append(&entry)
            .context("cannot write the log of posted events")?;
        match appended {
            Appended::Stored { total_entries } => {
                let batch = RecordBatch::of_log(entry.into_records(), total_entries);
                sender.send(Message::Records(RecordBatch { read_at, ..batch }));
                // The event loop calls `answer` after it has applied the batch. So the answer's list of Kafka offsets
                // to wait for is empty.
                let answer = || group.answer(Ok(Vec::new()));
                sender.send(Message::Notify(Box::new(answer)));
            }
            Appended::NotStored(error) => {
                group.answer(Err(format!("the events were not stored: {error}")));
            }
        }
    }
    Ok(())
}

/// Gives each event that has no time the time `now`, or a microsecond after `last_stamp` if that is later.
///
/// No two stamps are equal, because the scorer `blend` learns nothing from the order of events with equal times.
fn stamp_untimed_events(events: &mut [Event], now: Time, last_stamp: &mut Time) {
    for event in events {
        if event.time.is_none() {
            *last_stamp = now.max(Time(last_stamp.0 + 1));
            event.time = Some(*last_stamp);
        }
    }
}
