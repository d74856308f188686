//! Applies many events, or tables of attributes, to a predictor that exists already.

use std::collections::VecDeque;

use anyhow::bail;

use crate::cli::load;
use crate::console::{Console, Extent};
use crate::engine::{Engine, Ingested, Outcome, Settings};
use crate::event::Op;
use crate::event::attribute::MAX_NAMES;
use crate::input::AttributeTable;
use crate::record::Record;
use crate::score::after_strides;

/// How many chances to pause are passed by while records are applied. Outside a load, every record gives one.
const CHANCES_BETWEEN_PAUSES: usize = 32;

/// Applies `tables` of attributes, and returns how many of their rows changed the network. The console is told how each
/// table was read, and of any sign that it does not suit the graph.
///
/// Nothing is applied until all rows are read, so a bad row leaves the network as it was.
pub fn apply_tables(
    engine: &mut Engine,
    tables: &[AttributeTable],
    console: &dyn Console,
) -> anyhow::Result<usize> {
    let mut records = Vec::new();
    let mut summaries = Vec::new();
    for table in tables {
        let reading = console.stage("reading attributes", Extent::Events);
        let summary = table.for_each_batch(|events| {
            reading.advance(events.len() as u64)?;
            records.extend(events.into_iter().map(Record::Event));
            anyhow::Ok(())
        })?;
        console.note(&format!("attributes: {summary}"));
        summaries.push(summary);
    }
    let changes = apply_records(engine, records, console)?;
    for summary in summaries {
        for warning in summary.warnings(&engine.graph()) {
            console.note(&format!("warning: {warning}"));
        }
    }
    Ok(changes)
}

/// Applies `records` in their order, and returns how many events changed the network. Fails if the network reaches its
/// limit on edges or on names of attributes, and keeps what was applied until then.
///
/// Ctrl-C cancels only between two records. A record can bind an edge to a key, such as a row's primary key, and so the
/// key and the edge are always changed together.
pub fn apply_records(
    engine: &mut Engine,
    records: Vec<Record>,
    console: &dyn Console,
) -> anyhow::Result<usize> {
    let applying = console.stage("applying", Extent::Units(records.len()));
    let mut records = VecDeque::from(records);
    let mut changes = 0;
    let mut op_over_limit = None;
    while !records.is_empty() {
        let records_before = records.len();
        // Pausing after a short stretch lets progress be reported, and Ctrl-C be seen.
        engine.ingest(
            &mut records,
            &after_strides(CHANCES_BETWEEN_PAUSES),
            |ingested| {
                if let Ingested::Event { event, outcome, .. } = ingested {
                    changes += usize::from(outcome == Outcome::Applied);
                    if outcome == Outcome::OverLimit {
                        op_over_limit = Some(event.op);
                    }
                }
            },
        );
        // An `ingest` that stopped early may have left edges that are older than the time window.
        engine.expire();
        match op_over_limit {
            None => {}
            Some(Op::Set) => {
                // The engine's warning would only repeat this error, at a later call.
                engine.take_warnings();
                bail!(
                    "the network has no room for the attributes: it holds at most {MAX_NAMES} names"
                );
            }
            Some(_) => bail!(
                "the network is full, at {} links and blocks",
                Settings::MAX_EDGES
            ),
        }
        applying.advance((records_before - records.len()) as u64)?;
    }
    load::note_warnings(engine, console);
    Ok(changes)
}
