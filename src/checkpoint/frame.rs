//! What one frame of a checkpoint holds.
//!
//! A [`Frame`] in bincode's standard encoding is the format. Changing any type in it needs a new version, and a
//! [migration](super::migrate) from this one.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::checkpoint::topic::{Coverage, Place, Position};
use crate::engine::{NodeSnapshot, Setup, SnapshotHeader};
use crate::event::Id;
use crate::record::Held;
use crate::score::SavedEntry;

#[derive(Serialize, Deserialize)]
pub enum Frame {
    Head {
        topic: Option<Id>,
        positions: Vec<Position>,
        header: SnapshotHeader,
    },
    Nodes(Vec<NodeSnapshot>),
    Held(Vec<Held>),
    End,
    Coverage(Coverage),
    /// A row's key, and its source.
    Rows(Vec<[Id; 2]>),
    /// A digest of the forgotten id, and where its `forget` stands.
    Forgets(Vec<(u64, Place)>),
    Logged(u64),
    /// Since version 5, this frame follows the head, with the number of scorer entries that come next.
    Setup {
        setup: Setup,
        scorer_entries: u64,
    },
    ScorerEntries(Vec<SavedEntry>),
}

/// Ids are borrowed before they are copied, so no claimed length makes this allocate.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (frame, length) =
        bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard()).ok()?;
    (length == bytes.len()).then_some(frame)
}
