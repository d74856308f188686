//! What is learned must depend on the events alone, and training must keep to its budget.

use super::{Snapshot, engine, feed, suggestions, without_time};
use crate::engine::{Engine, Settings};
use crate::event::{Event, Time};
use crate::synthetic::Generator;

/// Loads `events` as a backfill, which trains on all `threads` and puts off counting triangles where it can.
fn loaded_on(threads: usize, events: &[Event]) -> Engine {
    let settings = Settings {
        threads: Some(threads),
        ..engine("blend").settings().clone()
    };
    let mut engine = Engine::new(settings).unwrap();
    engine.begin_backfill();
    feed(&mut engine, events.iter().cloned());
    engine
}

#[test]
fn a_load_on_any_number_of_threads_learns_what_live_events_teach() {
    let mut events = Vec::from_iter(Generator::new(200, 1700, 0));
    // The import ends between two seasons of training, and events with times follow it.
    for event in &mut events[..1500] {
        event.time = None;
    }
    assert!(loaded_on(1, &events[..1500]).graph().is_counting_deferred());

    for length in [1500, 1700] {
        let mut live = engine("blend");
        feed(&mut live, events[..length].iter().cloned());
        let expected = suggestions(&mut live);
        for threads in [1, 3] {
            let mut loaded = loaded_on(threads, &events[..length]);
            loaded.end_backfill(&mut drop);
            assert!(
                suggestions(&mut loaded) == expected,
                "{length} events on {threads} threads"
            );
        }
    }
}

#[test]
fn after_an_import_a_burst_of_events_is_paced_and_a_slow_stream_is_not() {
    let events = Vec::from_iter(Generator::new(1000, 5500, 0));
    let (import, live) = events.split_at(4000);
    let offered_at_gap = |microseconds: i64| {
        let mut engine = engine("blend");
        feed(&mut engine, import.iter().cloned().map(without_time));
        let timed = live.iter().zip(0..).map(|(event, number)| Event {
            time: Some(Time(number * microseconds)),
            ..event.clone()
        });
        feed(&mut engine, timed);
        Snapshot::of(&mut engine)
            .head()
            .state
            .learned
            .examples_offered
    };
    assert_eq!(offered_at_gap(Time::SECOND), 1500);
    assert!(offered_at_gap(1) < 1010);
}
