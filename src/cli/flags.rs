//! Flags that several commands share.

use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::config::{self, OptionError, limits};
use crate::engine::Settings;
use crate::flag_values::duration;
use crate::input::KindFlags;
use crate::score::Kind;

/// A call that cannot be right, whatever the data. The process exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

/// The options that say how suggestions are computed.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Model")]
pub struct ModelOptions {
    /// How to score candidates. The recommended scorer is blend
    #[arg(long, env = "MIRW_SCORER", default_value = Kind::default().name(), value_name = "NAME", value_parser = scorer())]
    // The flag takes one name. Only `serve` adds a delimiter, and so gets several.
    #[arg(action = clap::ArgAction::Set)]
    pub scorer: Vec<Kind>,

    /// The number of steps in the longest walk, from 2 to 10
    #[arg(long, env = "MIRW_STEPS", default_value_t = Settings::default().steps)]
    #[arg(value_name = "N", value_parser = limits::STEPS.parser())]
    pub steps: usize,

    /// How many suggestions each node gets
    #[arg(long, env = "MIRW_TOP_K", default_value_t = Settings::default().top_k)]
    #[arg(value_name = "K", value_parser = limits::TOP_K.parser())]
    pub top_k: usize,

    /// For blend: from 0 to 1, how much to hold back the nodes that everyone would get
    #[arg(long, env = "MIRW_NOVELTY", default_value_t = Settings::default().novelty)]
    #[arg(value_name = "X", value_parser = limits::NOVELTY.parser())]
    pub novelty: f32,

    /// Let edges expire when they have not been seen for this long in event time, such as 90d
    #[arg(long, env = "MIRW_WINDOW", value_name = "DURATION", value_parser = duration)]
    pub window: Option<Duration>,

    /// Keep walks from passing through nodes with more edges than this, which is faster, but not exact
    #[arg(long, env = "MIRW_HUB_CAP", value_name = "DEGREE", value_parser = limits::HUB_CAP.parser())]
    pub hub_cap: Option<usize>,

    /// Threads that score [default: one for each core]
    #[arg(long, env = "MIRW_THREADS", value_name = "N", value_parser = limits::THREADS.parser())]
    pub threads: Option<usize>,
}

impl ModelOptions {
    /// Builds validated settings for the kind of graph that `graph` describes.
    pub fn settings(&self, graph: &KindFlags) -> Result<Settings, OptionError> {
        self.settings_over(Settings::default(), graph)
    }

    /// Builds the engine's validated settings from these options and from `graph`, the flags for the kind of graph. Any
    /// other setting comes from `base`.
    ///
    /// Only `serve` takes several scorers. It publishes the suggestions of the first, and keeps the others for queries.
    pub fn settings_over(
        &self,
        base: Settings,
        graph: &KindFlags,
    ) -> Result<Settings, OptionError> {
        graph.check()?;
        let mut scorers = self.scorer.iter().copied();
        let settings = Settings {
            kind: graph.kind(),
            scorer: scorers.next().unwrap_or_default(),
            other_scorers: scorers.collect(),
            steps: self.steps,
            top_k: self.top_k,
            novelty: self.novelty,
            window: self.window,
            hub_cap: self.hub_cap,
            threads: self.threads,
            ..base
        };
        config::validate(&settings)?;
        Ok(settings)
    }
}

/// Returns a parser of any scorer's name, which lists all scorers in the help.
pub fn scorer() -> impl TypedValueParser<Value = Kind> {
    scorer_listing(|_| true)
}

/// Returns a parser of any scorer's name, which lists in the help only the scorers that pass `is_listed`.
pub fn scorer_listing(is_listed: fn(Kind) -> bool) -> impl TypedValueParser<Value = Kind> {
    let names = Kind::all().map(|kind| {
        PossibleValue::new(kind.name())
            .help(kind.summary())
            .hide(!is_listed(kind))
    });
    PossibleValuesParser::new(names).try_map(|name| config::scorer_named(&name))
}
