//! Which kind of graph the events describe, and which events suit it. The default is simple and undirected.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::event::{Event, Id, Op};
use crate::front_end::{
    BIPARTITE, BLOCKS, DIRECTED, LAYER_COLUMN, LAYER_WEIGHT, WEIGHT_COLUMN, WEIGHTS,
};

// Whether edges have a direction. Doc comments on this type are part of the OpenAPI document.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    #[default]
    Undirected,
    Directed,
    /// Directed, and a source and a target with one id are two nodes.
    Bipartite,
}

/// Names one of an event's two endpoints. In a bipartite graph, each side has ids of its own.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub enum Side {
    #[default]
    Source,
    Target,
}

/// How a graph with several types of edge, called layers, treats each type.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layering {
    /// The name of the layer whose edges are predicted.
    pub predicted: Id,
    /// The weight of each layer, by name. A layer that is not listed weighs 1, and the events of a layer that
    /// weighs 0 are left out.
    pub weights: BTreeMap<Id, f32>,
}

/// Everything that decides how events are turned into a graph, and which nodes are candidates.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GraphKind {
    pub shape: Shape,
    /// Whether each `add` event carries the weight of its edge.
    pub is_weighted: bool,
    /// Whether a repeated `add` adds its weight to the edge's, instead of replacing that. A checkpoint stores this in a
    /// frame of its own.
    #[serde(skip)]
    pub sums_weights: bool,
    /// The graph's layers, or `None` if all its edges are of one type.
    pub layering: Option<Layering>,
    /// Whether a block can be lifted only by the node that sent it.
    pub has_personal_blocks: bool,
    /// Whether a node's candidates include the nodes that it already has an edge to.
    pub has_repeats: bool,
}

impl Layering {
    /// The weights that a layer may have, besides 0.
    ///
    /// Together with the limits on an edge's weight, this range keeps the sum over an adjacency list within single
    /// precision.
    pub const WEIGHTS: RangeInclusive<f32> = 1e-6..=1e6;

    /// Converts a layer's weight to single precision, such that only 0 becomes 0.
    ///
    /// A tiny weight that was rounded to 0 would silently leave its layer out, instead of failing [`Layering::check`].
    pub fn narrow(weight: f64) -> f32 {
        let narrowed = weight as f32;
        if weight != 0.0 && narrowed == 0.0 {
            f32::MIN_POSITIVE
        } else {
            narrowed
        }
    }

    /// Returns the weight of the layer with this name, which is 1 unless it was set.
    pub fn weight(&self, layer: &str) -> f32 {
        self.weights.get(layer).copied().unwrap_or(1.0)
    }

    /// Checks that the weight of every layer (type of edge) is in range. A weight of 0 leaves a layer's events out, so
    /// it is allowed for any layer but the one that is predicted.
    pub fn check(&self) -> Result<(), String> {
        for (layer, weight) in &self.weights {
            if *weight != 0.0 && !Self::WEIGHTS.contains(weight) {
                let (least, most) = Self::WEIGHTS.into_inner();
                return Err(format!(
                    "layer {layer:?} weighs {weight:?}, but must weigh 0, or from {least:e} to {most:e}"
                ));
            }
        }
        if self.weight(&self.predicted) == 0.0 {
            return Err(format!(
                "layer {:?} is the one to predict, so it cannot weigh 0",
                self.predicted
            ));
        }
        Ok(())
    }

    /// Returns the names of the layers that weigh 0, in byte order.
    fn left_out_layers(&self) -> impl Iterator<Item = &Id> {
        self.weights
            .iter()
            .filter(|&(_, &weight)| weight == 0.0)
            .map(|(layer, _)| layer)
    }
}

impl GraphKind {
    /// Whether edges run from a source to a target, which they also do in a bipartite graph.
    pub fn is_directed(&self) -> bool {
        self.shape != Shape::Undirected
    }

    pub fn is_bipartite(&self) -> bool {
        self.shape == Shape::Bipartite
    }

    /// Whether every adjacent pair has exactly one edge, which runs both ways and weighs 1.
    pub fn is_simple(&self) -> bool {
        !self.is_directed() && !self.is_weighted && self.layering.is_none()
    }

    /// Returns the side among whose ids this endpoint of an event is looked up.
    ///
    /// Only a bipartite graph has two sets of ids. Any other graph keeps all of its ids on the source side.
    pub fn side_of(&self, endpoint: Side) -> Side {
        if self.is_bipartite() {
            endpoint
        } else {
            Side::Source
        }
    }

    /// Returns the error message for a user who asked about `id`, when no such node has an edge. In a bipartite graph,
    /// sources and targets have separate ids, so the message says which `endpoint` was looked up.
    pub fn lacks(&self, endpoint: Side, id: &str) -> String {
        match (self.shape, endpoint) {
            (Shape::Bipartite, Side::Source) => format!("no source {id:?} has a link"),
            (Shape::Bipartite, Side::Target) => format!("no target {id:?} has a link"),
            _ => format!("no node {id:?} has a link"),
        }
    }

    /// Checks that an event suits this kind of graph.
    ///
    /// The error says what the event lacks, or what it carries that this graph has no use for.
    pub fn check(&self, event: &Event) -> Result<(), String> {
        self.check_ids(event)?;
        self.check_weight(event)?;
        self.check_layer(event)?;
        event.check_detail()
    }

    /// Checks that an event has the ids that its op needs, on the sides where this graph can use them.
    fn check_ids(&self, event: &Event) -> Result<(), String> {
        if !event.has_expected_ids() {
            return Err("an id cannot be empty".to_owned());
        }
        // An event about one node, such as `forget`, names it as the target only to mean that side of a bipartite
        // graph.
        if event.source.is_empty() && !self.is_bipartite() {
            return Err("only a bipartite network has targets of their own".to_owned());
        }
        if self.hides_a_source(event) {
            return Err(
                "only targets are suggested in a bipartite network, so only those can be hidden"
                    .to_owned(),
            );
        }
        Ok(())
    }

    /// Checks that only a weighted graph gets weights, that they are in range, and that each of its adds has one.
    fn check_weight(&self, event: &Event) -> Result<(), String> {
        match event.weight {
            Some(_) if !self.is_weighted => {
                Err("the event has a weight, but the network is not weighted".to_owned())
            }
            None if self.is_weighted && event.op == Op::Add => {
                Err("an add needs a weight in a weighted network".to_owned())
            }
            _ => event.check_weight_range(),
        }
    }

    /// Checks that an event names a layer (a type of edge, such as follows or likes) only in a graph with layers, and
    /// that it does so there if it adds or removes an edge.
    fn check_layer(&self, event: &Event) -> Result<(), String> {
        let has_layers = self.layering.is_some();
        match event.layer_name() {
            Some(_) if !has_layers => {
                Err("the event has a layer, but the network has none to predict".to_owned())
            }
            None if has_layers && event.op.is_about_an_edge() => {
                Err("an add or a remove needs a layer in a network with layers".to_owned())
            }
            _ => Ok(()),
        }
    }

    /// Whether an event hides or unhides a source of a bipartite graph, where only targets are suggested.
    ///
    /// Such an event has to be refused. Reading its id as a target's would hide item 5 when user 5 was meant, and
    /// ignoring the event would leave the item visible when item 5 was meant.
    pub fn hides_a_source(&self, event: &Event) -> bool {
        self.is_bipartite() && matches!(event.op, Op::Hide | Op::Unhide) && event.target.is_empty()
    }

    /// Whether both endpoints of an event are the same node. In a bipartite graph they never are.
    pub fn is_self_loop(&self, event: &Event) -> bool {
        !event.op.is_about_one_node() && event.source == event.target && !self.is_bipartite()
    }

    /// Whether an event is about a layer that weighs 0, and is therefore not applied.
    pub fn leaves_out(&self, event: &Event) -> bool {
        match (&self.layering, event.layer_name()) {
            (Some(layering), Some(layer)) => layering.weight(layer) == 0.0,
            _ => false,
        }
    }

    /// Whether an event is about the predicted layer. In a graph without layers, every event is.
    pub fn is_predicted(&self, event: &Event) -> bool {
        match &self.layering {
            Some(layering) => event.layer_name() == Some(&layering.predicted),
            None => true,
        }
    }

    /// Puts two endpoints in the order that all events about their edge share.
    ///
    /// A directed edge keeps its order. An undirected edge gets its smaller endpoint first.
    pub fn orient<T: Ord>(&self, [source, target]: [T; 2]) -> [T; 2] {
        if self.is_directed() || source < target {
            [source, target]
        } else {
            [target, source]
        }
    }

    /// Whether the same events give the same edges and blocks under both kinds.
    ///
    /// Two such kinds can differ only in settings that change scores, so one can load the other's checkpoint.
    pub fn keeps_same_state(&self, other: &Self) -> bool {
        self.flags() == other.flags()
    }

    /// Returns the options that decide which edges and blocks are stored, as the user would type them. Defaults are
    /// left out, and so are options that only change scores.
    ///
    /// A checkpoint can be loaded only under the same such options. The result is used to compare them, and to report a
    /// mismatch.
    pub fn flags(&self) -> Vec<String> {
        let mut flags = Vec::new();
        match self.shape {
            Shape::Undirected => {}
            Shape::Directed => flags.push(DIRECTED.to_string()),
            Shape::Bipartite => flags.push(BIPARTITE.to_string()),
        }
        // A personal block can be lifted only by its sender. That is the default exactly if the graph is directed.
        if self.has_personal_blocks && !self.is_directed() {
            flags.push(format!("{BLOCKS} personal"));
        }
        if !self.has_personal_blocks && self.is_directed() {
            flags.push(format!("{BLOCKS} mutual"));
        }
        if self.is_weighted {
            flags.push(WEIGHT_COLUMN.to_string());
        }
        if self.sums_weights {
            flags.push(format!("{WEIGHTS} sum"));
        }
        if let Some(layering) = &self.layering {
            flags.push(LAYER_COLUMN.to_string());
            // The events of a layer that weighs 0 are never stored. Any other weight only changes scores.
            for layer in layering.left_out_layers() {
                flags.push(format!("{LAYER_WEIGHT} {}=0", layer.escape_debug()));
            }
        }
        flags
    }
}
