//! What `replay` and `evaluate` share: flags, and where results go.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use serde::Serialize;

use super::flags::{UsageError, kind_to_predict, overwrites, scorer};
use crate::engine::Settings;
use crate::flag_values::within;
use crate::input::{Input, KindFlags};
use crate::score::Kind;
use crate::table::Table;

#[derive(clap::Args)]
pub struct ExperimentFlags {
    /// The scorers to compare, with commas between
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    #[arg(value_parser = scorer())]
    scorer: Vec<Kind>,

    /// The same seed gives the same figures
    #[arg(long, default_value_t = 0)]
    seed: u64,

    /// Keep walks from passing through nodes with more links than this
    #[arg(long, value_name = "DEGREE", value_parser = within(1..=usize::MAX))]
    hub_cap: Option<usize>,

    /// Threads that score [default: one for each core]
    #[arg(long, value_name = "N", value_parser = within(Settings::THREADS))]
    threads: Option<usize>,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    /// Print the main results as CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,

    /// Also write a self-contained page with plots
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

impl ExperimentFlags {
    /// In the order given, once each. Of the `defaults`, those that do not suit the graph are left out.
    pub fn scorers(&self, settings: &Settings, defaults: &str) -> Result<Vec<Kind>, UsageError> {
        let is_first = |&(index, kind): &(usize, &Kind)| {
            self.scorer[..index]
                .iter()
                .all(|other| other.name() != kind.name())
        };
        let mut scorers = Vec::from_iter(
            self.scorer
                .iter()
                .enumerate()
                .filter(is_first)
                .map(|(_, &kind)| kind),
        );
        let check = |scorer: &Kind| scorer.check(&settings.kind, settings.steps);
        if scorers
            .iter()
            .map(|scorer| scorer.name())
            .eq(defaults.split(','))
            && check(&scorers[0]).is_ok()
        {
            scorers.retain(|scorer| check(scorer).is_ok());
        }
        scorers.iter().try_for_each(check).map_err(UsageError)?;
        Ok(scorers)
    }

    pub fn settings(&self, graph: &KindFlags) -> Result<Settings, UsageError> {
        let Self {
            seed,
            hub_cap,
            threads,
            ..
        } = *self;
        Ok(Settings {
            kind: kind_to_predict(graph)?,
            seed,
            hub_cap,
            threads,
            ..Settings::default()
        })
    }

    pub fn print(&self, json: &impl Serialize, rows: &Table, text: &str) -> anyhow::Result<()> {
        let mut out = io::stdout().lock();
        if self.json {
            writeln!(out, "{}", serde_json::to_string(json)?)?;
        } else if self.csv {
            rows.write_csv(out)?;
        } else {
            out.write_all(text.as_bytes())?;
        }
        Ok(())
    }
}

/// A file for results. It is opened before the work, so that a wrong path costs no waiting.
pub struct Destination<'a> {
    path: &'a Path,
    file: File,
}

impl<'a> Destination<'a> {
    pub fn open(path: Option<&'a Path>, input: &Input) -> anyhow::Result<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        if overwrites(path, input) {
            bail!(UsageError(format!(
                "{} is an input, and would be overwritten",
                path.display()
            )));
        }
        let file =
            File::create(path).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Some(Self { path, file }))
    }

    pub fn fill(mut self, write: impl FnOnce(&mut File) -> io::Result<()>) -> anyhow::Result<()> {
        write(&mut self.file).with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// The first file's name without its folder, compression and extension.
pub fn short_name(input: &Input) -> String {
    let Some(path) = input.paths().first() else {
        return input.to_string();
    };
    let name = path
        .file_name()
        .unwrap_or(path.as_os_str())
        .to_string_lossy();
    let name = [".gz", ".zst"]
        .iter()
        .find_map(|suffix| name.strip_suffix(suffix))
        .unwrap_or(&name);
    match name.rsplit_once('.') {
        _ if name == "-" => "standard input",
        // KONECT names its files out.NAME.
        Some(("out", name)) if name.len() > 4 => name,
        Some((stem, _)) if !stem.is_empty() => stem,
        _ => name,
    }
    .to_owned()
}
