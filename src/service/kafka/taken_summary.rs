//! A summary of the records that have been taken from one partition.
//!
//! For nearly every `forget`, the summary shows that none of those records survives it, so that the partition need not
//! be read back. Node ids are hashed to slots, and each slot keeps the latest timestamp of the records that name its
//! nodes.

use twox_hash::XxHash64;

use super::entry::Entry;
use crate::checkpoint::topic::{Reach, Standing, Timing};

/// If this many records in a row lie before a `forget`, all earlier ones in their partition are taken to do so too.
///
/// A larger number sees through longer runs of wrong timestamps, but makes each read-back longer.
pub const CONVINCING_RUN: usize = 64;
/// How many slots the node ids are hashed to.
///
/// More slots make a needless read-back rarer, and take 16 bytes each for every partition.
const SLOTS: usize = 2048;

/// The latest timestamps of a slot's records, in milliseconds, under each [`Timing`].
#[derive(Clone, Copy)]
struct Slot {
    stamped: i64,
    estimated: i64,
}

/// What is known of the records that were taken from one partition, from some offset on.
pub struct TakenSummary {
    /// Nothing is known of the records before this offset.
    first_offset: i64,
    /// The first [`CONVINCING_RUN`] records from `first_offset` on, which stand in for the unknown ones before them.
    opening_run: Vec<Standing>,
    slots: Vec<Slot>,
}

impl TakenSummary {
    /// An empty summary, which will be shown the records from `first_offset` on.
    pub fn starting_at(first_offset: i64) -> Self {
        let empty = Slot {
            stamped: i64::MIN,
            estimated: i64::MIN,
        };
        Self {
            first_offset,
            opening_run: Vec::new(),
            slots: vec![empty; SLOTS],
        }
    }

    /// Adds the partition's next record. A `forget` can count towards the opening run, but changes no slot.
    pub fn note(&mut self, entry: &Entry) {
        if !self.has_opening_run() {
            self.opening_run.push(entry.standing);
        }
        if entry.is_forget() {
            return;
        }
        let standing = entry.standing;
        for record in entry.records.iter().flatten() {
            let Some(ids) = record.nodes() else {
                continue;
            };
            for id in ids {
                let slot = &mut self.slots[slot_of(id)];
                slot.stamped = slot.stamped.max(standing.stamped.millis);
                slot.estimated = slot.estimated.max(standing.estimated.millis);
            }
        }
    }

    /// Whether the summary holds at least a convincing run of records.
    pub fn has_opening_run(&self) -> bool {
        self.opening_run.len() == CONVINCING_RUN
    }

    /// Whether the summary shows that a `forget` covers every record of its node that was taken from the partition.
    pub fn rules_out_survivors(&self, id: &str, reach: &Reach, partition: i32) -> bool {
        !self.suggests_survivor(id, reach) && self.are_unknown_records_covered(reach, partition)
    }

    /// Whether a record of the node, or of another in its slot, is stamped no earlier than the `forget`.
    pub fn suggests_survivor(&self, id: &str, reach: &Reach) -> bool {
        let slot = self.slots[slot_of(id)];
        let latest_millis = match reach.timing() {
            Timing::Stamped => slot.stamped,
            Timing::Estimated => slot.estimated,
        };
        latest_millis >= reach.place.order.millis
    }

    /// Whether the summary begins with a record at its first offset. If not, records may have been deleted there.
    pub fn has_first_record(&self) -> bool {
        self.opening_run
            .first()
            .is_some_and(|first| first.offset == self.first_offset)
    }

    /// Whether the `forget` covers the partition's records before `first_offset`, of which the summary knows nothing.
    ///
    /// A stated end settles that exactly. Without one, the unknown records count as covered if the whole opening run
    /// is.
    fn are_unknown_records_covered(&self, reach: &Reach, partition: i32) -> bool {
        if let Some(stated_end) = reach.stated_end(partition) {
            return self.first_offset <= stated_end;
        }
        if self.first_offset == 0 {
            return true;
        }
        let is_covered = |&standing: &Standing| reach.covers(standing);
        self.has_opening_run() && self.opening_run.iter().all(is_covered)
    }
}

fn slot_of(id: &str) -> usize {
    XxHash64::oneshot(0, id.as_bytes()) as usize % SLOTS
}
