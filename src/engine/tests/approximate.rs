//! Queries that allow approximate scores, which must still obey the present edges and blocks.

use super::*;
use crate::event::Id;
use crate::synthetic::Generator;

fn query(node: &str, may_approximate: bool) -> EngineQuery {
    EngineQuery::List(SuggestionQuery {
        node: node.into(),
        may_approximate,
        has_reasons: true,
        ..SuggestionQuery::default()
    })
}

fn members(engine: &Engine, node: &str, may_approximate: bool) -> Vec<Id> {
    let answer = ask(
        &engine.reader(),
        &query(node, may_approximate),
        &mut WorkerPool::default(),
    );
    let Ok(Answer::List(list)) = answer else {
        panic!("{answer:?}");
    };
    list.predictions
        .into_iter()
        .map(|entry| entry.node)
        .collect()
}

/// A settled engine in which `hub` has 40 friends, who know 60 further people between them.
fn engine_with_hub() -> Engine {
    let mut harness = Harness::new(scaled_down());
    for friend in 0..40 {
        harness.add_edges(&format!("hub-friend{friend}"));
        for other in 0..20 + friend {
            harness.add_edges(&format!("friend{friend}-other{other}"));
        }
    }
    harness.settle();
    harness.engine
}

/// Whether an approximate query for the hub is answered without a walk, which would need a heavy effort.
fn is_recalled(engine: &mut Engine) -> bool {
    engine.prepare_for_queries(NEVER);
    let answer = engine.reader().answer(
        &query("hub", true),
        Effort::Light,
        &mut WorkerPool::default(),
    );
    answer.is_ok()
}

#[test]
fn a_hubs_remembered_suggestions_lose_whoever_stops_being_a_candidate() {
    let mut engine = engine_with_hub();
    let before = members(&engine, "hub", true);
    assert_eq!(before, members(&engine, "hub", false));

    engine.apply(&Event::add("hub", &before[0]));
    engine.apply(&Event::block(&before[1], "hub"));
    engine.apply(&Event::hide(&before[2]));
    engine.apply(&Event::dismiss("hub", &before[3]));
    assert!(is_recalled(&mut engine));
    let after = members(&engine, "hub", true);
    assert_eq!(after.len(), before.len());
    assert_eq!(after[..6], before[4..]);
}

#[test]
fn a_node_that_takes_the_slot_of_a_remembered_suggestion_is_not_suggested() {
    let mut engine = engine_with_hub();
    let best = members(&engine, "hub", true).remove(0);
    let slot = engine.find(&best);
    engine.apply(&Event::forget(&best));
    engine.apply(&Event::add("stranger", "loner"));
    assert!([engine.find("stranger"), engine.find("loner")].contains(&slot));

    assert!(is_recalled(&mut engine));
    let after = members(&engine, "hub", true);
    assert!(
        after
            .iter()
            .all(|id| id.starts_with("other") && *id != best),
        "{after:?}"
    );
}

#[test]
fn a_hubs_suggestions_are_computed_again_once_it_has_gained_many_edges() {
    let mut engine = engine_with_hub();
    for newcomer in 0..4 {
        engine.apply(&Event::add("hub", &format!("newcomer{newcomer}")));
    }
    assert!(!is_recalled(&mut engine));
    members(&engine, "hub", true);
    assert!(is_recalled(&mut engine));
}

#[test]
fn while_events_flow_approximate_answers_hold_most_exact_entries_and_only_candidates() {
    for tuning in crate::tuning::Tuning::TESTED {
        let mut engine = Engine::new(Settings {
            tuning,
            ..scaled_down()
        })
        .unwrap();
        let mut held = 0;
        let mut entries = 0;
        for (number, event) in Generator::new(400, 3000, 1).enumerate() {
            engine.apply(&event);
            if number < 1500 || number % 5 != 0 {
                continue;
            }
            let approximate = members(&engine, &event.source, true);
            let exact = members(&engine, &event.source, false);
            let graph = engine.graph();
            let node = |id: &str| graph.find(Side::Source, id).unwrap();
            for id in &approximate {
                assert!(*id != event.source && !graph.are_adjacent(node(&event.source), node(id)));
            }
            held += exact.iter().filter(|id| approximate.contains(id)).count();
            entries += exact.len();
        }
        assert!(
            held * 100 >= 90 * entries && entries > 2000,
            "{held} of {entries}"
        );
    }
}
