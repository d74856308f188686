//! `mirw replay`: how well each scorer would have predicted a log.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;

use super::experiment::{Destination, ExperimentFlags, short_name};
use super::note;
use crate::engine::Settings;
use crate::eval::replay::{self, Log, Plan, ReplaySummary, View};
use crate::eval::report;
use crate::flag_values::{duration, share, within};
use crate::input;

#[derive(clap::Args)]
pub struct Args {
    /// The log to replay, or - for standard input
    file: PathBuf,

    /// The share of distinct links, at the end of the log, that are predicted
    #[arg(long, default_value_t = 0.2, value_name = "SHARE", value_parser = share)]
    test_share: f64,

    /// Ask only a seeded sample of the queries
    #[arg(long, value_name = "N", value_parser = within(1..=usize::MAX))]
    max_queries: Option<usize>,

    /// Measure one view only [default: both]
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

pub fn run(args: Args) -> anyhow::Result<()> {
    let Args { steps, top_k, window, refreshes_per_event, .. } = args;
    let settings = Settings { steps, top_k, window, refreshes_per_event, ..args.experiment.settings() };
    let mut plan = Plan::new(read(&args)?, args.test_share, &settings)
        .with_context(|| format!("cannot replay {}", args.file.display()))?;
    if let Some(count) = args.max_queries {
        plan.sample(count, settings.seed);
    }
    let open = |path| Destination::open(path, std::slice::from_ref(&args.file));
    let (page, ranks) = (open(args.experiment.report.as_deref())?, open(args.ranks.as_deref())?);

    let scorers = args.experiment.scorers();
    let views = args.view.map_or(vec![View::Request, View::Published], |view| vec![view]);
    let bar = crate::progress::bar((plan.tested_events() * scorers.len() * views.len()) as u64, "");
    let passes = replay::run(&plan, &settings, &scorers, &views, &|events| bar.inc(events))?;
    drop(bar);

    let summary = ReplaySummary::new(&plan, &settings, &passes);
    if let Some(page) = page {
        page.fill(|file| file.write_all(report::replay::page(&summary, &short_name(&args.file)).as_bytes()))?;
    }
    if let Some(ranks) = ranks {
        ranks.fill(|file| report::replay::ranks(&plan, &passes).write_csv(file))?;
    }
    args.experiment.print(&summary, &report::replay::rows(&summary), &report::replay::text(&summary))
}

fn read(args: &Args) -> anyhow::Result<Log> {
    let (events, reading) = input::read_events(&args.file, &args.input)?;
    note(reading);
    let log = Log::new(events);
    if log.untimed > 0 && !log.is_timed() {
        note("warning: the log has no times, so it is replayed in file order");
        note("hint: name the times with --time-column; if the order means nothing, use `mirw evaluate`");
    } else if log.untimed > 0 {
        note(format_args!("warning: {} events have no time, and take that of the event before", log.untimed));
    }
    if log.steps_back > 0 {
        note(format_args!(
            "the log was not in time order (steps back: {}), and has been sorted",
            log.steps_back
        ));
    }
    Ok(log)
}
