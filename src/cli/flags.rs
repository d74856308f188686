//! Flags that several commands share.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::engine::Settings;
use crate::flag_values::{duration, within};
use crate::score::Kind;

/// A call that cannot be right, whatever the data. The process exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

/// How lists are computed.
#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
pub struct ModelFlags {
    /// How to score candidates
    #[arg(long, env = "MIRW_SCORER", default_value = "mirw", value_name = "NAME", value_parser = scorer())]
    scorer: Kind,

    /// The longest walk, from 2 to 10
    #[arg(long, env = "MIRW_STEPS", default_value_t = 3, value_name = "N", value_parser = within(Settings::STEPS))]
    steps: usize,

    /// The length of a list
    #[arg(long, env = "MIRW_TOP_K", default_value_t = 10, value_name = "K", value_parser = within(Settings::TOP_K))]
    top_k: usize,

    /// Let links expire when they have not been seen for this long in event time, such as 90d
    #[arg(long, env = "MIRW_WINDOW", value_name = "DURATION", value_parser = duration)]
    window: Option<Duration>,

    /// Keep walks from passing through nodes with more links than this: faster, but not exact
    #[arg(long, env = "MIRW_HUB_CAP", value_name = "DEGREE", value_parser = within(1..=usize::MAX))]
    hub_cap: Option<usize>,

    /// Threads that score [default: one for each core]
    #[arg(long, env = "MIRW_THREADS", value_name = "N", value_parser = within(Settings::THREADS))]
    threads: Option<usize>,
}

impl ModelFlags {
    pub fn settings(&self) -> Settings {
        let Self { scorer, steps, top_k, window, hub_cap, threads } = *self;
        Settings { scorer, steps, top_k, window, hub_cap, threads, ..Settings::default() }
    }
}

pub fn scorer() -> impl TypedValueParser<Value = Kind> {
    scorer_listing(|_| true)
}

/// Parses any scorer's name, and shows in the help those that are `is_listed`.
pub fn scorer_listing(is_listed: fn(Kind) -> bool) -> impl TypedValueParser<Value = Kind> {
    let names = Kind::all().map(|kind| PossibleValue::new(kind.name()).hide(!is_listed(kind)));
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Kind>())
}

/// Whether `output` is the file that `input` names, by any path. `-` is standard input.
pub fn overwrites(output: &Path, input: &Path) -> bool {
    let identity =
        |path: &Path| path.metadata().ok().filter(Metadata::is_file).map(|file| (file.dev(), file.ino()));
    let read = identity(if input == "-" { Path::new("/dev/stdin") } else { input });
    read.is_some() && read == identity(output)
}
