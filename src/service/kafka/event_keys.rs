//! The key and the partition of each event that is sent to the input topic.
//!
//! Compaction keeps only a key's last record, and a topic can be switched to it at any time. So each edge, block, hide,
//! dismissal, attribute and impression always has a key of its own.
//!
//! Kafka orders records only within a partition, so a pair's events must go where its earlier events went. The
//! partition is therefore chosen apart from the key: by the unordered pair, or on a topic that is compacted already,
//! by the key as the sender's kind of graph writes it.

use super::output::partition_of;
use crate::event::{Event, Op};
use crate::kind::GraphKind;

/// What a sender knows of the kind of graph that its events will be read as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReadersKind {
    /// The readers have the sender's own kind.
    Same,
    /// The readers may tell a source from a target although the sender's kind does not.
    Unknown,
}

/// Chooses the key and the partition of each event.
pub struct EventKeys {
    /// The sender's own kind of graph.
    pub kind: GraphKind,
    pub readers_kind: ReadersKind,
    /// Whether the topic was compacted when the sender started.
    pub is_compacted: bool,
    /// Whether the readers are known to take a remove for a dismissal too, as under `--dismiss-removed`.
    pub dismisses_removed: bool,
}

impl EventKeys {
    /// The event's Kafka key, which is a JSON array such as `["ana","bo"]`.
    ///
    /// If the topic's readers are known to build the same kind of graph as the sender, an undirected edge has its
    /// endpoints sorted. Otherwise they stay in their order, so that compaction cannot lose a direction that the
    /// readers need.
    pub fn key(&self, event: &Event) -> String {
        match self.readers_kind {
            ReadersKind::Same => self.key_in_own_kind(event),
            ReadersKind::Unknown => key_with_endpoints(event, as_written(event)),
        }
    }

    /// The partition that the event goes to, in a topic with this many `partitions`. Kafka orders records only within a
    /// partition, so an event must go where the earlier events that it replaces went.
    ///
    /// On a compacted topic, the hash of the event's key decides, with the endpoints sorted if the sender's graph
    /// ignores their direction. On any other, the hash of the unordered pair of endpoints decides. That pair also
    /// decides for a `set` on every topic, so that all the attributes of a node share a partition.
    pub fn partition(&self, event: &Event, partitions: usize) -> i32 {
        let routing_key = if !self.is_compacted || event.op == Op::Set {
            json_array(&sorted(event))
        } else if self.is_ordered_with_edge(event.op) {
            self.key_in_own_kind(&self.predicted_edge(event))
        } else {
            self.key_in_own_kind(event)
        };
        partition_of(&routing_key, partitions) as i32
    }

    /// Whether it matters if an event with this op comes before or after an add or a remove of its pair, although it
    /// has another key. Such an event goes to the edge's partition.
    fn is_ordered_with_edge(&self, op: Op) -> bool {
        match op {
            // An add converts the impressions that come before it.
            Op::Shown => true,
            Op::Dismiss | Op::Undismiss => self.dismisses_removed,
            _ => false,
        }
    }

    /// The event that would add an edge between the endpoints of `event`, in the predicted layer.
    fn predicted_edge(&self, event: &Event) -> Event {
        let edge = Event::add(&event.source, &event.target);
        match &self.kind.layering {
            Some(layering) => edge.layer(&layering.predicted),
            None => edge,
        }
    }

    /// The event's Kafka key, for the kind of graph that the sender itself is configured with.
    ///
    /// Where direction does not matter the endpoints are sorted, so that both spellings of an undirected edge or a
    /// mutual block replace each other under compaction. A personal block is one that belongs to its sender alone.
    fn key_in_own_kind(&self, event: &Event) -> String {
        let has_direction = match event.op {
            Op::Block | Op::Unblock => self.kind.has_personal_blocks || self.kind.is_bipartite(),
            Op::Hide | Op::Unhide | Op::Dismiss | Op::Undismiss | Op::Set | Op::Shown => true,
            Op::Add | Op::Remove | Op::Forget => self.kind.is_directed(),
        };
        let endpoints = if has_direction {
            as_written(event)
        } else {
            sorted(event)
        };
        key_with_endpoints(event, endpoints)
    }
}

/// The event's endpoints, with the source first.
fn as_written(event: &Event) -> [&str; 2] {
    [&event.source, &event.target]
}

/// The event's endpoints, in the order of their ids.
fn sorted(event: &Event) -> [&str; 2] {
    let mut endpoints = as_written(event);
    endpoints.sort_unstable();
    endpoints
}

/// Writes an event's Kafka key as a JSON array: the two endpoints, followed by what the event is about unless that is an
/// edge without a layer. A `set` must have been split, since its key names only one attribute.
///
/// An event and the event that undoes it get the same key, so that compaction keeps only the later of the two.
fn key_with_endpoints(event: &Event, [first, second]: [&str; 2]) -> String {
    match (event.op, event.layer_name()) {
        (Op::Block | Op::Unblock, _) => json_array(&[first, second, "block"]),
        (Op::Hide | Op::Unhide, _) => json_array(&[first, second, "hide"]),
        (Op::Dismiss | Op::Undismiss, _) => json_array(&[first, second, "dismiss"]),
        (Op::Shown, _) => json_array(&[first, second, "shown"]),
        (Op::Set, _) => match event.attribute_changes().next() {
            Some((name, _value)) => json_array(&[first, second, "set", name]),
            None => json_array(&[first, second, "set"]),
        },
        (_, Some(layer)) => json_array(&[first, second, "layer", layer]),
        (_, None) => json_array(&[first, second]),
    }
}

fn json_array(parts: &[&str]) -> String {
    // Serialising strings to memory cannot fail.
    serde_json::to_string(parts).unwrap_or_default()
}
