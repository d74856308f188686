//! Queries from other threads, beside an engine that is at work.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use super::*;
use crate::synthetic::Generator;

/// A query for the suggestions for `node`, with their reasons.
fn suggestions_query(node: &str) -> EngineQuery {
    EngineQuery::List(SuggestionQuery {
        node: node.into(),
        has_reasons: true,
        ..SuggestionQuery::default()
    })
}

/// Asks for the suggestions for `node`, with as much effort as that takes.
fn ask_suggestions(
    reader: &Reader,
    node: &str,
    workers: &mut WorkerPool,
) -> Result<ExplainedList, Unanswered> {
    match ask(reader, &suggestions_query(node), workers)? {
        Answer::List(list) => Ok(list),
        other => panic!("{other:?}"),
    }
}

/// Sets its flag when it is dropped, so that threads which wait for the flag also end if the test panics.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn the_engine_can_lock_the_graph_twice_while_a_query_waits_to_write() {
    let (finished, has_finished) = mpsc::channel();
    // The threads are not scoped, so that a deadlock fails the test and does not hang it.
    std::thread::spawn(move || {
        let mut engine = Engine::new(scaled_down()).unwrap();
        engine.apply(&Event::add("ana", "bo"));
        let reader = engine.reader();
        let access = engine.store_and_scorers.for_queries();

        let first_guard = engine.graph();
        std::thread::spawn(move || ask_suggestions(&reader, "ana", &mut WorkerPool::default()));
        // A new reader is turned away once the query waits to prepare the scorer.
        while access.try_read().is_some() {
            std::thread::yield_now();
        }
        let second_guard = engine.graph();
        finished.send(first_guard.edges() + second_guard.edges())
    });
    assert_eq!(has_finished.recv_timeout(Duration::from_secs(60)), Ok(2));
}

/// Queries the node `probe` until `is_done` is set, and asserts that its degree is never odd. Returns its final degree.
fn keep_probing(reader: &Reader, is_done: &AtomicBool) -> usize {
    let mut workers = WorkerPool::default();
    loop {
        let is_last_round = is_done.load(Ordering::Relaxed);
        ask_suggestions(reader, "ana", &mut workers).ok();
        if let Ok(list) = ask_suggestions(reader, "probe", &mut workers) {
            assert!(list.degree.is_multiple_of(2));
        }
        if is_last_round {
            return ask_suggestions(reader, "probe", &mut workers)
                .unwrap()
                .degree;
        }
    }
}

#[test]
fn queries_beside_events_see_whole_batches_and_leave_the_settled_suggestions_exact() {
    let mut harness = Harness::new(Settings {
        threads: Some(2),
        ..scaled_down()
    });
    let mut naive = Naive::default();
    let mut log = Generator::new(90, 700, 1);
    let reader = harness.engine.reader();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let stop_probing = SetOnDrop(&is_done);
        let probe = || keep_probing(&reader, &is_done);
        let probers = [scope.spawn(probe), scope.spawn(probe)];
        for number in 0..20 {
            // Each batch gives `probe` two edges, so an odd degree would show half a batch.
            let mut events = Vec::from_iter(log.by_ref().take(35));
            events.push(Event::add("probe", &format!("first{number}")));
            events.push(Event::add("probe", &format!("second{number}")));
            for event in &events {
                naive.apply(&NaiveEvent {
                    op: "add",
                    endpoints: Pair::new(&event.source, &event.target),
                    ..NaiveEvent::default()
                });
            }
            harness.engine.apply_all(&events, drop);

            let mode = [RefreshMode::Budgeted, RefreshMode::Settle][number % 2];
            let is_interrupted = number % 3 > 0;
            harness.refresh(mode, &|| is_interrupted);
        }
        harness.settle();
        drop(stop_probing);
        assert_eq!(probers.map(|prober| prober.join().unwrap()), [40, 40]);
    });
    harness.assert_exact(&naive);
}

#[test]
fn a_light_query_passes_a_heavy_one_for_which_events_wait() {
    let star: String = (0..400).map(|leaf| format!("hub-leaf{leaf} ")).collect();
    let mut harness = Harness::with_edges(&(star + "a-b b-c"));
    let reader = harness.engine.reader();
    let access = harness.engine.store_and_scorers.for_queries();
    let mut workers = WorkerPool::default();
    harness.engine.prepare_for_queries(NEVER);
    let answer = reader.answer(&suggestions_query("leaf1"), Effort::Light, &mut workers);
    assert_eq!(answer.err(), Some(Unanswered::Needs(Effort::Heavy)));

    std::thread::scope(|scope| {
        let (applied, was_applied) = mpsc::channel();
        let engine = &mut harness.engine;
        access.read_slowly(|_| {
            scope.spawn(move || applied.send(engine.apply(&Event::add("a", "c"))));
            assert!(was_applied.recv_timeout(Duration::from_millis(50)).is_err());

            for effort in [Effort::Brief, Effort::Light] {
                let Ok(Answer::List(list)) =
                    reader.answer(&suggestions_query("a"), effort, &mut workers)
                else {
                    panic!("no list at {effort:?}");
                };
                assert_eq!(list.predictions[0].node, "c");
            }
        });
        assert_eq!(was_applied.recv(), Ok(Outcome::Applied));
    });
    let after_event = ask_suggestions(&reader, "a", &mut workers).unwrap();
    assert!(after_event.predictions.is_empty());
}

#[test]
fn a_query_finds_a_backfill_loading_until_it_ends_or_is_interrupted() {
    let mut harness = Harness::new(scaled_down());
    let reader = harness.engine.reader();
    let mut workers = WorkerPool::default();
    harness.engine.begin_backfill();
    harness.add_edges("A-B A-C A-D A-E D-E");
    let answer = reader.answer(&suggestions_query("A"), Effort::Heavy, &mut workers);
    assert_eq!(answer.err(), Some(Unanswered::Loading(5)));

    harness.engine.count_triangles(&mut |_| Ok(())).unwrap();
    harness.add_edges("B-F");
    let list = ask_suggestions(&reader, "A", &mut workers).unwrap();
    assert!((list.predictions[0].score - 0.078264).abs() < 1e-6);
}

#[test]
fn a_query_leaves_preparing_to_the_engine_which_then_prepares_after_every_batch() {
    let mut engine = Engine::new(scaled_down()).unwrap();
    let reader = engine.reader();
    let mut workers = WorkerPool::default();
    let mut ask_at = |effort| {
        reader
            .answer(&suggestions_query("a"), effort, &mut workers)
            .err()
    };
    engine.apply(&Event::add("a", "b"));
    for _ in 0..2 {
        assert_eq!(ask_at(Effort::Heavy), Some(Unanswered::Unprepared));
    }

    assert!(engine.prepare_for_expected_queries(NEVER));
    assert_eq!(ask_at(Effort::Brief), None);
    engine.apply(&Event::add("b", "c"));
    assert_eq!(ask_at(Effort::Brief), None);
}

#[test]
fn a_brief_query_is_answered_between_two_slices_of_a_batch() {
    let mut harness = Harness::with_edges("a-b b-c");
    let reader = harness.engine.reader();
    let query = EngineQuery::List(SuggestionQuery {
        node: "a".into(),
        may_approximate: true,
        ..SuggestionQuery::default()
    });
    let is_answered = AtomicBool::new(false);
    let mut records = std::collections::VecDeque::new();
    for number in 0..5000 {
        records.push_back(crate::record::Record::Event(Event::add(
            "far",
            &number.to_string(),
        )));
    }
    std::thread::scope(|scope| {
        let (began, has_begun) = mpsc::channel();
        // The thread takes the receiver with it, and only borrows the rest.
        let reader = &reader;
        let query = &query;
        let is_answered = &is_answered;
        scope.spawn(move || {
            has_begun.recv().unwrap();
            while reader
                .answer(query, Effort::Brief, &mut WorkerPool::default())
                .is_err()
            {}
            is_answered.store(true, Ordering::Relaxed);
        });
        let end_slice = || {
            began.send(()).ok();
            std::thread::sleep(Duration::from_millis(1));
            true
        };
        let stop = || is_answered.load(Ordering::Relaxed);
        let is_done = harness
            .engine
            .ingest_in_slices(&mut records, &end_slice, &stop, |_| ());
        assert!(!is_done, "the query had to wait for the whole batch");
    });
}
