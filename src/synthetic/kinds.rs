//! Adds what a kind of graph has beyond distinct links: follow-backs, repeats, weights and layers.

use std::collections::VecDeque;

use super::Generator;
use crate::event::{Event, Id, Weight};
use crate::kind::{GraphKind, Shape};

/// The chances that a new link is followed by a follow-back, and by another event on an earlier tie.
const FOLLOW_BACK: f64 = 0.3;
const REPEAT: f64 = 0.6;
/// Both are about one of this many last links.
const MEMORY: usize = 200;
/// The layers of a log, if the flags name no others.
const LAYERS: [&str; 3] = ["follow", "like", "reply"];

/// A log of exactly `edges` links among exactly `nodes` nodes.
pub fn of_kind(
    kind: GraphKind,
    nodes: usize,
    edges: usize,
    seed: u64,
) -> impl Iterator<Item = Event> {
    let (layers, mut random, mut recent) = (
        layers_of(&kind),
        fastrand::Rng::with_seed(!seed),
        VecDeque::new(),
    );
    Generator::new(nodes, edges, seed)
        .bipartite(kind.is_bipartite())
        .flat_map(move |link| {
            let time = link.time;
            let mut earlier = |chance| {
                let event: &Event = random.choice(&recent).filter(|_| random.f64() < chance)?;
                Some(Event {
                    time,
                    ..event.clone()
                })
            };
            let follow_back = earlier(if kind.shape == Shape::Directed {
                FOLLOW_BACK
            } else {
                0.0
            });
            let follow_back = follow_back.map(|event| Event {
                source: event.target,
                target: event.source,
                ..event
            });
            let repeat = earlier(if kind.has_repeats || !layers.is_empty() {
                REPEAT
            } else {
                0.0
            });
            recent.truncate(MEMORY - 1);
            recent.push_front(link.clone());
            let mut complete = |event| Event {
                weight: kind
                    .is_weighted
                    .then(|| Weight::new(random.u8(1..=5).into())),
                layer: random.choice(&layers).cloned().map(Box::new),
                ..event
            };
            [Some(link), follow_back, repeat]
                .map(|event| event.map(&mut complete))
                .into_iter()
                .flatten()
        })
}

fn layers_of(kind: &GraphKind) -> Vec<Id> {
    let Some(layering) = &kind.layering else {
        return Vec::new();
    };
    let named = layering
        .weights
        .keys()
        .chain([&layering.predicted])
        .filter(|name| !name.is_empty());
    let mut layers = Vec::from_iter(named.cloned());
    layers.sort();
    layers.dedup();
    if layers.len() < 2 {
        let others = LAYERS
            .into_iter()
            .filter(|&usual| layers.first().is_none_or(|own| own != usual));
        layers.extend(Vec::from_iter(others.map(Id::from)));
    }
    layers
}
