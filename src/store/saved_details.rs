//! What a checkpoint holds of a node's attributes and impressions.

use serde::{Deserialize, Serialize};

use super::Store;
use crate::event::attribute::{self, Value};
use crate::event::{Id, Time};
use crate::graph::{Graph, Impression, Node};

/// The serde form of this type is part of the checkpoint format, from version 7 on.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SavedDetails {
    attributes: Vec<SavedAttribute>,
    /// The impressions that the node is the source of, the least recently shown first.
    impressions: Vec<SavedImpression>,
}

#[derive(Clone, Serialize, Deserialize)]
struct SavedAttribute {
    name: Id,
    value: Value,
}

#[derive(Clone, Serialize, Deserialize)]
struct SavedImpression {
    target: Node,
    count: u8,
    /// The time in microseconds.
    last_shown: Option<i64>,
    scorer: Id,
}

impl SavedDetails {
    pub fn of(graph: &Graph, node: Node) -> Self {
        let attributes = graph.attributes.of(node).into_iter();
        let attributes = attributes.map(|(name, value)| SavedAttribute {
            name: name.clone(),
            value: value.0,
        });
        let impressions = graph.impressions.shown_to(node);
        let impressions = impressions.map(|shown| SavedImpression {
            target: shown.target,
            count: shown.count,
            last_shown: shown.last_shown.map(|time| time.0),
            scorer: Id::const_new(shown.scorer),
        });
        Self {
            attributes: attributes.collect(),
            impressions: impressions.collect(),
        }
    }
}

impl Store {
    /// Gives a node that has just been restored its attributes and impressions. Fails if the data is corrupt.
    pub fn restore_details(&mut self, node: Node, saved: SavedDetails) -> Result<(), &'static str> {
        let graph = &mut self.graph;
        for SavedAttribute { name, value } in saved.attributes {
            if attribute::check_name(&name).is_err() || value.check().is_err() {
                return Err("an attribute is out of range");
            }
            graph.set_attribute(node, &name, Some(&value));
        }
        for shown in saved.impressions {
            let impression = Impression {
                target: shown.target,
                count: shown.count,
                last_shown: shown.last_shown.map(Time),
                scorer: graph.impressions.scorer_named(Some(&shown.scorer)),
            };
            let is_other_node = shown.target != node && shown.target.index() < graph.slots();
            if !is_other_node || !graph.impressions.insert(node, impression) {
                return Err("an impression makes no sense");
            }
        }
        Ok(())
    }

    /// Restores the time of the latest impression that there had been, which may since have been removed.
    pub fn restore_latest_impression(&mut self, time: Time) {
        self.graph.impressions.advance_to(Some(time));
    }
}
