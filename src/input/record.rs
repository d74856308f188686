//! What one row or Kafka record says.

use crate::event::{Event, Id, Time};

/// An event, or a change that becomes one through [`Follows`](super::Follows).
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
    /// Well formed, but about no edge.
    Ignored,
}

impl Record {
    /// The record's time, for a caller that has one to fill in.
    pub fn time_mut(&mut self) -> Option<&mut Option<Time>> {
        match self {
            Self::Event(Event { time, .. }) | Self::Follow { time, .. } | Self::Unfollow { time, .. } => {
                Some(time)
            }
            Self::Ignored => None,
        }
    }
}
