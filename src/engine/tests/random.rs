//! Every kind of graph, op, window and walk scorer, in seeded random streams.

use std::time::Duration;

use super::*;
use crate::event::{Op, Time, Weight};

const TICK: i64 = Time::SECOND / 2;

/// Draws events among `nodes` nodes, some of which are far busier than others.
pub(super) struct RandomEvents {
    random: fastrand::Rng,
    nodes: u32,
    window: Option<i64>,
    time: i64,
    naive: Naive,
}

impl RandomEvents {
    pub(super) fn new(seed: u64, nodes: u32, settings: &Settings) -> Self {
        let window = settings.window.map(|window| window.as_micros() as i64);
        Self {
            random: fastrand::Rng::with_seed(seed),
            nodes,
            window,
            time: 0,
            naive: Naive {
                kind: settings.kind.clone(),
                ..Naive::default()
            },
        }
    }

    pub(super) fn next(&mut self) -> Event {
        let (random, naive) = (&mut self.random, &mut self.naive);
        let mut ids = [
            (random.f64().powi(3) * f64::from(self.nodes)) as u32,
            random.u32(..self.nodes),
        ];
        random.shuffle(&mut ids);
        let mut endpoints = (ids[0].to_string(), naive.target(&ids[1].to_string()));
        let (op, name) = match random.u32(..110) {
            0..70 => (Op::Add, "add"),
            70..90 => (Op::Remove, "remove"),
            90..95 => (Op::Block, "block"),
            95..99 => (Op::Unblock, "unblock"),
            99..101 => (Op::Hide, "hide"),
            101..103 => (Op::Unhide, "unhide"),
            103..107 => (Op::Dismiss, "dismiss"),
            107..109 => (Op::Undismiss, "undismiss"),
            _ => (Op::Forget, "forget"),
        };
        let (existing, eighths) = match op {
            Op::Block | Op::Unblock => (
                random.choice(&naive.blocks),
                if op == Op::Block { 3 } else { 6 },
            ),
            Op::Undismiss => (random.choice(&naive.dismissed), 7),
            _ => (
                random.choice(naive.ties.keys()).map(|(pair, _)| pair),
                if op == Op::Remove { 7 } else { 2 },
            ),
        };
        if let Some((source, target)) = existing.filter(|_| random.u32(..8) < eighths).cloned() {
            let is_flipped = if naive.kind.is_bipartite() {
                source.starts_with(ITEM)
            } else {
                random.bool()
            };
            endpoints = if is_flipped {
                (target, source)
            } else {
                (source, target)
            };
        }
        let has_layer = naive.kind.layering.is_some() && matches!(op, Op::Add | Op::Remove);
        let layer = random
            .choice(["follow", "follow", "follow", "like", "reply", "spam"])
            .filter(|_| has_layer);
        let weight = random
            .choice([1.0, 1.0, 0.5, 3.0, 40.0])
            .filter(|_| naive.kind.is_weighted && op == Op::Add);
        let mut event = Event::new(op, &*endpoints.0, endpoints.1.trim_start_matches(ITEM));
        if op.is_about_one_node() {
            let node = if op == Op::Forget && random.bool() {
                endpoints.0
            } else {
                endpoints.1
            };
            let hidden = random
                .choice(&naive.hidden)
                .filter(|_| op == Op::Unhide && random.u8(..4) > 0);
            endpoints = (hidden.cloned().unwrap_or(node), String::new());
            event = endpoints
                .0
                .strip_prefix(ITEM)
                .map_or(Event::new(op, &*endpoints.0, ""), |item| {
                    Event::new(op, "", item)
                });
        }
        // Events that are turned away do not move the clock. Some times are whole seconds, and some are not.
        if endpoints.0 != endpoints.1 && layer != Some("spam") {
            self.time += random.i64(0..3) * TICK;
        }
        naive.apply(Row {
            op: name,
            endpoints,
            layer: layer.unwrap_or(""),
            weight,
            time: self.time,
        });
        naive
            .ties
            .retain(|_, (_, seen)| self.window.is_none_or(|window| self.time - *seen < window));
        let (weight, layer) = (
            weight.map(Weight::new),
            layer.map(|name| Box::new(name.into())),
        );
        Event {
            time: Some(Time(self.time)),
            weight,
            layer,
            ..event
        }
    }
}

fn assert_counts(engine: &Engine, naive: &Naive) {
    let (graph, nodes, commons) = (engine.graph(), naive.nodes(), naive.commons());
    let links = commons
        .iter()
        .flatten()
        .filter(|&&common| common > 0.0)
        .count()
        / 2;
    let ties = naive.ties.len() / if naive.kind.is_directed() { 1 } else { 2 };
    let offered = nodes
        .iter()
        .filter(|node| node.starts_with(ITEM) || !naive.kind.is_bipartite())
        .count();
    assert_eq!(
        [
            graph.nodes(),
            graph.offered(),
            graph.edges(),
            graph.typed_edges(),
            graph.blocks.pairs()
        ],
        [nodes.len(), offered, links, ties, naive.blocked_pairs()]
    );
    assert_eq!(
        graph.withheld.count(),
        naive.hidden.len() + naive.dismissed.len()
    );
    let (weights, in_degrees) = (naive.weights(), naive.in_degrees());
    let place = |node| {
        let (name, is_item) = (graph.names.name(node), !graph.has_list(node));
        nodes
            .binary_search(&&*if is_item {
                naive.target(name)
            } else {
                name.to_string()
            })
            .unwrap()
    };
    for (node, own) in graph.nodes_with_edges().map(|node| (node, place(node))) {
        let mut actual = [(); 2].map(|()| vec![0.0; nodes.len()]);
        for ((other, weight), common) in graph.weighted_neighbours(node).zip(graph.commons(node)) {
            (actual[0][place(other)], actual[1][place(other)]) = (common.into(), weight.into());
        }
        assert_eq!([&actual[0], &actual[1]], [&commons[own], &weights[own]]);
        assert_eq!(
            (graph.common_sum(node) as f64, graph.in_degree(node)),
            (commons[own].iter().sum(), in_degrees[own])
        );
    }
}

/// The simple graph under each of `seeds`, and then every kind under one more. Each comes under both tunings.
fn cases(scorer: &str, seeds: u64) -> impl Iterator<Item = (u64, Settings)> {
    let kinds = std::iter::repeat_n(GraphKind::default(), seeds as usize).chain(every_kind());
    // Kinds come in threes, and so do the settings.
    let cases = kinds
        .zip(0..)
        .map(move |(kind, case)| (kind, if case < seeds { case } else { case + case / 3 }));
    let cases = Vec::from_iter(cases);
    Tuning::TESTED.into_iter().flat_map(move |tuning| {
        cases.clone().into_iter().map(move |(kind, seed)| {
            let settings = Settings {
                kind,
                tuning,
                ..settings(scorer, seed)
            };
            (seed, settings)
        })
    })
}

fn settings(scorer: &str, seed: u64) -> Settings {
    Settings {
        scorer: scorer.parse().unwrap(),
        steps: [3, 2, 3, 4, 3, 10][seed as usize % 6],
        top_k: [1, 3, 10, 2][seed as usize % 4],
        window: (seed % 3 == 1).then_some(Duration::from_micros(250 * TICK as u64)),
        hub_cap: (seed % 5 == 4).then_some(12),
        threads: Some(1 + seed as usize % 3),
        ..scaled_down()
    }
}

#[test]
fn counts_match_the_naive_model_after_every_event() {
    for (seed, settings) in cases("mirw", 3) {
        let mut engine = Engine::new(settings).unwrap();
        let mut stream = RandomEvents::new(seed, 12, engine.settings());
        for _ in 0..400 {
            engine.apply(&stream.next());
            engine.purge(NEVER);
            assert_counts(&engine, &stream.naive);
        }
    }
}

#[test]
fn counts_match_the_naive_model_after_a_backfill_and_stay_so() {
    for (seed, settings) in cases("mirw", 6) {
        let mut engine = Engine::new(settings.clone()).unwrap();
        let mut stream = RandomEvents::new(seed, 60, engine.settings());
        engine.begin_backfill();
        for round in 0..20 {
            // Ids leave and come back within one batch, so guessed slots go out of date.
            let events: Vec<_> = (0..if engine.settings().window.is_some() {
                1
            } else {
                70
            })
                .map(|_| stream.next())
                .collect();
            engine.apply_all(&events, drop);
            engine.purge(NEVER);
            if round >= 15 {
                engine.end_backfill(&mut drop);
                assert_counts(&engine, &stream.naive);
            }
        }
    }
}

#[test]
fn settled_lists_match_the_naive_model_however_work_was_interrupted() {
    for (scorer, step) in [("mirw", 1), ("mirw-given", 5), ("srw", 5), ("lrw", 7)] {
        for (case, (seed, settings)) in cases(scorer, 12).enumerate() {
            if !settings.kind.is_simple() && case % step != 0 {
                continue;
            }
            let mut harness = Harness::new(settings);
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
    let simple = ["mirw", "mirw-given", "mirw-literal", "srw"]
        .map(|scorer| (scorer, GraphKind::default(), 300));
    let others = every_kind()
        .take(12)
        .zip(["mirw", "mirw-given"].into_iter().cycle())
        .map(|(kind, it)| (it, kind, 120));
    let cases = simple.into_iter().chain(others);
    let under_both_tunings =
        cases.flat_map(|case| Tuning::TESTED.map(|tuning| (case.clone(), tuning)));
    for ((scorer, kind, events), tuning) in under_both_tunings {
        let mut engine = Engine::new(Settings {
            kind,
            tuning,
            ..settings(scorer, 0)
        })
        .unwrap();
        let mut stream = RandomEvents::new(7, 40, engine.settings());
        for _ in 0..events {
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
            let is_target =
                |node: &str| node.starts_with(ITEM) || !stream.naive.kind.is_bipartite();
            for (target, due) in nodes
                .iter()
                .zip(row)
                .filter(|(target, due)| due.is_finite() && is_target(target))
            {
                let score = pair(&engine, &event.source, target.trim_start_matches(ITEM)).score;
                assert!(
                    (f64::from(score) - due).abs() <= tolerance,
                    "{scorer}: {score} for {due}"
                );
            }
        }
    }
}

#[test]
fn a_hidden_or_dismissed_node_leaves_published_lists_at_the_next_refresh() {
    for (seed, settings) in cases("mirw", 6).step_by(2) {
        let mut harness = Harness::new(settings);
        let mut stream = RandomEvents::new(seed, 40, harness.engine.settings());
        for _ in 0..400 {
            harness.engine.apply(&stream.next());
            harness.refresh(RefreshMode::Budgeted, NEVER);
            for source in harness.table.keys() {
                for target in harness
                    .members(source)
                    .into_iter()
                    .map(|id| stream.naive.target(id))
                {
                    assert!(!stream.naive.hidden.contains(&target));
                    assert!(!stream.naive.dismissed.contains(&(source.clone(), target)));
                }
            }
        }
    }
}

#[test]
fn the_best_pairs_are_those_of_the_naive_model() {
    for (seed, settings) in cases("mirw", 6) {
        let (mut engine, count) = (
            Engine::new(settings.clone()).unwrap(),
            [1, 30, 700][seed as usize % 3],
        );
        let mut stream = RandomEvents::new(seed, 50, engine.settings());
        for _ in 0..300 {
            engine.apply(&stream.next());
            engine.purge(NEVER);
        }
        let (naive, mut due) = (&stream.naive, BTreeMap::new());
        let key = |source: &str, target: &str| {
            let mut endpoints = [source.to_owned(), target.to_owned()];
            endpoints[..if naive.kind.is_directed() { 0 } else { 2 }].sort();
            endpoints
        };
        let nodes = naive.nodes();
        for (source, row) in
            nodes
                .iter()
                .zip(naive.scores("mirw", settings.steps, settings.hub_cap))
        {
            let open = nodes
                .iter()
                .zip(row)
                .filter(|&(target, score)| score > 0.0 && naive.is_candidate(source, target));
            for (target, score) in open {
                due.entry(key(source, target))
                    .and_modify(|best| *best = score.max(*best))
                    .or_insert(score);
            }
        }
        let mut ranking = Vec::from_iter(due.values().copied());
        ranking.sort_by(|left, right| right.total_cmp(left));
        let mut engine = engine.prepared(Freshness::Settled);
        let sources = engine.graph().sources().collect();
        let best = engine.top_pairs(sources, count, &drop);
        assert_eq!(best.len(), count.min(ranking.len()));
        for (pair, score) in best.iter().zip(ranking) {
            let target = naive.target(pair.target());
            assert!(naive.is_candidate(pair.source(), &target));
            assert!(
                (due.remove(&key(pair.source(), &target)).unwrap() - score).abs() <= 1e-5 * score
            );
        }
    }
}

#[test]
fn a_fallback_is_the_most_popular_candidates_that_are_not_listed_or_excluded() {
    for (seed, settings) in cases("mirw", 3).step_by(2) {
        let mut engine = Engine::new(settings).unwrap();
        let (mut stream, reader) = (
            RandomEvents::new(seed, 60, engine.settings()),
            engine.reader(),
        );
        for step in 0..150 {
            let event = stream.next();
            engine.apply(&event);
            engine.purge(NEVER);
            let (naive, node) = (
                &stream.naive,
                if step % 4 == 0 {
                    "new".into()
                } else {
                    event.source
                },
            );
            let asked = SuggestionQuery {
                node: node.clone(),
                k: Some(12),
                has_fallback: true,
                excluded: vec!["0".into()],
                has_reasons: false,
            };
            let Ok(Answer::List(list)) = ask(
                &reader,
                &EngineQuery::List(asked),
                &mut WorkerPool::default(),
            ) else {
                panic!("a fallback answers for any node")
            };
            let (scored, filled) = list
                .predictions
                .split_at(list.predictions.partition_point(|it| !it.fallback));
            let is_open = |target: &str| {
                let id = target.trim_start_matches(ITEM);
                naive.is_candidate(&node, target)
                    && id != "0"
                    && scored.iter().all(|it| it.node != id)
            };
            let mut due = Vec::from_iter(naive.nodes().into_iter().zip(naive.in_degrees()));
            due.retain(|&(target, ties)| ties > 0 && is_open(target));
            due.sort_by_key(|&(target, ties)| (std::cmp::Reverse(ties), target));
            let due = Vec::from_iter(
                due.iter()
                    .take(12 - scored.len())
                    .map(|(target, _)| *target),
            );
            assert_eq!(
                Vec::from_iter(filled.iter().map(|it| naive.target(&it.node))),
                due
            );
            assert!(
                scored
                    .iter()
                    .all(|it| it.node != "0" && naive.is_candidate(&node, &naive.target(&it.node)))
            );
        }
    }
}

#[test]
fn a_snapshot_holds_the_moment_that_it_began_whatever_follows() {
    for (seed, settings) in cases("mirw", 6) {
        let mut engine = Engine::new(settings.clone()).unwrap();
        let mut stream = RandomEvents::new(seed, 60, engine.settings());
        let advance = |engine: &mut Engine, stream: &mut RandomEvents, events| {
            for _ in 0..events {
                engine.apply(&stream.next());
                engine.purge(NEVER);
            }
        };
        advance(&mut engine, &mut stream, 500);
        let (header, then, mut snapshot) =
            (engine.begin_snapshot(), stream.naive.clone(), Vec::new());
        while let Some(chunk) = engine.next_chunk() {
            snapshot.extend(chunk);
            advance(&mut engine, &mut stream, 20);
        }
        let (mut restored, mut snapshot) = (Harness::new(settings), snapshot.into_iter());
        restored
            .engine
            .restore(header, &mut drop, || snapshot.next().ok_or("too few nodes"))
            .unwrap();
        assert!(snapshot.next().is_none());
        assert_counts(&restored.engine, &then);
        restored.settle();
        restored.assert_exact(&then);
    }
}

#[test]
fn slots_are_reused_under_a_window() {
    let mut engine = Engine::new(Settings {
        window: Some(Duration::from_micros(100)),
        ..scaled_down()
    })
    .unwrap();
    for time in 0..10_000 {
        engine.apply(&Event {
            time: Some(Time(time)),
            ..Event::add(&time.to_string(), &(time + 1).to_string())
        });
        engine.purge(NEVER);
    }
    assert_eq!(engine.graph().edges(), 100);
    assert!(engine.graph().slots() < 110);
}
