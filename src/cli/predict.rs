//! `mirw predict`: prints each node's exact suggestions, once.

use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::Context;
use serde::Serialize;

use super::flags::ModelOptions;
use super::load::{Loaded, load};
use crate::console::{Console, Extent, StandardError};
use crate::engine::{Engine, ExplainedList, ExplainedPrediction, Settings};
use crate::event::{Id, List};
use crate::flag_values::within;
use crate::graph::Node;
use crate::input::{self, Input};
use crate::kind::{GraphKind, Side};
use crate::progress::Observer;
use crate::score::Freshness;
use crate::table::Table;

/// How many suggestions are computed and held in memory at a time.
///
/// A larger chunk lets more sources share their walks, but takes more memory.
pub const SUGGESTIONS_PER_CHUNK: usize = 1_500_000;
/// How many suggestions are held at a time when each has its reasons, which take much more memory.
const EXPLAINED_SUGGESTIONS_PER_CHUNK: usize = 40_000;
/// CSV rows are written out whenever more than this many are waiting.
const MAX_WAITING_CSV_ROWS: usize = 1000;
const OUTPUT_BUFFER_BYTES: usize = 1 << 16;

/// The columns of a row that holds one suggestion.
const SUGGESTION_COLUMNS: [&str; 4] = ["node", "rank", "prediction", "score"];

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    log: Input,

    /// Only this node's list; repeatable
    #[arg(long = "node", value_name = "ID", allow_hyphen_values = true)]
    nodes: Vec<String>,

    /// Add each prediction's reasons
    #[arg(long)]
    explain: bool,

    /// In place of lists, the N best pairs of the whole graph, or of the given nodes
    #[arg(long, value_name = "N", conflicts_with = "explain", value_parser = within(1..=Settings::MAX_EDGES))]
    top_pairs: Option<usize>,

    /// In place of lists, print the graph's digest, to compare with a service's /v1/digest
    #[arg(long, conflicts_with_all = ["nodes", "explain", "top_pairs", "format"])]
    digest: bool,

    #[arg(long, value_enum, default_value_t = OutputFormat::Jsonl)]
    format: OutputFormat,

    #[command(flatten)]
    model: ModelOptions,

    #[command(flatten)]
    input: input::Options,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum OutputFormat {
    /// One list a line
    #[value(alias = "json")]
    Jsonl,
    /// One prediction a row
    Csv,
    /// The same rows, aligned for reading
    Table,
}

/// Runs `mirw predict`: loads the whole log, and prints each node's top-k suggestions. Flags can ask instead for the
/// best pairs overall, or for a digest (a hash of the graph) to compare with a running service's.
pub fn run(args: Args) -> anyhow::Result<()> {
    let settings = args.model.settings(&args.input.graph)?;
    let Loaded { mut predictor, .. } = load(settings, &args.log, &args.input, &StandardError)?;
    let engine = &mut predictor.engine;
    if args.digest {
        writeln!(io::stdout(), "{}", engine.digest())?;
        return Ok(());
    }
    let sources = find_sources(engine, &args)?;
    if let Some(count) = args.top_pairs {
        print_pairs(engine, sources, count, args.format)?;
    } else if args.explain {
        print_explained_suggestions(engine, &sources, args.format)?;
    } else {
        print_suggestions(engine, &sources, args.format)?;
    }
    Ok(())
}

/// Looks up the nodes that `--node` names. Without that flag, returns every node that gets suggestions.
fn find_sources(engine: &Engine, args: &Args) -> anyhow::Result<Vec<Node>> {
    if args.nodes.is_empty() {
        return Ok(engine.graph().sources().collect());
    }
    let kind = &engine.settings().kind;
    let find = |id: &String| {
        engine
            .find(id)
            .with_context(|| format!("{} in {}", kind.lacks(Side::Source, id), args.log))
    };
    args.nodes.iter().map(find).collect()
}

/// How many sources to score at a time, so that their top-`k` lists hold at most `suggestions` entries.
///
/// A list of fewer than ten entries counts as ten, since each list has a cost of its own.
pub fn sources_per_chunk(suggestions: usize, k: usize) -> usize {
    suggestions / k.max(10)
}

/// Computes and prints the exact top-k list of each of `sources`, a chunk of sources at a time to bound memory.
fn print_suggestions(
    engine: &mut Engine,
    sources: &[Node],
    format: OutputFormat,
) -> io::Result<()> {
    let k = engine.settings().top_k;
    let mut printer = Printer::new(format, &SUGGESTION_COLUMNS);
    let scoring = scoring_progress(sources.len(), format);
    for chunk in sources.chunks(sources_per_chunk(SUGGESTIONS_PER_CHUNK, k)) {
        for list in engine
            .prepared(Freshness::Settled)
            .exact_lists(chunk, k, &scoring)
        {
            printer.print(&list, || suggestion_rows(&list))?;
        }
    }
    // This clears the progress bar before the remaining rows are printed.
    drop(scoring);
    printer.finish()
}

/// Computes and prints the exact top-k list of each of `sources`, with the reasons for each suggestion, such as shared
/// neighbours. The sources are scored a chunk at a time to bound memory.
fn print_explained_suggestions(
    engine: &mut Engine,
    sources: &[Node],
    format: OutputFormat,
) -> io::Result<()> {
    let k = engine.settings().top_k;
    let mut printer = Printer::new(format, &explained_columns(&engine.settings().kind));
    let scoring = scoring_progress(sources.len(), format);
    for chunk in sources.chunks(sources_per_chunk(EXPLAINED_SUGGESTIONS_PER_CHUNK, k)) {
        for list in engine
            .prepared(Freshness::Settled)
            .explained_lists(chunk, k, &scoring)
        {
            printer.print(&list, || explained_rows(&list))?;
        }
    }
    // This clears the progress bar before the remaining rows are printed.
    drop(scoring);
    printer.finish()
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
fn print_pairs(
    engine: &mut Engine,
    sources: Vec<Node>,
    count: usize,
    format: OutputFormat,
) -> io::Result<()> {
    let scoring = StandardError.stage("scoring", Extent::Units(sources.len()));
    let pairs = engine
        .prepared(Freshness::Settled)
        .top_pairs(sources, count, &scoring);
    drop(scoring);
    let mut printer = Printer::new(format, &["source", "target", "score"]);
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

/// The cells of [`SUGGESTION_COLUMNS`] for one suggestion. Ranks count from 1.
fn suggestion_row(source: &Id, rank: usize, target: &Id, score: f32) -> Vec<String> {
    vec![
        source.to_string(),
        rank.to_string(),
        target.to_string(),
        score.to_string(),
    ]
}

fn suggestion_rows(list: &List) -> Vec<Vec<String>> {
    let ranked = list.predictions.iter().zip(1..);
    ranked
        .map(|(entry, rank)| suggestion_row(&list.node, rank, &entry.node, entry.score))
        .collect()
}

/// Returns the columns of a suggestion with its reasons. `common` counts the shared neighbours, and `via` names the
/// neighbours that contribute most. Only a graph with directions, weights or layers also has a `reason` in words.
fn explained_columns(kind: &GraphKind) -> Vec<&'static str> {
    let mut columns = SUGGESTION_COLUMNS.to_vec();
    columns.extend(["common", "via"]);
    if !kind.is_simple() {
        columns.push("reason");
    }
    columns
}

/// A row for each of a node's suggestions, with the cells of [`explained_columns`].
fn explained_rows(list: &ExplainedList) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for (entry, rank) in list.predictions.iter().zip(1..) {
        let mut row = suggestion_row(&list.node, rank, &entry.node, entry.score);
        row.extend(reason_cells(entry));
        rows.push(row);
    }
    rows
}

/// Returns the cells that explain one suggestion: the number of shared neighbours (`common`), the neighbours that
/// contribute most (`via`) and, if the graph has directions, weights or layers, a reason in words. A suggestion without
/// reasons has no such cells.
fn reason_cells(entry: &ExplainedPrediction) -> Vec<String> {
    let Some(reasons) = &entry.reasons else {
        return Vec::new();
    };
    let mut cells = vec![reasons.common.to_string(), reasons.via.join("; ")];
    if let Some(edge_reasons) = &reasons.edge_reasons {
        cells.push(edge_reasons.reason.clone());
    }
    cells
}

/// Writes results to standard output in one of the output formats.
struct Printer {
    format: OutputFormat,
    out: BufWriter<io::Stdout>,
    /// The rows that are not written yet. An aligned table waits until its columns' widths are known.
    table: Table,
}

impl Printer {
    /// Creates a printer for rows with the columns `header`. In an aligned table, only the columns of whole numbers
    /// (the rank, and the count of common neighbours) are aligned to the right.
    fn new(format: OutputFormat, header: &[&str]) -> Self {
        let is_numeric = header
            .iter()
            .map(|&title| title == "rank" || title == "common")
            .collect();
        let table = Table {
            is_numeric,
            ..Table::new(0, header)
        };
        Self {
            format,
            out: BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, io::stdout()),
            table,
        }
    }

    /// Prints `result` as a line of JSON, or in the other formats as the rows that `rows` builds.
    ///
    /// CSV rows are written in batches. The rows of an aligned table all wait for [`Self::finish`], since the columns'
    /// widths depend on every row.
    fn print(
        &mut self,
        result: &impl Serialize,
        rows: impl FnOnce() -> Vec<Vec<String>>,
    ) -> io::Result<()> {
        if self.format == OutputFormat::Jsonl {
            serde_json::to_writer(&mut self.out, result)?;
            return self.out.write_all(b"\n");
        }
        self.table.rows.extend(rows());
        if self.format == OutputFormat::Csv && self.table.rows.len() > MAX_WAITING_CSV_ROWS {
            self.table.write_csv(&mut self.out)?;
            self.table.rows.clear();
        }
        Ok(())
    }

    /// Writes the rows that are still waiting, and flushes the output.
    fn finish(mut self) -> io::Result<()> {
        match self.format {
            OutputFormat::Jsonl => {}
            OutputFormat::Csv => self.table.write_csv(&mut self.out)?,
            OutputFormat::Table => self.out.write_all(self.table.text().as_bytes())?,
        }
        self.out.flush()
    }
}
