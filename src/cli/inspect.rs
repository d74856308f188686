//! `mirw inspect`: how a file is read, and what graph it gives.

mod shape;
mod tally;

use std::io::{self, Write};
use std::path::PathBuf;

use serde::Serialize;

use super::input_flags::InputFlags;
use crate::input::{self, Summary};
use shape::Shape;
use tally::{Counts, Tally};

#[derive(clap::Args)]
pub struct Args {
    /// The edges to read, or - for standard input
    file: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: InputFlags,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    counts: Counts,
    #[serde(flatten)]
    summary: Summary,
    /// The graph after the last row.
    graph: Shape,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut tally = Tally::default();
    let summary = input::for_each_event(&args.file, &args.input.options(), |event| tally.apply(event))?;
    let (counts, graph) = tally.finish();
    let report = Report { counts, summary, graph: Shape::of(&graph) };
    let mut out = io::stdout().lock();
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&report)?)?;
        return Ok(());
    }
    for (index, section) in [report.reading(), report.content(), report.structure()].iter().enumerate() {
        if index > 0 {
            writeln!(out)?;
        }
        section.iter().try_for_each(|(label, value)| writeln!(out, "{label:<16}{value}"))?;
    }
    Ok(())
}

type Section = Vec<(&'static str, String)>;

impl Report {
    fn reading(&self) -> Section {
        let reading = &self.summary.reading;
        let mut lines = vec![("file", reading.file.clone()), ("format", reading.format.clone())];
        lines.extend(reading.compression.map(|name| ("compression", name.to_owned())));
        lines.extend(reading.encoding.map(|name| ("encoding", name.to_owned())));
        lines.extend(
            reading.header.map(|has_header| ("header", if has_header { "yes" } else { "no" }.to_owned())),
        );
        lines.extend(reading.columns.named().map(|(role, column)| (role, column.escape_debug().to_string())));
        lines.extend(reading.time_format.clone().map(|format| ("time format", format)));
        lines.extend(reading.notes.iter().map(|note| ("note", note.clone())));
        lines.extend(
            self.counts
                .first_events
                .iter()
                .map(|event| ("starts with", serde_json::to_string(event).unwrap_or_default())),
        );
        lines
    }

    fn content(&self) -> Section {
        let (counts, summary) = (&self.counts, &self.summary);
        let rare = [
            ("skipped", summary.skipped),
            ("about no edge", summary.ignored),
            ("self-loops", counts.self_loops),
            ("repeats", counts.repeats),
            ("removes", counts.removes),
            ("  of no edge", counts.absent_removes),
            ("blocks", counts.blocks),
            ("unblocks", counts.unblocks),
            ("forgets", counts.forgets),
        ];
        let mut lines = vec![("rows", summary.rows.to_string())];
        lines.extend(
            rare.into_iter().filter(|&(_, count)| count > 0).map(|(label, count)| (label, count.to_string())),
        );
        lines.extend(summary.first_skipped.clone().map(|first| ("first skipped", first)));
        lines.extend([("nodes", counts.nodes.to_string()), ("edges", counts.edges.to_string())]);
        lines.extend(
            counts
                .lookalikes
                .iter()
                .map(|[one, other]| ("note", format!("{one:?} and {other:?} look alike, and are two nodes"))),
        );
        let Some((earliest, latest)) = counts.earliest.zip(counts.latest) else {
            lines.push(("times", "none".to_owned()));
            return lines;
        };
        lines.push(("times", format!("{earliest} to {latest}")));
        lines.push((
            "in time order",
            match counts.steps_back {
                0 => "yes".to_owned(),
                steps => format!("no (steps back: {steps})"),
            },
        ));
        lines.extend((counts.untimed > 0).then(|| ("without a time", counts.untimed.to_string())));
        lines
    }

    fn structure(&self) -> Section {
        let graph = &self.graph;
        let (about, at_least) = if graph.paths_exact { ("", "") } else { ("about ", "at least ") };
        vec![
            ("final graph", format!("{} linked nodes, {} edges", graph.nodes, graph.edges)),
            (
                "components",
                format!("{} (the largest has {} nodes)", graph.components, graph.largest_component),
            ),
            ("mean degree", format!("{:.3}", graph.mean_degree)),
            ("max degree", graph.max_degree.to_string()),
            ("triangles", graph.triangles.to_string()),
            ("clustering", format!("{:.3}", graph.clustering)),
            ("mean path", format!("{about}{:.3}", graph.mean_path_length)),
            ("diameter", format!("{at_least}{}", graph.diameter)),
        ]
    }
}
