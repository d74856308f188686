//! `mirw replay`: how well each scorer would have predicted a log.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;

use super::experiment::{Destination, ExperimentFlags, short_name};
use super::flags::{UsageError, is_same_file};
use super::load::read_events;
use crate::console::{Console, Extent, StandardError};
use crate::engine::Settings;
use crate::eval::replay::{self, Log, Plan, Protocol, ReplaySummary, View};
use crate::eval::report;
use crate::flag_values::{duration, share, within};
use crate::input::{self, Input};

const SCORERS: &str = "mirw,srw,ra,aa,pa,recent,blend";
const TEST_SHARE: f64 = 0.2;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    log: Input,

    #[command(flatten)]
    flags: Flags,
}

#[derive(clap::Args)]
#[command(mut_arg("scorer", |scorer| scorer.default_value(SCORERS)))]
pub struct Flags {
    /// What is asked, and what a query may see
    #[arg(long, value_enum, default_value_t = Protocol::NewLinks)]
    protocol: Protocol,

    /// The share of distinct links, at the end of the log, that are predicted [default: 0.2]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    test_share: Option<f64>,

    /// With --protocol tgb, let a query see only earlier batches of this many test rows
    #[arg(long, value_name = "N", value_parser = within(1..=usize::MAX))]
    batch_size: Option<usize>,

    /// Ask only a seeded sample of the queries
    #[arg(long, value_name = "N", value_parser = within(1..=usize::MAX))]
    max_queries: Option<usize>,

    /// Measure one view only [default: both, or with --protocol tgb request]
    #[arg(long)]
    view: Option<View>,

    /// How many published lists are refreshed for each event
    #[arg(long, default_value_t = 4.0, value_name = "N", value_parser = within(0.0..=1e6))]
    refreshes_per_event: f64,

    /// The longest walk, from 2 to 10
    #[arg(long, default_value_t = 3, value_name = "N", value_parser = within(Settings::STEPS))]
    steps: usize,

    /// The length of a list: the k of hits@k
    #[arg(long, default_value_t = 10, value_name = "K", value_parser = within(Settings::TOP_K))]
    top_k: usize,

    /// Let links expire when they have not been seen for this long in event time, such as 90d
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    window: Option<Duration>,

    #[command(flatten)]
    experiment: ExperimentFlags,

    /// Also write each query's ranks
    #[arg(long, value_name = "FILE.csv")]
    ranks: Option<PathBuf>,

    #[command(flatten)]
    input: input::Options,
}

pub fn run(Args { log, flags }: Args) -> anyhow::Result<()> {
    let summary = measure(&log, &flags, &StandardError)?;
    flags.experiment.print(
        &summary,
        &report::replay::rows(&summary),
        &report::replay::text(&summary),
    )
}

/// Also writes the files that the flags name.
pub fn measure(log: &Input, args: &Flags, console: &dyn Console) -> anyhow::Result<ReplaySummary> {
    let Flags {
        steps,
        top_k,
        window,
        refreshes_per_event,
        ..
    } = *args;
    args.check()?;
    let mut settings = Settings {
        steps,
        top_k,
        window,
        refreshes_per_event,
        ..args.experiment.settings(&args.input.graph)?
    };
    let is_tgb = args.protocol == Protocol::Tgb;
    settings.kind.has_repeats |= is_tgb;
    let scorers = args.experiment.scorers(&settings, SCORERS)?;
    let plan = match args.protocol {
        Protocol::NewLinks => Plan::new(
            read(log, args, console)?,
            args.test_share.unwrap_or(TEST_SHARE),
            &settings,
        ),
        Protocol::Tgb => Plan::tgb(read(log, args, console)?, args.batch_size, &settings),
    };
    let mut plan = plan.with_context(|| format!("cannot replay {log}"))?;
    if let Some(count) = args.max_queries {
        plan.sample(count, settings.seed);
    }
    let open = |path| Destination::open(path, log);
    let (page, ranks) = (
        open(args.experiment.report.as_deref())?,
        open(args.ranks.as_deref())?,
    );

    let views = args
        .view
        .or(is_tgb.then_some(View::Request))
        .map_or(vec![View::Request, View::Published], |view| vec![view]);
    let replaying = console.stage(
        "replaying",
        Extent::Units(plan.log.events.len() * scorers.len() * views.len()),
    );
    let passes = replay::run(&plan, &settings, &scorers, &views, &replaying)?;
    drop(replaying);

    let summary = ReplaySummary::new(&plan, &settings, &passes);
    if let Some(page) = page {
        page.fill(|file| {
            file.write_all(report::replay::page(&summary, &short_name(log)).as_bytes())
        })?;
    }
    if let Some(ranks) = ranks {
        ranks.fill(|file| report::replay::ranks(&plan, &passes).write_csv(file))?;
    }
    Ok(summary)
}

impl Flags {
    fn check(&self) -> Result<(), UsageError> {
        let outputs = self.experiment.report.as_ref().zip(self.ranks.as_ref());
        let conflict = match self.protocol {
            _ if outputs.is_some_and(|(report, ranks)| is_same_file(report, ranks)) => {
                "--report and --ranks name the same file"
            }
            Protocol::NewLinks if self.batch_size.is_some() => "--batch-size needs --protocol tgb",
            Protocol::Tgb if self.test_share.is_some() => {
                "--protocol tgb has its own split, and takes no --test-share"
            }
            Protocol::Tgb if self.view == Some(View::Published) => {
                "--protocol tgb ranks on request, not as published"
            }
            _ => return Ok(()),
        };
        Err(UsageError(conflict.to_owned()))
    }
}

fn read(log: &Input, args: &Flags, console: &dyn Console) -> anyhow::Result<Log> {
    let log = Log::new(read_events(log, &args.input, args.window, console)?);
    if log.untimed > 0 && !log.is_timed() {
        console.note(
            "warning: the log has no times, so it is replayed in file order\n\
             hint: name the times with --time-column; if the order means nothing, use `mirw evaluate`",
        );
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
