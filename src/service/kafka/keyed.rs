//! What a record means for the key that it was sent under: a table's row, or a follow or block on Bluesky.

use crate::event::Id;
use crate::record::Record;

/// A key under which a record can hold an edge or a block, until a later record with the key ends that.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum HolderKey {
    /// The key of a table's row.
    Row(Id),
    /// The key of a follow or a block, which is unique only among the records of its follower.
    Follow { follower: Id, key: Id },
}

impl HolderKey {
    /// The key under which a record holds or ends something, or `None` if the record has no key.
    pub fn of(record: &Record) -> Option<Self> {
        match unwrapped(record) {
            Record::Follow { key, event } => Some(Self::Follow {
                follower: event.source.clone(),
                key: key.clone(),
            }),
            Record::Unfollow { follower, key, .. } => Some(Self::Follow {
                follower: follower.clone(),
                key: key.clone(),
            }),
            Record::Row { key, .. }
            | Record::RowDeleted { key, .. }
            | Record::KeyDeleted { key, .. }
            | Record::Unmatched { key: Some(key), .. } => Some(Self::Row(key.clone())),
            _ => None,
        }
    }
}

/// The record itself, without the note that it is dated ahead of its arrival.
pub fn unwrapped(record: &Record) -> &Record {
    match record {
        Record::DatedAhead { record, .. } => record,
        record => record,
    }
}

/// Like [`unwrapped`], for a record that is to be changed.
fn unwrapped_mut(record: &mut Record) -> &mut Record {
    match record {
        Record::DatedAhead { record, .. } => record,
        record => record,
    }
}

/// Strips a record of its event. What remains still ends whatever its key held before, as the whole record would.
///
/// A record without a key becomes [`Record::Ignored`].
pub fn without_event(mut record: Record) -> Record {
    let inner = unwrapped_mut(&mut record);
    let time = inner.time();
    *inner = match HolderKey::of(inner) {
        Some(HolderKey::Row(key)) => Record::Unmatched {
            key: Some(key),
            time,
        },
        Some(HolderKey::Follow { follower, key }) => Record::Unfollow {
            follower,
            key,
            time,
        },
        None => return Record::Ignored,
    };
    record
}

/// Gives a record a stand-in for its key, so that applying it leaves alone whatever the true key holds by now.
pub fn use_stand_in_key(record: &mut Record) {
    if let Record::Follow { key, .. }
    | Record::Unfollow { key, .. }
    | Record::Row { key, .. }
    | Record::RowDeleted { key, .. }
    | Record::KeyDeleted { key, .. }
    | Record::Unmatched { key: Some(key), .. } = unwrapped_mut(record)
    {
        key.insert_str(0, "\0stand-in\0");
    }
}
