//! The [reach](super::reach) of every `forget` so far, so that each erases the same records in whatever order they
//! are read.
//!
//! A record that a `forget` covers is dropped when it is read afterwards, and so a `forget` may be applied early.

use imbl::OrdMap;
use twox_hash::XxHash64;

use super::reach::{Order, Place, Reach, Standing, Timing};
use crate::event::Id;
use crate::kind::{GraphKind, Side};
use crate::record::Record;

/// A node that a record names. A bipartite graph can have the same id on both sides.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NamedNode<'a> {
    side: Side,
    pub id: &'a str,
}

impl<'a> NamedNode<'a> {
    /// The nodes that a record can bring into the graph, or the node that it forgets.
    pub fn all_in(record: &'a Record, kind: &GraphKind) -> impl Iterator<Item = Self> {
        Self::endpoints(record.nodes(), kind)
    }

    /// The nodes for a source and a target. An empty id names no node.
    pub fn endpoints(ids: Option<[&'a Id; 2]>, kind: &GraphKind) -> impl Iterator<Item = Self> {
        let sides = [Side::Source, Side::Target].map(|endpoint| kind.side_of(endpoint));
        let nodes = ids
            .into_iter()
            .flatten()
            .zip(sides)
            .map(|(id, side)| Self { side, id });
        nodes.filter(|node| !node.id.is_empty())
    }

    /// The digest under which the node's forgets with this timing are kept.
    ///
    /// Checkpoints save it, so it must never change.
    fn digest(self, timing: Timing) -> u64 {
        let first_seed = match timing {
            Timing::Estimated => 0,
            Timing::Stamped => 2,
        };
        XxHash64::oneshot(first_seed + self.side as u64, self.id.as_bytes())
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
    /// Notes a `forget`. Returns false if it has been noted before, or reaches no further than one that has.
    pub fn note(&mut self, node: NamedNode, reach: &Reach) -> bool {
        let digest = node.digest(reach.timing());
        let mut reaches_further = false;
        for place in reach.places() {
            let key = (digest, place.partition);
            let before = self.places.get(&key).copied();
            self.insert((digest, place));
            reaches_further |= self.places.get(&key).copied() != before;
        }
        reaches_further
    }

    /// Whether a `forget` of one of the record's nodes covers the record.
    pub fn erases(&self, record: &Record, standing: Standing, kind: &GraphKind) -> bool {
        let is_in_reach = Some(standing.estimated) <= self.latest
            || Some(&standing.offset) <= self.offsets.get(&standing.partition);
        is_in_reach && NamedNode::all_in(record, kind).any(|node| self.covers(node, standing))
    }

    fn covers(&self, node: NamedNode, standing: Standing) -> bool {
        [Timing::Estimated, Timing::Stamped]
            .into_iter()
            .any(|timing| {
                let digest = node.digest(timing);
                let mut forgets = self.places.range((digest, 0)..=(digest, i32::MAX));
                forgets.any(|(_, &forget)| standing.place(timing).is_covered_by(forget))
            })
    }

    /// Each node's digest and places, as a checkpoint saves them.
    pub fn iter(&self) -> impl Iterator<Item = (u64, Place)> {
        self.places
            .iter()
            .map(|(&(digest, _), &place)| (digest, place))
    }

    /// Adds an item of [`Forgets::iter`].
    pub fn insert(&mut self, (digest, place): (u64, Place)) {
        let kept = self
            .places
            .entry((digest, place.partition))
            .or_insert(place);
        kept.order = kept.order.max(place.order);
        kept.offset = kept.offset.max(place.offset);

        let furthest_offset = self.offsets.entry(place.partition).or_insert(place.offset);
        *furthest_offset = place.offset.max(*furthest_offset);
        self.latest = self.latest.max(Some(place.order));
    }
}
