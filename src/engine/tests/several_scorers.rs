//! Several scorers on one graph, each against an engine that runs only that scorer.

use super::random_events::RandomEvents;
use super::*;

const NODES: u32 = 60;

/// Settings that run the scorers in `names`, and publish the first.
fn running(names: &[&str], kind: &GraphKind, tuning: Tuning) -> Settings {
    let mut scorers = names.iter().map(|name| name.parse().unwrap());
    Settings {
        scorer: scorers.next().unwrap(),
        other_scorers: scorers.collect(),
        kind: kind.clone(),
        threads: Some(1),
        tuning,
        ..Settings::default()
    }
}

/// Every node's suggestions from one reader. A node without an edge has none.
fn all_answers(reader: &Reader) -> Vec<Vec<ExplainedPrediction>> {
    let mut workers = WorkerPool::default();
    let suggestions = |node: u32| {
        let query = EngineQuery::List(SuggestionQuery {
            node: node.to_string().into(),
            has_reasons: true,
            ..SuggestionQuery::default()
        });
        match ask(reader, &query, &mut workers) {
            Ok(Answer::List(list)) => {
                assert_eq!(list.scorer, reader.scorer().name());
                list.predictions
            }
            _ => Vec::new(),
        }
    };
    (0..NODES).map(suggestions).collect()
}

/// Feeds the same random events to an engine with all of `names`, and to one engine for each name. After every round
/// of events it settles them all, and calls `compare` with each scorer's answers from the shared and the lone engine.
fn compare_with_lone_engines(
    names: &[&str],
    compare: impl Fn(&[ExplainedPrediction], &[ExplainedPrediction]),
) {
    let kinds = every_kind()
        .step_by(7)
        .zip(Tuning::TESTED.into_iter().cycle());
    for (seed, (kind, tuning)) in (0..).zip(kinds) {
        let mut shared = Harness::new(running(names, &kind, tuning));
        let alone = |name: &&str| Harness::new(running(&[name], &kind, tuning));
        let mut lone = Vec::from_iter(names.iter().map(alone));
        let mut stream = RandomEvents::new(seed, NODES, shared.engine.settings());
        let mut compared = 0;
        for _ in 0..4 {
            let events = Vec::from_iter((0..120).map(|_| stream.next()));
            for harness in lone.iter_mut().chain([&mut shared]) {
                for batch in events.chunks(20) {
                    harness.engine.apply_all(batch, drop);
                    harness.refresh(RefreshMode::Budgeted, NEVER);
                }
                harness.settle();
            }

            let readers = shared.engine.reader().for_every_scorer();
            for (reader, alone) in readers.iter().zip(&lone) {
                let expected = all_answers(&alone.engine.reader());
                compared += expected.concat().len();
                for (found, expected) in all_answers(reader).iter().zip(&expected) {
                    compare(found, expected);
                }
            }
            for node in lone[0].table.keys().chain(shared.table.keys()) {
                assert_eq!(shared.members(node), lone[0].members(node));
            }
        }
        assert!(compared > 200, "{compared} on {kind:?}");
    }
}

#[test]
fn a_learner_and_a_walk_each_answer_as_if_alone_and_only_the_first_is_published() {
    for names in [&["blend", "srw"][..], &["srw", "lp", "blend"]] {
        compare_with_lone_engines(names, |found, expected| {
            assert_eq!(format!("{found:?}"), format!("{expected:?}"));
        });
    }
}

#[test]
fn a_second_walk_has_the_scores_that_it_would_have_alone() {
    compare_with_lone_engines(&["mirw", "srw"], |found, expected| {
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            assert!((found.score / expected.score - 1.0).abs() < 1e-5);
        }
    });
}

#[test]
fn a_learner_that_is_not_published_is_saved_and_restored() {
    let kind = GraphKind::default();
    let mut engine = Engine::new(running(&["srw", "blend"], &kind, Tuning::SHIPPED)).unwrap();
    let mut stream = RandomEvents::new(1, NODES, engine.settings());
    for _ in 0..400 {
        engine.apply(&stream.next());
    }

    let header = engine.begin_snapshot();
    let mut nodes = std::iter::from_fn(|| engine.next_chunk()).flatten();
    let mut restored = Engine::new(running(&["blend"], &kind, Tuning::SHIPPED)).unwrap();
    restored
        .restore(header, &mut drop, || nodes.next().ok_or("too few nodes"))
        .unwrap();

    let expected = all_answers(&engine.reader().for_every_scorer()[1]);
    assert_eq!(
        format!("{:?}", all_answers(&restored.reader())),
        format!("{expected:?}")
    );
}
