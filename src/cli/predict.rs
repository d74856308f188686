//! `mirw predict`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Context;
use serde::Serialize;

use super::flags::ModelFlags;
use super::note;
use crate::engine::{Engine, ExplainedList};
use crate::event::{Id, List};
use crate::score::{Freshness, NEVER, Purpose};
use crate::{input, table};

/// Entries held at a time, plain and with reasons: more shares more walks, and takes more memory.
const CHUNK: usize = 1_500_000;
const EXPLAINED_CHUNK: usize = 40_000;

#[derive(clap::Args)]
pub struct Args {
    /// A graph or a log of events in any supported format, or - for standard input
    file: PathBuf,

    /// Only this node's list; repeatable
    #[arg(long = "node", value_name = "ID", allow_hyphen_values = true)]
    nodes: Vec<String>,

    /// Add each prediction's reasons
    #[arg(long)]
    explain: bool,

    #[arg(long, value_enum, default_value_t = OutputFormat::Jsonl)]
    format: OutputFormat,

    #[command(flatten)]
    model: ModelFlags,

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
    let mut engine = Engine::new(args.model.settings())?;
    engine.begin_backfill();
    let (mut last_time, mut is_unsorted) = (None, false);
    note(input::for_each_event(&args.file, &args.input, |event| {
        is_unsorted |= event.time.is_some() && event.time < last_time;
        last_time = event.time.or(last_time);
        engine.apply(&event);
        engine.expire_and_purge(NEVER, |_, _| ());
    })?);
    if is_unsorted && engine.follows_activity() {
        note("warning: this scorer goes by the order of the rows, which is not that of their times");
        note("hint: sort the file by time, oldest first");
    }
    let find = |id: &String| {
        engine.find(id).with_context(|| format!("no node {id:?} has a link in {}", args.file.display()))
    };
    let mut sources = args.nodes.iter().map(find).collect::<anyhow::Result<Vec<_>>>()?;
    if sources.is_empty() {
        sources.extend(engine.graph().linked_nodes());
    }
    engine.prepare(Freshness::Settled, NEVER);

    let (k, mut printer) = (engine.settings().top_k, Printer::new(args.format, args.explain));
    if args.explain {
        for chunk in sources.chunks(EXPLAINED_CHUNK / k.max(10)) {
            engine
                .explained_lists(chunk, k, Purpose::Publish)
                .iter()
                .try_for_each(|list| printer.print(list))?;
        }
    } else {
        for chunk in sources.chunks(CHUNK / k.max(10)) {
            engine.exact_lists(chunk, k).try_for_each(|list| printer.print(&list))?;
        }
    }
    Ok(printer.finish()?)
}

/// A list that can also be shown as rows.
trait Tabular: Serialize {
    fn rows(&self) -> impl Iterator<Item = Vec<String>>;
}

impl Tabular for List {
    fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        self.predictions
            .iter()
            .enumerate()
            .map(|(index, entry)| row(&self.node, index, &entry.node, entry.score))
    }
}

impl Tabular for ExplainedList {
    fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        self.predictions.iter().enumerate().map(|(index, entry)| {
            let reasons = vec![entry.reasons.common.to_string(), entry.reasons.via.join("; ")];
            [row(&self.node, index, &entry.node, entry.reasons.score), reasons].concat()
        })
    }
}

fn row(node: &Id, index: usize, prediction: &Id, score: f32) -> Vec<String> {
    vec![node.to_string(), (index + 1).to_string(), prediction.to_string(), score.to_string()]
}

struct Printer {
    format: OutputFormat,
    out: BufWriter<io::Stdout>,
    /// Rows that are not written yet. A table waits until its columns' widths are known.
    rows: Vec<Vec<String>>,
}

impl Printer {
    fn new(format: OutputFormat, has_reasons: bool) -> Self {
        let header = ["node", "rank", "prediction", "score", "common", "via"].map(str::to_owned);
        let rows = vec![header[..if has_reasons { 6 } else { 4 }].to_vec()];
        Self { format, out: BufWriter::with_capacity(1 << 16, io::stdout()), rows }
    }

    fn print(&mut self, list: &impl Tabular) -> io::Result<()> {
        if self.format == OutputFormat::Jsonl {
            serde_json::to_writer(&mut self.out, list)?;
            return self.out.write_all(b"\n");
        }
        self.rows.extend(list.rows());
        if self.format == OutputFormat::Csv && self.rows.len() > 1000 {
            table::write_csv(&mut self.out, &std::mem::take(&mut self.rows))?;
        }
        Ok(())
    }

    fn finish(mut self) -> io::Result<()> {
        match self.format {
            OutputFormat::Jsonl => {}
            OutputFormat::Csv => table::write_csv(&mut self.out, &self.rows)?,
            OutputFormat::Table => {
                self.out.write_all(table::aligned(&self.rows, |column| matches!(column, 1 | 4)).as_bytes())?
            }
        }
        self.out.flush()
    }
}
