//! What one row or Kafka record says.

mod keyed_edges;

pub use keyed_edges::{Held, KeyedEdges, Relation, Resolution};

use crate::event::{Event, Id, Op, Time};

/// An event, or a change that becomes one through [`KeyedEdges`]. Boxes keep
/// the usual record as small as its event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record {
    Event(Event),
    /// An add or a block, in a record that its source can later delete by `key`.
    Follow {
        key: Id,
        event: Box<Event>,
    },
    Unfollow {
        follower: Id,
        key: Id,
        time: Option<Time>,
    },
    /// The table's row `key` now holds the tie that `event` adds.
    Row {
        key: Id,
        event: Box<Event>,
    },
    /// A delete that shows the row's tie, which `event` removes.
    RowDeleted {
        key: Id,
        event: Box<Event>,
    },
    /// One that does not, such as a tombstone.
    KeyDeleted {
        key: Id,
        time: Option<Time>,
    },
    /// A row that `--where` leaves out. If it has a `key`, the tie that it held until now ends.
    Unmatched {
        key: Option<Id>,
        time: Option<Time>,
    },
    /// Well formed, but about no edge.
    Ignored,
    /// A record whose time lies well after its arrival. Only the arrival may move the watermark.
    DatedAhead {
        record: Box<Record>,
        /// `None` if the arrival is not known either, and the watermark must stay where it is.
        arrival: Option<Time>,
    },
}

impl Record {
    pub const UNMATCHED: Self = Self::Unmatched {
        key: None,
        time: None,
    };

    /// Whether the record's time lies after `arrival` by more than clocks usually differ.
    pub fn is_dated_after(&self, arrival: Time) -> bool {
        self.time().is_some_and(|time| time.is_well_after(arrival))
    }

    /// Notes when a record arrived, so that a wrong time in it cannot expire the graph.
    ///
    /// With `None`, the record does not move the watermark at all.
    pub fn arrived_at(self, arrival: Option<Time>) -> Self {
        match arrival {
            Some(arrival) if !self.is_dated_after(arrival) => self,
            _ => Self::DatedAhead {
                record: Box::new(self),
                arrival,
            },
        }
    }

    /// Whether the record holds or ends something under a key.
    pub fn has_key(&self) -> bool {
        match self {
            Self::Event(_) | Self::Ignored | Self::Unmatched { key: None, .. } => false,
            Self::DatedAhead { record, .. } => record.has_key(),
            _ => true,
        }
    }

    /// Whether the record is about no edge, or is left out by `--where`.
    pub fn is_ignored(&self) -> bool {
        match self {
            Self::Ignored | Self::Unmatched { .. } => true,
            Self::DatedAhead { record, .. } => record.is_ignored(),
            _ => false,
        }
    }

    pub fn time(&self) -> Option<Time> {
        match self {
            Self::Event(event) => event.time,
            Self::Follow { event, .. }
            | Self::Row { event, .. }
            | Self::RowDeleted { event, .. } => event.time,
            Self::Unfollow { time, .. }
            | Self::KeyDeleted { time, .. }
            | Self::Unmatched { time, .. } => *time,
            Self::DatedAhead { record, .. } => record.time(),
            Self::Ignored => None,
        }
    }

    /// The record's time, for a caller that has one to fill in.
    pub fn time_mut(&mut self) -> Option<&mut Option<Time>> {
        match self {
            Self::Event(event) => Some(&mut event.time),
            Self::Follow { event, .. }
            | Self::Row { event, .. }
            | Self::RowDeleted { event, .. } => Some(&mut event.time),
            Self::Unfollow { time, .. }
            | Self::KeyDeleted { time, .. }
            | Self::Unmatched { time, .. } => Some(time),
            Self::DatedAhead { record, .. } => record.time_mut(),
            Self::Ignored => None,
        }
    }

    /// The two nodes that the record can bring into the graph, or the one that it forgets and an empty id.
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

    pub fn op(&self) -> Option<Op> {
        match self {
            Self::Event(event) => Some(event.op),
            Self::DatedAhead { record, .. } => record.op(),
            _ => None,
        }
    }
}
