//! What flows in and out: edge events and prediction lists.

mod list;
mod time;
mod weight;

use std::time::SystemTime;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

pub use list::{List, Prediction, ScoredPair};
pub use time::Time;
pub use weight::Weight;

/// A node's name, exactly as its user wrote it. Short ones need no allocation.
pub type Id = CompactString;

/// What an event does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Op {
    Add,
    Remove,
    Block,
    Unblock,
    Forget,
    Hide,
    Unhide,
    Dismiss,
    Undismiss,
}

impl Op {
    /// Whether it is about one node, and not a pair.
    pub fn is_about_one_node(self) -> bool {
        matches!(self, Self::Forget | Self::Hide | Self::Unhide)
    }
}

/// One change to the network. The order of the two ids matters only in a directed or bipartite one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Event {
    /// A [lone](Op::is_about_one_node) op has one of the two ids, and the other is empty.
    #[serde(skip_serializing_if = "str::is_empty")]
    pub(crate) source: Id,
    #[serde(skip_serializing_if = "str::is_empty")]
    pub(crate) target: Id,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) time: Option<Time>,
    pub(crate) op: Op,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) weight: Option<Weight>,
    /// Boxed, since most events have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) layer: Option<Box<Id>>,
}

impl Event {
    pub(crate) fn new(op: Op, source: impl Into<Id>, target: impl Into<Id>) -> Self {
        Self {
            source: source.into(),
            target: target.into(),
            time: None,
            op,
            weight: None,
            layer: None,
        }
    }

    pub(crate) fn layer_name(&self) -> Option<&str> {
        self.layer.as_deref().map(Id::as_str)
    }

    /// Ties two nodes, or notes that their tie was seen again.
    pub fn add(source: &str, target: &str) -> Self {
        Self::new(Op::Add, source, target)
    }

    /// Ends that one tie, if there is one.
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

    /// Erases a node, with its links and all that was said of it.
    pub fn forget(node: &str) -> Self {
        Self::new(Op::Forget, node, "")
    }

    /// Erases a target of a bipartite network, and leaves a source with the same id alone.
    pub fn forget_target(node: &str) -> Self {
        Self::new(Op::Forget, "", node)
    }

    /// Keeps a node off every list. Its links still carry walks, and it keeps a list of its own.
    pub fn hide(node: &str) -> Self {
        Self::new(Op::Hide, node, "")
    }

    /// Undoes [`Event::hide`].
    pub fn unhide(node: &str) -> Self {
        Self::new(Op::Unhide, node, "")
    }

    /// Keeps a target of a bipartite network off every list.
    pub fn hide_target(node: &str) -> Self {
        Self::new(Op::Hide, "", node)
    }

    /// Undoes [`Event::hide_target`].
    pub fn unhide_target(node: &str) -> Self {
        Self::new(Op::Unhide, "", node)
    }

    /// Keeps `target` off the list of `source`, and not the reverse.
    pub fn dismiss(source: &str, target: &str) -> Self {
        Self::new(Op::Dismiss, source, target)
    }

    /// Undoes [`Event::dismiss`].
    pub fn undismiss(source: &str, target: &str) -> Self {
        Self::new(Op::Undismiss, source, target)
    }

    /// Gives an `add` its weight, from 1e-18 to 1e18, in a weighted network.
    #[must_use]
    pub fn weight(self, weight: f64) -> Self {
        Self {
            weight: Some(Weight::new(weight)),
            ..self
        }
    }

    /// Says which layer an `add` or a `remove` is about, in a network with layers.
    #[must_use]
    pub fn layer(self, name: &str) -> Self {
        Self {
            layer: Some(Box::new(name.into())),
            ..self
        }
    }

    /// Says when the event happened, which windows and the time-aware scorers use.
    #[must_use]
    pub fn at(self, time: SystemTime) -> Self {
        Self {
            time: Some(time.into()),
            ..self
        }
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
    let steps_back = events
        .windows(2)
        .filter(|pair| pair[1].time < pair[0].time)
        .count();
    if steps_back > 0 {
        events.sort_by_key(|event| event.time);
    }
    steps_back
}
