//! Compares the engine with the naive model on seeded random streams, for every kind of graph, op, window and walk.

use std::cmp::Reverse;
use std::time::Duration;

use super::naive_rules::RULES;
use super::random_events::{RandomEvents, TICK};
use super::*;
use crate::event::Time;

/// The settings of one run, and the seed of its events.
pub struct Case {
    pub seed: u64,
    pub settings: Settings,
}

/// The simple graph under each of `simple_seeds` seeds, and then every kind of graph under one more seed each.
///
/// All of these come once under each tuning.
pub fn cases(scorer: &str, simple_seeds: u64) -> Vec<Case> {
    let mut cases = Vec::new();
    for tuning in Tuning::TESTED {
        let simple = std::iter::repeat_n(GraphKind::default(), simple_seeds as usize);
        for (number, kind) in (0..).zip(simple.chain(every_kind())) {
            // Shapes and settings both repeat in threes, so seeds are skipped to give each shape all the settings.
            let seed = if number < simple_seeds {
                number
            } else {
                number + number / 3
            };
            let settings = Settings {
                kind,
                tuning,
                ..settings_for_seed(scorer, seed)
            };
            cases.push(Case { seed, settings });
        }
    }
    cases
}

/// Settings whose steps, `top_k`, window, hub cap, threads and rules all vary with the seed.
fn settings_for_seed(scorer: &str, seed: u64) -> Settings {
    let mut settings = Settings {
        scorer: scorer.parse().unwrap(),
        steps: [3, 2, 3, 4, 3, 10][seed as usize % 6],
        top_k: [1, 3, 10, 2][seed as usize % 4],
        threads: Some(1 + seed as usize % 3),
        dismisses_removed: seed % 7 == 3,
        // The naive model's impressions do not fade.
        impression_half_life: Duration::MAX,
        ..scaled_down()
    };
    // Of every 11 seeds, 7 have a rule, and one of those has a second.
    let rule = RULES.get((seed as usize + 10) % 11);
    let second_rule = (seed % 11 == 1).then_some(&RULES[1]);
    for rule in [rule, second_rule].into_iter().flatten() {
        settings.rules.push(rule.text.parse().unwrap());
    }
    if seed % 3 == 1 {
        settings.window = Some(Duration::from_micros(250 * TICK as u64));
    }
    if seed % 5 == 4 {
        settings.hub_cap = Some(12);
    }
    settings
}

/// Applies the next `count` events of `stream`, and purges after each.
fn apply_next(engine: &mut Engine, stream: &mut RandomEvents, count: usize) {
    for _ in 0..count {
        engine.apply(&stream.next());
        engine.purge(NEVER);
    }
}

/// Whether one of the naive model's nodes is on the side that suggestions are drawn from.
fn is_offered(naive: &Naive, node: &str) -> bool {
    node.starts_with(ITEM) || !naive.kind.is_bipartite()
}

/// Asserts that the engine's graph has the naive model's totals, and its counts and weights for every node.
fn assert_counts(engine: &Engine, naive: &Naive) {
    let graph = engine.graph();
    let commons = naive.commons();
    let nodes = naive.nodes();

    let offered = nodes.iter().filter(|node| is_offered(naive, node)).count();
    let adjacent_pairs = commons
        .iter()
        .flatten()
        .filter(|&&common| common > 0.0)
        .count()
        / 2;
    let entries_per_edge = if naive.kind.is_directed() { 1 } else { 2 };
    assert_eq!(graph.nodes(), nodes.len());
    assert_eq!(graph.offered(), offered);
    assert_eq!(graph.edges(), adjacent_pairs);
    assert_eq!(graph.typed_edges(), naive.edges.len() / entries_per_edge);
    assert_eq!(graph.blocks.pairs(), naive.blocked_pairs());
    assert_eq!(
        graph.withheld.count(),
        naive.hidden.len() + naive.dismissed.len()
    );

    assert_eq!(graph.attributes.holders(), naive.attributes.len());
    assert_eq!(graph.impressions.pairs(), naive.shown.len());

    let weights = naive.weights();
    let in_degrees = naive.in_degrees();
    let naive_index = |node| {
        let id = graph.names.name(node);
        let name = if graph.receives_suggestions(node) {
            id.to_string()
        } else {
            naive.target(id)
        };
        nodes.binary_search(&name.as_str()).unwrap()
    };
    for node in graph.nodes_with_edges() {
        let mut actual_commons = vec![0.0; nodes.len()];
        let mut actual_weights = vec![0.0; nodes.len()];
        for ((neighbour, weight), common) in
            graph.weighted_neighbours(node).zip(graph.commons(node))
        {
            actual_commons[naive_index(neighbour)] = f64::from(common);
            actual_weights[naive_index(neighbour)] = f64::from(weight);
        }
        let index = naive_index(node);
        assert_eq!(actual_commons, commons[index]);
        assert_eq!(actual_weights, weights[index]);
        assert_eq!(
            graph.common_sum(node) as f64,
            commons[index].iter().sum::<f64>()
        );
        assert_eq!(graph.in_degree(node), in_degrees[index]);
    }
}

#[test]
fn counts_match_the_naive_model_after_every_event() {
    for case in cases("mirw", 3) {
        let mut engine = Engine::new(case.settings).unwrap();
        let mut stream = RandomEvents::new(case.seed, 12, engine.settings());
        for _ in 0..400 {
            apply_next(&mut engine, &mut stream, 1);
            assert_counts(&engine, &stream.naive);
        }
    }
}

#[test]
fn counts_match_the_naive_model_after_a_backfill_and_stay_so() {
    for case in cases("mirw", 6) {
        // Ids leave and come back within one large batch, so guessed slots go out of date.
        let batch_size = if case.settings.window.is_some() {
            1
        } else {
            70
        };
        let mut engine = Engine::new(case.settings).unwrap();
        let mut stream = RandomEvents::new(case.seed, 60, engine.settings());
        engine.begin_backfill();
        for round in 0..20 {
            let events: Vec<_> = (0..batch_size).map(|_| stream.next()).collect();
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
fn settled_suggestions_match_the_naive_model_however_work_was_interrupted() {
    // Each scorer runs on all simple graphs, and on every so many of the other cases.
    for (scorer, interval) in [("mirw", 1), ("mirw-given", 5), ("srw", 5), ("lrw", 7)] {
        for (number, case) in cases(scorer, 12).into_iter().enumerate() {
            if case.settings.kind.is_simple() || number % interval == 0 {
                assert_exact_after_interrupted_refreshes(case);
            }
        }
    }
}

/// Applies random events amid refreshes that are mostly cut short, and now and then settles and checks the result.
fn assert_exact_after_interrupted_refreshes(case: Case) {
    let mut harness = Harness::new(case.settings);
    let mut stream = RandomEvents::new(case.seed, 90, harness.engine.settings());
    for step in 1..=900 {
        harness.engine.apply(&stream.next());
        let mode = match stream.random.usize(..24) {
            0 | 1 => Some(RefreshMode::Budgeted),
            2 => Some(RefreshMode::Background),
            3 => Some(RefreshMode::Settle),
            _ => None,
        };
        if let Some(mode) = mode {
            let is_interrupted = step % 5 > 0;
            harness.refresh(mode, &|| is_interrupted);
        }
        if step % 300 == 0 {
            harness.settle();
            harness.assert_exact(&stream.naive);
        }
    }
}

#[test]
fn a_query_between_events_has_the_scores_of_the_present_graph() {
    for tuning in Tuning::TESTED {
        let settings = |scorer, kind| Settings {
            kind,
            tuning,
            ..settings_for_seed(scorer, 0)
        };
        for scorer in ["mirw", "mirw-given", "mirw-literal", "srw"] {
            assert_scores_after_each_event(settings(scorer, GraphKind::default()), 300);
        }
        let scorers = ["mirw", "mirw-given"].into_iter().cycle();
        for (kind, scorer) in every_kind().take(12).zip(scorers) {
            assert_scores_after_each_event(settings(scorer, kind), 120);
        }
    }
}

/// Applies `event_count` random events. After each, queries must give its source the scores of the naive model.
fn assert_scores_after_each_event(settings: Settings, event_count: usize) {
    let scorer = settings.scorer.name();
    // Under the paper's printed formula a node's weights can all but cancel, which magnifies rounding.
    let relative_tolerance = if scorer == "mirw-literal" { 1e-2 } else { 1e-6 };
    let mut engine = Engine::new(settings).unwrap();
    let mut stream = RandomEvents::new(7, 40, engine.settings());
    for _ in 0..event_count {
        let event = stream.next();
        engine.apply(&event);
        if engine.find(&event.source).is_none() {
            continue;
        }

        let nodes = stream.naive.nodes();
        let all_scores = stream.naive.scores(scorer, 3, None);
        let source_index = nodes.binary_search(&event.source.as_str()).unwrap();
        let expected_scores = &all_scores[source_index];
        let largest = expected_scores
            .iter()
            .fold(0.0, |largest, score| score.abs().max(largest));
        for (target, expected) in nodes.iter().zip(expected_scores) {
            if !expected.is_finite() || !is_offered(&stream.naive, target) {
                continue;
            }
            let score = ask_pair(&engine, &event.source, target.trim_start_matches(ITEM)).score;
            assert!(
                (f64::from(score) - expected).abs() <= relative_tolerance * largest,
                "{scorer}: {score} for {expected}"
            );
        }
    }
}

#[test]
fn a_hidden_dismissed_or_ineligible_node_leaves_published_suggestions_at_the_next_refresh() {
    for case in cases("mirw", 6).into_iter().step_by(2) {
        let mut harness = Harness::new(case.settings);
        let mut stream = RandomEvents::new(case.seed, 40, harness.engine.settings());
        for _ in 0..400 {
            harness.engine.apply(&stream.next());
            harness.refresh(RefreshMode::Budgeted, NEVER);
            for source in harness.table.keys() {
                for id in harness.members(source) {
                    let target = stream.naive.target(id);
                    assert!(!stream.naive.hidden.contains(&target));
                    assert!(stream.naive.passes_rules(source, &target));
                    assert!(!stream.naive.dismissed.contains(&Pair::new(source, &target)));
                }
            }
        }
    }
}

#[test]
fn the_best_pairs_are_those_of_the_naive_model() {
    for case in cases("mirw", 6) {
        let count = [1, 30, 700][case.seed as usize % 3];
        let mut engine = Engine::new(case.settings.clone()).unwrap();
        let mut stream = RandomEvents::new(case.seed, 50, engine.settings());
        apply_next(&mut engine, &mut stream, 300);

        let naive = &stream.naive;
        let mut expected_scores = scores_of_candidate_pairs(naive, &case.settings);
        let mut best_first = Vec::from_iter(expected_scores.values().copied());
        best_first.sort_by(|left, right| right.total_cmp(left));

        let mut engine = engine.prepared(Freshness::Settled);
        let sources = engine.graph().sources().collect();
        let best = engine.top_pairs(sources, count, &drop);
        assert_eq!(best.len(), count.min(best_first.len()));
        for (pair, score_at_rank) in best.iter().zip(best_first) {
            let target = naive.target(pair.target());
            assert!(naive.is_candidate(pair.source(), &target));
            // Removing the pair also proves that it comes only once.
            let key = canonical_pair(naive, pair.source(), &target);
            let score = expected_scores.remove(&key).unwrap();
            assert!((score - score_at_rank).abs() <= 1e-5 * score_at_rank);
        }
    }
}

/// A pair in the one order that stands for both of its directions, unless the graph is directed.
fn canonical_pair(naive: &Naive, source: &str, target: &str) -> Pair {
    if naive.kind.is_directed() || source < target {
        Pair::new(source, target)
    } else {
        Pair::new(target, source)
    }
}

/// The naive model's score for every pair that could be suggested. An undirected pair has the higher of its two scores.
fn scores_of_candidate_pairs(naive: &Naive, settings: &Settings) -> BTreeMap<Pair, f64> {
    let nodes = naive.nodes();
    let all_scores = naive.scores(settings.scorer.name(), settings.steps, settings.hub_cap);
    let mut best_scores = BTreeMap::new();
    for (source, scores) in nodes.iter().zip(all_scores) {
        for (target, score) in nodes.iter().zip(scores) {
            if score > 0.0 && naive.is_candidate(source, target) {
                let best = best_scores
                    .entry(canonical_pair(naive, source, target))
                    .or_insert(score);
                *best = score.max(*best);
            }
        }
    }
    best_scores
}

#[test]
fn a_fallback_is_the_most_popular_candidates_that_are_not_suggested_or_excluded() {
    for case in cases("mirw", 3).into_iter().step_by(2) {
        let mut engine = Engine::new(case.settings).unwrap();
        let mut stream = RandomEvents::new(case.seed, 60, engine.settings());
        let reader = engine.reader();
        for step in 0..150 {
            let event = stream.next();
            engine.apply(&event);
            engine.purge(NEVER);
            let node = if step % 4 == 0 {
                "new"
            } else {
                event.source.as_str()
            };
            assert_fallback(&reader, &stream.naive, node);
        }
    }
}

/// Asks for the suggestions for `node`, with a fallback and with one node excluded, and checks them against `naive`.
fn assert_fallback(reader: &Reader, naive: &Naive, node: &str) {
    const K: usize = 12;
    const EXCLUDED: &str = "0";

    let query = EngineQuery::List(SuggestionQuery {
        node: node.into(),
        k: Some(K),
        has_fallback: true,
        excluded: vec![EXCLUDED.into()],
        ..SuggestionQuery::default()
    });
    let Ok(Answer::List(list)) = ask(reader, &query, &mut WorkerPool::default()) else {
        panic!("a fallback answers for any node")
    };
    let first_fallback = list.predictions.partition_point(|entry| !entry.fallback);
    let (scored, fallbacks) = list.predictions.split_at(first_fallback);
    for entry in scored {
        assert_ne!(entry.node, EXCLUDED);
        assert!(naive.is_candidate(node, &naive.target(&entry.node)));
    }

    let is_allowed = |target: &str| {
        let id = target.trim_start_matches(ITEM);
        naive.is_candidate(node, target)
            && id != EXCLUDED
            && scored.iter().all(|entry| entry.node != id)
    };
    let with_attributes = naive.attributes.keys().map(|node| (node.as_str(), 0));
    let with_edges = naive.nodes().into_iter().zip(naive.in_degrees());
    let in_degrees = BTreeMap::from_iter(
        with_attributes.chain(with_edges.filter(|&(_, in_degree)| in_degree > 0)),
    );
    let mut popular = Vec::from_iter(
        in_degrees
            .into_iter()
            .filter(|&(target, _)| is_allowed(target)),
    );
    // Rounding keeps 10 · 0.7 equal to 7.
    let popularity = |target, in_degree: usize| {
        ((in_degree + 1) as f64 * naive.discount(node, target) * 1e6).round() as u64
    };
    popular.sort_by_key(|&(target, in_degree)| (Reverse(popularity(target, in_degree)), target));
    popular.truncate(K - scored.len());

    let expected = Vec::from_iter(popular.into_iter().map(|(target, _)| target));
    let found = Vec::from_iter(fallbacks.iter().map(|entry| naive.target(&entry.node)));
    assert_eq!(found, expected);
}

#[test]
fn a_snapshot_holds_the_moment_that_it_began_whatever_follows() {
    for case in cases("mirw", 6) {
        let mut engine = Engine::new(case.settings.clone()).unwrap();
        let mut stream = RandomEvents::new(case.seed, 60, engine.settings());
        apply_next(&mut engine, &mut stream, 500);

        let header = engine.begin_snapshot();
        let naive_at_snapshot = stream.naive.clone();
        let mut saved_nodes = Vec::new();
        while let Some(chunk) = engine.next_chunk() {
            saved_nodes.extend(chunk);
            apply_next(&mut engine, &mut stream, 20);
        }

        let mut restored = Harness::new(case.settings);
        let mut saved_nodes = saved_nodes.into_iter();
        let next_node = || saved_nodes.next().ok_or("too few nodes");
        restored
            .engine
            .restore(header, &mut drop, next_node)
            .unwrap();
        assert!(saved_nodes.next().is_none());
        assert_counts(&restored.engine, &naive_at_snapshot);
        restored.settle();
        restored.assert_exact(&naive_at_snapshot);
    }
}

#[test]
fn slots_are_reused_under_a_window() {
    let settings = Settings {
        window: Some(Duration::from_micros(100)),
        ..scaled_down()
    };
    let mut engine = Engine::new(settings).unwrap();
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
