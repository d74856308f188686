//! `mirw inspect`: how a file is read, and what graph it gives.

mod counts;
mod statistics;
mod ties;

use std::io::{self, Write};

use serde::Serialize;

use crate::console::note;
use crate::input::{self, Input, InputSummary};
use counts::{Counts, EventCounter};
use statistics::Statistics;
use ties::TieStatistics;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    log: Input,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    input: input::Options,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    counts: Counts,
    #[serde(flatten)]
    summary: InputSummary,
    /// The graph after the last row.
    graph: Statistics,
    #[serde(flatten)]
    ties: Option<TieStatistics>,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    args.input.graph.check()?;
    let mut counter = EventCounter::new(args.input.graph.kind());
    let summary = input::for_each_event(&args.log, &args.input, |event| counter.apply(event))?;
    let (counts, graph) = counter.finish();
    let report = Report {
        counts,
        summary,
        graph: Statistics::of(&graph),
        ties: TieStatistics::of(&graph),
    };
    report.summary.info.advice().for_each(note);
    let mut out = io::stdout().lock();
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&report)?)?;
        return Ok(());
    }
    for (index, section) in [report.info(), report.content(), report.structure()]
        .iter()
        .enumerate()
    {
        if index > 0 {
            writeln!(out)?;
        }
        section
            .iter()
            .try_for_each(|(label, value)| writeln!(out, "{label:<16}{value}"))?;
    }
    Ok(())
}

type ReportSection = Vec<(&'static str, String)>;

impl Report {
    fn info(&self) -> ReportSection {
        let info = &self.summary.info;
        let mut lines = vec![("file", info.file.clone()), ("format", info.format.clone())];
        lines.extend(
            info.compression
                .map(|name| ("compression", name.to_owned())),
        );
        lines.extend(info.encoding.map(|name| ("encoding", name.to_owned())));
        lines.extend(
            info.header
                .map(|has_header| ("header", if has_header { "yes" } else { "no" }.to_owned())),
        );
        lines.extend(
            info.columns
                .named()
                .map(|(role, column)| (role, column.escape_debug().to_string())),
        );
        lines.extend(
            info.time_format
                .clone()
                .map(|format| ("time format", format)),
        );
        lines.extend(info.notes.iter().map(|note| ("note", note.clone())));
        lines.extend(self.counts.first_events.iter().map(|event| {
            (
                "starts with",
                serde_json::to_string(event).unwrap_or_default(),
            )
        }));
        lines
    }

    fn content(&self) -> ReportSection {
        let (counts, summary) = (&self.counts, &self.summary);
        let rare = [
            ("skipped", summary.skipped),
            ("about no edge", summary.ignored),
            ("not matching", summary.unmatched),
            ("left out", counts.left_out),
            ("self-loops", counts.self_loops),
            ("repeats", counts.repeats),
            ("removes", counts.removes),
            ("  of no edge", counts.absent_removes),
            ("blocks", counts.blocks),
            ("unblocks", counts.unblocks),
            ("(un)hides", counts.hides),
            ("(un)dismisses", counts.dismissals),
            ("forgets", counts.forgets),
        ];
        let mut lines = vec![("rows", summary.rows.to_string())];
        lines.extend(
            rare.into_iter()
                .filter(|&(_, count)| count > 0)
                .map(|(label, count)| (label, count.to_string())),
        );
        lines.extend(
            summary
                .first_skipped
                .clone()
                .map(|first| ("first skipped", first)),
        );
        lines.extend([
            ("nodes", counts.nodes.to_string()),
            ("edges", counts.edges.to_string()),
        ]);
        lines.extend(counts.lookalikes.iter().map(|[one, other]| {
            (
                "note",
                format!("{one:?} and {other:?} look alike, and are two nodes"),
            )
        }));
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

    fn structure(&self) -> ReportSection {
        let graph = &self.graph;
        let (about, at_least) = if graph.paths_exact {
            ("", "")
        } else {
            ("about ", "at least ")
        };
        let mut lines = vec![
            (
                "final graph",
                format!("{} linked nodes, {} edges", graph.nodes, graph.edges),
            ),
            (
                "components",
                format!(
                    "{} (the largest has {} nodes)",
                    graph.components, graph.largest_component
                ),
            ),
            ("mean degree", format!("{:.3}", graph.mean_degree)),
            ("max degree", graph.max_degree.to_string()),
            ("triangles", graph.triangles.to_string()),
            ("clustering", format!("{:.3}", graph.clustering)),
            ("mean path", format!("{about}{:.3}", graph.mean_path_length)),
            ("diameter", format!("{at_least}{}", graph.diameter)),
        ];
        lines.extend(self.ties.iter().flat_map(TieStatistics::lines));
        lines
    }
}
