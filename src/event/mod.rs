//! What flows in and out: edge events and prediction lists.

mod list;
mod time;

use std::time::SystemTime;

use compact_str::CompactString;
use serde::Serialize;

pub use list::{List, Prediction};
pub use time::Time;

/// A node's name, exactly as its user wrote it. Short ones need no allocation.
pub type Id = CompactString;

/// What an event does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Op {
    Add,
    Remove,
    Block,
    Unblock,
    Forget,
}

/// One change to the network. Links have no direction, so the order of the two ids is free.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Event {
    pub(crate) source: Id,
    /// Empty for [`Op::Forget`].
    #[serde(skip_serializing_if = "str::is_empty")]
    pub(crate) target: Id,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) time: Option<Time>,
    pub(crate) op: Op,
}

impl Event {
    pub(crate) fn new(op: Op, source: impl Into<Id>, target: impl Into<Id>) -> Self {
        Self { source: source.into(), target: target.into(), time: None, op }
    }

    /// Links two nodes, or notes that their link was seen again.
    pub fn add(source: &str, target: &str) -> Self {
        Self::new(Op::Add, source, target)
    }

    /// Takes the link between two nodes away, if there is one.
    pub fn remove(source: &str, target: &str) -> Self {
        Self::new(Op::Remove, source, target)
    }

    /// Keeps two nodes off each other's lists. A link between them stays.
    pub fn block(source: &str, target: &str) -> Self {
        Self::new(Op::Block, source, target)
    }

    /// Undoes [`Event::block`].
    pub fn unblock(source: &str, target: &str) -> Self {
        Self::new(Op::Unblock, source, target)
    }

    /// Erases a node, with its links and blocks.
    pub fn forget(node: &str) -> Self {
        Self::new(Op::Forget, node, "")
    }

    /// Says when the event happened, which windows and the time-aware scorers use.
    #[must_use]
    pub fn at(self, time: SystemTime) -> Self {
        Self { time: Some(time.into()), ..self }
    }
}

/// Sorts a log stably by time, and returns whether it was out of order.
/// An event without a time stays behind the one that it follows.
pub fn sort_by_time(events: &mut Vec<Event>) -> bool {
    if events.iter().filter_map(|event| event.time).is_sorted() {
        return false;
    }
    let mut last = None;
    let mut keyed: Vec<_> =
        events.drain(..).map(|event| (*last.insert(event.time.or(last.flatten())), event)).collect();
    keyed.sort_by_key(|&(time, _)| time);
    events.extend(keyed.into_iter().map(|(_, event)| event));
    true
}
