//! What `replay` and `evaluate` share: flags, and where results go.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use serde::Serialize;

use super::flags::{UsageError, overwrites, scorer};
use crate::config::{self, OptionError, limits};
use crate::engine::Settings;
use crate::input::{Input, KindFlags};
use crate::score::Kind;
use crate::table::Table;

#[derive(clap::Args)]
pub struct ExperimentOptions {
    /// The scorers to compare, with commas between
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    #[arg(value_parser = scorer())]
    pub scorer: Vec<Kind>,

    /// The same seed gives the same figures
    #[arg(long, default_value_t = Settings::default().seed)]
    pub seed: u64,

    /// Keep walks from passing through nodes with more links than this
    #[arg(long, value_name = "DEGREE", value_parser = limits::HUB_CAP.parser())]
    pub hub_cap: Option<usize>,

    /// Threads that score [default: one for each core]
    #[arg(long, value_name = "N", value_parser = limits::THREADS.parser())]
    pub threads: Option<usize>,

    /// Print one JSON object
    #[arg(long)]
    pub json: bool,

    /// Print the main results as CSV
    #[arg(long, conflicts_with = "json")]
    pub csv: bool,

    /// Also write a self-contained page with plots
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}

impl ExperimentOptions {
    /// Builds the settings that all the experiment's engines share.
    ///
    /// The caller adds its own options to them, and then passes them to [`Self::validate`].
    pub fn base_settings(&self, graph: &KindFlags) -> Result<Settings, OptionError> {
        graph.check()?;
        Ok(Settings {
            kind: graph.kind(),
            seed: self.seed,
            hub_cap: self.hub_cap,
            threads: self.threads,
            ..Settings::default()
        })
    }

    /// Validates `settings`, and returns the scorers to compare: once each, in the order given.
    ///
    /// A scorer that does not suit the graph is an error if the user chose it. If the scorers are just
    /// `default_scorers`, such a scorer is left out instead, unless it is the first.
    pub fn validate(
        &self,
        settings: &Settings,
        default_scorers: &str,
    ) -> Result<Vec<Kind>, OptionError> {
        let mut scorers: Vec<Kind> = Vec::new();
        for &scorer in &self.scorer {
            if scorers.iter().all(|other| other.name() != scorer.name()) {
                scorers.push(scorer);
            }
        }
        let suits_graph = |scorer: &Kind| scorer.check(&settings.kind, settings.steps).is_ok();
        let names = scorers.iter().map(|scorer| scorer.name());
        let are_defaults = names.eq(default_scorers.split(','));
        if are_defaults && suits_graph(&scorers[0]) {
            scorers.retain(suits_graph);
        }
        config::validate_with_scorers(settings, &scorers)?;
        Ok(scorers)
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
