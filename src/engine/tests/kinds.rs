//! Tests of behaviour that is particular to one kind of graph.

use serde_json::json;

use super::*;
use crate::event::Weight;
use crate::synthetic::Generator;

/// The kind of graph with this shape, and with personal blocks.
fn shaped(shape: Shape) -> GraphKind {
    GraphKind {
        shape,
        has_personal_blocks: true,
        ..GraphKind::default()
    }
}

/// An engine on an empty graph that is undirected and weighted.
fn weighted_harness() -> Harness {
    let kind = GraphKind {
        is_weighted: true,
        ..GraphKind::default()
    };
    Harness::new(Settings {
        kind,
        ..scaled_down()
    })
}

#[test]
fn the_directed_example_has_its_suggestions() {
    let harness = Harness::of_kind(shaped(Shape::Directed), "A-B A-C D-A E-A D-E B-F F-B");
    assert_eq!(harness.members("A"), ["E", "F"]);
    for (source, rank, score) in [("A", 0, 0.253419), ("A", 1, 0.078264), ("C", 0, 0.096536)] {
        assert!((harness.table[source].predictions[rank].score() - score).abs() < 1e-6);
    }
}

#[test]
fn directed_reasons_say_who_follows_whom() {
    let harness = Harness::of_kind(shaped(Shape::Directed), "z-a a-b b-z c-a c-z");
    let reasons = serde_json::to_value(ask_pair(&harness.engine, "a", "z")).unwrap();
    assert_eq!(reasons["reason"], "follows you; followed by b");
    assert_eq!(reasons["follows_you"], json!(true));
    assert_eq!(reasons["followed_by"], json!(["b"]));

    let mut edges = Vec::new();
    for edge in reasons["ties"].as_array().unwrap() {
        let source = edge["source"].as_str().unwrap();
        let target = edge["target"].as_str().unwrap();
        edges.push(format!("{source}-{target}"));
    }
    assert_eq!(edges, ["z-a", "a-b", "b-z", "c-a", "c-z"]);
}

#[test]
fn forgetting_an_item_leaves_the_user_with_its_id_alone() {
    let mut harness = Harness::of_kind(shaped(Shape::Bipartite), "5-1 6-1 6-5 6-2");
    assert_eq!(harness.members("5"), ["2", "5"]);
    harness.engine.apply(&Event::forget_target("5"));
    assert_eq!(harness.refresh(RefreshMode::Settle, NEVER), ["5"]);
    assert_eq!(harness.members("5"), ["2"]);
}

#[test]
fn a_new_owner_reads_the_suggestions_on_a_bipartite_graph_as_items() {
    let mut harness = Harness::new(Settings {
        kind: shaped(Shape::Bipartite),
        ..scaled_down()
    });
    harness.engine.set_owned(Box::new(|_| false));
    harness.add_edges("1-1 2-1 2-2");
    harness.engine.assume_published("1", Some(&["2".into()]));
    harness.engine.set_owned(Box::new(|_| true));
    assert!(harness.refresh(RefreshMode::Settle, NEVER).is_empty());
    assert!(!harness.engine.repair("1", Some(&["2".into()])));
}

#[test]
fn a_weight_that_dwarfs_a_nodes_others_for_a_moment_leaves_no_rounding_behind() {
    let mut harness = weighted_harness();
    for hub in ["a", "b"] {
        for number in 0..120 {
            let leaf = format!("{hub}{number}");
            harness.engine.apply(&Event::add(hub, &leaf).weight(1.1));
        }
    }
    harness.engine.apply(&Event::add("a", "b").weight(1.1));
    harness.settle();
    let before = ask_pair(&harness.engine, "a0", "b0").score;

    harness.engine.apply(&Event::add("a", "b").weight(1e17));
    harness.engine.apply(&Event::add("a", "b").weight(1.1));
    assert_eq!(ask_pair(&harness.engine, "a0", "b0").score, before);
}

#[test]
fn weights_at_either_limit_give_the_scores_of_weights_of_one() {
    let scores_at = |weight: f32| {
        let mut harness = weighted_harness();
        for event in Generator::new(80, 600, 1) {
            harness.engine.apply(&event.weight(weight.into()));
        }
        harness.settle();
        let suggestions = harness.table.values().flat_map(List::predictions);
        Vec::from_iter(suggestions.map(Prediction::score))
    };

    let expected = scores_at(1.0);
    let (lowest, highest) = Weight::RANGE.into_inner();
    for weight in [lowest, highest] {
        let found = scores_at(weight);
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(&expected) {
            assert!((found / expected - 1.0).abs() < 1e-5);
        }
    }
}
