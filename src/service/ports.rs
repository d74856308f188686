//! The seam between the engine's loop and a transport: messages in, lists out. Both are bounded.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::time::Instant;

use super::cursor::Cursor;
use super::status::Status;
use crate::engine::Share;
use crate::event::{Id, List};
use crate::input::Record;

/// Messages that may wait for the engine.
const INLET_CAPACITY: usize = 8;
/// Entries of lists that may wait for the output. Past this no list is refreshed, while events
/// still flow in.
const OUTLET_CAPACITY: usize = 200_000;

pub struct Batch {
    pub records: Vec<Record>,
    pub read_at: Instant,
    /// Every partition's position after these records. Empty for a file.
    pub cursors: Vec<Cursor>,
    /// Whether the input held nothing more when it was last asked.
    pub is_caught_up: bool,
}

/// A node, and the members of its list on the output. `None` is a list that must be replaced.
pub type Found = (Id, Option<Vec<Id>>);

/// News of which lists this replica publishes, and of what the output holds.
pub enum Handover {
    /// These nodes' lists are about to be read back.
    Reading(Share),
    Read(Vec<Found>),
    Owning {
        share: Share,
        generation: u64,
    },
    /// Someone else has written these lists of this replica's.
    Overwritten(Vec<Found>),
}

pub enum Message {
    Batch(Batch),
    Handover(Handover),
    End,
}

impl Message {
    pub fn records(&self) -> usize {
        if let Self::Batch(batch) = self { batch.records.len() } else { 0 }
    }
}

#[derive(Clone)]
pub struct Inlet {
    sender: SyncSender<Message>,
    status: Arc<Status>,
}

impl Inlet {
    pub fn new(status: &Arc<Status>) -> (Self, Receiver<Message>) {
        let (sender, receiver) = mpsc::sync_channel(INLET_CAPACITY);
        (Self { sender, status: Arc::clone(status) }, receiver)
    }

    /// Waits for room. Returns false if the engine has stopped.
    pub fn send(&self, message: Message) -> bool {
        {
            let mut vitals = self.status.vitals();
            vitals.queued_messages += 1;
            vitals.queued_records += message.records();
        }
        let is_sent = self.sender.send(message).is_ok();
        self.status.wake_engine();
        is_sent
    }
}

/// Lists on their way out.
pub struct Parcel {
    pub lists: Vec<List>,
    /// That of the last [`Handover::Owning`] before they were computed.
    pub generation: u64,
}

pub struct Outlet {
    sender: Sender<Parcel>,
    status: Arc<Status>,
    max_lists: usize,
}

impl Outlet {
    pub fn new(status: &Arc<Status>, top_k: usize) -> (Self, Receiver<Parcel>) {
        let (sender, receiver) = mpsc::channel();
        (Self { sender, status: Arc::clone(status), max_lists: OUTLET_CAPACITY / top_k.max(10) }, receiver)
    }

    pub fn has_room(&self) -> bool {
        self.status.vitals().pending_lists < self.max_lists
    }

    /// Whoever takes the parcel reports its lists with [`Status::note_delivered`].
    pub fn send(&self, parcel: Parcel) {
        if !parcel.lists.is_empty() {
            self.status.vitals().add_pending(parcel.lists.len());
            // A writer that has gone has reported why.
            self.sender.send(parcel).ok();
        }
    }
}
