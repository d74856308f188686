//! `mirw predict`: prints each node's exact suggestions, once.

mod output;
pub mod request;

use std::io::{self, IsTerminal, Write};

use super::flags::ModelOptions;
use super::load::{Loaded, load};
use super::rule_flags::RuleOptions;
use crate::console::{Console, Extent, StandardError};
use crate::engine::{Engine, ExplainedList, Settings, Unanswered};
use crate::event::{Id, List};
use crate::flag_values::within;
use crate::graph::{Graph, Node};
use crate::input::{self, Input};
use crate::kind::Side;
use crate::progress::Observer;
use crate::score::Freshness;
use output::{Columns, OutputFormat, Printer, SUGGESTION_COLUMNS, Warnings, suggestion_rows};
use request::RequestFlags;

/// How many suggestions are computed and held in memory at a time.
///
/// A larger chunk lets more sources share their walks, but takes more memory.
pub const SUGGESTIONS_PER_CHUNK: usize = 1_500_000;
/// How many suggestions are held at a time when each has its reasons, which take much more memory.
pub const EXPLAINED_SUGGESTIONS_PER_CHUNK: usize = 40_000;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    log: Input,

    #[command(flatten)]
    request: RequestFlags,

    /// In place of suggestions, print the N best pairs of the whole graph, or of the given nodes
    #[arg(long, value_name = "N", value_parser = within(1..=Settings::MAX_EDGES))]
    #[arg(conflicts_with_all = ["explain", "seeds", "filter_expression", "fallback"])]
    top_pairs: Option<usize>,

    /// In place of suggestions, print the graph's digest, to compare with a service's /v1/digest
    #[arg(long, conflicts_with_all = ["RequestFlags", "top_pairs", "format"])]
    digest: bool,

    #[arg(long, value_enum, default_value_t = OutputFormat::Jsonl)]
    format: OutputFormat,

    #[command(flatten)]
    model: ModelOptions,

    #[command(flatten)]
    rules: RuleOptions,

    #[command(flatten)]
    input: input::Options,
}

/// Runs `mirw predict`: loads the whole log, and prints each node's top-k suggestions. Flags can ask instead for the
/// best pairs overall, or for a digest (a hash of the graph) to compare with a running service's.
pub fn run(args: Args) -> anyhow::Result<()> {
    args.request.check()?;
    let settings = args.rules.added_to(args.model.settings(&args.input.graph)?);
    let tables = args.rules.tables(&args.input)?;
    let Loaded { mut predictor, .. } =
        load(settings, &tables, &args.log, &args.input, &StandardError)?;
    let engine = &mut predictor.engine;
    if args.digest {
        writeln!(io::stdout(), "{}", engine.digest())?;
        return Ok(());
    }
    let sources = args.request.sources(&engine.graph(), &args.log)?;
    if let Some(count) = args.top_pairs {
        print_pairs(engine, &sources, count, &args)?;
    } else if args.request.needs_queries() || args.request.explain {
        print_answers(engine, &sources, &args)?;
    } else {
        print_suggestions(engine, &sources, &args)?;
    }
    Ok(())
}

/// Looks up those of `sources` that have an edge, in the same order.
pub fn nodes_with_edges(graph: &Graph, sources: &[Id]) -> Vec<Node> {
    let find = |id: &Id| graph.find_with_edges(Side::Source, id);
    sources.iter().filter_map(find).collect()
}

/// How many sources to score at a time, so that their top-`k` lists hold at most `suggestions` entries.
///
/// A list of fewer than ten entries counts as ten, since each list has a cost of its own.
pub fn sources_per_chunk(suggestions: usize, k: usize) -> usize {
    suggestions / k.max(10)
}

/// Computes and prints the exact top-k list of each of `sources`, a chunk of sources at a time to bound memory. A node
/// that has only attributes gets an empty list.
fn print_suggestions(engine: &mut Engine, sources: &[Id], args: &Args) -> io::Result<()> {
    let k = engine.settings().top_k;
    let scorer = engine.settings().scorer.name();
    let mut printer = Printer::new(args.format, &SUGGESTION_COLUMNS);
    let scoring = scoring_progress(sources.len(), args.format);
    for chunk in sources.chunks(sources_per_chunk(SUGGESTIONS_PER_CHUNK, k)) {
        let nodes = nodes_with_edges(&engine.graph(), chunk);
        let mut engine = engine.prepared(Freshness::Settled);
        let mut lists = engine.exact_lists(&nodes, k, &scoring).peekable();
        for id in chunk {
            let computed = lists.next_if(|list| list.node == *id);
            let mut list = computed.unwrap_or_else(|| List {
                node: id.clone(),
                predictions: Vec::new(),
                scorer: scorer.into(),
            });
            list.predictions
                .retain(|entry| args.request.is_high_enough(entry.score));
            printer.print(&list, || suggestion_rows(&list))?;
        }
    }
    // This clears the progress bar before the remaining rows are printed.
    drop(scoring);
    printer.finish()
}

/// Prints the list of each of `sources` as a query gives it, with any reasons, seeds, filter and fallback. The sources
/// are scored a chunk at a time to bound memory.
fn print_answers(engine: &mut Engine, sources: &[Id], args: &Args) -> anyhow::Result<()> {
    let k = engine.settings().top_k;
    let columns = Columns::new(&args.request, engine.settings());
    let mut printer = Printer::new(args.format, &columns.names());
    let mut warnings = Warnings::default();
    let scoring = scoring_progress(sources.len(), args.format);
    for chunk in sources.chunks(sources_per_chunk(EXPLAINED_SUGGESTIONS_PER_CHUNK, k)) {
        for answer in answers(engine, chunk, &args.request, &scoring) {
            let Some(list) = known_list(answer, args)? else {
                continue;
            };
            list.warnings.iter().for_each(|text| warnings.show(text));
            printer.print(&list, || columns.rows(&list))?;
        }
    }
    // This clears the progress bar before the remaining rows are printed.
    drop(scoring);
    Ok(printer.finish()?)
}

/// Computes the answer for each of `sources`. Lists that need only their reasons are computed without a query each.
pub fn answers(
    engine: &mut Engine,
    sources: &[Id],
    request: &RequestFlags,
    progress: &dyn Observer,
) -> Vec<Result<ExplainedList, Unanswered>> {
    let k = engine.settings().top_k;
    let mut engine = engine.prepared(Freshness::Settled);
    let nodes = nodes_with_edges(engine.graph(), sources);
    if request.needs_queries() || nodes.len() < sources.len() {
        let queries = Vec::from_iter(sources.iter().map(|id| request.query(id)));
        return engine.answer_all(&queries, progress);
    }
    let mut lists = engine.explained_lists(&nodes, k, progress);
    for list in &mut lists {
        list.predictions
            .retain(|entry| request.is_high_enough(entry.score));
    }
    lists.into_iter().map(Ok).collect()
}

/// Returns an answer's list, or `None` if the graph lacks the query's ids and `--skip-unknown` allows that.
fn known_list(
    answer: Result<ExplainedList, Unanswered>,
    args: &Args,
) -> anyhow::Result<Option<ExplainedList>> {
    match answer {
        Ok(list) => Ok(Some(list)),
        Err(Unanswered::Unknown(cause)) => {
            args.request.report_unknown(&cause, &args.log)?;
            Ok(None)
        }
        // A prepared engine has finished loading, and gives a query all the effort that it needs.
        Err(other) => anyhow::bail!("a query was not answered: {other:?}"),
    }
}

/// Returns a progress bar for scoring this many sources.
///
/// There is no bar if suggestions stream to the terminal, where they are their own sign of progress. An aligned table
/// does not stream, since it is printed only at the end.
fn scoring_progress(sources: usize, format: OutputFormat) -> Box<dyn Observer> {
    let streams_to_terminal = io::stdout().is_terminal() && format != OutputFormat::Table;
    if streams_to_terminal {
        // This observer ignores every report.
        Box::new(drop::<u64>)
    } else {
        StandardError.stage("scoring", Extent::Units(sources))
    }
}

/// Prints the `count` highest-scoring predicted edges whose source is among `sources`, best first. The scores are
/// exact, since the scorer is first brought fully up to date (`Settled`).
fn print_pairs(engine: &mut Engine, sources: &[Id], count: usize, args: &Args) -> io::Result<()> {
    let sources = nodes_with_edges(&engine.graph(), sources);
    let scoring = StandardError.stage("scoring", Extent::Units(sources.len()));
    let mut pairs = engine
        .prepared(Freshness::Settled)
        .top_pairs(sources, count, &scoring);
    drop(scoring);
    pairs.retain(|pair| args.request.is_high_enough(pair.score));
    let mut printer = Printer::new(args.format, &["source", "target", "score"]);
    for pair in pairs {
        printer.print(&pair, || {
            vec![vec![
                pair.source.to_string(),
                pair.target.to_string(),
                pair.score.to_string(),
            ]]
        })?;
    }
    printer.finish()
}
