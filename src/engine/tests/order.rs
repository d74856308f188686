//! Tests of which suggestions are published, and in what order.

use std::ops::Range;

use super::*;
use crate::score::Exactness;

const TWO_STARS: &str = "a-1 a-2 a-3 b-4 b-5 b-6";

/// Joins the node `hub` to a leaf for each of `numbers`, without refreshing.
fn add_leaves(harness: &mut Harness, numbers: Range<u32>) {
    for number in numbers {
        harness.add_edges(&format!("hub-leaf{number}"));
    }
}

#[test]
fn only_changed_suggestions_are_published() {
    let mut harness = Harness::with_edges(TWO_STARS);
    harness.engine.apply(&Event::add("a", "7"));
    let mut published = harness.refresh(RefreshMode::Settle, NEVER);
    published.sort();
    assert_eq!(published, ["1", "2", "3", "7"]);
    assert_eq!(
        harness.engine.apply(&Event::add("7", "a")),
        Outcome::Duplicate
    );
    assert_eq!(
        harness.engine.apply(&Event::add("7", "7")),
        Outcome::SelfLoop
    );
    assert_eq!(
        harness.engine.apply(&Event::remove("1", "b")),
        Outcome::Absent
    );
    assert!(harness.engine.is_settled());
}

#[test]
fn a_blocked_pair_comes_before_the_endpoints_of_earlier_events_and_those_before_their_neighbours() {
    let mut harness = Harness::with_edges(TWO_STARS);
    harness.engine.apply(&Event::add("1", "4"));
    harness.engine.apply(&Event::block("5", "6"));
    let published = harness.refresh(RefreshMode::Budgeted, NEVER);
    assert_eq!(published[..4], ["5", "6", "1", "4"]);
    assert!(!harness.members("5").contains(&"6"));
}

#[test]
fn a_settled_engine_takes_a_block_of_a_node_that_it_has_never_seen() {
    let mut harness = Harness::with_edges(TWO_STARS);
    harness.engine.apply(&Event::block("1", "stranger"));
    harness.settle();
    assert_eq!(harness.members("1"), ["2", "3"]);
}

#[test]
fn a_forgotten_node_leaves_every_top_k_list_even_with_no_budget() {
    let mut harness = Harness::new(Settings {
        refreshes_per_event: 0.0,
        ..scaled_down()
    });
    for leaf in 0..8 {
        harness.engine.apply(&Event::add("hub", &leaf.to_string()));
    }
    harness.settle();
    harness.engine.apply(&Event::forget("3"));
    assert_eq!(harness.refresh(RefreshMode::Budgeted, NEVER)[0], "3");
    assert!(harness.members("3").is_empty());
    assert!(
        harness
            .table
            .keys()
            .all(|node| !harness.members(node).contains(&"3"))
    );
}

#[test]
fn each_event_adds_a_fixed_budget_of_refreshes() {
    let mut harness = Harness::with_edges("a-1 a-2 a-3 a-4 a-5 a-6 a-7 a-8 a-9");
    let before = harness.engine.counters().refreshed;
    harness.engine.apply(&Event::add("a", "new"));
    harness.refresh(RefreshMode::Budgeted, NEVER);
    assert_eq!(harness.engine.counters().refreshed - before, 4);
}

#[test]
fn an_endpoint_that_one_edge_barely_changes_gives_way_only_when_time_is_short() {
    let star: String = (0..55).map(|leaf| format!("busy-leaf{leaf} ")).collect();
    for (is_short_of_time, expected) in [(false, 0), (true, 1)] {
        let mut harness = Harness::with_edges(&format!("{star} leaf0-listed a-b b-c c-d"));
        harness.engine.suggestion_tracker.scheduler.is_short_of_time = is_short_of_time;
        harness.engine.apply(&Event::add("busy", "a"));
        assert_eq!(harness.engine.counters().deferred_endpoints, expected);
        harness.engine.apply(&Event::add("busy", "listed"));
        assert_eq!(
            harness.engine.counters().deferred_endpoints,
            expected,
            "its suggestions name the new neighbour"
        );
        harness.refresh(RefreshMode::Background, NEVER);
        assert_eq!(harness.members("busy"), ["b", "c"]);
    }
}

#[test]
fn a_hubs_leaves_do_not_hold_up_other_nodes() {
    let mut harness = Harness::with_edges(TWO_STARS);
    add_leaves(&mut harness, 0..200);
    harness.engine.apply(&Event::add("1", "4"));
    assert_eq!(
        harness.refresh(RefreshMode::Budgeted, NEVER)[..2],
        ["1", "4"]
    );
}

#[test]
fn waiting_heavy_nodes_defer_no_endpoint() {
    let mut harness = Harness::new(scaled_down());
    add_leaves(&mut harness, 0..200);
    while harness
        .engine
        .suggestion_tracker
        .scheduler
        .has_ordinary_work(RefreshMode::Budgeted)
    {
        harness.refresh(RefreshMode::Budgeted, ALWAYS);
    }
    assert!(harness.engine.has_work(RefreshMode::Budgeted));
    add_leaves(&mut harness, 200..300);
    assert_eq!(harness.engine.counters().deferred_endpoints, 0);
}

#[test]
fn a_large_hub_takes_no_idle_time_and_settles_last() {
    let mut edges = String::new();
    for near in 0..40 {
        for number in 0..9 {
            let far = (7 * near + number * number) % 200;
            edges += &format!("n{near}-m{far} ");
        }
    }
    let mut harness = Harness::with_edges(&edges);
    for near in 0..40 {
        harness.add_edges(&format!("hub-n{near}"));
    }

    let in_background = harness.refresh(RefreshMode::Background, NEVER);
    assert!(!in_background.contains(&"hub".to_owned()));
    let while_settling = harness.refresh(RefreshMode::Settle, NEVER);
    assert_eq!(while_settling.last().unwrap(), "hub");
    assert!(harness.engine.is_settled());
}

#[test]
fn the_audit_finds_stale_suggestions_and_counts_ties_as_held() {
    let mut harness = Harness::new(Settings {
        top_k: 1,
        ..scaled_down()
    });
    let agreement_of_m = |harness: &mut Harness| {
        let source = harness.engine.find("m").unwrap();
        let mut engine = harness.engine.prepared(Freshness::Current);
        engine.audit(&[source], Exactness::Exact).ratio()
    };

    harness.add_edges("hub-m hub-z");
    assert_eq!(agreement_of_m(&mut harness), Some(0.0));
    harness.settle();
    // The exact suggestion becomes `a`, but the published `z` ties with it.
    harness.add_edges("hub-a");
    assert_eq!(agreement_of_m(&mut harness), Some(1.0));
    harness.add_edges("a-far");
    assert_eq!(agreement_of_m(&mut harness), Some(0.0));
}

#[test]
fn a_new_owner_repairs_what_it_reads_back_and_leaves_the_rest() {
    let mut harness = Harness::new(scaled_down());
    harness.engine.set_owned(Box::new(|_| false));
    for leaf in ["1", "2", "3", "4"] {
        harness.engine.apply(&Event::add("hub", leaf));
    }
    harness
        .engine
        .assume_published("1", Some(&["2".into(), "3".into(), "4".into()]));
    harness
        .engine
        .assume_published("2", Some(&["1".into(), "3".into(), "gone".into()]));
    harness.engine.assume_published("gone", Some(&["1".into()]));
    harness.engine.set_owned(Box::new(|name| name != "4"));
    let mut published = harness.refresh(RefreshMode::Settle, NEVER);
    published.sort();
    assert_eq!(published, ["2", "3", "gone"]);
}
