//! The rules for which records of the topic a `forget` covers.
//!
//! A `forget` covers the records that stand before it in its own partition, and those that are stamped before it in
//! another. If it states where each partition ended when it was sent, it also covers all records before those ends.

use serde::{Deserialize, Serialize};

/// The key by which records of different partitions are merged. The timestamp decides first.
///
/// Checkpoints save the two fields in this sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Order {
    /// The record's Kafka timestamp in Unix milliseconds, or `i64::MIN` if it has none.
    pub millis: i64,
    /// The time of the record's event in Unix microseconds, or `i64::MIN` if it has none. The event's time orders
    /// the many records that share a millisecond.
    pub event_micros: i64,
}

impl Order {
    /// An order that no record comes before.
    const EARLIEST: Self = Self {
        millis: i64::MIN,
        event_micros: i64::MIN,
    };
}

/// A record's place in its partition and in the merge of all partitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub order: Order,
    pub partition: i32,
    pub offset: i64,
}

impl Place {
    /// Whether a record at this place in the topic comes no later than the `forget` event at the place `forget`, so
    /// that the `forget` erases it if both name the same node.
    ///
    /// Within one partition the offsets decide. Across partitions the timestamps (`order`) decide, and between equal
    /// ones the lower partition comes first, as it does when the reader merges the partitions.
    pub(super) fn is_covered_by(self, forget: Self) -> bool {
        if self.partition == forget.partition {
            self.offset <= forget.offset
        } else {
            (self.order, self.partition) < (forget.order, forget.partition)
        }
    }
}

/// The choice between a record's two orders, when the record is compared with a `forget`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// The order that the surrounding records suggest. The estimate lets a `forget` catch a record that is stamped
    /// too late, but depends on how many of those records a replica had in sight.
    Estimated,
    /// The order that the record states, which is the same for every replica.
    Stamped,
}

/// Where a Kafka record is stored, and when it counts as having happened.
///
/// Records of different partitions are ordered by time. A producer's clock can be wrong, so a record has two times: see
/// [`Timing`].
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    pub partition: i32,
    pub offset: i64,
    /// The order that the record itself states.
    pub stamped: Order,
    /// The order that the surrounding records suggest, which is never later than the stamped order.
    pub estimated: Order,
}

impl Standing {
    /// The record's partition, offset and time. `timing` selects the time: the record's own timestamp, or the estimate
    /// from its neighbours that corrects a wrong clock.
    pub fn place(self, timing: Timing) -> Place {
        let order = match timing {
            Timing::Estimated => self.estimated,
            Timing::Stamped => self.stamped,
        };
        Place {
            order,
            partition: self.partition,
            offset: self.offset,
        }
    }
}

/// How far into the topic one `forget` reaches.
#[derive(Clone, Debug)]
pub struct Reach {
    /// The place of the `forget` itself.
    pub place: Place,
    /// Each partition's end offset just before the `forget` was sent, if its sender has stated them.
    pub stated_ends: Option<Box<[i64]>>,
}

impl Reach {
    /// Whether this `forget` is compared with records' own timestamps, or with estimates that correct wrong clocks.
    ///
    /// A `forget` whose sender has stated each partition's end offset needs no estimate, because those offsets already
    /// cover every earlier record that is stamped too late.
    pub fn timing(&self) -> Timing {
        if self.stated_ends.is_some() {
            Timing::Stamped
        } else {
            Timing::Estimated
        }
    }

    /// The stated end offset of one partition, or `None` if the `forget` states no ends.
    ///
    /// A partition that was added later counts as having been empty.
    pub fn stated_end(&self, partition: i32) -> Option<i64> {
        let ends = self.stated_ends.as_ref()?;
        Some(ends.get(partition as usize).copied().unwrap_or(0))
    }

    /// Whether the `forget` erases a record of its node that has this standing.
    pub fn covers(&self, standing: Standing) -> bool {
        let is_before_end = self
            .stated_end(standing.partition)
            .is_some_and(|end| standing.offset < end);
        is_before_end || standing.place(self.timing()).is_covered_by(self.place)
    }

    /// Lists the places (partition, offset and time) up to which this `forget` erases its node's records. A checkpoint
    /// saves the `forget` in this form.
    ///
    /// The first place is the `forget`'s own. If its sender has stated each partition's end offset, each non-empty
    /// partition adds a place at its last offset. That place has the earliest possible time, so that it covers nothing
    /// in other partitions.
    pub(super) fn places(&self) -> Vec<Place> {
        let mut places = vec![self.place];
        let ends = self.stated_ends.as_deref().unwrap_or_default();
        for (partition, &end) in ends.iter().enumerate() {
            if end > 0 {
                places.push(Place {
                    order: Order::EARLIEST,
                    partition: partition as i32,
                    offset: end - 1,
                });
            }
        }
        places
    }
}

#[test]
fn an_order_is_saved_as_its_timestamp_and_then_its_event_time() {
    let order = Order {
        millis: 1_700_000_000_000,
        event_micros: i64::MIN,
    };
    let config = bincode::config::standard();
    let saved = bincode::serde::encode_to_vec(order, config).unwrap();
    let pair = bincode::serde::encode_to_vec((order.millis, order.event_micros), config).unwrap();
    assert_eq!(saved, pair);
}
