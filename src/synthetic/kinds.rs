//! Adds what a kind of graph has beyond distinct edges: follow-backs, repeats, weights and layers.

use std::collections::VecDeque;

use super::Generator;
use crate::event::{Detail, Event, Id, Weight};
use crate::kind::{GraphKind, Shape};

/// In a directed log, the chance that a new edge is followed by the reverse of a recent edge.
const FOLLOW_BACK_CHANCE: f64 = 0.3;
/// In a log with repeats or layers, the chance that a new edge is followed by another event on a recent edge.
const REPEAT_CHANCE: f64 = 0.6;
/// How many of the latest edges a follow-back or a repeat chooses from.
const RECENT_EDGES: usize = 200;
/// The layers that a log gets if the flags name fewer than two.
const DEFAULT_LAYERS: [&str; 3] = ["follow", "like", "reply"];

/// Returns a synthetic log for the given kind of graph, which makes exactly `edges` adjacent pairs among exactly
/// `nodes` nodes.
///
/// Depending on the kind, edges also get weights and layers, and some are reversed (follow-backs) or added again
/// (repeats). So the log can have more than `edges` events.
pub fn of_kind(
    kind: GraphKind,
    nodes: usize,
    edges: usize,
    seed: u64,
) -> impl Iterator<Item = Event> {
    let new_edges = Generator::new(nodes, edges, seed).with_shape(kind.shape);
    let mut expander = EdgeExpander::new(&kind, seed);
    new_edges.flat_map(move |edge| expander.events_for(edge))
}

/// Turns each new edge of a [`Generator`] into the events of a particular kind of graph.
struct EdgeExpander {
    follow_back_chance: f64,
    repeat_chance: f64,
    is_weighted: bool,
    /// The layers that events are spread over. A graph without layers has none.
    layers: Vec<Id>,
    /// The latest new edges, newest first.
    recent_edges: VecDeque<Event>,
    random: fastrand::Rng,
}

impl EdgeExpander {
    /// Creates an expander, which gives plain edges only the features that `kind` has: reverse edges
    /// (follow-backs) if it is directed, repeated edges, weights, and layers (types of edge).
    fn new(kind: &GraphKind, seed: u64) -> Self {
        let layers = layers_of(kind);
        let has_follow_backs = kind.shape == Shape::Directed;
        // A repeat draws its layer anew, which is how a pair gets edges in several layers.
        let has_repeats = kind.has_repeats || !layers.is_empty();
        Self {
            follow_back_chance: if has_follow_backs {
                FOLLOW_BACK_CHANCE
            } else {
                0.0
            },
            repeat_chance: if has_repeats { REPEAT_CHANCE } else { 0.0 },
            is_weighted: kind.is_weighted,
            layers,
            recent_edges: VecDeque::new(),
            // The seed is inverted so that these random numbers differ from the generator's.
            random: fastrand::Rng::with_seed(!seed),
        }
    }

    /// Returns the event for a new edge, then perhaps the reverse of a recent edge (a follow-back), then perhaps a
    /// repeat of a recent edge. All of them have the new edge's time, and each draws its own weight and layer if the
    /// graph has those.
    fn events_for(&mut self, edge: Event) -> impl Iterator<Item = Event> + use<> {
        let follow_back = self.draw_recent_edge(self.follow_back_chance).map(reversed);
        let repeat = self.draw_recent_edge(self.repeat_chance);
        self.recent_edges.truncate(RECENT_EDGES - 1);
        self.recent_edges.push_front(edge.clone());

        let time = edge.time;
        let mut events = [Some(edge), follow_back, repeat];
        for event in events.iter_mut().flatten() {
            event.time = time;
            event.weight = self.draw_weight();
            let layer = self.random.choice(&self.layers).cloned();
            event.detail = layer.map(|name| Box::new(Detail::Layer(name)));
        }
        events.into_iter().flatten()
    }

    /// With the given chance, returns a copy of a random recent edge.
    ///
    /// Random numbers are drawn even if the chance is 0. Skipping the draws would change the log that a seed gives.
    fn draw_recent_edge(&mut self, chance: f64) -> Option<Event> {
        let edge = self.random.choice(&self.recent_edges)?;
        if self.random.f64() < chance {
            Some(edge.clone())
        } else {
            None
        }
    }

    /// Draws a whole weight from 1 to 5, if the graph is weighted.
    fn draw_weight(&mut self) -> Option<Weight> {
        if !self.is_weighted {
            return None;
        }
        Some(Weight::new(self.random.u8(1..=5).into()))
    }
}

/// Swaps an event's source and target.
fn reversed(event: Event) -> Event {
    Event {
        source: event.target,
        target: event.source,
        ..event
    }
}

/// Returns the layers (types of edge) to spread a synthetic log's events over, or none for a graph without layers.
///
/// These are the layers that `kind` weighs or predicts, in sorted order. If it names fewer than two, [`DEFAULT_LAYERS`]
/// are added.
fn layers_of(kind: &GraphKind) -> Vec<Id> {
    let Some(layering) = &kind.layering else {
        return Vec::new();
    };
    let mut layers: Vec<Id> = layering.weights.keys().cloned().collect();
    layers.push(layering.predicted.clone());
    layers.retain(|name| !name.is_empty());
    layers.sort();
    layers.dedup();
    if layers.len() < 2 {
        for name in DEFAULT_LAYERS.map(Id::from) {
            if !layers.contains(&name) {
                layers.push(name);
            }
        }
    }
    layers
}
