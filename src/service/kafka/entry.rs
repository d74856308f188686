//! A Kafka record after decoding: what it says, and where it stands in the topic.

use super::queue::InputRecord;
use super::stated_ends;
use crate::checkpoint::topic::{Order, Reach, Standing, Timing};
use crate::event::Op;
use crate::record::Record;

/// What one Kafka record decodes to.
///
/// Most fill only the first slot. A row that changes from one pair of nodes to another fills both, and a rejected
/// record fills neither.
pub type DecodedRecords = [Option<Record>; 2];

/// A decoded Kafka record, and its place in the topic.
pub struct Entry {
    pub standing: Standing,
    /// A digest of the record's timestamp and value, by which it is recognised when it is fetched again.
    pub digest: u32,
    pub records: DecodedRecords,
    /// The partitions' ends that a `forget` states in its header.
    pub stated_ends: Option<Box<[i64]>>,
}

/// A `forget`, and how far it reaches.
pub struct Forget {
    pub record: Record,
    pub reach: Reach,
}

impl Entry {
    /// Makes the entry for the Kafka record `input`, which has been decoded to `records`.
    ///
    /// Partitions are merged by `order`: the Kafka timestamp, and then the event's time. A missing time sorts first.
    /// The `estimated` order begins as the `stamped` one, and may be corrected later if neighbouring records show that
    /// the producer's clock was wrong.
    pub fn new(input: &InputRecord, records: DecodedRecords) -> Self {
        let event_time = records[0].as_ref().and_then(Record::time);
        let order = Order {
            millis: input.millis.unwrap_or(i64::MIN),
            event_micros: event_time.map_or(i64::MIN, |time| time.0),
        };
        let standing = Standing {
            partition: input.partition,
            offset: input.offset,
            stamped: order,
            estimated: order,
        };
        let mut entry = Self {
            standing,
            digest: digest(input),
            records,
            stated_ends: None,
        };
        // A `forget`, which erases a node, may state in a header where each partition ended when it was sent.
        if entry.is_forget() {
            entry.stated_ends = stated_ends::of(input);
        }
        entry
    }

    pub fn offset(&self) -> i64 {
        self.standing.offset
    }

    pub fn is_forget(&self) -> bool {
        self.records[0]
            .as_ref()
            .is_some_and(|record| record.op() == Some(Op::Forget))
    }

    /// If the entry is a `forget`, the event that erases a node, returns a copy of it with its reach: the timestamp and
    /// the offsets up to which it erases that node's records.
    pub fn forget(&self) -> Option<Forget> {
        if !self.is_forget() {
            return None;
        }
        // What a `forget` erases must not depend on which records happen to follow it, so its own timestamp is used,
        // and not the estimate from its neighbours.
        let place = self.standing.place(Timing::Stamped);
        let reach = Reach {
            place,
            stated_ends: self.stated_ends.clone(),
        };
        Some(Forget {
            record: self.records[0].clone()?,
            reach,
        })
    }
}

/// A checksum of a record's timestamp and value. Checkpoints save it, so the way it is computed must never change.
pub fn digest(record: &InputRecord) -> u32 {
    let mut digest = crc32fast::Hasher::new_with_initial(record.millis.unwrap_or(0) as u32);
    digest.update(record.value.unwrap_or_default());
    digest.finalize()
}
