//! A seeded stream of random events of every op, with a naive model that has seen them all.

use std::collections::BTreeMap;

use super::Settings;
use super::naive::{ITEM, Naive, NaiveEvent, Pair};
use super::naive_rules::{NaiveRule, NaiveValue, RULES, draw_changes};
use crate::event::{AttributeValue, Detail, Event, Op, Time, Weight};

/// The clock moves in multiples of this, so that some times are whole seconds and some are not.
pub const TICK: i64 = Time::SECOND / 2;

/// Draws events among `nodes` nodes, some of which are far busier than others.
pub struct RandomEvents {
    pub random: fastrand::Rng,
    /// The model after all events that have been drawn so far.
    pub naive: Naive,
    nodes: u32,
    /// The length of the window, in microseconds.
    window: Option<i64>,
    time: i64,
}

impl RandomEvents {
    pub fn new(seed: u64, nodes: u32, settings: &Settings) -> Self {
        let is_in_force =
            |rule: &NaiveRule| settings.rules.iter().any(|other| other.text() == rule.text);
        Self {
            random: fastrand::Rng::with_seed(seed),
            naive: Naive {
                kind: settings.kind.clone(),
                rules: RULES.into_iter().filter(is_in_force).collect(),
                dismisses_removed: settings.dismisses_removed,
                ..Naive::default()
            },
            nodes,
            window: settings.window.map(|window| window.as_micros() as i64),
            time: 0,
        }
    }

    /// Draws the next event, applies it to the naive model, and returns it for the engine.
    pub fn next(&mut self) -> Event {
        let mut endpoints = self.draw_pair();
        let op = self.draw_op();
        if let Some(existing) = self.draw_existing_pair(op) {
            endpoints = existing;
        }
        let layer = self.draw_layer(op);
        let weight = self.draw_weight(op);
        if op.is_about_one_node() {
            endpoints = Pair {
                source: self.draw_single_node(op, endpoints),
                target: String::new(),
            };
        }
        // Events that the engine turns away do not move the clock, and nor do attributes and impressions.
        let is_turned_away = endpoints.source == endpoints.target || layer == Some("spam");
        if !is_turned_away && !matches!(op, Op::Set | Op::Shown) {
            self.time += self.random.i64(0..3) * TICK;
        }

        let mut attributes = BTreeMap::new();
        let mut detail = layer.map(|name| Detail::Layer(name.into()));
        if op == Op::Set {
            attributes = draw_changes(&mut self.random);
            let changes = attributes
                .iter()
                .map(|(&name, value)| (name.into(), value.clone().map(value_for_engine)));
            detail = Some(Detail::Attributes(changes.collect()));
        }
        let event = Event {
            time: Some(Time(self.time)),
            weight: weight.map(Weight::new),
            detail: detail.map(Box::new),
            ..event_for_engine(op, &endpoints)
        };
        self.naive.apply(&NaiveEvent {
            op: name_of(op),
            endpoints,
            layer: layer.unwrap_or(""),
            weight,
            time: self.time,
            attributes,
        });
        if let Some(window) = self.window {
            self.naive
                .edges
                .retain(|_, edge| self.time - edge.last_seen < window);
        }
        event
    }

    /// Draws a pair, in either order, of a node that is likely to have a low number and a node that is drawn uniformly.
    fn draw_pair(&mut self) -> Pair {
        let busy = (self.random.f64().powi(3) * f64::from(self.nodes)) as u32;
        let uniform = self.random.u32(..self.nodes);
        let mut ids = [busy, uniform];
        self.random.shuffle(&mut ids);
        let [source, target] = ids;
        Pair {
            source: source.to_string(),
            target: self.naive.target(&target.to_string()),
        }
    }

    fn draw_op(&mut self) -> Op {
        match self.random.u32(..145) {
            0..70 => Op::Add,
            70..90 => Op::Remove,
            90..95 => Op::Block,
            95..99 => Op::Unblock,
            99..101 => Op::Hide,
            101..103 => Op::Unhide,
            103..107 => Op::Dismiss,
            107..109 => Op::Undismiss,
            109..134 => Op::Set,
            134..144 => Op::Shown,
            _ => Op::Forget,
        }
    }

    /// Sometimes draws a pair that already has an edge, a block or a dismissal, whichever `op` is about.
    ///
    /// An op that undoes something usually gets such a pair, since it would seldom change a random one.
    fn draw_existing_pair(&mut self, op: Op) -> Option<Pair> {
        let pair = match op {
            Op::Block | Op::Unblock => self.random.choice(&self.naive.blocks)?,
            Op::Undismiss => self.random.choice(&self.naive.dismissed)?,
            Op::Shown => self.random.choice(self.naive.shown.keys())?,
            _ => &self.random.choice(self.naive.edges.keys())?.pair,
        };
        let chance_in_eighths = match op {
            Op::Remove | Op::Undismiss => 7,
            Op::Unblock => 6,
            Op::Block => 3,
            _ => 2,
        };
        if self.random.u32(..8) >= chance_in_eighths {
            return None;
        }

        // On a bipartite graph the item must be the target.
        let is_reversed = if self.naive.kind.is_bipartite() {
            pair.source.starts_with(ITEM)
        } else {
            self.random.bool()
        };
        Some(if is_reversed {
            pair.reversed()
        } else {
            pair.clone()
        })
    }

    /// Draws a layer, and returns it if the graph has layers and `op` is about an edge.
    fn draw_layer(&mut self, op: Op) -> Option<&'static str> {
        let layer = self
            .random
            .choice(["follow", "follow", "follow", "like", "reply", "spam"]);
        let has_layer = self.naive.kind.layering.is_some() && matches!(op, Op::Add | Op::Remove);
        if has_layer { layer } else { None }
    }

    /// Draws a weight, and returns it if the graph is weighted and `op` adds an edge.
    fn draw_weight(&mut self, op: Op) -> Option<f64> {
        let weight = self.random.choice([1.0, 1.0, 0.5, 3.0, 40.0]);
        let has_weight = self.naive.kind.is_weighted && op == Op::Add;
        if has_weight { weight } else { None }
    }

    /// Draws the node for an op that is about only one. An `unhide` usually gets a hidden node, and others an endpoint.
    fn draw_single_node(&mut self, op: Op, endpoints: Pair) -> String {
        let endpoint = if matches!(op, Op::Forget | Op::Set) && self.random.bool() {
            endpoints.source
        } else {
            endpoints.target
        };
        if let Some(hidden) = self.random.choice(&self.naive.hidden)
            && op == Op::Unhide
            && self.random.u8(..4) > 0
        {
            return hidden.clone();
        }
        endpoint
    }
}

/// Turns the naive model's names into an event's ids. An event about one item names that item as its target.
fn event_for_engine(op: Op, endpoints: &Pair) -> Event {
    if op.is_about_one_node()
        && let Some(item) = endpoints.source.strip_prefix(ITEM)
    {
        return Event::new(op, "", item);
    }
    Event::new(
        op,
        &*endpoints.source,
        endpoints.target.trim_start_matches(ITEM),
    )
}

fn value_for_engine(value: NaiveValue) -> AttributeValue {
    match value {
        NaiveValue::Number(number) => number.into(),
        NaiveValue::Text(text) => text.into(),
        NaiveValue::Texts(texts) => texts.into(),
    }
}

/// The naive model's name for an op.
fn name_of(op: Op) -> &'static str {
    match op {
        Op::Add => "add",
        Op::Remove => "remove",
        Op::Block => "block",
        Op::Unblock => "unblock",
        Op::Hide => "hide",
        Op::Unhide => "unhide",
        Op::Dismiss => "dismiss",
        Op::Undismiss => "undismiss",
        Op::Forget => "forget",
        Op::Set => "set",
        Op::Shown => "shown",
    }
}
