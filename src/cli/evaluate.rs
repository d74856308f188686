//! `mirw evaluate`: the paper's hold-out evaluation.

use std::fmt;
use std::io::Write;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::Context;

use super::experiment::{Destination, ExperimentOptions, short_name};
use super::load::read_events;
use crate::config::limits;
use crate::console::{Console, Extent, StandardError};
use crate::engine::Settings;
use crate::eval::holdout::{EdgeList, Experiment, Measurement, SWEEP};
use crate::eval::report::holdout::HoldoutSummary;
use crate::flag_values::{share, within};
use crate::input::{self, Input};
use crate::kind::GraphKind;

pub const DEFAULT_TEST_SHARE: f64 = 0.1;
pub const DEFAULT_RUNS: usize = 10;
pub const DEFAULT_SCORERS: &str = "mirw,jaccard,ra,aa,cclp,lp,lrw,srw";

#[derive(clap::Args)]
pub struct Args {
    /// The networks, each a file or a folder of parts, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    #[command(flatten)]
    flags: EvaluateOptions,
}

#[derive(clap::Args)]
#[command(mut_arg("scorer", |scorer| scorer.default_value(DEFAULT_SCORERS)))]
pub struct EvaluateOptions {
    /// The share of links to hold out
    #[arg(long, default_value_t = DEFAULT_TEST_SHARE, value_name = "SHARE", value_parser = share)]
    pub test_share: f64,

    /// How many random splits to average
    #[arg(long, default_value_t = DEFAULT_RUNS, value_name = "N", value_parser = limits::RUNS.parser())]
    pub runs: usize,

    /// The longest walk, from 2 to 10; auto chooses it on a validation split of the training links
    #[arg(long, default_value_t, value_name = "N|auto")]
    pub steps: Steps,

    /// Also train on 50%, 60%, 70%, 80% and 90% of the links
    #[arg(long)]
    pub sweep: bool,

    /// Put the ROC and precision-recall curves in the JSON
    #[arg(long, requires = "json")]
    pub curves: bool,

    #[command(flatten)]
    pub experiment: ExperimentOptions,

    #[command(flatten)]
    pub input: input::Options,
}

/// The length of the longest walk in an evaluation.
#[derive(Clone, Copy, PartialEq)]
pub enum Steps {
    Fixed(usize),
    /// Each run chooses the length on a validation split of its training edges.
    Auto,
}

impl Default for Steps {
    fn default() -> Self {
        Self::Fixed(Settings::default().steps)
    }
}

impl FromStr for Steps {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "auto" {
            return Ok(Self::Auto);
        }
        // The range is checked here already, because only here can the error also offer `auto`.
        match within(Settings::STEPS)(text) {
            Ok(steps) => Ok(Self::Fixed(steps)),
            Err(expected) => Err(format!("{expected}, or auto")),
        }
    }
}

impl fmt::Display for Steps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(steps) => write!(f, "{steps}"),
            Self::Auto => f.write_str("auto"),
        }
    }
}

pub fn run(Args { files, flags }: Args) -> anyhow::Result<()> {
    let summary = measure(
        &Vec::from_iter(files.iter().map(Input::from)),
        &flags,
        &StandardError,
    )?;
    flags
        .experiment
        .print(&summary, &summary.rows(), &summary.text())
}

/// Also writes the page that the flags name.
pub fn measure(
    inputs: &[Input],
    args: &EvaluateOptions,
    console: &dyn Console,
) -> anyhow::Result<HoldoutSummary> {
    let experiment = experiment(args, console)?;
    let named = |input: &Input| {
        Ok((
            name(input, inputs),
            read(input, args, &experiment.settings.kind, console)?,
        ))
    };
    let networks: Vec<_> = inputs.iter().map(named).collect::<anyhow::Result<_>>()?;
    let files = Input::of(inputs.iter().flat_map(Input::paths).cloned().collect());
    let page = Destination::open(args.experiment.report.as_deref(), &files)?;
    let mut summary = run_trials(args, &experiment, &networks, console)?;
    for outcome in summary.results.iter().step_by(summary.scorers) {
        warn_if_short(outcome, args.test_share, console);
    }
    if let Some(page) = page {
        page.fill(|file| file.write_all(summary.page().as_bytes()))?;
    }
    if !args.curves {
        for outcome in summary.results.iter_mut().chain(&mut summary.sweep) {
            (outcome.roc, outcome.precision_by_recall) = Default::default();
        }
    }
    Ok(summary)
}

/// A network's whole path, if another has the same short name.
fn name(input: &Input, all: &[Input]) -> String {
    let is_shared = all
        .iter()
        .any(|other| other.paths() != input.paths() && short_name(other) == short_name(input));
    if is_shared {
        input.to_string()
    } else {
        short_name(input)
    }
}

fn read(
    input: &Input,
    args: &EvaluateOptions,
    kind: &GraphKind,
    console: &dyn Console,
) -> anyhow::Result<EdgeList> {
    let mut events = read_events(input, &args.input, None, console)?;
    if events.iter().all(|event| event.time.is_some()) {
        events.sort_by_key(|event| event.time);
    }
    EdgeList::new(&events, kind).with_context(|| format!("cannot evaluate {input}"))
}

fn experiment(args: &EvaluateOptions, console: &dyn Console) -> anyhow::Result<Experiment> {
    limits::RUNS.check(args.runs)?;
    let mut settings = args.experiment.base_settings(&args.input.graph)?;
    if let Steps::Fixed(steps) = args.steps {
        settings.steps = steps;
    }
    if std::mem::take(&mut settings.kind.has_repeats) {
        console.note(
            "warning: a held-out tie is always new, so --repeats changes nothing here; `mirw replay` measures it",
        );
    }
    let scorers = args.experiment.validate(&settings, DEFAULT_SCORERS)?;
    Ok(Experiment {
        settings,
        scorers,
        runs: args.runs,
        chooses_steps: args.steps == Steps::Auto,
    })
}

fn run_trials(
    args: &EvaluateOptions,
    experiment: &Experiment,
    networks: &[(String, EdgeList)],
    console: &dyn Console,
) -> anyhow::Result<HoldoutSummary> {
    let (scorers, runs) = (experiment.scorers.len(), experiment.runs);
    let shares = if args.sweep { &SWEEP[..] } else { &[] };
    let trials = console.stage(
        "evaluating",
        Extent::Units(networks.len() * (1 + shares.len()) * scorers * runs),
    );
    let (mut results, mut sweep) = (Vec::new(), Vec::new());
    for (name, network) in networks {
        let run = |share| experiment.run(name, network, share, &trials);
        results.extend(run(args.test_share)?);
        for &share in shares {
            sweep.extend(run(share)?);
        }
    }
    let seed = experiment.settings.seed;
    Ok(HoldoutSummary {
        results,
        sweep,
        runs,
        seed,
        test_share: args.test_share,
        scorers,
    })
}

fn warn_if_short(
    Measurement {
        network,
        edges,
        held_out,
        ..
    }: &Measurement,
    test_share: f64,
    console: &dyn Console,
) {
    if (*held_out as f64) < (*edges as f64 * test_share).round() {
        console.note(&format!(
            "warning: only {held_out} of the {edges} links of {network} can be held out without splitting a component"
        ));
    }
}
