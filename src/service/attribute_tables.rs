//! Applies the tables of `--attributes` and `--target-attributes` at a start, unless the state holds them already.
//!
//! A table that was applied again at every start would undo later `set` and `forget` events. So a checkpoint keeps a
//! digest of each table's contents, and a start applies only a table whose digest differs.

use std::hash::Hasher;

use anyhow::ensure;
use twox_hash::XxHash64;

use super::state::ServiceState;
use super::status::Status;
use crate::attribute_loading::apply_table;
use crate::console::{self, Extent};
use crate::event::Event;
use crate::input::{AttributeTable, TableSummary};

/// Whether a start has applied a table to its state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TablesApplied {
    None,
    Some,
}

/// Where a start's state comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StateOrigin {
    Empty,
    Checkpoint,
}

/// Applies each of `tables` that `state` does not hold yet, and adds a summary of every table to `state`.
///
/// Fails if a table cannot be read, or if the service is stopped meanwhile. The state must then not be saved.
pub fn apply_new(
    tables: &[AttributeTable],
    state: &mut ServiceState,
    origin: StateOrigin,
    status: &Status,
) -> anyhow::Result<TablesApplied> {
    let mut applied = TablesApplied::None;
    for table in tables {
        let name = &table.input;
        let saved_digest = *state.input.attribute_tables.of(table.side);
        if let Some(saved_digest) = saved_digest
            && let Some(summary) = summary_if_nothing_new(table, saved_digest, status)?
        {
            state.tables.push(summary);
            continue;
        }
        if origin == StateOrigin::Checkpoint {
            let news = match saved_digest {
                Some(_) => "has changed",
                None => "is new",
            };
            tracing::warn!(
                "{name} {news}, and is applied over the saved state: its values replace those of earlier set events, \
                 and any forgotten node in it gets its attributes back"
            );
        }
        let summary = apply(table, state, status)?;
        tracing::info!("attributes: {summary}");
        state.tables.push(summary);
        applied = TablesApplied::Some;
    }
    Ok(applied)
}

/// Reads a table without applying it. Returns its summary if the table is the one with `saved_digest`, or is empty.
///
/// An empty table is most likely a failed export. Were its digest saved, the next good export would count as changed.
fn summary_if_nothing_new(
    table: &AttributeTable,
    saved_digest: u64,
    status: &Status,
) -> anyhow::Result<Option<TableSummary>> {
    let name = &table.input;
    let mut reading = Reading::begin(status);
    let summary = table.for_each_batch(|events| reading.take(&events))?;
    if reading.digest == saved_digest {
        tracing::info!("{name} has not changed since it was applied to the saved state");
    } else if summary.rows == 0 {
        tracing::warn!("{name} holds no rows; the saved attributes are kept");
    } else {
        return Ok(None);
    }
    Ok(Some(summary))
}

/// Applies one table, and notes in `state` the digest of what was applied.
fn apply(
    table: &AttributeTable,
    state: &mut ServiceState,
    status: &Status,
) -> anyhow::Result<TableSummary> {
    let mut reading = Reading::begin(status);
    let summary = apply_table(&mut state.engine, table, |events| reading.take(events))?;
    *state.input.attribute_tables.of(table.side) = Some(reading.digest);
    Ok(summary)
}

/// One pass over a table, which shows its progress and computes the table's digest.
struct Reading<'a> {
    /// The sum of the hashes of the rows so far. It depends neither on the file's format, nor on the order of its rows
    /// and columns, so a new export of the same data has the same digest.
    digest: u64,
    progress: indicatif::ProgressBar,
    status: &'a Status,
}

impl<'a> Reading<'a> {
    fn begin(status: &'a Status) -> Self {
        Self {
            digest: 0,
            progress: console::bar("reading attributes", Extent::Events),
            status,
        }
    }

    /// Adds a batch of rows to the digest. Fails if the service is stopping.
    fn take(&mut self, events: &[Event]) -> anyhow::Result<()> {
        ensure!(!self.status.is_stopping());
        for event in events {
            self.digest = self.digest.wrapping_add(hash_row(event)?);
        }
        self.progress.inc(events.len() as u64);
        Ok(())
    }
}

/// Hashes the node and the attributes of a `set` event. Checkpoints hold sums of these hashes, so a change here would
/// make every table look changed.
fn hash_row(event: &Event) -> serde_json::Result<u64> {
    let attributes = Vec::from_iter(event.attribute_changes());
    let mut hasher = XxHash64::with_seed(0);
    hasher.write(&serde_json::to_vec(&(
        &event.source,
        &event.target,
        attributes,
    ))?);
    Ok(hasher.finish())
}
