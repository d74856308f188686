//! Computes the tables of suggestions that `predict` and `top_pairs` return.

use anyhow::bail;

use super::columns::Columns;
use super::request::{Audience, Request};
use super::rows::{ExplainedRows, RankedRows};
use super::state::State;
use crate::cli::load;
use crate::cli::predict::request::{RequestFlags, is_known};
use crate::cli::predict::{
    EXPLAINED_SUGGESTIONS_PER_CHUNK, SUGGESTIONS_PER_CHUNK, answers, nodes_with_edges,
    sources_per_chunk,
};
use crate::console::{Console, Extent};
use crate::engine::{Engine, Unanswered};
use crate::event::Id;
use crate::graph::Graph;
use crate::kind::Side;
use crate::score::Freshness;

/// Returns a table of the exact top-k suggestions that `request` asks for.
pub fn suggestion_table(
    state: &mut State,
    request: &Request,
    console: &dyn Console,
) -> anyhow::Result<Columns> {
    let sources = prepare_for(state, request, console)?;
    let flags = &request.flags;
    if flags.needs_queries() || flags.explain {
        answer_table(state, &sources, flags, console)
    } else {
        plain_table(&mut state.predictor.engine, &sources, flags, console)
    }
}

/// Returns a table of the `count` highest-scoring predicted edges whose source is one that `request` asks for.
pub fn top_pairs_table(
    state: &mut State,
    count: usize,
    request: &Request,
    console: &dyn Console,
) -> anyhow::Result<Columns> {
    let sources = prepare_for(state, request, console)?;
    let engine = &mut state.predictor.engine;
    let sources = nodes_with_edges(&engine.graph(), &sources);
    let scoring = console.stage("scoring", Extent::Units(sources.len()));
    let mut pairs = engine
        .prepared(Freshness::Settled)
        .top_pairs(sources, count, &scoring);
    // Scoring that Ctrl-C has cancelled returns an incomplete result, which must not be used.
    scoring.check()?;
    pairs.retain(|pair| request.flags.is_high_enough(pair.score));
    let mut rows = RankedRows::default();
    for (pair, rank) in pairs.iter().zip(1..) {
        rows.push(&pair.source, &pair.target, pair.score, rank);
    }
    Ok(rows.into_columns())
}

/// Gets the engine ready for exact scores, and returns the ids of the nodes that get a list.
fn prepare_for(
    state: &mut State,
    request: &Request,
    console: &dyn Console,
) -> anyhow::Result<Vec<Id>> {
    let sources = find_sources(&state.predictor.engine.graph(), request, console)?;
    state.warn_about_rules(console);
    // This does the slow part of `prepared`, updating the scorer's tables, where Ctrl-C can stop it.
    load::prepare(&mut state.predictor.engine, console)?;
    Ok(sources)
}

/// Returns the ids of the nodes that get a list, in the order of the table. An empty id stands for an anonymous visitor.
fn find_sources(
    graph: &Graph,
    request: &Request,
    console: &dyn Console,
) -> anyhow::Result<Vec<Id>> {
    let flags = &request.flags;
    match request.audience {
        Audience::Everyone => return Ok(flags.all_sources(graph)),
        Audience::AnonymousVisitor => return Ok(vec![Id::default()]),
        Audience::NamedNodes => {}
    }
    let ids = flags.nodes.iter().map(Id::from);
    let (known, unknown): (Vec<Id>, Vec<Id>) =
        ids.partition(|id| flags.has_fallback() || is_known(graph, id));
    if let Some(first) = unknown.first() {
        let mut cause = graph.kind().lacks(Side::Source, first);
        if unknown.len() > 1 {
            cause += &format!(" ({} of the nodes are unknown)", unknown.len());
        }
        report_unknown(&cause, flags, console)?;
    }
    Ok(known)
}

/// Reports ids that the graph lacks: as a warning under `skip_unknown`, and otherwise as an error.
fn report_unknown(cause: &str, flags: &RequestFlags, console: &dyn Console) -> anyhow::Result<()> {
    if !flags.skip_unknown {
        bail!("{cause}\nhint: skip_unknown=True goes on without it");
    }
    console.note(&format!("warning: {cause}"));
    Ok(())
}

/// Returns a table of the lists that a service would publish for `sources`. Only one chunk of them is held both as
/// lists and as rows at a time.
fn plain_table(
    engine: &mut Engine,
    sources: &[Id],
    flags: &RequestFlags,
    console: &dyn Console,
) -> anyhow::Result<Columns> {
    let k = engine.settings().top_k;
    let sources = nodes_with_edges(&engine.graph(), sources);
    let mut rows = RankedRows::default();
    let scoring = console.stage("scoring", Extent::Units(sources.len()));
    for chunk in sources.chunks(sources_per_chunk(SUGGESTIONS_PER_CHUNK, k)) {
        let mut prepared = engine.prepared(Freshness::Settled);
        for mut list in prepared.exact_lists(chunk, k, &scoring) {
            list.predictions
                .retain(|entry| flags.is_high_enough(entry.score));
            rows.push_list(&list);
        }
        // Scoring that Ctrl-C has cancelled returns an incomplete result, which must not be used.
        scoring.check()?;
    }
    Ok(rows.into_columns())
}

/// Returns a table of the lists of `sources` as queries give them, with any reasons, seeds, filter and fallback.
fn answer_table(
    state: &mut State,
    sources: &[Id],
    flags: &RequestFlags,
    console: &dyn Console,
) -> anyhow::Result<Columns> {
    let State {
        predictor,
        warnings,
        ..
    } = state;
    let k = predictor.engine.settings().top_k;
    let mut rows = ExplainedRows::default();
    let scoring = console.stage("scoring", Extent::Units(sources.len()));
    for chunk in sources.chunks(sources_per_chunk(EXPLAINED_SUGGESTIONS_PER_CHUNK, k)) {
        let answers = answers(&mut predictor.engine, chunk, flags, &scoring);
        // Scoring that Ctrl-C has cancelled returns an incomplete result, which must not be used.
        scoring.check()?;
        let mut chunk_warnings = Vec::new();
        for answer in answers {
            match answer {
                Ok(list) => {
                    rows.push_list(&list);
                    chunk_warnings.extend(list.warnings);
                }
                Err(Unanswered::Unknown(cause)) => report_unknown(&cause, flags, console)?,
                // A prepared engine has finished loading, and gives a query all the effort that it needs.
                Err(other) => bail!("a query was not answered: {other:?}"),
            }
        }
        for note in warnings.of_answers(predictor, flags.filter.as_ref(), &chunk_warnings) {
            console.note(&note);
        }
    }
    Ok(rows.into_columns(flags, predictor.engine.settings()))
}
