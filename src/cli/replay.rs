//! `mirw replay`: how well each scorer would have predicted a log.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;

use super::experiment::{ExperimentOptions, short_name};
use super::load::{read_events, read_tables};
use super::output_file::{OutputFile, is_same_file};
use super::rule_flags::RuleOptions;
use crate::config::{OptionError, OptionName, Problem, limits};
use crate::console::{Console, Extent, StandardError};
use crate::engine::Settings;
use crate::eval::replay::{self, Log, Plan, Protocol, ReplaySummary, View};
use crate::eval::report;
use crate::flag_values::{duration, share};
use crate::front_end::{MIRW_EVALUATE, TIME_COLUMN};
use crate::input::{self, Input};

pub const DEFAULT_PROTOCOL: Protocol = Protocol::NewLinks;
pub const DEFAULT_SCORERS: &str = "mirw,srw,ra,aa,pa,recent,blend";
const DEFAULT_TEST_SHARE: f64 = 0.2;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    log: Input,

    #[command(flatten)]
    options: ReplayOptions,
}

#[derive(clap::Args)]
#[command(mut_arg("scorer", |scorer| scorer.default_value(DEFAULT_SCORERS)))]
pub struct ReplayOptions {
    /// What is asked, and what a query may see
    #[arg(long, value_enum, default_value_t = DEFAULT_PROTOCOL)]
    pub protocol: Protocol,

    /// The share of distinct edges, at the end of the log, that are predicted [default: 0.2]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    pub test_share: Option<f64>,

    /// With --protocol tgb, let a query see only earlier batches of this many test rows
    #[arg(long, value_name = "N", value_parser = limits::BATCH_SIZE.parser())]
    pub batch_size: Option<usize>,

    /// Ask only a seeded sample of the queries
    #[arg(long, value_name = "N", value_parser = limits::MAX_QUERIES.parser())]
    pub max_queries: Option<usize>,

    /// Measure one view only [default: both, or with --protocol tgb request]
    #[arg(long)]
    pub view: Option<View>,

    /// How many published lists are refreshed for each event
    #[arg(long, default_value_t = Settings::default().refreshes_per_event)]
    #[arg(value_name = "N", value_parser = limits::REFRESHES_PER_EVENT.parser())]
    pub refreshes_per_event: f64,

    /// The longest walk, from 2 to 10
    #[arg(long, default_value_t = Settings::default().steps)]
    #[arg(value_name = "N", value_parser = limits::STEPS.parser())]
    pub steps: usize,

    /// How many suggestions each node gets, which is the k of hits@k
    #[arg(long, default_value_t = Settings::default().top_k)]
    #[arg(value_name = "K", value_parser = limits::TOP_K.parser())]
    pub top_k: usize,

    /// Let edges expire when they have not been seen for this long in event time, such as 90d
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    pub window: Option<Duration>,

    #[command(flatten)]
    pub experiment: ExperimentOptions,

    /// Also write each query's ranks
    #[arg(long, value_name = "FILE.csv")]
    pub ranks: Option<PathBuf>,

    #[command(flatten)]
    pub rules: RuleOptions,

    #[command(flatten)]
    pub input: input::Options,
}

/// Runs `mirw replay`, and prints its results.
pub fn run(Args { log, options }: Args) -> anyhow::Result<()> {
    let summary = measure(&log, &options, &StandardError)?;
    options.experiment.print(
        &summary,
        &report::replay::rows(&summary),
        &report::replay::text(&summary),
    )
}

/// Does the work of `mirw replay`, for the command and for Python: validates the options, and measures how well each
/// scorer would have predicted the last edges of `log`. Also writes the HTML report and the file of ranks, if the
/// options name them.
///
/// The log is replayed once for each scorer and view. A view ranks the test edges either by fresh scores, or by the
/// top-k lists that the service would have published.
pub fn measure(
    log: &Input,
    options: &ReplayOptions,
    console: &dyn Console,
) -> anyhow::Result<ReplaySummary> {
    options.check()?;
    let settings = options.settings()?;
    let scorers = options.experiment.validate(&settings, DEFAULT_SCORERS)?;
    let plan = plan_queries(log, options, &settings, console)?;
    // The files are created before the long work, so that a bad path fails early.
    let inputs = options.rules.files_with(log);
    let report_file = OutputFile::create(options.experiment.report.as_deref(), &inputs)?;
    let ranks_file = OutputFile::create(options.ranks.as_deref(), &inputs)?;

    let views = options.views();
    let replaying = console.stage(
        "replaying",
        Extent::Units(plan.log.events.len() * scorers.len() * views.len()),
    );
    let passes = replay::run(&plan, &settings, &scorers, &views, &replaying)?;
    drop(replaying);

    let summary = ReplaySummary::new(&plan, &settings, &passes);
    if let Some(report_file) = report_file {
        let page = report::replay::page(&summary, &short_name(log));
        report_file.fill(|file| file.write_all(page.as_bytes()))?;
    }
    if let Some(ranks_file) = ranks_file {
        ranks_file.fill(|file| report::replay::ranks(&plan, &passes).write_csv(file))?;
    }
    Ok(summary)
}

impl ReplayOptions {
    /// Builds the settings that all the replay's engines share. They are not validated yet.
    fn settings(&self) -> Result<Settings, OptionError> {
        let mut settings = Settings {
            steps: self.steps,
            top_k: self.top_k,
            window: self.window,
            refreshes_per_event: self.refreshes_per_event,
            ..self.experiment.base_settings(&self.input.graph)?
        };
        // The Temporal Graph Benchmark predicts every test row, so edges that exist already must be candidates too.
        if self.protocol == Protocol::Tgb {
            settings.kind.has_repeats = true;
        }
        Ok(self.rules.added_to(settings))
    }

    /// Returns the ways to rank the test edges: by fresh scores (`Request`), or by the top-k lists that the service
    /// would have published. The default is both, but the Temporal Graph Benchmark has only the first.
    fn views(&self) -> Vec<View> {
        if let Some(view) = self.view {
            return vec![view];
        }
        match self.protocol {
            Protocol::NewLinks => vec![View::Request, View::Published],
            Protocol::Tgb => vec![View::Request],
        }
    }

    /// Checks the options that only a replay has: their ranges, and that they go together.
    ///
    /// Only the protocol of the Temporal Graph Benchmark (`Tgb`) has a batch size. It also fixes its own test split,
    /// and does not look at published top-k lists.
    fn check(&self) -> Result<(), OptionError> {
        limits::BATCH_SIZE.check_if_set(self.batch_size)?;
        limits::MAX_QUERIES.check_if_set(self.max_queries)?;
        if let Some(report) = &self.experiment.report
            && let Some(ranks) = &self.ranks
            && is_same_file(report, ranks)
        {
            return Err(OptionName("report").error(Problem::SameFileAs(OptionName("ranks"))));
        }
        match self.protocol {
            Protocol::NewLinks if self.batch_size.is_some() => {
                Err(OptionName("batch_size").error(Problem::NeedsTgb))
            }
            Protocol::Tgb if self.test_share.is_some() => {
                Err(OptionName("test_share").error(Problem::TgbHasOwnSplit))
            }
            Protocol::Tgb if self.view == Some(View::Published) => {
                Err(OptionName("view").error(Problem::TgbRanksOnRequest))
            }
            _ => Ok(()),
        }
    }
}

/// Reads the log, and chooses the edges that scorers will be asked to predict: its last new edges, or the test rows of
/// the Temporal Graph Benchmark (`Tgb`). `--max-queries` keeps only a random sample of these queries.
fn plan_queries(
    input: &Input,
    options: &ReplayOptions,
    settings: &Settings,
    console: &dyn Console,
) -> anyhow::Result<Plan> {
    let tables = options.rules.tables(&options.input)?;
    let mut log = read_log(input, options, console)?;
    log.tables = read_tables(&tables, &log.events, settings, console)?;
    let plan = match options.protocol {
        Protocol::NewLinks => {
            let test_share = options.test_share.unwrap_or(DEFAULT_TEST_SHARE);
            Plan::new(log, test_share, settings)
        }
        Protocol::Tgb => Plan::tgb(log, options.batch_size, settings),
    };
    let mut plan = plan.with_context(|| format!("cannot replay {input}"))?;
    if let Some(count) = options.max_queries {
        plan.sample(count, settings.seed);
    }
    Ok(plan)
}

/// Reads an input's events into time order. Tells the console if times were missing or out of order.
fn read_log(input: &Input, options: &ReplayOptions, console: &dyn Console) -> anyhow::Result<Log> {
    let log = Log::new(read_events(input, &options.input, options.window, console)?);
    if log.untimed > 0 && !log.is_timed() {
        console.note(&format!(
            "warning: the log has no times, so it is replayed in file order\n\
             hint: name the times with {TIME_COLUMN}; if the order means nothing, use `{MIRW_EVALUATE}`"
        ));
    } else if log.untimed > 0 {
        console.note(&format!(
            "warning: {} events have no time, and take that of the event before",
            log.untimed
        ));
    }
    if log.steps_back > 0 {
        console.note(&format!(
            "the log was not in time order (steps back: {}), and has been sorted",
            log.steps_back
        ));
    }
    Ok(log)
}
