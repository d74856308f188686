//! What agreement costs over the last fifth of a log: by staleness, and by recomputing all on a timer.

use mirw::Event;
use mirw::internals::{Agreement, Engine, Exactness, Freshness, NEVER, RefreshMode, Settings};
use serde_json::{Value, json};

use super::{engine, on_threads, seconds};

const BATCH: usize = 100;
/// Batches between audits. A prime, so that it keeps step with no timer.
const AUDIT_EVERY: usize = 13;
const AUDITED_LISTS: usize = 60;

/// Returns the seconds that one thread works, and the mean agreement.
fn follow(
    events: &[Event],
    refreshes_per_event: f64,
    pace_at: impl Fn(usize) -> Option<RefreshMode>,
) -> anyhow::Result<Value> {
    let (before, after) = events.split_at(events.len() * 4 / 5);
    let mut engine = engine(
        Settings {
            refreshes_per_event,
            ..on_threads(1)
        },
        before,
    )?;
    let refresh = |engine: &mut Engine, mode| _ = engine.refresh(mode, NEVER, &mut drop);
    refresh(&mut engine, RefreshMode::Settle);
    if refreshes_per_event == 0.0 {
        engine.begin_backfill();
    }
    let (mut spent, mut agreement, mut random) = (0.0, Vec::new(), fastrand::Rng::with_seed(1));
    for (batch, number) in after.chunks(BATCH).zip(1..) {
        spent += seconds(|| {
            batch.iter().for_each(|event| _ = engine.apply(event));
            if let Some(mode) = pace_at(number) {
                if mode == RefreshMode::Settle {
                    engine.end_backfill(&mut drop);
                }
                refresh(&mut engine, mode);
            }
        });
        if number % AUDIT_EVERY == 0 {
            let nodes: Vec<_> = (0..AUDITED_LISTS)
                .filter_map(|_| engine.random_owned_node(&mut random))
                .collect();
            agreement.push(
                engine
                    .prepared(Freshness::Current)
                    .audit(&nodes, Exactness::Exact),
            );
        }
    }
    Ok(json!({ "seconds": spent, "agreement": agreement.into_iter().sum::<Agreement>().ratio() }))
}

pub fn by_timer(events: &[Event], sweeps: usize) -> anyhow::Result<Value> {
    let every = (events.len() / 5 / BATCH / sweeps).max(1);
    follow(events, 0.0, |batch| {
        batch.is_multiple_of(every).then_some(RefreshMode::Settle)
    })
}

pub fn by_staleness(events: &[Event], refreshes_per_event: f64) -> anyhow::Result<Value> {
    follow(events, refreshes_per_event, |_| Some(RefreshMode::Budgeted))
}
