//! Which kind of network the events describe. The default is simple and undirected.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::event::{Event, Id, Op, Weight};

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

/// An end of an event. In a bipartite graph each has ids of its own.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub enum Side {
    #[default]
    Source,
    Target,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layering {
    pub predicted: Id,
    /// A layer that is not here weighs 1. The events of one that weighs 0 are left out.
    pub weights: BTreeMap<Id, f32>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GraphKind {
    pub shape: Shape,
    pub is_weighted: bool,
    pub layering: Option<Layering>,
    /// Whether only its sender can lift a block.
    pub has_personal_blocks: bool,
    /// Whether those that a node has a tie to are candidates too.
    pub has_repeats: bool,
}

impl Layering {
    /// Besides 0. With the limits of a tie's weight, this keeps a row's sum within single precision.
    pub const WEIGHTS: RangeInclusive<f32> = 1e-6..=1e6;

    /// A weight in single precision. Only 0 becomes 0.
    pub fn narrow(weight: f64) -> f32 {
        if weight != 0.0 && weight as f32 == 0.0 {
            f32::MIN_POSITIVE
        } else {
            weight as f32
        }
    }

    pub fn weight(&self, layer: &str) -> f32 {
        self.weights.get(layer).copied().unwrap_or(1.0)
    }

    pub fn check(&self) -> Result<(), String> {
        let is_wrong =
            |&(_, &weight): &(_, &f32)| weight != 0.0 && !Self::WEIGHTS.contains(&weight);
        if let Some((layer, weight)) = self.weights.iter().find(is_wrong) {
            let (least, most) = Self::WEIGHTS.into_inner();
            return Err(format!(
                "layer {layer:?} weighs {weight:?}, but must weigh 0, or from {least:e} to {most:e}"
            ));
        }
        if self.weight(&self.predicted) == 0.0 {
            return Err(format!(
                "layer {:?} is the one to predict, so it cannot weigh 0",
                self.predicted
            ));
        }
        Ok(())
    }

    fn left_out(&self) -> impl Iterator<Item = &Id> {
        self.weights
            .iter()
            .filter(|&(_, &weight)| weight == 0.0)
            .map(|(layer, _)| layer)
    }
}

impl GraphKind {
    pub fn is_directed(&self) -> bool {
        self.shape != Shape::Undirected
    }

    pub fn is_bipartite(&self) -> bool {
        self.shape == Shape::Bipartite
    }

    /// Whether every link is one tie, which runs both ways and weighs 1.
    pub fn is_simple(&self) -> bool {
        !self.is_directed() && !self.is_weighted && self.layering.is_none()
    }

    /// The side among whose ids this end of an event is looked up.
    pub fn side_of(&self, end: Side) -> Side {
        if self.is_bipartite() {
            end
        } else {
            Side::Source
        }
    }

    /// Says that no node with this id has a link.
    pub fn lacks(&self, end: Side, id: &str) -> String {
        match (self.shape, end) {
            (Shape::Bipartite, Side::Source) => format!("no source {id:?} has a link"),
            (Shape::Bipartite, Side::Target) => format!("no target {id:?} has a link"),
            _ => format!("no node {id:?} has a link"),
        }
    }

    /// Says what an event lacks, or has to no purpose, for this kind of graph.
    pub fn check(&self, event: &Event) -> Result<(), String> {
        let has_ids = match (event.source.is_empty(), event.target.is_empty()) {
            (false, has_no_target) => has_no_target == event.op.is_about_one_node(),
            (true, has_no_target) => event.op.is_about_one_node() && !has_no_target,
        };
        let is_of_tie = matches!(event.op, Op::Add | Op::Remove);
        Err(match (event.weight.map(Weight::check), &event.layer) {
            _ if !has_ids => "an id cannot be empty",
            _ if event.source.is_empty() && !self.is_bipartite() => {
                "only a bipartite network has targets of their own"
            }
            _ if self.hides_a_source(event) => {
                "only targets are suggested in a bipartite network, so only those can be hidden"
            }
            (Some(_), _) if !self.is_weighted => {
                "the event has a weight, but the network is not weighted"
            }
            (Some(Err(expected)), _) => return Err(format!("a weight must be {expected}")),
            (None, _) if self.is_weighted && event.op == Op::Add => {
                "an add needs a weight in a weighted network"
            }
            (_, Some(_)) if self.layering.is_none() => {
                "the event has a layer, but the network has none to predict"
            }
            (_, Some(_)) if !is_of_tie => "only an add or a remove has a layer",
            (_, None) if self.layering.is_some() && is_of_tie => {
                "an add or a remove needs a layer in a network with layers"
            }
            _ => return Ok(()),
        }
        .to_owned())
    }

    /// Taking such an id for a target's would hide item 5 for user 5, and passing over it would leave an item in sight.
    pub fn hides_a_source(&self, event: &Event) -> bool {
        self.is_bipartite() && matches!(event.op, Op::Hide | Op::Unhide) && event.target.is_empty()
    }

    pub fn is_self_loop(&self, event: &Event) -> bool {
        !event.op.is_about_one_node() && event.source == event.target && !self.is_bipartite()
    }

    /// Whether an event is about a layer that weighs 0.
    pub fn leaves_out(&self, event: &Event) -> bool {
        self.layering
            .as_ref()
            .zip(event.layer_name())
            .is_some_and(|(layering, layer)| layering.weight(layer) == 0.0)
    }

    pub fn is_predicted(&self, event: &Event) -> bool {
        self.layering
            .as_ref()
            .is_none_or(|layering| event.layer_name() == Some(&layering.predicted))
    }

    /// Two ends in one order for all events about their tie.
    pub fn orient<T: Ord>(&self, [source, target]: [T; 2]) -> [T; 2] {
        if self.is_directed() || source < target {
            [source, target]
        } else {
            [target, source]
        }
    }

    /// Whether the same events give the same ties and blocks under both. The rest only changes scores.
    pub fn keeps_same_state(&self, other: &Self) -> bool {
        self.flags() == other.flags()
    }

    /// The flags that decide what is kept of the events.
    pub fn flags(&self) -> Vec<String> {
        let shape = match self.shape {
            Shape::Undirected => None,
            Shape::Directed => Some("--directed"),
            Shape::Bipartite => Some("--bipartite"),
        };
        let blocks = if self.has_personal_blocks {
            "--blocks personal"
        } else {
            "--blocks mutual"
        };
        let plain = [
            shape,
            (self.has_personal_blocks != self.is_directed()).then_some(blocks),
            self.is_weighted.then_some("--weight-column"),
            self.layering.is_some().then_some("--layer-column"),
        ];
        let left_out = self.layering.iter().flat_map(Layering::left_out);
        let left_out = left_out.map(|layer| format!("--layer-weight {}=0", layer.escape_debug()));
        plain
            .into_iter()
            .flatten()
            .map(str::to_owned)
            .chain(left_out)
            .collect()
    }
}
