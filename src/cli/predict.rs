//! `mirw predict`.

use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::Context;
use serde::Serialize;

use super::flags::ModelOptions;
use super::load::load;
use crate::console::{Console, Extent, StandardError};
use crate::engine::{Engine, ExplainedPrediction, Settings};
use crate::event::Id;
use crate::flag_values::within;
use crate::graph::Node;
use crate::input::{self, Input};
use crate::kind::Side;
use crate::table::Table;

/// Entries held at a time, plain and with reasons: more shares more walks, and takes more memory.
const CHUNK: usize = 1_500_000;
const EXPLAINED_CHUNK: usize = 40_000;
const LIST_COLUMNS: [&str; 7] = [
    "node",
    "rank",
    "prediction",
    "score",
    "common",
    "via",
    "reason",
];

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

pub fn run(args: Args) -> anyhow::Result<()> {
    let (mut predictor, _) = load(
        args.model.settings(&args.input.graph)?,
        &args.log,
        &args.input,
        &StandardError,
    )?;
    let engine = &mut predictor.engine;
    if args.digest {
        return Ok(writeln!(io::stdout(), "{}", engine.digest())?);
    }
    let kind = engine.settings().kind.clone();
    let find = |id: &String| {
        engine
            .find(id)
            .with_context(|| format!("{} in {}", kind.lacks(Side::Source, id), args.log))
    };
    let mut sources = args
        .nodes
        .iter()
        .map(find)
        .collect::<anyhow::Result<Vec<_>>>()?;
    if sources.is_empty() {
        sources.extend(engine.graph().sources());
    }

    if let Some(count) = args.top_pairs {
        return Ok(print_pairs(engine, sources, count, args.format)?);
    }
    let columns = if args.explain {
        6 + usize::from(!kind.is_simple())
    } else {
        4
    };
    let (k, mut printer) = (
        engine.settings().top_k,
        Printer::new(args.format, &LIST_COLUMNS[..columns]),
    );
    // Lists that go to the terminal are their own sign of progress.
    let is_hidden = io::stdout().is_terminal() && args.format != OutputFormat::Table;
    let scoring = if is_hidden {
        Box::new(drop)
    } else {
        StandardError.stage("scoring", Extent::Units(sources.len()))
    };
    for chunk in sources.chunks(if args.explain { EXPLAINED_CHUNK } else { CHUNK } / k.max(10)) {
        if args.explain {
            for list in engine.explained_lists(chunk, k, &scoring) {
                let entries = list.predictions.iter().map(
                    |ExplainedPrediction {
                         node,
                         score,
                         reasons,
                         ..
                     }| {
                        let columns = reasons
                            .iter()
                            .flat_map(|it| [it.common.to_string(), it.via.join("; ")]);
                        let words = reasons
                            .iter()
                            .filter_map(|it| Some(it.ties.as_ref()?.reason.clone()));
                        (node, *score, columns.chain(words).collect())
                    },
                );
                printer.print(&list, || rows(&list.node, entries))?;
            }
        } else {
            for list in engine.exact_lists(chunk, k, &scoring) {
                let entries = list
                    .predictions
                    .iter()
                    .map(|entry| (&entry.node, entry.score, Vec::new()));
                printer.print(&list, || rows(&list.node, entries))?;
            }
        }
    }
    drop(scoring);
    Ok(printer.finish()?)
}

fn print_pairs(
    engine: &mut Engine,
    sources: Vec<Node>,
    count: usize,
    format: OutputFormat,
) -> io::Result<()> {
    let scoring = StandardError.stage("scoring", Extent::Units(sources.len()));
    let pairs = engine.top_pairs(sources, count, &scoring);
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

/// A list's rows. Only an explained one fills more than four columns.
fn rows<'a>(
    node: &Id,
    entries: impl Iterator<Item = (&'a Id, f32, Vec<String>)>,
) -> Vec<Vec<String>> {
    let row = |((other, score, reasons), rank): ((&Id, f32, _), u32)| {
        [
            vec![
                node.to_string(),
                rank.to_string(),
                other.to_string(),
                score.to_string(),
            ],
            reasons,
        ]
        .concat()
    };
    entries.zip(1..).map(row).collect()
}

struct Printer {
    format: OutputFormat,
    out: BufWriter<io::Stdout>,
    /// Rows that are not written yet. A table waits until its columns' widths are known.
    table: Table,
}

impl Printer {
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
            out: BufWriter::with_capacity(1 << 16, io::stdout()),
            table,
        }
    }

    fn print(
        &mut self,
        list: &impl Serialize,
        rows: impl FnOnce() -> Vec<Vec<String>>,
    ) -> io::Result<()> {
        if self.format == OutputFormat::Jsonl {
            serde_json::to_writer(&mut self.out, list)?;
            return self.out.write_all(b"\n");
        }
        self.table.rows.extend(rows());
        if self.format == OutputFormat::Csv && self.table.rows.len() > 1000 {
            self.table.write_csv(&mut self.out)?;
            self.table.rows.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> io::Result<()> {
        match self.format {
            OutputFormat::Jsonl => {}
            OutputFormat::Csv => self.table.write_csv(&mut self.out)?,
            OutputFormat::Table => self.out.write_all(self.table.text().as_bytes())?,
        }
        self.out.flush()
    }
}
