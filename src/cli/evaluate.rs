//! `mirw evaluate`: the paper's hold-out evaluation.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::experiment::{Destination, ExperimentFlags, short_name};
use super::note;
use crate::engine::Settings;
use crate::eval::holdout::{EdgeList, Experiment, Measurement, SWEEP};
use crate::eval::report::holdout::HoldoutSummary;
use crate::flag_values::{share, within};
use crate::input;

#[derive(clap::Args)]
#[command(mut_arg("scorer", |scorer| scorer.default_value("mirw,jaccard,ra,aa,cclp,lp,lrw,srw")))]
pub struct Args {
    /// The networks, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The share of links to hold out
    #[arg(long, default_value_t = 0.1, value_name = "SHARE", value_parser = share)]
    test_share: f64,

    /// How many random splits to average
    #[arg(long, default_value_t = 10, value_name = "N", value_parser = within(1..=10_000_usize))]
    runs: usize,

    /// The longest walk, from 2 to 10; auto chooses it on a validation split of the training links
    #[arg(long, default_value = "3", value_name = "N|auto", value_parser = steps)]
    steps: StepsFlag,

    /// Also train on 50%, 60%, 70%, 80% and 90% of the links
    #[arg(long)]
    sweep: bool,

    /// Put the ROC and precision-recall curves in the JSON
    #[arg(long, requires = "json")]
    curves: bool,

    #[command(flatten)]
    experiment: ExperimentFlags,

    #[command(flatten)]
    input: input::Options,
}

#[derive(Clone, Copy, PartialEq)]
enum StepsFlag {
    Fixed(usize),
    Auto,
}

fn steps(text: &str) -> Result<StepsFlag, String> {
    if text == "auto" {
        return Ok(StepsFlag::Auto);
    }
    within(Settings::STEPS)(text).map(StepsFlag::Fixed).map_err(|expected| expected + ", or auto")
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let networks: Vec<_> = args.files.iter().map(|file| read(file, &args)).collect::<Result<_, _>>()?;
    let page = Destination::open(args.experiment.report.as_deref(), &args.files)?;
    let mut summary = measure(&args, &networks)?;
    summary
        .results
        .iter()
        .step_by(summary.scorers)
        .for_each(|outcome| warn_if_short(outcome, args.test_share));
    if let Some(page) = page {
        page.fill(|file| file.write_all(summary.page().as_bytes()))?;
    }
    if !args.curves {
        for outcome in summary.results.iter_mut().chain(&mut summary.sweep) {
            (outcome.roc, outcome.precision_by_recall) = Default::default();
        }
    }
    args.experiment.print(&summary, &summary.rows(), &summary.text())
}

/// A network and its name, which is its whole path if another has the same short name.
fn read(file: &Path, args: &Args) -> anyhow::Result<(String, EdgeList)> {
    let (mut events, reading) = input::read_events(file, &args.input)?;
    note(reading);
    if events.iter().all(|event| event.time.is_some()) {
        events.sort_by_key(|event| event.time);
    }
    let network = EdgeList::new(&events).with_context(|| format!("cannot evaluate {}", file.display()))?;
    let is_shared = args.files.iter().any(|other| other != file && short_name(other) == short_name(file));
    Ok((if is_shared { file.display().to_string() } else { short_name(file) }, network))
}

fn measure(args: &Args, networks: &[(String, EdgeList)]) -> anyhow::Result<HoldoutSummary> {
    let (mut settings, scorers, runs) = (args.experiment.settings(), args.experiment.scorers(), args.runs);
    if let StepsFlag::Fixed(steps) = args.steps {
        settings.steps = steps;
    }
    let shares = if args.sweep { &SWEEP[..] } else { &[] };
    let bar = crate::progress::bar((networks.len() * (1 + shares.len()) * scorers.len() * runs) as u64, "");
    let experiment = Experiment { settings, scorers, runs, chooses_steps: args.steps == StepsFlag::Auto };
    let (mut results, mut sweep) = (Vec::new(), Vec::new());
    for (name, network) in networks {
        let run = |share| experiment.run(name, network, share, &|trials| bar.inc(trials));
        results.extend(run(args.test_share)?);
        for &share in shares {
            sweep.extend(run(share)?);
        }
    }
    let (seed, scorers) = (experiment.settings.seed, experiment.scorers.len());
    Ok(HoldoutSummary { results, sweep, runs, seed, test_share: args.test_share, scorers })
}

fn warn_if_short(Measurement { network, edges, held_out, .. }: &Measurement, test_share: f64) {
    if (*held_out as f64) < (*edges as f64 * test_share).round() {
        note(format_args!(
            "warning: only {held_out} of the {edges} links of {network} can be held out without splitting a component"
        ));
    }
}
