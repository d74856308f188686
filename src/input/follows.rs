//! One-way follows, kept so that an unfollow that names only a key can be resolved.

use imbl::{OrdMap, OrdSet};

use super::Record;
use crate::event::{Event, Id, Op, Time};

/// The follows in force. A link lasts while any follow between its ends does. Cloning is O(1).
#[derive(Clone, Debug, Default)]
pub struct Follows {
    /// (follower, key) → followed.
    outgoing: OrdMap<(Id, Id), Id>,
    /// (followed, follower, key).
    incoming: OrdSet<(Id, Id, Id)>,
}

/// Sorts before every id.
const FIRST: Id = Id::const_new("");

impl Follows {
    /// Emits the events that `record` amounts to.
    #[inline]
    pub fn resolve(&mut self, record: Record, mut emit: impl FnMut(Event)) {
        match record {
            Record::Event(event) => {
                if event.op != Op::Add && !self.outgoing.is_empty() {
                    self.observe(&event);
                }
                emit(event);
            }
            Record::Follow { follower, key, followed, time } => {
                let earlier = self.outgoing.get(&(follower.clone(), key.clone()));
                if earlier.is_some_and(|earlier| *earlier != followed) {
                    self.unfollow(&follower, &key, time).into_iter().for_each(&mut emit);
                }
                self.insert([follower.clone(), key, followed.clone()]);
                emit(Event { source: follower, target: followed, time, op: Op::Add });
            }
            Record::Unfollow { follower, key, time } => {
                self.unfollow(&follower, &key, time).into_iter().for_each(emit);
            }
            Record::Ignored => {}
        }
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
        let is_last = self.keys(follower, &followed).chain(self.keys(&followed, follower)).next().is_none();
        is_last.then(|| Event { source: follower.into(), target: followed, time, op: Op::Remove })
    }

    fn take(&mut self, follower: &str, key: &str) -> Option<Id> {
        let followed = self.outgoing.remove(&(follower.into(), key.into()))?;
        self.incoming.remove(&(followed.clone(), follower.into(), key.into()));
        Some(followed)
    }

    fn keys(&self, follower: &str, followed: &str) -> impl Iterator<Item = &Id> {
        let onward = self.incoming.range((Id::from(followed), Id::from(follower), FIRST)..);
        onward.take_while(move |(to, from, _)| to == followed && from == follower).map(|(.., key)| key)
    }
}
