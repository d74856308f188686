//! The rows of nearby choices, beside a naive model that keeps every source's whole sequence.

use std::collections::BTreeMap;

use super::{engine_of_kind, feed, restart};
use crate::engine::Engine;
use crate::event::{Event, Op, Time};
use crate::kind::{GraphKind, Shape, Side};
use crate::score::{Freshness, Purpose, feature_names};

/// Each user's items, the oldest first.
#[derive(Default)]
struct Sequences(BTreeMap<String, Vec<String>>);

impl Sequences {
    fn apply(&mut self, event: &Event) {
        let user = event.source.to_string();
        let item = event.target.to_string();
        if event.op == Op::Forget {
            self.0.remove(&user);
            for items in self.0.values_mut() {
                items.retain(|other| *other != item);
            }
            return;
        }
        let items = self.0.entry(user).or_default();
        items.retain(|other| *other != item);
        if event.op == Op::Add {
            items.push(item);
        }
    }

    /// How often users other than `user` chose `item` shortly after the last item of `user`.
    fn after_latest(&self, user: &str, item: &str) -> f32 {
        let latest = self.0[user].last().unwrap();
        let mut choosers = 0.0_f32;
        let mut sum = 0.0;
        for (other, items) in &self.0 {
            let Some(start) = items.iter().position(|chosen| chosen == latest) else {
                continue;
            };
            choosers += 1.0;
            let gap = items[start + 1..].iter().position(|chosen| chosen == item);
            if let Some(gap) = gap.filter(|&gap| gap < 10 && other != user) {
                sum += 0.75_f32.powi(gap as i32);
            }
        }
        sum / choosers.sqrt()
    }
}

/// The value of a feature for a pair that has edges.
fn feature(engine: &mut Engine, name: &str, user: &str, item: &str) -> Option<f32> {
    let mut engine = engine.prepared(Freshness::Current);
    let user = engine.graph().find_with_edges(Side::Source, user)?;
    let item = engine.graph().find_with_edges(Side::Target, item)?;
    let position = feature_names().position(|other| other == name).unwrap();
    let values = engine.map(Purpose::Query, &[user], |graph, scorer, &user, scratch| {
        scorer.features(graph, Some(user), &[Some(item)], scratch)[0][position]
    });
    Some(values[0])
}

#[test]
fn rows_follow_adds_repeats_removes_and_forgets_exactly() {
    let kind = GraphKind {
        shape: Shape::Bipartite,
        ..GraphKind::default()
    };
    let mut engine = engine_of_kind("blend", kind);
    // An untrained model reads 21 choosers for a row, which is more than there are users.
    engine.freeze_weights();
    let mut sequences = Sequences::default();
    let mut random = fastrand::Rng::with_seed(1);
    let mut entries_above_zero = 0;
    for time in 0..1200 {
        let user = format!("u{}", random.u8(..20));
        let item = format!("i{}", random.u8(..30));
        let mut event = match random.u8(..100) {
            0 => Event::forget(&user),
            1 => Event::forget_target(&item),
            2..30 => Event::remove(&user, &item),
            _ => Event::add(&user, &item),
        };
        event.time = Some(Time(time));
        sequences.apply(&event);
        feed(&mut engine, [event]);
        if time % 300 == 299 {
            engine = restart(&mut engine);
            engine.freeze_weights();
        }

        let item = format!("i{}", random.u8(..30));
        if let Some(value) = feature(&mut engine, "after_latest", &user, &item) {
            let expected = sequences.after_latest(&user, &item);
            let scaled = (1.0 + 20.0 * expected).log2() / 2.0;
            assert!(
                (value - scaled).abs() < 1e-3,
                "at {time}: {value} against {scaled}"
            );
            entries_above_zero += usize::from(expected > 0.0);
        }
    }
    assert!(entries_above_zero > 500, "{entries_above_zero}");
}
