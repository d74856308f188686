//! Remembers the edges and blocks that records have made under a key, so that a delete that names only the key can be
//! resolved.
//!
//! There are two sorts of keyed record. A follow or a block on Bluesky has a key that is unique only among its
//! maker's records. A table's row has a key that is unique by itself. Both sorts are stored under their source node
//! and their key, and a further index finds the source of a row.

use std::collections::VecDeque;

use imbl::{OrdMap, OrdSet};
use serde::{Deserialize, Serialize};

use super::Record;
use crate::event::{Detail, Event, Id, Op, Time};
use crate::kind::GraphKind;

/// How many keys of deleted rows are remembered.
///
/// Debezium follows a delete with a tombstone for the same key. The more keys are remembered, the more of these
/// tombstones are told apart from deletes of unknown rows.
const RECENT_DELETES: usize = 256;

/// The empty id, which sorts before every other id and so can start a range.
const SMALLEST_ID: Id = Id::const_new("");

/// What a keyed record puts between its source and its target.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Relation {
    /// An edge, with its layer if it has one.
    Edge(Option<Box<Id>>),
    Block,
}

impl Relation {
    /// What `event` makes or ends between its two nodes: a block, or else an edge in the event's layer (its type of
    /// edge).
    fn of(event: &Event) -> Self {
        if matches!(event.op, Op::Block | Op::Unblock) {
            Self::Block
        } else {
            Self::Edge(event.layer_name().map(|name| Box::new(name.into())))
        }
    }
}

/// A keyed record, and the edge or block that it holds in force. Checkpoints store records in this form.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Held {
    pub source: Id,
    pub key: Id,
    pub target: Id,
    pub relation: Relation,
}

/// Identifies a keyed record. The order of the fields keeps the records of one source together in a sorted map.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct RecordId {
    source: Id,
    key: Id,
}

impl RecordId {
    /// The lower bound of the range that holds every record of `source`.
    fn first_of(source: &Id) -> Self {
        Self {
            source: source.clone(),
            key: SMALLEST_ID,
        }
    }
}

/// What a keyed record says about its source.
#[derive(Clone, Debug)]
struct RecordValue {
    target: Id,
    relation: Relation,
}

/// An entry in the index of records by target. The order of the fields keeps the records of one target together, and
/// among them the records of one source.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct TargetEntry {
    target: Id,
    record: RecordId,
}

/// The keyed records that are in force. An edge or a block lasts while any record holds it.
///
/// Cloning takes constant time.
#[derive(Clone, Debug, Default)]
pub struct KeyedEdges {
    kind: GraphKind,
    records: OrdMap<RecordId, RecordValue>,
    /// An index of `records` by their target.
    by_target: OrdSet<TargetEntry>,
    /// The source node of each table row, by the row's key.
    row_sources: OrdMap<Id, Id>,
    /// The keys of the last [`RECENT_DELETES`] rows that were deleted, newest first.
    deleted_rows: VecDeque<Id>,
}

/// What [`KeyedEdges::resolve`] made of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resolution {
    Resolved,
    /// The record deletes a row that has just been deleted.
    RepeatedDelete,
    /// The record deletes a row that is not known, and does not say which edge that row held.
    UnmatchedDelete,
}

impl KeyedEdges {
    pub fn new(kind: &GraphKind) -> Self {
        Self {
            kind: kind.clone(),
            ..Self::default()
        }
    }

    /// Turns `record` into plain events for `emit`. Some inputs, such as Bluesky's follows and a database's rows, add
    /// an edge under a key and later delete it by that key alone, so this remembers which edge each key holds.
    ///
    /// A plain event is passed on. A keyed add emits its event, after the removal of any other edge that its key held.
    /// A keyed delete emits a removal, unless another key still holds the same edge. The result is `Resolved` unless a
    /// row's delete could not be matched with an edge.
    #[inline]
    pub fn resolve(&mut self, record: Record, mut emit: impl FnMut(Event)) -> Resolution {
        match record {
            Record::Event(event) => {
                // A removal without a key also drops the keys that held its edge.
                self.observe(&event);
                emit(event);
            }
            Record::Follow { key, event } => self.hold(key, *event, emit),
            Record::Unfollow {
                follower,
                key,
                time,
            } => {
                let record = RecordId {
                    source: follower,
                    key,
                };
                if let Some(removal) = self.release(&record, time) {
                    emit(removal);
                }
            }
            Record::UnfollowAll { follower, time } => {
                for record in self.records_from(&follower) {
                    if let Some(removal) = self.release(&record, time) {
                        emit(removal);
                    }
                }
            }
            Record::Row { key, event } => self.hold_row(key, *event, emit),
            Record::RowDeleted { key, event } => {
                return self.delete_row(key, event.time, Some(*event), emit);
            }
            Record::KeyDeleted { key, time } => return self.delete_row(key, time, None, emit),
            Record::Unmatched {
                key: Some(key),
                time,
            } => {
                // The row now fails the `--where` filter, so its edge ends. It may never have passed, so it is no fault
                // if the key is unknown.
                self.delete_row(key, time, None, emit);
            }
            // This only wraps a record whose time lies in the future.
            Record::DatedAhead { record, .. } => return self.resolve(*record, emit),
            Record::Unmatched { key: None, .. } | Record::Ignored => {}
        }
        Resolution::Resolved
    }

    /// Keeps the stored keys in step with an `event` that came without a key: if it ends an edge or a block, the keys
    /// that held that edge or block are dropped.
    #[inline]
    pub fn observe(&mut self, event: &Event) {
        if event.op != Op::Add && !self.records.is_empty() {
            self.drop_records_ended_by(event);
        }
    }

    /// Drops the stored records, each a key with the edge or block that it made, which `event` makes obsolete.
    ///
    /// A remove or an unblock drops the records of that edge or block. A forget, which erases a node, drops every
    /// record from or to that node.
    fn drop_records_ended_by(&mut self, event: &Event) {
        let ended = match event.op {
            Op::Add
            | Op::Block
            | Op::Hide
            | Op::Unhide
            | Op::Dismiss
            | Op::Undismiss
            | Op::Set
            | Op::Shown => return,
            Op::Remove | Op::Unblock => self.records_holding(event),
            Op::Forget => {
                // In a bipartite graph, a source and a target with the same id are different nodes.
                let forgotten_target = if self.kind.is_bipartite() {
                    &event.target
                } else {
                    &event.source
                };
                let mut records = self.records_from(&event.source);
                records.extend(self.records_to(forgotten_target));
                records
            }
        };
        for record in &ended {
            self.remove(record);
        }
    }

    /// Lists every stored key with the edge or block that it holds, sorted by source and key. Checkpoints save this
    /// list.
    pub fn iter(&self) -> impl Iterator<Item = Held> {
        self.records.iter().map(|(record, value)| Held {
            source: record.source.clone(),
            key: record.key.clone(),
            target: value.target.clone(),
            relation: value.relation.clone(),
        })
    }

    /// Restores a key with the edge or block that it holds, as when a checkpoint is loaded. It replaces any record with
    /// the same source and key. No event is emitted.
    pub fn insert(&mut self, held: Held) {
        let record = RecordId {
            source: held.source,
            key: held.key,
        };
        let value = RecordValue {
            target: held.target,
            relation: held.relation,
        };
        self.store(record, value);
    }

    /// Lists `[key, source]` for every table row, in the order of keys. Checkpoints store rows in this form.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = [Id; 2]> {
        self.row_sources
            .iter()
            .map(|(key, source)| [key.clone(), source.clone()])
    }

    /// Restores a table row that [`KeyedEdges::rows`] listed.
    pub fn insert_row(&mut self, [key, source]: [Id; 2]) {
        self.row_sources.insert(key, source);
    }

    /// Remembers the edge or block that `event` makes under its source and `key`, so that a later delete can name just
    /// the key, and emits `event`.
    ///
    /// If the key held a different edge or block until now, the removal of that one is emitted first, unless another
    /// key holds it too.
    fn hold(&mut self, key: Id, event: Event, mut emit: impl FnMut(Event)) {
        let record = RecordId {
            source: event.source.clone(),
            key,
        };
        let value = RecordValue {
            target: event.target.clone(),
            relation: Relation::of(&event),
        };
        let has_changed = self.records.get(&record).is_some_and(|earlier| {
            earlier.target != value.target || earlier.relation != value.relation
        });
        if has_changed && let Some(removal) = self.release(&record, event.time) {
            emit(removal);
        }
        self.store(record, value);
        emit(event);
    }

    /// Handles the insert or update of the database row with the primary key `key`: remembers that the row holds the
    /// edge that `event` adds, and emits `event`.
    ///
    /// If the row held another edge before, that edge's removal is emitted first, unless another key holds it too.
    fn hold_row(&mut self, key: Id, event: Event, mut emit: impl FnMut(Event)) {
        // Records are stored under their source, so `hold` would not find the earlier one if the source has changed.
        if let Some(earlier_source) = self.row_sources.get(&key)
            && *earlier_source != event.source
        {
            let earlier = RecordId {
                source: earlier_source.clone(),
                key: key.clone(),
            };
            if let Some(removal) = self.release(&earlier, event.time) {
                emit(removal);
            }
        }
        let source = event.source.clone();
        self.hold(key.clone(), event, emit);
        self.row_sources.insert(key, source);
    }

    /// Handles the delete of the database row with the primary key `key`. Emits the removal of the edge that was stored
    /// for the row, unless another key holds that edge too.
    ///
    /// `stated_removal` is the removal that the delete itself spells out, if any. It is used only if the row is not
    /// known. Without it, the delete of an unknown row does nothing, and the result tells whether the row was deleted a
    /// moment ago.
    fn delete_row(
        &mut self,
        key: Id,
        time: Option<Time>,
        stated_removal: Option<Event>,
        mut emit: impl FnMut(Event),
    ) -> Resolution {
        if let Some(source) = self.row_sources.get(&key) {
            let record = RecordId {
                source: source.clone(),
                key: key.clone(),
            };
            if let Some(removal) = self.release(&record, time) {
                emit(removal);
            }
        } else if let Some(removal) = stated_removal {
            if !self.is_held(&removal) {
                emit(removal);
            }
        } else if self.deleted_rows.contains(&key) {
            return Resolution::RepeatedDelete;
        } else {
            return Resolution::UnmatchedDelete;
        }
        // Debezium follows a delete with a tombstone for the same key. Remembering recent keys keeps that tombstone
        // from being counted as a lost delete.
        self.deleted_rows.truncate(RECENT_DELETES - 1);
        self.deleted_rows.push_front(key);
        Resolution::Resolved
    }

    /// Removes the stored `record`, a key under which an edge or a block was made. Returns the event that ends that
    /// edge or block at `time`.
    ///
    /// Returns `None` if the record is not known, or if another key still holds the same edge or block.
    fn release(&mut self, record: &RecordId, time: Option<Time>) -> Option<Event> {
        let RecordValue { target, relation } = self.remove(record)?;
        let source = record.source.clone();
        let removal = match relation {
            Relation::Edge(layer) => Event {
                time,
                detail: layer.map(|name| Box::new(Detail::Layer(*name))),
                ..Event::new(Op::Remove, source, target)
            },
            Relation::Block => Event {
                time,
                ..Event::new(Op::Unblock, source, target)
            },
        };
        if self.is_held(&removal) {
            return None;
        }
        Some(removal)
    }

    /// Stores the target and the relation (edge or block) for a source and key, in place of any earlier ones, and keeps
    /// the index by target in step.
    fn store(&mut self, record: RecordId, value: RecordValue) {
        let target = value.target.clone();
        if let Some(earlier) = self.records.insert(record.clone(), value) {
            self.by_target.remove(&TargetEntry {
                target: earlier.target,
                record: record.clone(),
            });
        }
        self.by_target.insert(TargetEntry { target, record });
    }

    /// Removes the entry for a source and key from the map and from both indexes. Returns its target and relation (edge
    /// or block), or `None` if there is no such entry.
    fn remove(&mut self, record: &RecordId) -> Option<RecordValue> {
        let value = self.records.remove(record)?;
        self.by_target.remove(&TargetEntry {
            target: value.target.clone(),
            record: record.clone(),
        });
        // Only a database row is in `row_sources`, which maps its primary key to its source node.
        if self.row_sources.get(&record.key) == Some(&record.source) {
            self.row_sources.remove(&record.key);
        }
        Some(value)
    }

    /// Whether any record holds the edge or the block that `event` is about.
    fn is_held(&self, event: &Event) -> bool {
        !self.records_holding(event).is_empty()
    }

    /// Finds the stored records, each a source and a key, that made the edge or the block that `event` is about. An
    /// edge must also be in the same layer (of the same type).
    ///
    /// Where the graph's edges or blocks have no direction, a record from the target to the source counts too.
    fn records_holding(&self, event: &Event) -> Vec<RecordId> {
        let relation = Relation::of(event);
        let is_one_way = match relation {
            Relation::Edge(_) => self.kind.is_directed(),
            // A personal block can be lifted only by its sender, so its direction matters.
            Relation::Block => self.kind.has_personal_blocks || self.kind.is_bipartite(),
        };
        let mut records = self.records_between(&event.source, &event.target);
        if !is_one_way {
            records.extend(self.records_between(&event.target, &event.source));
        }
        records.retain(|record| {
            self.records
                .get(record)
                .is_some_and(|value| value.relation == relation)
        });
        records
    }

    /// Finds the keys under which `source` has made an edge or a block to `target`. The index is sorted by target,
    /// source and key, so this is one range scan.
    fn records_between(&self, source: &Id, target: &Id) -> Vec<RecordId> {
        let first = TargetEntry {
            target: target.clone(),
            record: RecordId::first_of(source),
        };
        self.by_target
            .range(first..)
            .take_while(|entry| entry.target == *target && entry.record.source == *source)
            .map(|entry| entry.record.clone())
            .collect()
    }

    /// Finds the keys under which `source` has made an edge or a block. The map is sorted by source and then key, so
    /// this is one range scan.
    fn records_from(&self, source: &Id) -> Vec<RecordId> {
        self.records
            .range(RecordId::first_of(source)..)
            .map(|(record, _value)| record)
            .take_while(|record| record.source == *source)
            .cloned()
            .collect()
    }

    /// Finds the keys, each with its source, under which an edge or a block to `target` was made. The index is sorted
    /// by target first, so this is one range scan.
    fn records_to(&self, target: &Id) -> Vec<RecordId> {
        let first = TargetEntry {
            target: target.clone(),
            record: RecordId::first_of(&SMALLEST_ID),
        };
        self.by_target
            .range(first..)
            .take_while(|entry| entry.target == *target)
            .map(|entry| entry.record.clone())
            .collect()
    }
}
