//! Every op, window and walk scorer, in seeded random streams.

use std::time::Duration;

use super::*;
use crate::event::{Op, Time};

/// Draws events among `nodes` nodes, some of which are far busier than others.
struct RandomEvents {
    random: fastrand::Rng,
    nodes: u32,
    window: Option<i64>,
    time: i64,
    naive: Naive,
}

impl RandomEvents {
    fn new(seed: u64, nodes: u32, settings: &Settings) -> Self {
        let window = settings.window.map(|window| window.as_micros() as i64);
        Self { random: fastrand::Rng::with_seed(seed), nodes, window, time: 0, naive: Naive::default() }
    }

    fn next(&mut self) -> Event {
        let mut source = ((self.random.f64().powi(3) * f64::from(self.nodes)) as u32).to_string();
        let mut target = self.random.u32(..self.nodes).to_string();
        let (op, name) = match self.random.u32(..100) {
            0..70 => (Op::Add, "add"),
            70..90 => (Op::Remove, "remove"),
            90..95 => (Op::Block, "block"),
            95..99 => (Op::Unblock, "unblock"),
            _ => (Op::Forget, "forget"),
        };
        let existing = match op {
            Op::Remove => self.random.choice(self.naive.links.keys()),
            Op::Unblock => self.random.choice(&self.naive.blocks),
            _ => None,
        };
        if let Some(pair) = existing.filter(|_| self.random.u32(..4) > 0) {
            (target, source) = pair.clone();
        }
        if op == Op::Forget {
            source = std::mem::take(&mut target);
        }
        if source != target {
            self.time += self.random.i64(0..3);
        }
        self.naive.apply(name, &source, &target, self.time);
        self.naive.links.retain(|_, seen| self.window.is_none_or(|window| self.time - *seen < window));
        Event { source: source.into(), target: target.into(), time: Some(Time(self.time)), op }
    }
}

fn assert_counts(engine: &Engine, naive: &Naive) {
    let (graph, nodes) = (engine.graph(), naive.nodes());
    assert_eq!(
        (graph.nodes(), graph.edges(), graph.blocks.pairs()),
        (nodes.len(), naive.links.len(), naive.blocks.len())
    );
    for (name, row) in nodes.iter().zip(naive.commons()) {
        let node = engine.find(name).unwrap();
        let mut actual = vec![0.0; nodes.len()];
        for (other, common) in graph.neighbours(node).zip(graph.commons(node)) {
            actual[nodes.binary_search(&graph.names.name(other).as_str()).unwrap()] = common.into();
        }
        assert_eq!(actual, row);
        assert_eq!(graph.common_sum(node) as f64, row.iter().sum::<f64>());
    }
}

fn settings(scorer: &str, seed: u64) -> Settings {
    Settings {
        scorer: scorer.parse().unwrap(),
        steps: [3, 2, 3, 4, 3, 10][seed as usize % 6],
        top_k: [1, 3, 10, 2][seed as usize % 4],
        window: (seed % 3 == 1).then_some(Duration::from_micros(250)),
        hub_cap: (seed % 5 == 4).then_some(12),
        threads: Some(1 + seed as usize % 3),
        ..Settings::default()
    }
}

#[test]
fn counts_match_the_naive_model_after_every_event() {
    for seed in 0..3 {
        let mut engine = Engine::new(settings("mirw", seed)).unwrap();
        let mut stream = RandomEvents::new(seed, 24, engine.settings());
        for _ in 0..800 {
            engine.apply(&stream.next());
            engine.expire_and_purge(NEVER, |_, _| ());
            assert_counts(&engine, &stream.naive);
        }
    }
}

#[test]
fn counts_match_the_naive_model_after_a_backfill_and_stay_so() {
    for seed in 0..6 {
        let mut engine = Engine::new(settings("mirw", seed)).unwrap();
        let mut stream = RandomEvents::new(seed, 60, engine.settings());
        engine.begin_backfill();
        for round in 0..20 {
            // Ids leave and come back within one batch, so guessed slots go out of date.
            let events: Vec<_> =
                (0..if engine.settings().window.is_some() { 1 } else { 70 }).map(|_| stream.next()).collect();
            engine.apply_all(&events, drop);
            engine.expire_and_purge(NEVER, |_, _| ());
            if round >= 15 {
                engine.end_backfill(&mut drop);
                assert_counts(&engine, &stream.naive);
            }
        }
    }
}

#[test]
fn settled_lists_match_the_naive_model_however_work_was_interrupted() {
    for scorer in ["mirw", "mirw-given", "srw", "lrw"] {
        for seed in 0..12 {
            let mut harness = Harness::new(settings(scorer, seed));
            let mut stream = RandomEvents::new(seed, 90, harness.engine.settings());
            for step in 1..=900 {
                harness.engine.apply(&stream.next());
                if let Some(&mode) = [
                    RefreshMode::Budgeted,
                    RefreshMode::Budgeted,
                    RefreshMode::Background,
                    RefreshMode::Settle,
                ]
                .get(stream.random.usize(..24))
                {
                    harness.refresh(mode, &|| step % 5 > 0);
                }
                if step % 300 == 0 {
                    harness.settle();
                    harness.assert_exact(&stream.naive);
                }
            }
        }
    }
}

#[test]
fn a_query_in_motion_has_the_scores_of_the_present_graph() {
    for scorer in ["mirw", "mirw-given", "mirw-literal", "srw"] {
        let mut engine = Engine::new(settings(scorer, 0)).unwrap();
        let mut stream = RandomEvents::new(7, 40, engine.settings());
        for _ in 0..300 {
            let event = stream.next();
            engine.apply(&event);
            if engine.find(&event.source).is_none() {
                continue;
            }
            let (nodes, scores) = (stream.naive.nodes(), stream.naive.scores(scorer, 3, None));
            let row = &scores[nodes.binary_search(&event.source.as_str()).unwrap()];
            // Under the printed formula a row's sum can all but vanish, which magnifies rounding.
            let tolerance = if scorer == "mirw-literal" { 1e-2 } else { 1e-6 }
                * row.iter().fold(0.0, |most, score| score.abs().max(most));
            for (target, due) in nodes.iter().zip(row).filter(|(_, due)| due.is_finite()) {
                let score = pair(&engine, &event.source, target).score;
                assert!((f64::from(score) - due).abs() <= tolerance, "{scorer}: {score} for {due}");
            }
        }
    }
}

#[test]
fn a_snapshot_holds_the_moment_that_it_began_whatever_follows() {
    for seed in 0..6 {
        let mut engine = Engine::new(settings("mirw", seed)).unwrap();
        let mut stream = RandomEvents::new(seed, 60, engine.settings());
        let advance = |engine: &mut Engine, stream: &mut RandomEvents, events| {
            for _ in 0..events {
                engine.apply(&stream.next());
                engine.expire_and_purge(NEVER, |_, _| ());
            }
        };
        advance(&mut engine, &mut stream, 500);
        let (header, then, mut snapshot) = (engine.begin_snapshot(), stream.naive.clone(), Vec::new());
        while let Some(chunk) = engine.next_chunk() {
            snapshot.extend(chunk);
            advance(&mut engine, &mut stream, 20);
        }
        let (mut restored, mut snapshot) = (Harness::new(settings("mirw", seed)), snapshot.into_iter());
        restored.engine.restore(header, &mut drop, || snapshot.next().ok_or("too few nodes")).unwrap();
        assert!(snapshot.next().is_none());
        assert_counts(&restored.engine, &then);
        restored.settle();
        restored.assert_exact(&then);
    }
}

#[test]
fn slots_are_reused_under_a_window() {
    let mut engine =
        Engine::new(Settings { window: Some(Duration::from_micros(100)), ..Settings::default() }).unwrap();
    for time in 0..10_000 {
        engine.apply(&Event {
            time: Some(Time(time)),
            ..Event::add(&time.to_string(), &(time + 1).to_string())
        });
        engine.expire_and_purge(NEVER, |_, _| ());
    }
    assert_eq!(engine.graph().edges(), 100);
    assert!(engine.graph().slots() < 110);
}
