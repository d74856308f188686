//! Posted events, on their way from HTTP to where they are safe: the state directory's log, or the input topic.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Instant, SystemTime};

use anyhow::Context;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::channels::{Message, MessageSender, RecordBatch};
use super::storage::EventLog;
use crate::event::{Event, Time};

/// Requests are stored together until they hold this many events: more syncs less often, and answers later.
const GROUP: usize = 8192;

/// An event, and the JSON that it came as.
pub type Posted = (Event, Box<str>);

/// One request.
pub struct Write {
    pub events: Vec<Posted>,
    pub reply: oneshot::Sender<Outcome>,
}

/// The offset in each input partition that the engine must reach before queries see the events, or else what went wrong.
pub type Outcome = Result<Vec<i64>, String>;

/// The requests that wait to be stored.
pub struct Writes(Receiver<Write>);

impl Writes {
    pub fn new() -> (Sender<Write>, Self) {
        let (sender, receiver) = mpsc::channel();
        (sender, Self(receiver))
    }

    /// Waits for the next requests. Those whose clients have given up are dropped.
    pub fn next_group(&self) -> Option<(Vec<Posted>, Vec<oneshot::Sender<Outcome>>)> {
        let (mut events, mut replies) = (Vec::new(), Vec::new());
        while replies.is_empty() {
            for write in std::iter::once(self.0.recv().ok()?)
                .chain(self.0.try_iter())
                .filter(|it| !it.reply.is_closed())
            {
                events.extend(write.events);
                replies.push(write.reply);
                if events.len() >= GROUP {
                    break;
                }
            }
        }
        Some((events, replies))
    }

    /// Logs each group, hands it to the engine, and answers once that has applied it.
    pub fn into_log(self, log: &Arc<Mutex<EventLog>>, sender: &MessageSender) -> anyhow::Result<()> {
        let mut clock = Time(0);
        while let Some((events, replies)) = self.next_group() {
            let (read_at, now) = (Instant::now(), Time::from(SystemTime::now()));
            // Events with equal times would be a batch to `blend`, which learns nothing from their order.
            let stamp = |(event, _): (Event, _)| {
                clock = now.max(Time(clock.0 + 1));
                Event { time: event.time.or(Some(clock)), ..event }
            };
            let events = Vec::from_iter(events.into_iter().map(stamp));
            let stored = log.lock().append(&events).context("cannot write the log of posted events")?;
            match stored {
                Ok(logged) => {
                    sender.send(Message::Records(RecordBatch {
                        read_at,
                        ..RecordBatch::of_log(events, logged)
                    }));
                    sender.send(Message::Notify(Box::new(|| answer(replies, &Ok(Vec::new())))));
                }
                Err(error) => answer(replies, &Err(error.to_string())),
            }
        }
        Ok(())
    }
}

pub fn answer(replies: Vec<oneshot::Sender<Outcome>>, outcome: &Outcome) {
    replies.into_iter().for_each(|reply| _ = reply.send(outcome.clone()));
}
