//! What `replay` and `evaluate` share: their common options, and how results are printed.

use std::io::{self, Write};
use std::path::PathBuf;

use serde::Serialize;

use super::flags::scorer;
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

    /// For blend: from 0 to 1, how much to hold back the nodes that everyone would get
    #[arg(long, default_value_t = Settings::default().novelty)]
    #[arg(value_name = "X", value_parser = limits::NOVELTY.parser())]
    pub novelty: f32,

    /// Keep walks from passing through nodes with more edges than this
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
    /// Builds the engine settings that all the compared scorers share. `graph` has the flags for the kind of graph,
    /// such as `--directed`, and they are checked here.
    ///
    /// The caller adds its own options to the settings, and then passes them to [`Self::validate`].
    pub fn base_settings(&self, graph: &KindFlags) -> Result<Settings, OptionError> {
        graph.check()?;
        Ok(Settings {
            kind: graph.kind(),
            seed: self.seed,
            novelty: self.novelty,
            hub_cap: self.hub_cap,
            threads: self.threads,
            ..Settings::default()
        })
    }

    /// Validates `settings`, and returns the scorers to compare: once each, in the order given.
    ///
    /// A scorer can be unsuitable for the graph, as one that counts common neighbours is for a bipartite graph. That is
    /// an error if the user chose the scorers. If they are just `default_scorers`, a comma-separated list, the
    /// unsuitable ones are left out instead.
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
        // The first default is `mirw` itself, which is unsuitable only on a bipartite graph with `--steps 2`. The list
        // is then left whole, so that validation tells the user to take more steps instead of running a comparison
        // without `mirw`.
        if are_defaults && suits_graph(&scorers[0]) {
            scorers.retain(suits_graph);
        }
        config::validate_with_scorers(settings, &scorers)?;
        Ok(scorers)
    }

    /// Prints the results on standard output, in the one of their three forms that the flags choose.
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

/// A name for an input in reports: its first file's name, without the folder, a compression suffix or
/// the extension. A table in memory keeps its own name.
pub fn short_name(input: &Input) -> String {
    let Some(path) = input.paths().first() else {
        return input.to_string();
    };
    let file_name = path.file_name().unwrap_or(path.as_os_str());
    let file_name = file_name.to_string_lossy();
    let name = [".gz", ".zst"]
        .iter()
        .find_map(|suffix| file_name.strip_suffix(suffix))
        .unwrap_or(&file_name);
    if name == "-" {
        return "standard input".to_owned();
    }
    match name.rsplit_once('.') {
        // KONECT names its files out.NAME. Four characters or fewer are taken for an extension.
        Some(("out", network)) if network.len() > 4 => network.to_owned(),
        Some((stem, _)) if !stem.is_empty() => stem.to_owned(),
        _ => name.to_owned(),
    }
}
