//! Records that were picked out of the topic, to be applied apart from their neighbours.
//!
//! A picked record may hold its edge under a key that a later record deletes, or moves to another pair. The replay has
//! to end that edge too, but must not touch the other pair, whose later history it does not repeat. So such a record
//! and its ending are replayed under a stand-in key.

use std::collections::HashMap;

use super::keyed::{HolderKey, use_stand_in_key, without_event};
use crate::checkpoint::topic::{Order, Standing};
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
    /// Adds a record that is to be applied.
    pub fn pick(&mut self, record: Record, standing: Standing) {
        if let Some(key) = HolderKey::of(&record) {
            let index = self.steps.len();
            self.held_keys.entry(key).or_default().push(index);
        }
        self.push(record, standing);
    }

    /// Passes over a record that is not to be applied, except that it ends what a picked record holds under its key.
    pub fn pass_over(&mut self, record: Record, standing: Standing) {
        if self.held_keys.is_empty() {
            return;
        }
        if let Some(key) = HolderKey::of(&record)
            && self.held_keys.contains_key(&key)
        {
            self.pick_ending(without_event(record), standing);
        }
    }

    /// Adds a record that deletes its key.
    ///
    /// This record and all picked records that hold the key get a stand-in key. They then cancel each other without
    /// touching whatever the true key holds by now.
    pub fn pick_ending(&mut self, mut ending: Record, standing: Standing) {
        if let Some(key) = HolderKey::of(&ending)
            && let Some(holders) = self.held_keys.remove(&key)
        {
            for index in holders {
                use_stand_in_key(&mut self.steps[index].record);
            }
        }
        use_stand_in_key(&mut ending);
        self.push(ending, standing);
    }

    /// Appends a step that sorts at the record's estimated order, but never before the previous step.
    fn push(&mut self, record: Record, standing: Standing) {
        let sort_key = match self.steps.last() {
            Some(last) => last.sort_key.max(standing.estimated),
            None => standing.estimated,
        };
        self.steps.push(Step { sort_key, record });
    }

    /// The records of several partitions' replays, merged by their timestamps.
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
