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
    /// The key under which a record stores or deletes an edge or a block, or `None` if the record has no key.
    ///
    /// A follow's key is unique only together with its follower. The other keyed records are changes to a table's row,
    /// where `Unmatched` is a row that the `--where` filter leaves out.
    pub fn of(record: &Record) -> Option<Self> {
        match unwrap_dated_ahead(record) {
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
pub fn unwrap_dated_ahead(record: &Record) -> &Record {
    match record {
        Record::DatedAhead { record, .. } => record,
        record => record,
    }
}

/// Like [`unwrap_dated_ahead`], for a record that is to be changed.
fn unwrap_dated_ahead_mut(record: &mut Record) -> &mut Record {
    match record {
        Record::DatedAhead { record, .. } => record,
        record => record,
    }
}

/// Turns a record whose event must not be applied into a plain delete of its key.
///
/// A keyed record replaces the edge that its key held before, and that edge must still end. `Unmatched` does so for a
/// table's row, and `Unfollow` for a follow. A record without a key becomes [`Record::Ignored`].
pub fn without_event(mut record: Record) -> Record {
    let inner = unwrap_dated_ahead_mut(&mut record);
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

/// Prefixes a record's key, if it has one, to move it out of the way of real keys.
///
/// A keyed record replaces or deletes the edge that its key holds. When an old record is applied again, its true key
/// may hold a newer edge by now, which must be left alone.
pub fn use_stand_in_key(record: &mut Record) {
    if let Record::Follow { key, .. }
    | Record::Unfollow { key, .. }
    | Record::Row { key, .. }
    | Record::RowDeleted { key, .. }
    | Record::KeyDeleted { key, .. }
    | Record::Unmatched { key: Some(key), .. } = unwrap_dated_ahead_mut(record)
    {
        key.insert_str(0, "\0stand-in\0");
    }
}
