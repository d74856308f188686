//! Tests how impressions lower a query, fade, stay bounded and convert.

use std::time::Duration;

use super::personal::{members, suggest};
use super::*;
use crate::event::Time;

/// An event that happens this many days after the start of 1970.
fn on_day(day: i64, event: Event) -> Event {
    Event {
        time: Some(Time(day * 86_400 * Time::SECOND)),
        ..event
    }
}

#[test]
fn an_impression_lowers_a_query_until_it_fades_and_leaves_published_suggestions_alone() {
    let mut harness = Harness::with_edges("me-hub hub-a hub-b");
    let reader = harness.engine.reader();
    let for_me = || {
        suggest(
            &reader,
            SuggestionQuery {
                node: "me".into(),
                ..SuggestionQuery::default()
            },
        )
    };
    let ratio = |list: ExplainedList| list.predictions[1].score / list.predictions[0].score;

    harness.engine.apply(&on_day(0, Event::shown("me", "a")));
    harness.engine.apply(&on_day(0, Event::shown("me", "a")));
    assert!(harness.engine.is_settled());
    assert_eq!(members(&for_me()), ["b", "a"]);
    assert!((ratio(for_me()) - 0.49).abs() < 1e-5);

    // After one half-life, one of the two impressions counts.
    harness.engine.apply(&on_day(7, Event::add("x", "y")));
    assert!((ratio(for_me()) - 0.7).abs() < 1e-5);
    harness.engine.apply(&on_day(700, Event::shown("x", "a")));
    assert_eq!(members(&for_me()), ["a", "b"]);
    harness.settle();
    assert_eq!(harness.members("me"), ["a", "b"]);
}

#[test]
fn impressions_and_attributes_expire_no_edge() {
    let mut engine = Engine::new(Settings {
        window: Some(Duration::from_secs(2 * 86_400)),
        ..scaled_down()
    })
    .unwrap();
    engine.apply(&on_day(0, Event::add("a", "b")));
    for day in 1..20 {
        engine.apply(&on_day(day, Event::shown("a", &day.to_string())));
        engine.apply(&on_day(
            day,
            Event::set(&day.to_string()).attribute("day", day),
        ));
    }
    assert_eq!(engine.graph().edges(), 1);
}

#[test]
fn a_source_remembers_only_its_latest_impressions_and_their_nodes() {
    let mut engine = Engine::new(scaled_down()).unwrap();
    for number in 0..1000 {
        engine.apply(&Event::shown("me", &number.to_string()));
    }
    assert_eq!(engine.graph().impressions.pairs(), 128);
    assert!(engine.graph().slots() <= 130);
    engine.apply(&Event::forget("me"));
    assert_eq!(engine.graph().named_nodes().count(), 0);
}

#[test]
fn an_edge_converts_an_impression_once_for_the_scorer_that_showed_it() {
    let mut engine = Engine::new(scaled_down()).unwrap();
    let events = [
        Event::shown("a", "b"),
        Event::shown("a", "c").scorer("blend"),
        Event::shown("a", "d").scorer("an id"),
        Event::add("c", "a"),
        Event::add("a", "c"),
        Event::add("a", "e"),
    ];
    engine.apply_all(&events, drop);
    let counts = engine.impression_counts().into_iter();
    let counts = Vec::from_iter(
        counts.map(|count| format!("{} {} {}", count.scorer, count.shown, count.converted)),
    );
    assert_eq!(counts, ["mirw 1 0", "blend 1 1", "other 1 0"]);
}
