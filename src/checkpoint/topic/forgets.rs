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
        let ids = record.nodes();
        let nodes = ids.map(|[source, target]| Self::endpoints(source, target, kind));
        nodes.into_iter().flatten()
    }

    /// The nodes for an event's source and target. An empty id names no node, and is left out.
    ///
    /// Each node carries its side, because a bipartite graph can use one id for a source and for another node that is a
    /// target. Any other graph has all its nodes on one side.
    pub fn endpoints(
        source: &'a Id,
        target: &'a Id,
        kind: &GraphKind,
    ) -> impl Iterator<Item = Self> {
        let source = Self {
            side: kind.side_of(Side::Source),
            id: source,
        };
        let target = Self {
            side: kind.side_of(Side::Target),
            id: target,
        };
        [source, target]
            .into_iter()
            .filter(|node| !node.id.is_empty())
    }

    /// The hash under which the `forget` events of this node are kept, since the id of an erased node must not be.
    ///
    /// The seed differs by the node's side of a bipartite graph, and by `timing`, which says whether the `forget` is
    /// compared with records' own timestamps or with corrected ones. Checkpoints save the hash, so the way it is
    /// computed must never change.
    fn digest(self, timing: Timing) -> u64 {
        // Each timing has two seeds, one for each side.
        let first_seed = match timing {
            Timing::Estimated => 0,
            Timing::Stamped => 2,
        };
        XxHash64::oneshot(first_seed + self.side as u64, self.id.as_bytes())
    }
}

/// How far the forgets of each node reach into the topic. Cloning takes constant time.
#[derive(Clone, Default)]
pub struct Forgets {
    /// The furthest place that a node's forgets reach in each partition.
    places: OrdMap<PlaceKey, Place>,
    /// For each partition, the highest offset that any `forget` reaches.
    furthest_offsets: OrdMap<i32, i64>,
    /// The latest order that any `forget` reaches. Most records lie beyond both this order and their partition's
    /// furthest offset, and so need no look-up of their nodes.
    latest_order: Option<Order>,
}

/// A forgotten node and a partition. The node is known only by its digest, because its id must not be kept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PlaceKey {
    digest: u64,
    partition: i32,
}

impl Forgets {
    /// Remembers a `forget`, the event that erases `node`, so that the records it covers are dropped if they are read
    /// later. `reach` gives the offsets and the timestamp up to which it covers the topic.
    ///
    /// Returns false if the `forget` has been noted before, or reaches no further than one that has.
    pub fn note(&mut self, node: NamedNode, reach: &Reach) -> bool {
        let digest = node.digest(reach.timing());
        let mut reaches_further = false;
        for place in reach.places() {
            let key = PlaceKey {
                digest,
                partition: place.partition,
            };
            let before = self.places.get(&key).copied();
            self.insert((digest, place));
            let after = self.places.get(&key).copied();
            reaches_further |= after != before;
        }
        reaches_further
    }

    /// Whether a `forget` of one of the record's nodes covers the record.
    pub fn erases(&self, record: &Record, standing: Standing, kind: &GraphKind) -> bool {
        self.is_within_reach(standing)
            && NamedNode::all_in(record, kind).any(|node| self.covers(node, standing))
    }

    /// A quick test of whether any `forget`, of whichever node, could erase the record that stands at this partition,
    /// offset and time.
    ///
    /// A record that is later than every `forget`, both in time and in its partition's offsets, is safe. That is the
    /// usual case, and spares the caller a look-up of the record's nodes.
    fn is_within_reach(&self, standing: Standing) -> bool {
        if let Some(latest_order) = self.latest_order
            && standing.estimated <= latest_order
        {
            return true;
        }
        let furthest_offset = self.furthest_offsets.get(&standing.partition);
        furthest_offset.is_some_and(|&furthest| standing.offset <= furthest)
    }

    /// Whether some `forget` of `node` erases the record that stands at this partition, offset and time.
    ///
    /// Some forgets are compared with a record's own timestamp, and others with an estimate that corrects wrong clocks.
    /// The two kinds are kept under different hashes of the node, with one entry for each partition, so both ranges of
    /// keys are searched.
    fn covers(&self, node: NamedNode, standing: Standing) -> bool {
        for timing in [Timing::Estimated, Timing::Stamped] {
            let digest = node.digest(timing);
            let first_key = PlaceKey {
                digest,
                partition: 0,
            };
            let last_key = PlaceKey {
                digest,
                partition: i32::MAX,
            };
            let record_place = standing.place(timing);
            for (_, &forget_place) in self.places.range(first_key..=last_key) {
                if record_place.is_covered_by(forget_place) {
                    return true;
                }
            }
        }
        false
    }

    /// Every place together with its node's digest, as a checkpoint saves them.
    pub fn iter(&self) -> impl Iterator<Item = (u64, Place)> {
        self.places.iter().map(|(key, &place)| (key.digest, place))
    }

    /// Notes that a `forget` of the node whose id has the hash `digest` erases that node's records up to `place`, which
    /// is a partition, an offset and a time (the `order`).
    ///
    /// If the node has a place in that partition already, the later time and the higher offset of the two are kept. The
    /// maxima over all nodes are updated too, since they let most records skip the look-up.
    pub fn insert(&mut self, (digest, place): (u64, Place)) {
        let partition = place.partition;
        let key = PlaceKey { digest, partition };
        let kept = self.places.entry(key).or_insert(place);
        kept.order = kept.order.max(place.order);
        kept.offset = kept.offset.max(place.offset);

        let furthest_offset = self
            .furthest_offsets
            .entry(partition)
            .or_insert(place.offset);
        *furthest_offset = place.offset.max(*furthest_offset);
        self.latest_order = self.latest_order.max(Some(place.order));
    }
}
