//! `mirw predict`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::Context;
use serde::Serialize;

use super::flags::ModelFlags;
use super::input_flags::InputFlags;
use super::note;
use crate::engine::{Engine, ExplainedList};
use crate::event::{Id, List};
use crate::graph::Node;
use crate::input;
use crate::score::{Horizon, NEVER, Need};

/// Entries of lists that are computed, and held, at a time.
const CHUNK: usize = 40_000;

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

    #[arg(long, value_enum, default_value_t = Format::Jsonl)]
    format: Format,

    #[command(flatten)]
    model: ModelFlags,

    #[command(flatten)]
    input: InputFlags,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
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
    note(input::for_each_event(&args.file, &args.input.options(), |event| {
        is_unsorted |= event.time.is_some() && event.time < last_time;
        last_time = event.time.or(last_time);
        engine.apply(&event);
        engine.tidy(NEVER, |_, _| ());
    })?);
    if is_unsorted && engine.settings().scorer.name().starts_with("blend") {
        note("warning: blend learns in the order of the rows, which is not that of their times");
        note("hint: sort the file by time, oldest first");
    }
    let find = |id: &String| {
        engine.find(id).with_context(|| format!("no node {id:?} has a link in {}", args.file.display()))
    };
    let mut sources = args.nodes.iter().map(find).collect::<anyhow::Result<Vec<_>>>()?;
    if sources.is_empty() {
        sources.extend(engine.graph().linked_nodes());
    }
    engine.prepare(Need::Settled, NEVER);

    let (k, mut out) = (engine.settings().top_k, BufWriter::with_capacity(1 << 16, io::stdout()));
    let chunks = sources.chunks(CHUNK / k.max(10));
    if args.explain {
        print(
            &mut out,
            args.format,
            chunks.map(|chunk: &[Node]| engine.explained_lists(chunk, k, Horizon::Standing)),
        )?;
    } else {
        print(&mut out, args.format, chunks.map(|chunk| engine.exact_lists(chunk, k)))?;
    }
    Ok(out.flush()?)
}

/// A list that can also be shown as rows.
trait Rows: Serialize {
    const HEADER: &[&str];

    fn rows(&self) -> impl Iterator<Item = Vec<String>>;
}

impl Rows for List {
    const HEADER: &[&str] = &["node", "rank", "prediction", "score"];

    fn rows(&self) -> impl Iterator<Item = Vec<String>> {
        self.predictions
            .iter()
            .enumerate()
            .map(|(index, entry)| row(&self.node, index, &entry.node, entry.score))
    }
}

impl Rows for ExplainedList {
    const HEADER: &[&str] = &["node", "rank", "prediction", "score", "common", "via"];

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

fn print<T: Rows + Send>(
    out: &mut (impl Write + Send),
    format: Format,
    chunks: impl Iterator<Item = Vec<T>>,
) -> io::Result<()> {
    let header = || T::HEADER.iter().map(|&name| name.to_owned()).collect::<Vec<_>>();
    let mut lists = chunks.flatten();
    match format {
        Format::Jsonl => lists.try_for_each(|list| {
            serde_json::to_writer(&mut *out, &list)?;
            out.write_all(b"\n")
        }),
        Format::Csv => {
            super::table::write_csv_row(out, &header())?;
            lists.try_for_each(|list| list.rows().try_for_each(|row| super::table::write_csv_row(out, &row)))
        }
        Format::Table => {
            let mut rows = vec![header()];
            lists.for_each(|list| rows.extend(list.rows()));
            super::table::write_aligned(out, &rows)
        }
    }
}
