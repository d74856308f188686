//! The library's export, on seeded random events of every op.

use std::time::{Duration, UNIX_EPOCH};

use mirw::{Config, Event, Predictor};

const NODES: u32 = 25;

/// The options of a graph that decide which events suit it.
#[derive(Clone, Copy, Debug)]
struct Kind {
    is_directed: bool,
    is_bipartite: bool,
    is_weighted: bool,
    has_layers: bool,
    has_personal_blocks: bool,
    has_window: bool,
}

impl Kind {
    fn all() -> impl Iterator<Item = Self> {
        (0..48).map(|number| Self {
            is_directed: number / 16 == 1,
            is_bipartite: number / 16 == 2,
            is_weighted: number & 1 != 0,
            has_layers: number & 2 != 0,
            has_personal_blocks: number & 4 != 0,
            has_window: number & 8 != 0,
        })
    }

    /// Makes a predictor of this kind, and applies `events` to it.
    fn predictor(self, events: &[Event]) -> Predictor {
        let mut config = Config::default().threads(1);
        if self.is_directed {
            config = config.directed();
        }
        if self.is_bipartite {
            config = config.bipartite();
        }
        if self.is_weighted {
            config = config.weighted();
        }
        if self.has_layers {
            config = config.predict_layer("follow").layer_weight("like", 0.3);
        }
        if self.has_window {
            config = config.window(Duration::from_secs(200));
        }
        let mut predictor =
            Predictor::new(config.personal_blocks(self.has_personal_blocks)).unwrap();
        for event in events {
            predictor.apply(event).unwrap();
        }
        predictor
    }

    /// Draws events whose first third has no times. The times of the rest rise, but not strictly.
    fn random_events(self, seed: u64) -> Vec<Event> {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut events = Vec::new();
        for position in 0..900 {
            let mut event = self.random_event(&mut random);
            if position >= 300 {
                let milliseconds = position * 700 + random.u64(..5000);
                event = event.at(UNIX_EPOCH + Duration::from_millis(milliseconds));
            }
            events.push(event);
        }
        events
    }

    fn random_event(self, random: &mut fastrand::Rng) -> Event {
        let source = &random.u32(..NODES).to_string();
        let target = &random.u32(..NODES).to_string();
        let layer = ["follow", "like"][random.usize(..2)];
        let in_layer = |event: Event| {
            if self.has_layers {
                event.layer(layer)
            } else {
                event
            }
        };
        let names_item = self.is_bipartite && random.bool();
        match random.u32(..100) {
            0..40 if self.is_weighted => {
                in_layer(Event::add(source, target).weight(random.f64() + 0.1))
            }
            0..40 => in_layer(Event::add(source, target)),
            40..50 => in_layer(Event::remove(source, target)),
            50..56 => Event::block(source, target),
            56..60 => Event::unblock(source, target),
            60..66 => Event::dismiss(source, target),
            66..70 => Event::undismiss(source, target),
            70..72 if self.is_bipartite => Event::hide_target(target),
            70..72 => Event::hide(source),
            72 if self.is_bipartite => Event::unhide_target(target),
            72 => Event::unhide(source),
            73 if names_item => Event::forget_target(target),
            73 => Event::forget(source),
            74..80 if names_item => Event::set_target(target).attribute("price", random.f64()),
            74..80 => Event::set(source).attribute(layer, random.i64(..)),
            80..83 => Event::set(source).without_attribute(layer),
            83..90 => Event::shown(source, target).scorer("srw"),
            _ => Event::shown(source, target),
        }
    }
}

#[test]
fn an_export_rebuilds_the_same_digest_and_the_same_export() {
    for (kind, seed) in Kind::all().zip(1..) {
        let original = kind.predictor(&kind.random_events(seed));
        let exported = Vec::from_iter(original.export());
        let rebuilt = kind.predictor(&exported);
        assert_eq!(rebuilt.digest(), original.digest(), "{kind:?}");
        assert_eq!(Vec::from_iter(rebuilt.export()), exported, "{kind:?}");
    }
}

#[test]
fn the_events_about_a_node_are_those_of_the_export_that_name_it() {
    for (kind, seed) in Kind::all().zip(1..) {
        let predictor = kind.predictor(&kind.random_events(seed));
        let exported = Vec::from_iter(predictor.export());
        // The last of these ids is unknown.
        for id in (0..=NODES).map(|number| number.to_string()) {
            let is_source = |event: &Event| event.source() == Some(&id);
            let is_target = |event: &Event| event.target() == Some(&id);
            let mut about_source = exported.clone();
            let mut about_target = exported.clone();
            about_source
                .retain(|event| is_source(event) || (!kind.is_bipartite && is_target(event)));
            about_target
                .retain(|event| is_target(event) || (!kind.is_bipartite && is_source(event)));
            assert_eq!(predictor.events_about(&id), about_source, "{kind:?}");
            assert_eq!(predictor.events_about_target(&id), about_target, "{kind:?}");
        }
    }
}
