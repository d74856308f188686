//! Records that were picked out of the topic, to be applied apart from their neighbours.
//!
//! A picked record may hold its edge under a key that a later record deletes, or moves to another pair. The replay has
//! to end that edge too, but must not touch the other pair, whose later history it does not repeat. So such a record
//! and its ending are replayed under a stand-in key.

use std::collections::{BTreeSet, HashMap};

use super::keyed::{HolderKey, unwrap_dated_ahead, use_stand_in_key, without_event};
use crate::checkpoint::topic::{Order, Standing};
use crate::event::Id;
use crate::record::Record;

/// A picked record, and when it is applied among the records of other partitions.
struct Step {
    /// The latest order among the partition's steps up to this one. Sorting by it keeps the partition's own sequence.
    sort_key: Order,
    record: Record,
}

/// The records that are picked from one partition. A replay must be shown its records in the order of their offsets.
#[derive(Default)]
pub struct Replay {
    steps: Vec<Step>,
    /// For each key that a picked record still holds, the indexes of the steps with that key.
    held_keys: HashMap<HolderKey, Vec<usize>>,
}

impl Replay {
    /// Adds a record to those that are to be applied. `standing` gives its time, by which partitions are merged.
    ///
    /// If the record holds an edge under a key, its index is kept, so that a later delete of that key can find it.
    pub fn pick(&mut self, record: Record, standing: Standing) {
        if let Some(key) = HolderKey::of(&record) {
            let index = self.steps.len();
            self.held_keys.entry(key).or_default().push(index);
        }
        self.push(record, standing);
    }

    /// Skips a record that is not to be applied.
    ///
    /// A keyed record also replaces the edge that its key held before. So if an earlier record that was picked to be
    /// applied has the same key, a plain delete of that key is added in the skipped record's place.
    pub fn pass_over(&mut self, record: Record, standing: Standing) {
        if self.held_keys.is_empty() {
            return;
        }
        if let Record::UnfollowAll { follower, time } = unwrap_dated_ahead(&record) {
            for key in self.keys_held_by(follower) {
                let delete = Record::Unfollow {
                    follower: follower.clone(),
                    key,
                    time: *time,
                };
                self.pick_delete(delete, standing);
            }
        }
        if let Some(key) = HolderKey::of(&record)
            && self.held_keys.contains_key(&key)
        {
            self.pick_delete(without_event(record), standing);
        }
    }

    /// The keys under which picked records hold the follows and blocks of `account`, in order.
    fn keys_held_by(&self, account: &Id) -> BTreeSet<Id> {
        let keys = self.held_keys.keys().filter_map(|holder| match holder {
            HolderKey::Follow { follower, key } if follower == account => Some(key.clone()),
            _ => None,
        });
        keys.collect()
    }

    /// Adds a record that deletes the edge under its key to the records that are to be applied.
    ///
    /// These records are old, and the key may hold a newer edge in the graph by now. So the delete and all earlier
    /// picked records with its key get a substitute key, under which they cancel each other without touching that edge.
    pub fn pick_delete(&mut self, mut delete: Record, standing: Standing) {
        if let Some(key) = HolderKey::of(&delete)
            && let Some(holders) = self.held_keys.remove(&key)
        {
            for index in holders {
                use_stand_in_key(&mut self.steps[index].record);
            }
        }
        use_stand_in_key(&mut delete);
        self.push(delete, standing);
    }

    /// Appends a record, with the time by which it is later sorted among the records of other partitions. That time is
    /// raised to the previous record's if need be, so that sorting keeps this partition's order.
    fn push(&mut self, record: Record, standing: Standing) {
        let sort_key = match self.steps.last() {
            Some(last) => last.sort_key.max(standing.estimated),
            None => standing.estimated,
        };
        self.steps.push(Step { sort_key, record });
    }

    /// Merges the records that were picked from each input partition into one sequence, by their timestamps.
    pub fn merge(replays: Vec<Self>) -> Vec<Record> {
        let mut steps: Vec<Step> = replays
            .into_iter()
            .flat_map(|replay| replay.steps)
            .collect();
        // The sort is stable, so steps with equal keys stay in the order of their partitions and offsets.
        steps.sort_by_key(|step| step.sort_key);
        steps.into_iter().map(|step| step.record).collect()
    }
}
