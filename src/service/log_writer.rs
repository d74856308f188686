//! The thread that stores posted events in the state directory's log, when there is no broker.

use std::time::{Instant, SystemTime};

use anyhow::Context;
use parking_lot::Mutex;

use super::channels::{Message, MessageSender, RecordBatch};
use super::storage::{Appended, EventLog, LogEntry};
use super::writes::Writes;
use crate::event::{Event, Time};

/// Logs each group of requests, hands it to the engine, and answers once the engine has applied it.
///
/// If a group cannot be written, only its requests fail. The function fails if it is not known what the log holds.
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
                // The requests have no offsets to wait for, since the engine itself answers after the batch.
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
/// No two stamps are equal, because `blend` learns nothing from the order of events with equal times.
fn stamp_untimed_events(events: &mut [Event], now: Time, last_stamp: &mut Time) {
    for event in events {
        if event.time.is_none() {
            *last_stamp = now.max(Time(last_stamp.0 + 1));
            event.time = Some(*last_stamp);
        }
    }
}
