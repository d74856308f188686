//! The links that records have made under a key, kept so that a delete that names only the key can be resolved.
//!
//! Such a record is a follow on Bluesky, whose key is its follower's own, or a table's row, whose key stands alone.
//! A row is kept as a follow from its source.

use std::collections::VecDeque;

use imbl::{OrdMap, OrdSet};

use super::Record;
use crate::event::{Event, Id, Op, Time};

/// Debezium follows a delete with a tombstone. Remembering more deletes tells more of those from lost ones.
const RECENT_DELETES: usize = 256;

/// The follows and rows in force. A link lasts while any of them joins its ends. Cloning takes constant time.
#[derive(Clone, Debug, Default)]
pub struct KeyedLinks {
    /// (follower, key) → followed.
    outgoing: OrdMap<(Id, Id), Id>,
    /// (followed, follower, key).
    incoming: OrdSet<(Id, Id, Id)>,
    /// A row's key → its source.
    rows: OrdMap<Id, Id>,
    deleted_rows: VecDeque<Id>,
}

/// What became of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resolution {
    Resolved,
    /// It deletes a row that has just been deleted.
    RepeatedDelete,
    /// It deletes a row that is not known, and does not say which link that held.
    UnmatchedDelete,
}

/// Sorts before every id.
const FIRST: Id = Id::const_new("");

impl KeyedLinks {
    /// Emits the events that `record` amounts to.
    #[inline]
    pub fn resolve(&mut self, record: Record, mut emit: impl FnMut(Event)) -> Resolution {
        match record {
            Record::Event(event) => {
                if event.op != Op::Add && !self.outgoing.is_empty() {
                    self.observe(&event);
                }
                emit(event);
            }
            Record::Follow { follower, key, followed, time } => {
                self.follow([follower, key, followed], time, emit)
            }
            Record::Unfollow { follower, key, time } => {
                self.unfollow(&follower, &key, time).into_iter().for_each(emit);
            }
            Record::Row { key, ends: [source, target], time } => {
                if let Some(earlier) = self.rows.get(&key).filter(|&earlier| *earlier != source).cloned() {
                    self.unfollow(&earlier, &key, time).into_iter().for_each(&mut emit);
                }
                self.follow([source.clone(), key.clone(), target], time, emit);
                self.insert_row([key, source]);
            }
            Record::RowDeleted { key, ends, time } => return self.delete_row(key, ends, time, emit),
            Record::Ignored => {}
        }
        Resolution::Resolved
    }

    /// Drops the follows between two nodes, whose link is gone.
    pub fn expire(&mut self, left: &str, right: &str) {
        if self.outgoing.is_empty() {
            return;
        }
        for (follower, followed) in [(left, right), (right, left)] {
            let keys: Vec<Id> = self.keys(follower, followed).cloned().collect();
            for key in keys {
                self.take(follower, &key);
            }
        }
    }

    /// Every (follower, key, followed), in order.
    pub fn iter(&self) -> impl Iterator<Item = [Id; 3]> {
        self.outgoing.iter().map(|((follower, key), followed)| [follower, key, followed].map(Id::clone))
    }

    pub fn insert(&mut self, [follower, key, followed]: [Id; 3]) {
        if let Some(earlier) = self.outgoing.insert((follower.clone(), key.clone()), followed.clone()) {
            self.incoming.remove(&(earlier, follower.clone(), key.clone()));
        }
        self.incoming.insert((followed, follower, key));
    }

    /// Every row's (key, source), in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = [Id; 2]> {
        self.rows.iter().map(|(key, source)| [key, source].map(Id::clone))
    }

    pub fn insert_row(&mut self, [key, source]: [Id; 2]) {
        self.rows.insert(key, source);
    }

    fn follow(
        &mut self,
        [follower, key, followed]: [Id; 3],
        time: Option<Time>,
        mut emit: impl FnMut(Event),
    ) {
        let earlier = self.outgoing.get(&(follower.clone(), key.clone()));
        if earlier.is_some_and(|earlier| *earlier != followed) {
            self.unfollow(&follower, &key, time).into_iter().for_each(&mut emit);
        }
        self.insert([follower.clone(), key, followed.clone()]);
        emit(Event { source: follower, target: followed, time, op: Op::Add });
    }

    fn delete_row(
        &mut self,
        key: Id,
        ends: Option<[Id; 2]>,
        time: Option<Time>,
        emit: impl FnMut(Event),
    ) -> Resolution {
        let removal = match (self.rows.get(&key).cloned(), ends) {
            (Some(source), _) => self.unfollow(&source, &key, time),
            (None, Some(ends)) => self.removal(ends, time),
            (None, None) if self.deleted_rows.contains(&key) => return Resolution::RepeatedDelete,
            (None, None) => return Resolution::UnmatchedDelete,
        };
        removal.into_iter().for_each(emit);
        self.deleted_rows.truncate(RECENT_DELETES - 1);
        self.deleted_rows.push_front(key);
        Resolution::Resolved
    }

    fn observe(&mut self, event: &Event) {
        match event.op {
            Op::Remove => self.expire(&event.source, &event.target),
            Op::Forget => self.forget(&event.source),
            Op::Add | Op::Block | Op::Unblock => {}
        }
    }

    fn forget(&mut self, node: &Id) {
        let made = self.outgoing.range((node.clone(), FIRST)..).map(|(record, _)| record.clone());
        let mut records: Vec<(Id, Id)> = made.take_while(|(follower, _)| follower == node).collect();
        let received = self.incoming.range((node.clone(), FIRST, FIRST)..);
        let received = received.take_while(|(followed, ..)| followed == node);
        records.extend(received.map(|(_, follower, key)| (follower.clone(), key.clone())));
        for (follower, key) in records {
            self.take(&follower, &key);
        }
    }

    /// Ends one follow, and gives the remove if it was the pair's last.
    fn unfollow(&mut self, follower: &str, key: &str, time: Option<Time>) -> Option<Event> {
        let followed = self.take(follower, key)?;
        self.removal([follower.into(), followed], time)
    }

    /// The remove of a link, unless a follow still holds it.
    fn removal(&self, [source, target]: [Id; 2], time: Option<Time>) -> Option<Event> {
        let is_held = self.keys(&source, &target).chain(self.keys(&target, &source)).next().is_some();
        (!is_held).then_some(Event { source, target, time, op: Op::Remove })
    }

    fn take(&mut self, follower: &str, key: &str) -> Option<Id> {
        let followed = self.outgoing.remove(&(follower.into(), key.into()))?;
        self.incoming.remove(&(followed.clone(), follower.into(), key.into()));
        if self.rows.get(key).is_some_and(|source| source == follower) {
            self.rows.remove(key);
        }
        Some(followed)
    }

    fn keys(&self, follower: &str, followed: &str) -> impl Iterator<Item = &Id> {
        let onward = self.incoming.range((Id::from(followed), Id::from(follower), FIRST)..);
        onward.take_while(move |(to, from, _)| to == followed && from == follower).map(|(.., key)| key)
    }
}
