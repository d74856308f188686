//! Measures what it costs to keep the published suggestions close to the exact ones, over the last fifth of a log.
//!
//! It compares refreshing by staleness with recomputing all suggestions on a timer.

use mirw::Event;
use mirw::internals::{Agreement, Engine, Exactness, Freshness, NEVER, RefreshMode, Settings};
use serde_json::{Value, json};

use super::{loaded_engine, on_threads, seconds};

/// How many events are applied between two chances to refresh.
const BATCH: usize = 100;
/// How many batches lie between two audits. This is a prime, so that audits keep step with no timer.
const AUDIT_EVERY: usize = 13;
/// How many random nodes each audit checks.
const AUDITED_NODES: usize = 60;

/// Loads and settles the first four fifths of `events`, and then applies the rest in batches.
///
/// `mode_after_batch` is given the number of each batch, from 1, and says how to refresh after it, if at all. Returns
/// the seconds that one thread spends on those batches, and the mean agreement with the exact suggestions.
fn follow(
    events: &[Event],
    refreshes_per_event: f64,
    mode_after_batch: impl Fn(usize) -> Option<RefreshMode>,
) -> anyhow::Result<Value> {
    let (loaded, streamed) = events.split_at(events.len() * 4 / 5);
    let settings = Settings {
        refreshes_per_event,
        ..on_threads(1)
    };
    let mut engine = loaded_engine(settings, loaded)?;
    engine.refresh(RefreshMode::Settle, NEVER, &mut drop);
    // Without a budget there is no use for estimates of staleness, and a backfill makes none.
    if refreshes_per_event == 0.0 {
        engine.begin_backfill();
    }

    let mut seconds_spent = 0.0;
    let mut audits = Vec::new();
    let mut random = fastrand::Rng::with_seed(1);
    for (batch, number) in streamed.chunks(BATCH).zip(1..) {
        seconds_spent += seconds(|| {
            for event in batch {
                engine.apply(event);
            }
            if let Some(mode) = mode_after_batch(number) {
                if mode == RefreshMode::Settle {
                    engine.end_backfill(&mut drop);
                }
                engine.refresh(mode, NEVER, &mut drop);
            }
        });
        if number % AUDIT_EVERY == 0 {
            audits.push(audit_random_nodes(&mut engine, &mut random));
        }
    }
    let agreement: Agreement = audits.into_iter().sum();
    Ok(json!({ "seconds": seconds_spent, "agreement": agreement.ratio() }))
}

/// Compares the published suggestions of some random nodes with their exact ones.
fn audit_random_nodes(engine: &mut Engine, random: &mut fastrand::Rng) -> Agreement {
    let nodes: Vec<_> = (0..AUDITED_NODES)
        .filter_map(|_| engine.random_owned_node(random))
        .collect();
    engine
        .prepared(Freshness::Current)
        .audit(&nodes, Exactness::Exact)
}

/// Follows the log by recomputing all suggestions `sweeps` times, at even intervals, and none in between.
pub fn by_timer(events: &[Event], sweeps: usize) -> anyhow::Result<Value> {
    let batches_per_sweep = (events.len() / 5 / BATCH / sweeps).max(1);
    follow(events, 0.0, |batch| {
        if batch.is_multiple_of(batches_per_sweep) {
            Some(RefreshMode::Settle)
        } else {
            None
        }
    })
}

/// Follows the log by spending the events' budget of refreshes after every batch.
pub fn by_staleness(events: &[Event], refreshes_per_event: f64) -> anyhow::Result<Value> {
    follow(events, refreshes_per_event, |_| Some(RefreshMode::Budgeted))
}
