//! Computes the table of suggestions that `predict` returns, with or without reasons.
//!
//! The engine's scorer should be fully up to date (`Settled`) already, since that work cannot be cancelled here.

use super::columns::Columns;
use super::rows::{ExplainedRows, RankedRows};
use crate::cli::predict::{SUGGESTIONS_PER_CHUNK, sources_per_chunk};
use crate::console::{Console, Extent};
use crate::engine::{Engine, PreparedEngine, Progress};
use crate::graph::Node;
use crate::progress::Cancelled;
use crate::score::Freshness;

/// Returns a table of the exact top-k suggestions of `sources`.
pub fn suggestion_table(
    engine: &mut Engine,
    sources: &[Node],
    console: &dyn Console,
) -> Result<Columns, Cancelled> {
    let k = engine.settings().top_k;
    let mut rows = RankedRows::default();
    score_in_chunks(engine, sources, console, |prepared, chunk, progress| {
        for list in prepared.exact_lists(chunk, k, progress) {
            rows.push_list(&list);
        }
    })?;
    Ok(rows.into_columns())
}

/// Returns a table of the exact top-k suggestions of `sources`, with the reasons for each, such as shared neighbours.
pub fn explained_table(
    engine: &mut Engine,
    sources: &[Node],
    console: &dyn Console,
) -> Result<Columns, Cancelled> {
    let k = engine.settings().top_k;
    let mut rows = ExplainedRows::default();
    score_in_chunks(engine, sources, console, |prepared, chunk, progress| {
        for list in prepared.explained_lists(chunk, k, progress) {
            rows.push_list(&list);
        }
    })?;
    Ok(rows.into_columns(&engine.settings().kind))
}

/// Calls `score` for each chunk of `sources`, so that only one chunk is held both as lists and as rows of a table.
fn score_in_chunks(
    engine: &mut Engine,
    sources: &[Node],
    console: &dyn Console,
    mut score: impl FnMut(&mut PreparedEngine, &[Node], Progress),
) -> Result<(), Cancelled> {
    let chunk_length = sources_per_chunk(SUGGESTIONS_PER_CHUNK, engine.settings().top_k);
    let scoring = console.stage("scoring", Extent::Units(sources.len()));
    for chunk in sources.chunks(chunk_length) {
        score(&mut engine.prepared(Freshness::Settled), chunk, &scoring);
        // Scoring that Ctrl-C has cancelled returns an incomplete result, which must not be used.
        scoring.check()?;
    }
    Ok(())
}
