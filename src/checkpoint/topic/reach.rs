//! Which records of the topic one `forget` covers.
//!
//! A `forget` covers the records that stand before it in its own partition, and those that are stamped before it in
//! another. If it states where each partition ended when it was sent, it also covers all records before those ends.

use serde::{Deserialize, Serialize};

/// A record's timestamp and then, since many share a millisecond, its event's time.
pub type Order = (i64, i64);

/// An order that no record comes before.
const EARLIEST: Order = (i64::MIN, i64::MIN);

/// A record's place in its partition and in the merge of all partitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub order: Order,
    pub partition: i32,
    pub offset: i64,
}

impl Place {
    pub(super) fn is_covered_by(self, forget: Self) -> bool {
        if self.partition == forget.partition {
            self.offset <= forget.offset
        } else {
            (self.order, self.partition) < (forget.order, forget.partition)
        }
    }
}

/// Which of a record's two orders a `forget` is compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    /// The order that the surrounding records suggest. It lets a `forget` catch a record that is stamped too late,
    /// but it depends on how many of those records a replica had in sight.
    Estimated,
    /// The order that the record states, which is the same for every replica.
    Stamped,
}

/// Where a record stands in the topic, under each [`Timing`].
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    pub partition: i32,
    pub offset: i64,
    pub stamped: Order,
    /// The estimate is never later than the stamped order.
    pub estimated: Order,
}

impl Standing {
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
    /// Stated ends already cover every earlier record that is stamped too late, so they need no estimate.
    pub fn timing(&self) -> Timing {
        if self.stated_ends.is_some() {
            Timing::Stamped
        } else {
            Timing::Estimated
        }
    }

    /// The stated end of one partition. A partition that was added later counts as having been empty.
    pub fn stated_end(&self, partition: i32) -> Option<i64> {
        let ends = self.stated_ends.as_ref()?;
        Some(ends.get(partition as usize).copied().unwrap_or(0))
    }

    /// Whether the `forget` erases a record of its node that stands here.
    pub fn covers(&self, standing: Standing) -> bool {
        let is_before_end = self
            .stated_end(standing.partition)
            .is_some_and(|end| standing.offset < end);
        is_before_end || standing.place(self.timing()).is_covered_by(self.place)
    }

    /// Places that together cover the same records as this reach. A checkpoint saves the reach in this form.
    pub(super) fn places(&self) -> Vec<Place> {
        let mut places = vec![self.place];
        let ends = self.stated_ends.as_deref().unwrap_or_default();
        for (partition, &end) in ends.iter().enumerate() {
            if end > 0 {
                places.push(Place {
                    order: EARLIEST,
                    partition: partition as i32,
                    offset: end - 1,
                });
            }
        }
        places
    }
}
