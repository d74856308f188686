//! Writes the results of `mirw predict` as JSON Lines, as CSV or as an aligned table.

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};

use serde::Serialize;

use super::request::RequestFlags;
use crate::console::note;
use crate::engine::{ExplainedList, ExplainedPrediction, Settings};
use crate::event::{Id, List};
use crate::table::Table;

/// CSV rows are written out whenever more than this many are waiting.
const MAX_WAITING_CSV_ROWS: usize = 1000;
/// How many distinct warnings about lists are shown. A warning that names its node could come with every list.
const MAX_WARNINGS: usize = 5;
const OUTPUT_BUFFER_BYTES: usize = 1 << 16;

/// The columns of a row that holds one suggestion.
pub const SUGGESTION_COLUMNS: [&str; 4] = ["node", "rank", "prediction", "score"];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum OutputFormat {
    /// One list a line
    #[value(alias = "json")]
    Jsonl,
    /// One prediction a row
    Csv,
    /// The same rows, aligned for reading
    Table,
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

pub fn suggestion_rows(list: &List) -> Vec<Vec<String>> {
    let ranked = list.predictions.iter().zip(1..);
    ranked
        .map(|(entry, rank)| suggestion_row(&list.node, rank, &entry.node, entry.score))
        .collect()
}

/// The columns that follow [`SUGGESTION_COLUMNS`] in the rows of a query's answer.
pub struct Columns {
    /// Whether `fallback` says if a suggestion is merely popular.
    has_fallback: bool,
    /// Whether `common` counts the shared neighbours, and `via` names the neighbours that contribute most.
    has_neighbours: bool,
    /// Whether there is a `reason` in words.
    has_reason: bool,
}

impl Columns {
    pub fn new(request: &RequestFlags, settings: &Settings) -> Self {
        Self {
            has_fallback: request.has_fallback(),
            has_neighbours: request.explain,
            has_reason: request.explain && settings.has_reasons_in_words(),
        }
    }

    /// The names of all columns.
    pub fn names(&self) -> Vec<&'static str> {
        let mut names = SUGGESTION_COLUMNS.to_vec();
        if self.has_fallback {
            names.push("fallback");
        }
        if self.has_neighbours {
            names.extend(["common", "via"]);
        }
        if self.has_reason {
            names.push("reason");
        }
        names
    }

    /// A row for each of a node's suggestions. A fallback has no reasons, so those cells are empty.
    pub fn rows(&self, list: &ExplainedList) -> Vec<Vec<String>> {
        let width = self.names().len();
        let mut rows = Vec::new();
        for (entry, rank) in list.predictions.iter().zip(1..) {
            let mut row = suggestion_row(&list.node, rank, &entry.node, entry.score);
            if self.has_fallback {
                row.push(entry.fallback.to_string());
            }
            row.extend(reason_cells(entry));
            row.resize(width, String::new());
            rows.push(row);
        }
        rows
    }
}

/// Returns the cells that explain one suggestion: the number of shared neighbours (`common`), the neighbours that
/// contribute most (`via`) and, if there is one, a reason in words. A suggestion without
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
pub struct Printer {
    format: OutputFormat,
    out: BufWriter<io::Stdout>,
    /// The rows that are not written yet. An aligned table waits until its columns' widths are known.
    table: Table,
}

impl Printer {
    /// Creates a printer for rows with the columns `header`. In an aligned table, only the columns of whole numbers
    /// (the rank, and the count of common neighbours) are aligned to the right.
    pub fn new(format: OutputFormat, header: &[&str]) -> Self {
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
    pub fn print(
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
    pub fn finish(mut self) -> io::Result<()> {
        match self.format {
            OutputFormat::Jsonl => {}
            OutputFormat::Csv => self.table.write_csv(&mut self.out)?,
            OutputFormat::Table => self.out.write_all(self.table.text().as_bytes())?,
        }
        self.out.flush()
    }
}

/// Shows the first few distinct warnings about lists on standard error.
#[derive(Default)]
pub struct Warnings {
    seen: HashSet<String>,
}

impl Warnings {
    pub fn show(&mut self, warning: &str) {
        if self.seen.len() > MAX_WARNINGS || !self.seen.insert(warning.to_owned()) {
            return;
        }
        if self.seen.len() > MAX_WARNINGS {
            note("further warnings about lists are not shown");
        } else {
            note(format_args!("warning: {warning}"));
        }
    }
}
