//! The seam between the event loop and a transport: messages in, lists out. Both are bounded.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::time::Instant;

use super::status::Status;
use crate::checkpoint::topic::TopicState;
use crate::engine::NodeFilter;
use crate::event::{Id, List};
use crate::record::Record;

/// Messages that may wait for the engine: more smooths bursts, and holds more records in memory.
const MESSAGE_CAPACITY: usize = 8;
/// Entries of lists that may wait for the output. Past this no list is refreshed, while events
/// still flow in.
const SINK_CAPACITY: usize = 200_000;

pub struct RecordBatch {
    pub records: Vec<Record>,
    pub read_at: Instant,
    /// As it is after these records.
    pub topic: TopicState,
    /// For posted events, the entries of their log with these.
    pub logged: Option<u64>,
    /// Whether the input held nothing more when it was last asked.
    pub is_caught_up: bool,
}

impl RecordBatch {
    /// Records from a file or a pipe.
    pub fn of_file(records: Vec<Record>, is_caught_up: bool) -> Self {
        Self {
            records,
            read_at: Instant::now(),
            topic: TopicState::default(),
            logged: None,
            is_caught_up,
        }
    }

    pub fn of_log(records: Vec<Record>, logged: u64) -> Self {
        Self {
            logged: Some(logged),
            ..Self::of_file(records, true)
        }
    }
}

/// A node, and the members of its list on the output. `None` is a list that must be replaced.
pub type StoredList = (Id, Option<Vec<Id>>);

/// A change in which lists this replica publishes, and in what the output holds.
pub enum Ownership {
    /// These nodes' lists are about to be read back.
    Reading(NodeFilter),
    Read(Vec<StoredList>),
    Owning {
        filter: NodeFilter,
        announcement: u64,
    },
    /// Someone else has written these lists of this replica's.
    Overwritten(Vec<StoredList>),
}

pub enum Message {
    Records(RecordBatch),
    Ownership(Ownership),
    /// It is called once all before it can be seen by queries.
    Notify(Box<dyn FnOnce() + Send>),
    End,
}

impl Message {
    pub fn records(&self) -> usize {
        if let Self::Records(batch) = self {
            batch.records.len()
        } else {
            0
        }
    }
}

#[derive(Clone)]
pub struct MessageSender {
    sender: SyncSender<Message>,
    status: Arc<Status>,
}

impl MessageSender {
    pub fn new(status: &Arc<Status>) -> (Self, Receiver<Message>) {
        let (sender, receiver) = mpsc::sync_channel(MESSAGE_CAPACITY);
        (
            Self {
                sender,
                status: Arc::clone(status),
            },
            receiver,
        )
    }

    /// Waits for room. Returns false if the engine has stopped.
    pub fn send(&self, message: Message) -> bool {
        self.status.queues().note_message_sent(message.records());
        let is_sent = self.sender.send(message).is_ok();
        self.status.wake_engine();
        is_sent
    }
}

/// Lists on their way out.
pub struct ListBatch {
    pub lists: Vec<List>,
    /// That of the last [`Ownership::Owning`] before they were computed.
    pub announcement: u64,
}

pub struct Sink {
    sender: Sender<ListBatch>,
    status: Arc<Status>,
    max_lists: usize,
}

impl Sink {
    pub fn new(status: &Arc<Status>, top_k: usize) -> (Self, Receiver<ListBatch>) {
        let (sender, receiver) = mpsc::channel();
        (
            Self {
                sender,
                status: Arc::clone(status),
                max_lists: SINK_CAPACITY / top_k.max(10),
            },
            receiver,
        )
    }

    pub fn has_room(&self) -> bool {
        self.status.queues().pending_lists() < self.max_lists
    }

    /// Whoever takes the batch reports its lists with [`Status::note_delivered`].
    pub fn send(&self, batch: ListBatch) {
        if !batch.lists.is_empty() {
            self.status.queues().add_pending_lists(batch.lists.len());
            // A writer that has gone has reported why.
            self.sender.send(batch).ok();
        }
    }
}
