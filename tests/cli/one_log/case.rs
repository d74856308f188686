//! A random log with every op, for one scorer and one kind of graph, both as the library's events and as JSON.

use std::time::{Duration, SystemTime};

use fastrand::Rng;
use mirw::{Config, Event};
use serde_json::json;

const EVENTS: usize = 500;
const NODES: u32 = 70;
const FIRST_SECOND: u64 = 1_700_000_000;
const WINDOW_SECONDS: u64 = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Undirected,
    Directed,
    Bipartite,
}

pub const SHAPES: [Shape; 3] = [Shape::Undirected, Shape::Directed, Shape::Bipartite];

#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    Untimed,
    Timed,
    Windowed,
}

#[derive(Clone, Copy)]
pub struct GraphKind {
    pub shape: Shape,
    pub weighted: bool,
    pub layered: bool,
    pub repeats: bool,
    pub personal_blocks: bool,
}

impl GraphKind {
    pub fn plain(shape: Shape) -> Self {
        Self {
            shape,
            weighted: false,
            layered: false,
            repeats: false,
            personal_blocks: false,
        }
    }

    pub fn full(shape: Shape) -> Self {
        Self {
            shape,
            weighted: true,
            layered: true,
            repeats: true,
            personal_blocks: true,
        }
    }

    pub fn random(shape: Shape, random: &mut Rng) -> Self {
        Self {
            shape,
            weighted: random.bool(),
            layered: random.bool(),
            repeats: random.bool(),
            personal_blocks: random.bool(),
        }
    }
}

pub struct Case {
    scorer: &'static str,
    kind: GraphKind,
    pub timing: Timing,
    pub events: Vec<Event>,
    pub json: Vec<String>,
}

impl Case {
    pub fn new(scorer: &'static str, kind: GraphKind, timing: Timing, random: &mut Rng) -> Self {
        let mut case = Self {
            scorer,
            kind,
            timing,
            events: Vec::new(),
            json: Vec::new(),
        };
        let mut pairs = Vec::new();
        let mut second = FIRST_SECOND;
        for _ in 0..EVENTS {
            let event = case.random_event(&mut pairs, random);
            // Most events share their time with others, and a few come late.
            second += u64::from(random.u8(..3) == 0);
            let lateness = if random.u8(..30) == 0 {
                random.u64(..2 * WINDOW_SECONDS)
            } else {
                0
            };
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(second - lateness);
            let event = if timing == Timing::Untimed {
                event
            } else {
                event.at(time)
            };
            case.json.push(json!(event).to_string());
            case.events.push(event);
        }
        case
    }

    /// `pairs` are those of earlier events. An op that undoes something picks one of them.
    fn random_event(&self, pairs: &mut Vec<[String; 2]>, random: &mut Rng) -> Event {
        let new_pair = [
            random.u32(..NODES).min(random.u32(..NODES)),
            random.u32(..NODES),
        ];
        pairs.push(new_pair.map(|node| format!("n{node}")));
        let [source, target] = &pairs[pairs.len() - 1];
        let [old_source, old_target] = &pairs[pairs.len().saturating_sub(random.usize(1..60))];
        let is_bipartite = self.kind.shape == Shape::Bipartite;
        let layer = random.choice(["follow", "follow", "like"]).unwrap();
        let in_layer = |event: Event| {
            if self.kind.layered {
                event.layer(layer)
            } else {
                event
            }
        };
        let weight = f64::from(random.u8(1..5));
        let add = |source, target| {
            let event = in_layer(Event::add(source, target));
            if self.kind.weighted {
                event.weight(weight)
            } else {
                event
            }
        };
        match random.u8(..100) {
            0..2 => Event::forget(source),
            2 if is_bipartite => Event::forget_target(target),
            3 if is_bipartite => Event::hide_target(target),
            3 => Event::hide(target),
            4..8 if is_bipartite => Event::unhide_target(old_target),
            4..8 => Event::unhide(old_target),
            8..12 => Event::block(source, target),
            12..14 => Event::unblock(old_source, old_target),
            14..16 => Event::unblock(old_target, old_source),
            16..19 => Event::dismiss(source, target),
            19..22 => Event::undismiss(old_source, old_target),
            22..40 => in_layer(Event::remove(old_source, old_target)),
            40..46 => add(old_source, old_target),
            46..49 => add(old_target, old_source),
            49..52 if is_bipartite => with_random_attributes(Event::set_target(target), random),
            49..56 => with_random_attributes(Event::set(source), random),
            56..58 => Event::shown(source, target),
            58..60 => Event::shown(old_source, target).scorer(self.scorer),
            _ => add(source, target),
        }
    }

    pub fn flags(&self) -> String {
        let GraphKind {
            shape,
            weighted,
            layered,
            repeats,
            personal_blocks,
        } = self.kind;
        let window = format!("--window {WINDOW_SECONDS}s");
        let optional = [
            (shape == Shape::Directed, "--directed"),
            (shape == Shape::Bipartite, "--bipartite"),
            (weighted, "--weight-column weight"),
            (layered, "--layer-column layer --predict-layer follow"),
            (repeats, "--repeats"),
            (personal_blocks, "--blocks personal"),
            (!personal_blocks, "--blocks mutual"),
            (self.timing == Timing::Windowed, &window),
        ];
        let given = Vec::from_iter(
            optional
                .iter()
                .filter(|(is_given, _)| *is_given)
                .map(|&(_, flag)| flag),
        );
        format!("--scorer {} {}", self.scorer, given.join(" "))
    }

    pub fn config(&self) -> Config {
        let mut config = Config::default()
            .scorer(self.scorer)
            .personal_blocks(self.kind.personal_blocks)
            .threads(1);
        config = match self.kind.shape {
            Shape::Undirected => config,
            Shape::Directed => config.directed(),
            Shape::Bipartite => config.bipartite(),
        };
        if self.kind.weighted {
            config = config.weighted();
        }
        if self.kind.layered {
            config = config.predict_layer("follow");
        }
        if self.kind.repeats {
            config = config.repeats();
        }
        if self.timing == Timing::Windowed {
            config = config.window(Duration::from_secs(WINDOW_SECONDS));
        }
        config
    }
}

/// Makes a `set` change a few attributes, some of which are named like the fields of an event.
fn with_random_attributes(mut set: Event, random: &mut Rng) -> Event {
    for _ in 0..random.u8(1..4) {
        let name = random.choice(["age", "time", "weight", "target"]).unwrap();
        set = match random.u8(..5) {
            0 => set.without_attribute(name),
            1 => set.attribute(name, random.f64()),
            2 => set.attribute(name, random.alphabetic().to_string()),
            3 => set.attribute(name, vec![random.i32(..), random.i32(..)]),
            _ => set.attribute(name, random.bool()),
        };
    }
    set
}
