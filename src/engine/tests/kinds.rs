//! Cases that each kind of graph has of its own.

use serde_json::json;

use super::*;

fn shaped(shape: Shape) -> GraphKind {
    GraphKind {
        shape,
        has_personal_blocks: true,
        ..GraphKind::default()
    }
}

#[test]
fn the_directed_example_has_its_lists() {
    let harness = Harness::of_kind(shaped(Shape::Directed), "A-B A-C D-A E-A D-E B-F F-B");
    assert_eq!(harness.members("A"), ["E", "F"]);
    for (source, place, score) in [("A", 0, 0.253419), ("A", 1, 0.078264), ("C", 0, 0.096536)] {
        assert!((harness.table[source].predictions[place].score() - score).abs() < 1e-6);
    }
}

#[test]
fn directed_reasons_say_who_follows_whom() {
    let harness = Harness::of_kind(shaped(Shape::Directed), "z-a a-b b-z c-a c-z");
    let reasons = serde_json::to_value(pair(&harness.engine, "a", "z")).unwrap();
    assert_eq!(reasons["reason"], "follows you; followed by b");
    assert_eq!(
        (&reasons["follows_you"], &reasons["followed_by"]),
        (&json!(true), &json!(["b"]))
    );
    let ties = reasons["ties"]
        .as_array()
        .unwrap()
        .iter()
        .map(|tie| format!("{}{}", tie["source"], tie["target"]));
    assert_eq!(
        Vec::from_iter(ties).join(" ").replace('"', ""),
        "za ab bz ca cz"
    );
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
fn a_new_owner_reads_the_members_of_a_bipartite_list_as_items() {
    let mut harness = Harness::new(Settings {
        kind: shaped(Shape::Bipartite),
        ..scaled_down()
    });
    harness.engine.set_owned(Box::new(|_| false));
    harness.engine.apply_all(
        &[("1", "1"), ("2", "1"), ("2", "2")].map(|(user, item)| Event::add(user, item)),
        drop,
    );
    harness.engine.assume_published("1", Some(&["2".into()]));
    harness.engine.set_owned(Box::new(|_| true));
    assert_eq!(harness.refresh(RefreshMode::Settle, NEVER), [""; 0]);
    assert!(!harness.engine.repair("1", Some(&["2".into()])));
}

#[test]
fn a_weight_that_dwarfs_its_row_for_a_moment_leaves_no_rounding_behind() {
    let kind = GraphKind {
        is_weighted: true,
        ..GraphKind::default()
    };
    let mut harness = Harness::new(Settings {
        kind,
        ..scaled_down()
    });
    for (hub, leaf) in ["a", "b"]
        .into_iter()
        .flat_map(|hub| (0..120).map(move |leaf| (hub, leaf)))
    {
        harness
            .engine
            .apply(&Event::add(hub, &format!("{hub}{leaf}")).weight(1.1));
    }
    harness.engine.apply(&Event::add("a", "b").weight(1.1));
    harness.settle();
    let before = pair(&harness.engine, "a0", "b0").score;
    [1e17, 1.1]
        .into_iter()
        .for_each(|weight| _ = harness.engine.apply(&Event::add("a", "b").weight(weight)));
    assert_eq!(pair(&harness.engine, "a0", "b0").score, before);
}

#[test]
fn weights_at_either_limit_give_the_scores_of_weights_of_one() {
    let scores = |weight: f32| {
        let kind = GraphKind {
            is_weighted: true,
            ..GraphKind::default()
        };
        let mut harness = Harness::new(Settings {
            kind,
            ..scaled_down()
        });
        crate::synthetic::Generator::new(80, 600, 1)
            .for_each(|it| _ = harness.engine.apply(&it.weight(weight.into())));
        harness.settle();
        Vec::from_iter(
            harness
                .table
                .values()
                .flat_map(List::predictions)
                .map(Prediction::score),
        )
    };
    let (due, limits) = (scores(1.0), crate::event::Weight::RANGE.into_inner());
    for found in [limits.0, limits.1].map(scores) {
        assert!(
            found.len() == due.len()
                && found
                    .iter()
                    .zip(&due)
                    .all(|(found, due)| (found / due - 1.0).abs() < 1e-5)
        );
    }
}
