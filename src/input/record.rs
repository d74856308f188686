//! What one row or Kafka record says.

use crate::event::{Event, Id, Op, Time};

/// An event, or a change that becomes one through [`KeyedLinks`](super::Follows).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record {
    Event(Event),
    /// `follower` follows `followed`, in a record that it can later delete by `key`.
    Follow {
        follower: Id,
        key: Id,
        followed: Id,
        time: Option<Time>,
    },
    Unfollow {
        follower: Id,
        key: Id,
        time: Option<Time>,
    },
    /// The table's row `key` now links two nodes.
    Row {
        key: Id,
        ends: [Id; 2],
        time: Option<Time>,
    },
    /// A tombstone does not say which two it linked.
    RowDeleted {
        key: Id,
        ends: Option<[Id; 2]>,
        time: Option<Time>,
    },
    /// Well formed, but about no edge.
    Ignored,
}

impl Record {
    /// The record's time, for a caller that has one to fill in.
    pub fn time_mut(&mut self) -> Option<&mut Option<Time>> {
        match self {
            Self::Event(Event { time, .. })
            | Self::Follow { time, .. }
            | Self::Unfollow { time, .. }
            | Self::Row { time, .. }
            | Self::RowDeleted { time, .. } => Some(time),
            Self::Ignored => None,
        }
    }

    /// The two nodes that the record can bring into the graph, or the one that it forgets and an empty id.
    pub fn nodes(&self) -> Option<[&Id; 2]> {
        match self {
            Self::Event(Event { source, target, .. })
            | Self::Follow { follower: source, followed: target, .. }
            | Self::Row { ends: [source, target], .. } => Some([source, target]),
            Self::Unfollow { .. } | Self::RowDeleted { .. } | Self::Ignored => None,
        }
    }

    pub fn op(&self) -> Option<Op> {
        if let Self::Event(event) = self { Some(event.op) } else { None }
    }
}
