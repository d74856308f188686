//! Where each `forget` stands in the topic, so that it erases the same records in whatever order they are read.
//!
//! A record comes before a `forget` if it has a lower offset in the same partition, or an earlier timestamp in
//! another. Such a record is dropped when it is read afterwards, and so a `forget` may be applied early.

use imbl::OrdMap;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash64;

use crate::event::Op;
use crate::kind::{GraphKind, Side};
use crate::record::Record;

/// A record's timestamp and then, since many share a millisecond, its event's time.
pub type Order = (i64, i64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub order: Order,
    pub partition: i32,
    pub offset: i64,
}

impl Place {
    fn is_covered_by(self, forget: Self) -> bool {
        if self.partition == forget.partition {
            self.offset <= forget.offset
        } else {
            (self.order, self.partition) < (forget.order, forget.partition)
        }
    }

    fn extend_to(&mut self, other: Self) {
        (self.order, self.offset) = (self.order.max(other.order), self.offset.max(other.offset));
    }
}

/// Cloning takes constant time.
#[derive(Clone, Default)]
pub struct Forgets {
    /// By a digest of the id, and the partition. The id itself must not be kept.
    places: OrdMap<(u64, i32), Place>,
    /// The furthest that any `forget` reaches, by partition and over all. Most records lie beyond both.
    offsets: OrdMap<i32, i64>,
    latest: Option<Order>,
}

impl Forgets {
    /// Whether a record still counts. A `forget` is noted.
    pub fn admit(&mut self, record: &Record, place: Place, kind: &GraphKind) -> bool {
        let Some(nodes) = record.nodes() else { return true };
        let named = [Side::Source, Side::Target].into_iter().zip(nodes).filter(|(_, node)| !node.is_empty());
        let digests = || named.clone().map(|(end, node)| digest(kind.side_of(end), node));
        let is_in_reach =
            Some(place.order) <= self.latest || Some(&place.offset) <= self.offsets.get(&place.partition);
        let is_erased = is_in_reach
            && digests().any(|digest| {
                let mut forgets = self.places.range((digest, 0)..=(digest, i32::MAX));
                forgets.any(|(_, &forget)| place.is_covered_by(forget))
            });
        if record.op() == Some(Op::Forget) {
            digests().for_each(|digest| self.insert((digest, place)));
        }
        !is_erased
    }

    pub fn iter(&self) -> impl Iterator<Item = (u64, Place)> {
        self.places.iter().map(|(&(digest, _), &place)| (digest, place))
    }

    pub fn insert(&mut self, (digest, place): (u64, Place)) {
        self.places.entry((digest, place.partition)).or_insert(place).extend_to(place);
        let offset = self.offsets.entry(place.partition).or_insert(place.offset);
        (*offset, self.latest) = (place.offset.max(*offset), self.latest.max(Some(place.order)));
    }
}

/// Saved in checkpoints, so it must never change.
fn digest(side: Side, node: &str) -> u64 {
    XxHash64::oneshot(side as u64, node.as_bytes())
}
