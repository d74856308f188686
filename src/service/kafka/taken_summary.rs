//! A summary of the records that have been taken from one partition.
//!
//! For nearly every `forget`, the summary shows that none of those records survives it, so that the partition need not
//! be read back. Node ids are hashed to buckets, and each bucket keeps the latest timestamp of the records that name
//! its nodes.

use twox_hash::XxHash64;

use super::entry::Entry;
use crate::checkpoint::topic::{Reach, Standing, Timing};

/// If this many records in a row lie before a `forget`, all earlier ones in their partition are taken to do so too.
///
/// A larger number sees through longer runs of wrong timestamps, but makes each read-back longer.
pub const CONVINCING_RUN: usize = 64;
/// How many buckets the node ids are hashed to.
///
/// More buckets make a needless read-back rarer, and take 16 bytes each for every partition.
const BUCKETS: usize = 2048;

/// The latest timestamps of a bucket's records, in milliseconds, under each [`Timing`].
#[derive(Clone, Copy)]
struct Bucket {
    stamped: i64,
    estimated: i64,
}

/// What is known of the records that were taken from one partition, from some offset on.
pub struct TakenSummary {
    /// Nothing is known of the records before this offset.
    first_offset: i64,
    /// The first [`CONVINCING_RUN`] records from `first_offset` on, which stand in for the unknown ones before them.
    opening_run: Vec<Standing>,
    buckets: Vec<Bucket>,
}

impl TakenSummary {
    /// An empty summary of the records that are consumed from one partition, from `first_offset` on. Node ids are
    /// hashed to buckets, each of which keeps its records' latest timestamp, both as stamped and as corrected for wrong
    /// clocks.
    pub fn starting_at(first_offset: i64) -> Self {
        let empty = Bucket {
            stamped: i64::MIN,
            estimated: i64::MIN,
        };
        Self {
            first_offset,
            opening_run: Vec::new(),
            buckets: vec![empty; BUCKETS],
        }
    }

    /// Adds the partition's next consumed record, by raising the latest timestamps in the hash bucket of each node that
    /// it names. A later `forget` event can then tell cheaply that its node has no newer record here.
    ///
    /// The first [`CONVINCING_RUN`] records are also kept as the opening run, from which the age of the records before
    /// the summary is judged. A `forget` counts towards that run, but changes no bucket.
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
                let bucket = &mut self.buckets[bucket_of(id)];
                bucket.stamped = bucket.stamped.max(standing.stamped.millis);
                bucket.estimated = bucket.estimated.max(standing.estimated.millis);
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

    /// Whether a consumed record of the node `id` may be as new as the `forget` event that `reach` describes, and so
    /// should survive it. Nodes share hash buckets, so the answer can be a false positive.
    ///
    /// The `forget` decides whether records' own timestamps count, or the estimates that correct wrong clocks.
    pub fn suggests_survivor(&self, id: &str, reach: &Reach) -> bool {
        let bucket = self.buckets[bucket_of(id)];
        let latest_millis = match reach.timing() {
            Timing::Stamped => bucket.stamped,
            Timing::Estimated => bucket.estimated,
        };
        latest_millis >= reach.place.order.millis
    }

    /// Whether the summary begins with a record at its first offset. If not, records may have been deleted there.
    pub fn has_record_at_first_offset(&self) -> bool {
        self.opening_run
            .first()
            .is_some_and(|first| first.offset == self.first_offset)
    }

    /// Whether the partition's records before `first_offset`, of which this summary knows nothing, all come before the
    /// `forget` event that `reach` describes, so that none of them survives it.
    ///
    /// If the `forget` states where the partition ended when it was sent, that gives the exact answer. Otherwise those
    /// records count as earlier if the summary's first [`CONVINCING_RUN`] records (the opening run) all are.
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

fn bucket_of(id: &str) -> usize {
    XxHash64::oneshot(0, id.as_bytes()) as usize % BUCKETS
}
