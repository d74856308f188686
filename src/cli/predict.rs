//! `mirw predict`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::Context;
use serde::Serialize;

use super::flags::ModelFlags;
use super::note;
use crate::engine::{Engine, ExplainedPrediction};
use crate::event::Id;
use crate::score::{Freshness, NEVER, Purpose};
use crate::table::Table;
use crate::{input, progress};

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
    load(&mut engine, &args)?;
    let find = |id: &String| {
        engine.find(id).with_context(|| format!("no node {id:?} has a link in {}", args.file.display()))
    };
    let mut sources = args.nodes.iter().map(find).collect::<anyhow::Result<Vec<_>>>()?;
    if sources.is_empty() {
        sources.extend(engine.graph().linked_nodes());
    }
    let preparing = progress::spinner("preparing");
    engine.prepare(Freshness::Settled, NEVER);
    drop(preparing);

    let (k, mut printer) = (engine.settings().top_k, Printer::new(args.format, args.explain));
    // Lists that go to the terminal are their own sign of progress.
    let is_hidden = io::stdout().is_terminal() && args.format != OutputFormat::Table;
    let scoring = (!is_hidden).then(|| progress::bar(sources.len() as u64, "scoring "));
    for chunk in sources.chunks(if args.explain { EXPLAINED_CHUNK } else { CHUNK } / k.max(10)) {
        if args.explain {
            for list in engine.explained_lists(chunk, k, Purpose::Publish) {
                let entries = list.predictions.iter().map(|ExplainedPrediction { node, score, reasons }| {
                    let columns = reasons.iter().flat_map(|it| [it.common.to_string(), it.via.join("; ")]);
                    (node, *score, columns.collect())
                });
                printer.print(&list, || rows(&list.node, entries))?;
            }
        } else {
            for list in engine.exact_lists(chunk, k) {
                let entries = list.predictions.iter().map(|entry| (&entry.node, entry.score, Vec::new()));
                printer.print(&list, || rows(&list.node, entries))?;
            }
        }
        scoring.iter().for_each(|bar| bar.inc(chunk.len() as u64));
    }
    drop(scoring);
    Ok(printer.finish()?)
}

fn load(engine: &mut Engine, args: &Args) -> anyhow::Result<()> {
    engine.begin_backfill();
    let (mut last_time, mut is_unsorted, reading) = (None, false, progress::counter("reading", "events"));
    // Under a window, links expire before the next event comes.
    let together = if engine.settings().window.is_some() { 1 } else { usize::MAX };
    let summary = input::for_each_batch(&args.file, &args.input, |events| {
        for event in events {
            is_unsorted |= event.time.is_some() && event.time < last_time;
            last_time = event.time.or(last_time);
        }
        for events in events.chunks(together) {
            engine.apply_all(events, |_| ());
            engine.expire_and_purge(NEVER, |_, _| ());
        }
        reading.inc(events.len() as u64);
    });
    drop(reading);
    note(summary?);
    if is_unsorted && engine.follows_activity() {
        note("warning: this scorer goes by the order of the rows, which is not that of their times");
        note("hint: sort the file by time, oldest first");
    }
    engine.end_backfill(&mut progress::share("counting triangles "));
    Ok(())
}

/// A list's rows. Only an explained one fills the last two columns.
fn rows<'a>(node: &Id, entries: impl Iterator<Item = (&'a Id, f32, Vec<String>)>) -> Vec<Vec<String>> {
    let row = |((other, score, reasons), rank): ((&Id, f32, _), u32)| {
        [vec![node.to_string(), rank.to_string(), other.to_string(), score.to_string()], reasons].concat()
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
    fn new(format: OutputFormat, has_reasons: bool) -> Self {
        let header =
            &["node", "rank", "prediction", "score", "common", "via"][..if has_reasons { 6 } else { 4 }];
        let is_numeric = header.iter().map(|&title| title == "rank" || title == "common").collect();
        let table = Table { is_numeric, ..Table::new(0, header) };
        Self { format, out: BufWriter::with_capacity(1 << 16, io::stdout()), table }
    }

    fn print(&mut self, list: &impl Serialize, rows: impl FnOnce() -> Vec<Vec<String>>) -> io::Result<()> {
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
