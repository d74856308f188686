//! The channels between the event loop and a transport: messages come in, and top-k lists go out. Both are bounded.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::time::Instant;

use super::status::Status;
use crate::checkpoint::topic::TopicState;
use crate::engine::NodeFilter;
use crate::event::{Id, List};
use crate::record::Record;

/// How many messages may wait for the engine. A larger queue smooths bursts, but holds more records in memory.
const MESSAGE_CAPACITY: usize = 8;
/// How many suggestions may wait for the output, summed over all top-k lists.
///
/// Beyond this number refreshing pauses, while events still flow in.
const SINK_CAPACITY: usize = 200_000;
/// The number of suggestions that even the shortest top-k list counts as, towards [`SINK_CAPACITY`].
const MIN_COUNTED_LIST_LENGTH: usize = 10;

/// Input records that the engine applies together.
pub struct RecordBatch {
    pub records: Vec<Record>,
    pub read_at: Instant,
    /// What is known of the input topic once these records are applied.
    pub topic: TopicState,
    /// For records from the log of posted events, the number of entries in that log up to and including theirs.
    pub logged: Option<u64>,
    /// Whether the input held nothing more when it was last asked.
    pub is_caught_up: bool,
}

impl RecordBatch {
    /// Makes a batch of a backfill from a file. More may follow, so the batch does not count as catching up.
    pub fn of_backfill(records: Vec<Record>) -> Self {
        Self {
            records,
            read_at: Instant::now(),
            topic: TopicState::default(),
            logged: None,
            is_caught_up: false,
        }
    }

    /// Makes a batch of records that do not come from Kafka, and that are the latest that the input has.
    pub fn of_live_input(records: Vec<Record>) -> Self {
        Self {
            is_caught_up: true,
            ..Self::of_backfill(records)
        }
    }

    /// Makes a batch of one entry of the log of posted events. `logged` counts the entries up to and including it.
    pub fn of_log(records: Vec<Record>, logged: u64) -> Self {
        Self {
            logged: Some(logged),
            ..Self::of_live_input(records)
        }
    }
}

/// The top-k list that the output holds for a node.
pub struct StoredList {
    pub node: Id,
    /// The nodes that the output suggests. `None` stands for a stored top-k list that must be replaced whatever its
    /// members are.
    pub members: Option<Vec<Id>>,
}

/// News of the Kafka output topic: what it holds, or which nodes this replica publishes suggestions for.
///
/// A replica takes over an output partition in three steps: `ReadBackStarted`, any number of `ListsReadBack`, and
/// `OwnedNodesChanged`. It reads the partition back from its start, so as not to publish unchanged lists again.
pub enum OutputUpdate {
    /// The output partitions of the nodes that pass this filter are about to be read back.
    ReadBackStarted(NodeFilter),
    /// These top-k lists have been read back from the output topic.
    ListsReadBack(Vec<StoredList>),
    /// From now on, this replica publishes suggestions for exactly the nodes that pass `filter`.
    OwnedNodesChanged {
        filter: NodeFilter,
        /// How many times this replica has taken over partitions. Every later [`ListBatch`] carries the number.
        ownership_epoch: u64,
    },
    /// Another writer, such as the partition's former owner, has stored these top-k lists for nodes that this replica
    /// owns.
    ForeignWrites(Vec<StoredList>),
}

/// What a transport sends to the event loop.
pub enum Message {
    Records(RecordBatch),
    Output(OutputUpdate),
    /// A function that the event loop calls once queries can see the effect of all earlier messages.
    Notify(Box<dyn FnOnce() + Send>),
    /// The input has ended. Posted events may still follow.
    End,
}

impl Message {
    /// The number of input records in the message.
    pub fn records(&self) -> usize {
        match self {
            Self::Records(batch) => batch.records.len(),
            _ => 0,
        }
    }

    /// Whether the message holds events that a client has posted, and that the state directory's log has stored.
    pub fn is_from_event_log(&self) -> bool {
        matches!(self, Self::Records(batch) if batch.logged.is_some())
    }
}

/// A transport's side of the channel to the event loop.
#[derive(Clone)]
pub struct MessageSender {
    sender: SyncSender<Message>,
    status: Arc<Status>,
}

impl MessageSender {
    /// Creates the channel, and returns its sender together with the receiver for the event loop.
    pub fn new(status: &Arc<Status>) -> (Self, Receiver<Message>) {
        let (sender, receiver) = mpsc::sync_channel(MESSAGE_CAPACITY);
        let sender = Self {
            sender,
            status: Arc::clone(status),
        };
        (sender, receiver)
    }

    /// Waits for room in the channel, sends `message` and wakes the engine. Returns false if the engine has stopped.
    pub fn send(&self, message: Message) -> bool {
        self.status.queues().note_message_sent(message.records());
        let is_sent = self.sender.send(message).is_ok();
        self.status.wake_engine();
        is_sent
    }
}

/// Top-k lists on their way to the output.
pub struct ListBatch {
    pub lists: Vec<List>,
    /// The epoch of the last [`OutputUpdate::OwnedNodesChanged`] that the engine had when it computed the lists.
    pub ownership_epoch: u64,
}

/// The event loop's side of the channel to the output.
///
/// Sending never blocks. Instead, the event loop asks [`Sink::has_room`] before it refreshes anything.
pub struct Sink {
    sender: Sender<ListBatch>,
    status: Arc<Status>,
    max_pending_lists: usize,
}

impl Sink {
    /// Creates a channel for lists of up to `top_k` suggestions, and returns the sink with the receiver for the writer.
    ///
    /// The channel itself is unbounded. Backpressure comes from [`Sink::has_room`], whose limit of [`SINK_CAPACITY`]
    /// suggestions is converted here to a number of lists.
    pub fn new(status: &Arc<Status>, top_k: usize) -> (Self, Receiver<ListBatch>) {
        let (sender, receiver) = mpsc::channel();
        let sink = Self {
            sender,
            status: Arc::clone(status),
            max_pending_lists: SINK_CAPACITY / top_k.max(MIN_COUNTED_LIST_LENGTH),
        };
        (sink, receiver)
    }

    /// Whether the output has kept up well enough for more suggestions to be computed.
    pub fn has_room(&self) -> bool {
        self.status.queues().pending_lists() < self.max_pending_lists
    }

    /// Hands a batch to the writer, which must report its lists with [`Status::note_delivered`].
    pub fn send(&self, batch: ListBatch) {
        if batch.lists.is_empty() {
            return;
        }
        self.status.queues().add_pending_lists(batch.lists.len());
        // Sending fails only if the writer has ended, and the writer has then reported why.
        self.sender.send(batch).ok();
    }
}
