//! `mirw inspect`: how a file is read, and what graph it gives.

mod counts;
mod section;
mod statistics;
mod traversal;
mod typed_edges;

use std::io::{self, Write};

use serde::Serialize;

use super::load::apply_tables;
use super::rule_flags::RuleOptions;
use crate::console::{StandardError, note};
use crate::engine::{Engine, Settings};
use crate::event::Op;
use crate::input::{self, Input, InputSummary, TableSummary};
use counts::{Counts, EventCounter};
use section::Section;
use statistics::Statistics;
use typed_edges::TypedEdgeStatistics;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    log: Input,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    rules: RuleOptions,

    #[command(flatten)]
    input: input::Options,
}

/// Everything that the command found. The serialised form is the output of `--json`.
#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    counts: Counts,
    #[serde(flatten)]
    summary: InputSummary,
    /// The statistics of the graph after the last row.
    graph: Statistics,
    #[serde(flatten)]
    typed_edges: Option<TypedEdgeStatistics>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    attribute_tables: Vec<TableSummary>,
}

/// Reads the whole log into a graph, and prints a report on both as text or as JSON. Advice on how the log was read
/// goes to standard error.
pub fn run(args: Args) -> anyhow::Result<()> {
    args.input.graph.check()?;
    let tables = args.rules.tables(&args.input)?;
    // This engine holds only the attributes, which is all that the check of the rules needs.
    let mut attributes = Engine::new(args.rules.added_to(Settings {
        kind: args.input.graph.kind(),
        threads: Some(1),
        ..Settings::default()
    }))?;
    let attribute_tables = apply_tables(&mut attributes, &tables, &StandardError, |_| ())?;
    let mut counter = EventCounter::new(args.input.graph.kind());
    let mut summary = input::for_each_event(&args.log, &args.input, |event| {
        if matches!(event.op, Op::Set | Op::Forget) {
            attributes.apply(&event);
        }
        counter.apply(event);
    })?;
    summary.info.warnings.extend(summary.info.disorder.take());
    let mut warnings = attributes.take_warnings();
    for table in &attribute_tables {
        warnings.extend(table.warnings(counter.graph()));
    }
    warnings.extend(attributes.rule_warnings());
    let graph = Statistics::of(counter.graph());
    // Only a graph with directions, weights or layers has these statistics.
    let typed_edges = TypedEdgeStatistics::of(counter.graph());
    let report = Report {
        counts: counter.into_counts(),
        summary,
        graph,
        typed_edges,
        attribute_tables,
    };
    for advice in report.summary.info.advice() {
        note(advice);
    }
    for warning in warnings {
        note(format_args!("warning: {warning}"));
    }
    let mut out = io::stdout().lock();
    if args.json {
        writeln!(out, "{}", serde_json::to_string(&report)?)?;
    } else {
        report.write_text(&mut out)?;
    }
    Ok(())
}

impl Report {
    /// Writes the report as sections with blank lines between them.
    fn write_text(&self, out: &mut impl Write) -> io::Result<()> {
        self.file_section().write(out)?;
        writeln!(out)?;
        self.events_section().write(out)?;
        writeln!(out)?;
        self.graph_section().write(out)?;
        for table in &self.attribute_tables {
            writeln!(out)?;
            attributes_section(table).write(out)?;
        }
        Ok(())
    }

    /// Describes how the file was read: its format, which column was taken for the source, the target and so on, and
    /// the first events that it gave.
    fn file_section(&self) -> Section {
        let info = &self.summary.info;
        let mut section = Section::default();
        section.add("file", &info.file);
        section.add("format", &info.format);
        if let Some(compression) = info.compression {
            section.add("compression", compression);
        }
        if let Some(encoding) = info.encoding {
            section.add("encoding", encoding);
        }
        if let Some(has_header) = info.header {
            section.add("header", if has_header { "yes" } else { "no" });
        }
        for (role, column) in info.columns.named() {
            section.add(role, column.escape_debug());
        }
        if let Some(time_format) = &info.time_format {
            section.add("time format", time_format);
        }
        for note in &info.notes {
            section.add("note", note);
        }
        for event in &self.counts.first_events {
            let json = serde_json::to_string(event).unwrap_or_default();
            section.add("starts with", json);
        }
        section
    }

    /// Describes what the log holds: its rows by kind, its nodes and edges, and its times. A kind of row that the log
    /// does not have gets no line.
    fn events_section(&self) -> Section {
        let counts = &self.counts;
        let summary = &self.summary;
        let mut section = Section::default();
        section.add("rows", summary.rows);
        // The first four are rows that were not applied: malformed ones, those that describe no edge, those that fail
        // `--where`, and those in a layer of weight 0.
        section.add_if_nonzero("skipped", summary.skipped);
        section.add_if_nonzero("about no edge", summary.ignored);
        section.add_if_nonzero("not matching", summary.unmatched);
        section.add_if_nonzero("left out", counts.left_out);
        section.add_if_nonzero("self-loops", counts.self_loops);
        section.add_if_nonzero("repeats", counts.repeats);
        section.add_if_nonzero("removes", counts.removes);
        section.add_if_nonzero("  of no edge", counts.absent_removes);
        section.add_if_nonzero("blocks", counts.blocks);
        section.add_if_nonzero("unblocks", counts.unblocks);
        section.add_if_nonzero("(un)hides", counts.hides);
        section.add_if_nonzero("(un)dismisses", counts.dismissals);
        section.add_if_nonzero("sets", counts.sets);
        section.add_if_nonzero("impressions", counts.impressions);
        section.add_if_nonzero("forgets", counts.forgets);
        if let Some(first_skipped) = &summary.first_skipped {
            section.add("first skipped", first_skipped);
        }
        section.add("nodes", counts.nodes);
        section.add("edges", counts.edges);
        if let Some([one, other]) = &counts.lookalikes {
            let text = format!("{one:?} and {other:?} look alike, and are two nodes");
            section.add("note", text);
        }
        self.add_time_lines(&mut section);
        section
    }

    /// Appends the log's range of times, whether it is in time order, and how many of its events lack a time.
    fn add_time_lines(&self, section: &mut Section) {
        let counts = &self.counts;
        let (Some(earliest), Some(latest)) = (counts.earliest, counts.latest) else {
            section.add("times", "none");
            return;
        };
        section.add("times", format!("{earliest} to {latest}"));
        // A step back is an event that is dated earlier than the event before it.
        let in_order = match counts.steps_back {
            0 => "yes".to_owned(),
            steps => format!("no (steps back: {steps})"),
        };
        section.add("in time order", in_order);
        section.add_if_nonzero("without a time", counts.untimed);
    }

    /// Describes the graph after the last row. Path lengths that come from a sample are marked as inexact.
    fn graph_section(&self) -> Section {
        let graph = &self.graph;
        let mut section = Section::default();
        let size = format!("{} linked nodes, {} edges", graph.nodes, graph.edges);
        section.add("final graph", size);
        let components = format!(
            "{} (the largest has {} nodes)",
            graph.components, graph.largest_component
        );
        section.add("components", components);
        section.add("mean degree", format!("{:.3}", graph.mean_degree));
        section.add("max degree", graph.max_degree);
        section.add("triangles", graph.triangles);
        section.add("clustering", format!("{:.3}", graph.clustering));
        if graph.paths_exact {
            section.add("mean path", format!("{:.3}", graph.mean_path_length));
            section.add("diameter", graph.diameter);
        } else {
            section.add("mean path", format!("about {:.3}", graph.mean_path_length));
            section.add("diameter", format!("at least {}", graph.diameter));
        }
        // A graph with directions, weights or layers has further lines about those.
        if let Some(typed_edges) = &self.typed_edges {
            typed_edges.add_lines(&mut section);
        }
        section
    }
}

/// Describes a table of attributes: its rows, and how many values of each type every attribute has.
fn attributes_section(table: &TableSummary) -> Section {
    let mut section = Section::default();
    section.add("table", &table.file);
    section.add("rows", table.rows);
    section.add_if_nonzero("skipped", table.skipped);
    for (name, counts) in &table.attributes {
        section.add("attribute", format!("{}: {counts}", name.escape_debug()));
    }
    section
}
