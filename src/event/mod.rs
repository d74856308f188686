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

/// Sorts a log stably by time, and returns how often it stepped back. An event without a time first
/// takes that of the event before it.
pub fn sort_by_time(events: &mut [Event]) -> usize {
    let mut last = events.iter().find_map(|event| event.time);
    for event in events.iter_mut() {
        last = event.time.or(last);
        event.time = last;
    }
    let steps_back = events.windows(2).filter(|pair| pair[1].time < pair[0].time).count();
    if steps_back > 0 {
        events.sort_by_key(|event| event.time);
    }
    steps_back
}
