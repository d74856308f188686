//! Notices the end of an import that was sorted by id, and not by time.
//!
//! In such an import, all events of one node come together, and the node never comes back. Live events soon bring one
//! back.

use serde::{Deserialize, Serialize};

use crate::graph::Node;

/// A run counts as an import if it has at least this many events.
const LEAST_EVENTS: u64 = 1000;
/// A run counts as an import only if it has at least this many groups, which one busy node cannot bring about.
const LEAST_GROUPS: u64 = 32;
/// A run counts as an import only if its groups have this many events on average. At the start of any log, most nodes
/// come only once.
const LEAST_EVENTS_PER_GROUP: u64 = 2;

/// The latest events, as far back as they are grouped by the node in one role: as source, or as target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SortedRun {
    /// The node of the present group.
    node: Option<Node>,
    groups: u64,
    events: u64,
}

impl SortedRun {
    /// Counts an event that has `node` in this run's role, and returns whether the event ends an import.
    pub fn note(&mut self, node: Node, has_had_role: bool) -> bool {
        let starts_group = self.node != Some(node);
        let mut ends_import = false;
        if starts_group && has_had_role {
            ends_import = self.is_import();
            *self = Self::default();
        }
        self.node = Some(node);
        self.groups = self.groups.saturating_add(u64::from(starts_group));
        self.events = self.events.saturating_add(1);
        ends_import
    }

    pub fn remove_node(&mut self, node: Node) {
        self.node.take_if(|present| *present == node);
    }

    fn is_import(&self) -> bool {
        self.events >= LEAST_EVENTS
            && (LEAST_GROUPS..=self.events / LEAST_EVENTS_PER_GROUP).contains(&self.groups)
    }
}
