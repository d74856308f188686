//! What one row of a file, or one Kafka record, says about the graph.

mod keyed_edges;

pub use keyed_edges::{Held, KeyedEdges, Relation, Resolution};

use crate::event::{Event, Id, Op, Time};

/// An event, or a keyed change that [`KeyedEdges`] turns into events.
///
/// The rarer variants box their events, so that a record is no larger than an [`Event`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record {
    /// An event that needs no key to be understood.
    Event(Event),
    /// An add or a block that is stored under a `key`, as Bluesky's Jetstream sends them. The event's source can later
    /// delete it by that key.
    Follow { key: Id, event: Box<Event> },
    /// The delete of the [`Record::Follow`] that `follower` made under `key`. It names neither the target nor the op,
    /// so it may end an edge or lift a block.
    Unfollow {
        follower: Id,
        key: Id,
        time: Option<Time>,
    },
    /// The delete of every [`Record::Follow`] that `follower` has made. Bluesky sends it before it sends all of an
    /// account's records afresh.
    UnfollowAll { follower: Id, time: Option<Time> },
    /// The table's row `key` now holds the edge that `event` adds.
    Row { key: Id, event: Box<Event> },
    /// The delete of the table's row `key`. The delete states the row's edge, which `event` removes.
    RowDeleted { key: Id, event: Box<Event> },
    /// The delete of the table's row `key`, which does not state the row's edge. A tombstone is such a delete.
    KeyDeleted { key: Id, time: Option<Time> },
    /// A row that `--where` leaves out. If the row has a `key`, the edge that it held until now ends.
    Unmatched { key: Option<Id>, time: Option<Time> },
    /// A record that is well formed, but is about no edge.
    Ignored,
    /// A record whose time lies well after its arrival. Only the arrival may move the watermark.
    DatedAhead {
        record: Box<Record>,
        /// When the record arrived. If that is not known, the watermark must stay where it is.
        arrival: Option<Time>,
    },
}

impl Record {
    /// A row that `--where` leaves out, and that has no key.
    pub const UNMATCHED: Self = Self::Unmatched {
        key: None,
        time: None,
    };

    /// Whether the record's time lies after `arrival` by more than clocks usually differ.
    pub fn is_dated_after(&self, arrival: Time) -> bool {
        self.time().is_some_and(|time| time.is_well_after(arrival))
    }

    /// Notes when a record arrived, so that a wrong time in it cannot push the watermark (the latest event time) into
    /// the future, which would expire the graph's edges.
    ///
    /// A record that is dated over a minute after `arrival` is wrapped in [`Record::DatedAhead`], and any other is
    /// returned as it is. If `arrival` is `None`, the record is always wrapped, and does not move the watermark at all.
    pub fn arrived_at(self, arrival: Option<Time>) -> Self {
        match arrival {
            Some(arrival) if !self.is_dated_after(arrival) => self,
            _ => Self::DatedAhead {
                record: Box::new(self),
                arrival,
            },
        }
    }

    /// Whether the record carries a key, such as a database row's primary key, by which an edge is added or later
    /// deleted. `DatedAhead` only wraps another record.
    pub fn has_key(&self) -> bool {
        match self {
            Self::Event(_) | Self::Ignored | Self::Unmatched { key: None, .. } => false,
            Self::DatedAhead { record, .. } => record.has_key(),
            _ => true,
        }
    }

    /// Whether the record is about no edge (`Ignored`), or is left out by the `--where` filter (`Unmatched`).
    /// `DatedAhead` only wraps another record.
    pub fn is_ignored(&self) -> bool {
        match self {
            Self::Ignored | Self::Unmatched { .. } => true,
            Self::DatedAhead { record, .. } => record.is_ignored(),
            _ => false,
        }
    }

    /// The event time that the record states, if any. A record that is dated in the future (`DatedAhead`) still gives
    /// its own time, not that of its arrival.
    pub fn time(&self) -> Option<Time> {
        match self {
            Self::Event(event) => event.time,
            Self::Follow { event, .. }
            | Self::Row { event, .. }
            | Self::RowDeleted { event, .. } => event.time,
            Self::Unfollow { time, .. }
            | Self::UnfollowAll { time, .. }
            | Self::KeyDeleted { time, .. }
            | Self::Unmatched { time, .. } => *time,
            Self::DatedAhead { record, .. } => record.time(),
            Self::Ignored => None,
        }
    }

    /// The record's event time, for a caller that fills in a missing one, such as from the Kafka timestamp.
    ///
    /// The outer `None` is for an ignored record, which has no time field. The inner one means that no time was stated.
    pub fn time_mut(&mut self) -> Option<&mut Option<Time>> {
        match self {
            Self::Event(event) => Some(&mut event.time),
            Self::Follow { event, .. }
            | Self::Row { event, .. }
            | Self::RowDeleted { event, .. } => Some(&mut event.time),
            Self::Unfollow { time, .. }
            | Self::UnfollowAll { time, .. }
            | Self::KeyDeleted { time, .. }
            | Self::Unmatched { time, .. } => Some(time),
            Self::DatedAhead { record, .. } => record.time_mut(),
            Self::Ignored => None,
        }
    }

    /// The ids of the source and the target that the record can bring into the graph. Returns `None` for a delete by
    /// key, and for a record that is ignored or filtered out.
    ///
    /// For an event about one node, such as a forget, one id is that node's and the other is empty.
    pub fn nodes(&self) -> Option<[&Id; 2]> {
        match self {
            Self::Event(event) => Some([&event.source, &event.target]),
            Self::Follow { event, .. } | Self::Row { event, .. } => {
                Some([&event.source, &event.target])
            }
            Self::DatedAhead { record, .. } => record.nodes(),
            _ => None,
        }
    }

    /// What a plain event does, such as add or remove. Returns `None` for a record that adds or deletes by a key, and
    /// for one that is ignored or filtered out.
    pub fn op(&self) -> Option<Op> {
        match self {
            Self::Event(event) => Some(event.op),
            Self::DatedAhead { record, .. } => record.op(),
            _ => None,
        }
    }
}
