//! The ties and blocks that records have made under a key, kept so that a delete that names only the key can be
//! resolved.
//!
//! Such a record is a follow or a block on Bluesky, whose key is its maker's own, or a table's row, whose key stands
//! alone. A row is kept as a record of its source.

use std::collections::VecDeque;

use imbl::{OrdMap, OrdSet};
use serde::{Deserialize, Serialize};

use super::Record;
use crate::event::{Event, Id, Op, Time};
use crate::kind::GraphKind;

/// Debezium follows a delete with a tombstone. Remembering more deletes tells more of those from lost ones.
const RECENT_DELETES: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Relation {
    /// With its layer.
    Tie(Option<Box<Id>>),
    Block,
}

/// What one record holds in force.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Held {
    pub source: Id,
    pub key: Id,
    pub target: Id,
    pub relation: Relation,
}

/// The records in force. A tie or a block lasts while any of them holds it. Cloning takes constant time.
#[derive(Clone, Debug, Default)]
pub struct KeyedEdges {
    kind: GraphKind,
    /// (source, key) → target and relation.
    outgoing: OrdMap<(Id, Id), (Id, Relation)>,
    /// (target, source, key).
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

impl Relation {
    fn of(event: &Event) -> Self {
        if matches!(event.op, Op::Block | Op::Unblock) {
            Self::Block
        } else {
            Self::Tie(event.layer.clone())
        }
    }
}

impl KeyedEdges {
    pub fn new(kind: &GraphKind) -> Self {
        Self {
            kind: kind.clone(),
            ..Self::default()
        }
    }

    /// Emits the events that `record` amounts to.
    #[inline]
    pub fn resolve(&mut self, record: Record, mut emit: impl FnMut(Event)) -> Resolution {
        match record {
            Record::Event(event) => {
                self.observe(&event);
                emit(event);
            }
            Record::Follow { key, event } => self.hold(key, *event, emit),
            Record::Unfollow {
                follower,
                key,
                time,
            } => self
                .release(&follower, &key, time)
                .into_iter()
                .for_each(emit),
            Record::Row { key, event } => {
                if let Some(earlier) = self
                    .rows
                    .get(&key)
                    .filter(|&earlier| *earlier != event.source)
                    .cloned()
                {
                    self.release(&earlier, &key, event.time)
                        .into_iter()
                        .for_each(&mut emit);
                }
                let row = [key.clone(), event.source.clone()];
                self.hold(key, *event, emit);
                self.insert_row(row);
            }
            Record::RowDeleted { key, event } => {
                return self.delete_row(key, event.time, Some(*event), emit);
            }
            Record::KeyDeleted { key, time } => return self.delete_row(key, time, None, emit),
            Record::Unmatched {
                key: Some(key),
                time,
            } => _ = self.delete_row(key, time, None, emit),
            Record::DatedAhead { record, .. } => return self.resolve(*record, emit),
            Record::Unmatched { key: None, .. } | Record::Ignored => {}
        }
        Resolution::Resolved
    }

    /// Drops the records whose tie or block an event ends.
    #[inline]
    pub fn observe(&mut self, event: &Event) {
        if event.op != Op::Add && !self.outgoing.is_empty() {
            self.drop_ended(event);
        }
    }

    fn drop_ended(&mut self, event: &Event) {
        let ended = match event.op {
            Op::Add | Op::Block | Op::Hide | Op::Unhide | Op::Dismiss | Op::Undismiss => return,
            Op::Remove | Op::Unblock => self.holders(event),
            Op::Forget if self.kind.is_bipartite() => {
                [self.made_by(&event.source), self.aimed_at(&event.target)].concat()
            }
            Op::Forget => [self.made_by(&event.source), self.aimed_at(&event.source)].concat(),
        };
        ended
            .into_iter()
            .for_each(|(source, key)| _ = self.take(&source, &key));
    }

    /// In the order of sources and keys.
    pub fn iter(&self) -> impl Iterator<Item = Held> {
        let entries = self
            .outgoing
            .iter()
            .map(|(record, held)| (record.clone(), held.clone()));
        entries.map(|((source, key), (target, relation))| Held {
            source,
            key,
            target,
            relation,
        })
    }

    pub fn insert(
        &mut self,
        Held {
            source,
            key,
            target,
            relation,
        }: Held,
    ) {
        if let Some((earlier, _)) = self
            .outgoing
            .insert((source.clone(), key.clone()), (target.clone(), relation))
        {
            self.incoming
                .remove(&(earlier, source.clone(), key.clone()));
        }
        self.incoming.insert((target, source, key));
    }

    /// Every row's (key, source), in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = [Id; 2]> {
        self.rows
            .iter()
            .map(|(key, source)| [key, source].map(Id::clone))
    }

    pub fn insert_row(&mut self, [key, source]: [Id; 2]) {
        self.rows.insert(key, source);
    }

    fn hold(&mut self, key: Id, event: Event, mut emit: impl FnMut(Event)) {
        let (source, target, relation) = (
            event.source.clone(),
            event.target.clone(),
            Relation::of(&event),
        );
        let earlier = self.outgoing.get(&(source.clone(), key.clone()));
        if earlier.is_some_and(|earlier| (&earlier.0, &earlier.1) != (&target, &relation)) {
            self.release(&source, &key, event.time)
                .into_iter()
                .for_each(&mut emit);
        }
        self.insert(Held {
            source,
            key,
            target,
            relation,
        });
        emit(event);
    }

    fn delete_row(
        &mut self,
        key: Id,
        time: Option<Time>,
        shown: Option<Event>,
        emit: impl FnMut(Event),
    ) -> Resolution {
        let removal = match (self.rows.get(&key).cloned(), shown) {
            (Some(source), _) => self.release(&source, &key, time),
            (None, Some(removal)) => self.unless_held(removal),
            (None, None) if self.deleted_rows.contains(&key) => return Resolution::RepeatedDelete,
            (None, None) => return Resolution::UnmatchedDelete,
        };
        removal.into_iter().for_each(emit);
        self.deleted_rows.truncate(RECENT_DELETES - 1);
        self.deleted_rows.push_front(key);
        Resolution::Resolved
    }

    /// Ends one record, and gives the event that ends what it held, unless another holds that too.
    fn release(&mut self, source: &str, key: &str, time: Option<Time>) -> Option<Event> {
        self.take(source, key).and_then(|(target, relation)| {
            self.unless_held(match relation {
                Relation::Tie(layer) => Event {
                    time,
                    layer,
                    ..Event::new(Op::Remove, source, target)
                },
                Relation::Block => Event {
                    time,
                    ..Event::new(Op::Unblock, source, target)
                },
            })
        })
    }

    fn unless_held(&self, ending: Event) -> Option<Event> {
        self.holders(&ending).is_empty().then_some(ending)
    }

    fn take(&mut self, source: &str, key: &str) -> Option<(Id, Relation)> {
        let held = self.outgoing.remove(&(source.into(), key.into()))?;
        self.incoming
            .remove(&(held.0.clone(), source.into(), key.into()));
        if self.rows.get(key).is_some_and(|own| own == source) {
            self.rows.remove(key);
        }
        Some(held)
    }

    /// The (source, key) of each record that holds the tie or the block that an event is about.
    fn holders(&self, event: &Event) -> Vec<(Id, Id)> {
        let (relation, Event { source, target, .. }) = (Relation::of(event), event);
        let is_one_way = match relation {
            Relation::Tie(_) => self.kind.is_directed(),
            Relation::Block => self.kind.has_personal_blocks || self.kind.is_bipartite(),
        };
        let between = |[source, target]: [&Id; 2]| {
            let range = (target.clone(), source.clone(), FIRST)..;
            let records = self
                .incoming
                .range(range)
                .take_while(|(to, from, _)| to == target && from == source);
            Vec::from_iter(records.map(|(_, source, key)| (source.clone(), key.clone())))
        };
        let records = [[source, target], [target, source]]
            .into_iter()
            .take(if is_one_way { 1 } else { 2 })
            .flat_map(between);
        records
            .filter(|record| {
                self.outgoing
                    .get(record)
                    .is_some_and(|held| held.1 == relation)
            })
            .collect()
    }

    fn made_by(&self, node: &Id) -> Vec<(Id, Id)> {
        let records = self
            .outgoing
            .range((node.clone(), FIRST)..)
            .map(|(record, _)| record);
        records
            .take_while(|(source, _)| source == node)
            .cloned()
            .collect()
    }

    fn aimed_at(&self, node: &Id) -> Vec<(Id, Id)> {
        let records = self
            .incoming
            .range((node.clone(), FIRST, FIRST)..)
            .take_while(|(target, ..)| target == node);
        records
            .map(|(_, source, key)| (source.clone(), key.clone()))
            .collect()
    }
}
