//! Queries from other threads, beside an engine that is at work.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;

use super::*;
use crate::synthetic::Generator;

fn list_of(node: &str) -> EngineQuery {
    EngineQuery::List(SuggestionQuery {
        node: node.into(),
        has_reasons: true,
        ..SuggestionQuery::default()
    })
}

fn answer(
    reader: &Reader,
    question: &EngineQuery,
    workers: &mut WorkerPool,
) -> Result<ExplainedList, Unanswered> {
    ask(reader, question, workers).map(|answer| {
        if let Answer::List(list) = answer {
            list
        } else {
            panic!("{answer:?}")
        }
    })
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
        let access = engine.network.for_queries();

        let first_guard = engine.graph();
        std::thread::spawn(move || answer(&reader, &list_of("ana"), &mut WorkerPool::default()));
        // A new reader is turned away once the query waits to prepare the scorer.
        while access.try_read().is_some() {
            std::thread::yield_now();
        }
        let second_guard = engine.graph();
        finished.send(first_guard.edges() + second_guard.edges())
    });
    assert_eq!(
        has_finished.recv_timeout(std::time::Duration::from_secs(60)),
        Ok(2)
    );
}

#[test]
fn queries_beside_events_see_whole_batches_and_leave_the_settled_lists_exact() {
    let mut harness = Harness::new(Settings {
        threads: Some(2),
        ..scaled_down()
    });
    let (mut naive, is_done) = (Naive::default(), AtomicBool::new(false));
    let mut log = Generator::new(90, 700, 1);
    let batch = |number: usize, log: &mut Generator| {
        let own = [format!("first{number}"), format!("second{number}")]
            .map(|other| Event::add("probe", &other));
        Vec::from_iter(log.take(35).chain(own))
    };
    let reader = harness.engine.reader();
    std::thread::scope(|scope| {
        let keep_asking = || {
            let (mut workers, mut is_last) = (WorkerPool::default(), false);
            while !std::mem::replace(&mut is_last, is_done.load(Ordering::Relaxed)) {
                answer(&reader, &list_of("ana"), &mut workers).ok();
                assert!(
                    answer(&reader, &list_of("probe"), &mut workers)
                        .map_or(0, |list| list.degree)
                        .is_multiple_of(2)
                );
            }
            answer(&reader, &list_of("probe"), &mut workers)
                .unwrap()
                .degree
        };
        let stop_asking = SetOnDrop(&is_done);
        let askers = [scope.spawn(keep_asking), scope.spawn(keep_asking)];
        for number in 0..20 {
            let events = batch(number, &mut log);
            events.iter().for_each(|event| {
                naive.apply(Row {
                    op: "add",
                    endpoints: (event.source.to_string(), event.target.to_string()),
                    ..Row::default()
                })
            });
            harness.engine.apply_all(&events, drop);
            harness.refresh(
                [RefreshMode::Budgeted, RefreshMode::Settle][number % 2],
                &|| number % 3 > 0,
            );
        }
        harness.settle();
        drop(stop_asking);
        assert_eq!(askers.map(|asker| asker.join().unwrap()), [40, 40]);
    });
    harness.assert_exact(&naive);
}

#[test]
fn a_light_query_passes_a_heavy_one_for_which_events_wait() {
    let star: String = (0..400).map(|leaf| format!("hub-leaf{leaf} ")).collect();
    let mut harness = Harness::with_links(&(star + "a-b b-c"));
    let (reader, shared, mut workers) = (
        harness.engine.reader(),
        harness.engine.network.for_queries(),
        WorkerPool::default(),
    );
    assert_eq!(
        reader
            .answer(&list_of("leaf1"), Effort::Light, &mut workers)
            .err(),
        Some(Unanswered::Needs(Effort::Heavy))
    );
    std::thread::scope(|scope| {
        let (heavy_query, (applied, was_applied)) = (shared.read_slowly(), mpsc::channel());
        let engine = &mut harness.engine;
        scope.spawn(move || applied.send(engine.apply(&Event::add("a", "c"))));
        assert!(
            was_applied
                .recv_timeout(std::time::Duration::from_millis(50))
                .is_err()
        );
        assert_eq!(
            answer(&reader, &list_of("a"), &mut workers)
                .unwrap()
                .predictions[0]
                .node,
            "c"
        );
        drop(heavy_query);
        assert_eq!(was_applied.recv(), Ok(Outcome::Applied));
    });
    assert!(
        answer(&reader, &list_of("a"), &mut workers)
            .unwrap()
            .predictions
            .is_empty()
    );
}

#[test]
fn a_query_finds_a_backfill_loading_until_it_ends_or_is_interrupted() {
    let mut engine = Engine::new(scaled_down()).unwrap();
    let (reader, mut workers) = (engine.reader(), WorkerPool::default());
    engine.begin_backfill();
    engine.apply_all(
        &[("A", "B"), ("A", "C"), ("A", "D"), ("A", "E"), ("D", "E")]
            .map(|(a, b)| Event::add(a, b)),
        drop,
    );
    assert_eq!(
        answer(&reader, &list_of("A"), &mut workers).err(),
        Some(Unanswered::Loading(5))
    );
    reader.interrupt_loading(&mut workers);
    engine.apply(&Event::add("B", "F"));
    let list = answer(&reader, &list_of("A"), &mut workers).unwrap();
    assert!((list.predictions[0].score - 0.078264).abs() < 1e-6);
}
