//! `mirw evaluate`: the paper's hold-out evaluation, or one on a [given test](given_test).

pub mod given_test;

use std::fmt;
use std::io::Write;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::Context;
use clap::builder::{PathBufValueParser, TypedValueParser};

use super::experiment::{ExperimentOptions, short_name};
use super::flags::UsageError;
use super::load::{read_events, read_tables};
use super::output_file::OutputFile;
use super::rule_flags::RuleOptions;
use crate::config::{Problem, limits};
use crate::console::{Console, Extent, StandardError};
use crate::engine::Settings;
use crate::eval::holdout::{EdgeList, Experiment, Measurement, SWEEP};
use crate::eval::report::holdout::HoldoutSummary;
use crate::event::{Event, Op, sort_by_time};
use crate::flag_values::{share, within};
use crate::front_end::{MIRW_REPLAY, REPEATS};
use crate::input::{self, Input};

pub const DEFAULT_TEST_SHARE: f64 = 0.1;
pub const DEFAULT_RUNS: usize = 10;
pub const DEFAULT_SCORERS: &str = "mirw,jaccard,ra,aa,cclp,lp,lrw,srw";

#[derive(clap::Args)]
pub struct Args {
    /// The networks, each a file or a folder of parts, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    #[command(flatten)]
    options: EvaluateOptions,
}

#[derive(clap::Args)]
#[command(mut_arg("scorer", |scorer| scorer.default_value(DEFAULT_SCORERS)))]
pub struct EvaluateOptions {
    /// Test on the edges of this file instead of a random split, by recall, NDCG, MAP and hit rate
    #[arg(long, value_name = "FILE", value_parser = PathBufValueParser::new().map(Input::from))]
    #[arg(conflicts_with_all = ["test_share", "runs", "curves"])]
    pub test: Option<Input>,

    /// With --test: how many suggestions each node gets [default: 10]
    #[arg(long, value_name = "K", value_parser = limits::TOP_K.parser())]
    pub top_k: Option<usize>,

    /// The share of edges to hold out
    #[arg(long, default_value_t = DEFAULT_TEST_SHARE, value_name = "SHARE", value_parser = share)]
    pub test_share: f64,

    /// How many random splits to average
    #[arg(long, default_value_t = DEFAULT_RUNS, value_name = "N", value_parser = limits::RUNS.parser())]
    pub runs: usize,

    /// The longest walk, from 2 to 10; auto chooses it on a validation split of the training edges
    #[arg(long, default_value_t, value_name = "N|auto")]
    pub steps: Steps,

    /// Also train on 50%, 60%, 70%, 80% and 90% of the edges
    #[arg(long)]
    pub sweep: bool,

    /// Put the ROC and precision-recall curves in the JSON
    #[arg(long, requires = "json")]
    pub curves: bool,

    #[command(flatten)]
    pub experiment: ExperimentOptions,

    #[command(flatten)]
    pub rules: RuleOptions,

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

/// A network to evaluate, and its name in the results.
struct Network {
    name: String,
    edges: EdgeList,
}

/// Runs `mirw evaluate` on each file, and prints the results.
pub fn run(Args { files, options }: Args) -> anyhow::Result<()> {
    let inputs: Vec<Input> = files.iter().map(Input::from).collect();
    if let Some(test) = &options.test {
        let [training] = &inputs[..] else {
            return Err(UsageError(format!(
                "{} goes with one network to train on",
                given_test::TEST
            ))
            .into());
        };
        let summary = given_test::measure(training, test, &options, &StandardError)?;
        return options
            .experiment
            .print(&summary, &summary.rows(), &summary.text());
    }
    let summary = measure(&inputs, &options, &StandardError)?;
    options
        .experiment
        .print(&summary, &summary.rows(), &summary.text())
}

/// Does the work of `mirw evaluate`, for the command and for Python: validates the options, and measures how well each
/// scorer finds edges that are held out at random from each input. Also writes the HTML report, if the options name
/// one.
pub fn measure(
    inputs: &[Input],
    options: &EvaluateOptions,
    console: &dyn Console,
) -> anyhow::Result<HoldoutSummary> {
    let experiment = experiment(options, console)?;
    let mut networks = Vec::new();
    for input in inputs {
        networks.push(Network {
            name: distinct_name(input, inputs),
            edges: read_edges(input, options, &experiment.settings, console)?,
        });
    }
    // The report's file is created before the long work, so that a bad path fails early. It must not be an input.
    let all_files = Input::of(inputs.iter().flat_map(Input::paths).cloned().collect());
    let all_files = options.rules.files_with(&all_files);
    let report_file = OutputFile::create(options.experiment.report.as_deref(), &all_files)?;

    let mut summary = run_trials(options, &experiment, &networks, console)?;
    // There is a result for each network and scorer. All scorers hold out the same edges, so only each network's first
    // result is checked.
    for measurement in summary.results.iter().step_by(summary.scorers) {
        warn_if_too_few_held_out(measurement, options.test_share, console);
    }
    if let Some(report_file) = report_file {
        report_file.fill(|file| file.write_all(summary.page().as_bytes()))?;
    }
    // The report always plots the curves, but the JSON holds them only on request.
    if !options.curves {
        for measurement in summary.results.iter_mut().chain(&mut summary.sweep) {
            measurement.roc.clear();
            measurement.precision_by_recall.clear();
        }
    }
    Ok(summary)
}

/// Returns the name of an input in the results: its file's name without folder or extension, or its whole path if
/// another of `all` inputs would get the same name.
fn distinct_name(input: &Input, all: &[Input]) -> String {
    let name = short_name(input);
    let is_shared = all
        .iter()
        .any(|other| other.paths() != input.paths() && short_name(other) == name);
    if is_shared { input.to_string() } else { name }
}

/// Reads the edges and the attributes that remain after the tables of attributes and an input's events.
fn read_edges(
    input: &Input,
    options: &EvaluateOptions,
    settings: &Settings,
    console: &dyn Console,
) -> anyhow::Result<EdgeList> {
    let events = read_training_events(input, options, settings, console)?;
    EdgeList::new(&events, &settings.kind).with_context(|| format!("cannot evaluate {input}"))
}

/// Reads the tables of attributes, and then an input's events. The events come in time order if all of them but the
/// `set`s have a time, and otherwise in the input's order.
fn read_training_events(
    input: &Input,
    options: &EvaluateOptions,
    settings: &Settings,
    console: &dyn Console,
) -> anyhow::Result<Vec<Event>> {
    let tables = options.rules.tables(&options.input)?;
    let mut events = read_events(input, &options.input, None, console)?;
    let is_timed = |event: &Event| event.time.is_some() || event.op == Op::Set;
    if events.iter().all(is_timed) {
        sort_by_time(&mut events);
    }
    let table_events = read_tables(&tables, &events, settings, console)?;
    events.splice(..0, table_events);
    Ok(events)
}

/// Validates the options, and builds the experiment that they describe.
fn experiment(options: &EvaluateOptions, console: &dyn Console) -> anyhow::Result<Experiment> {
    limits::RUNS.check(options.runs)?;
    if options.top_k.is_some() {
        let reason = format!("it needs {}", given_test::TEST);
        return Err(limits::TOP_K
            .option
            .error(Problem::Unsuitable(reason))
            .into());
    }
    let base_settings = options.experiment.base_settings(&options.input.graph)?;
    let mut settings = options.rules.added_to(base_settings);
    if let Steps::Fixed(steps) = options.steps {
        settings.steps = steps;
    }
    // `--repeats` lets existing edges be suggested again, but a held-out edge is never in the training graph.
    if settings.kind.has_repeats {
        settings.kind.has_repeats = false;
        console.note(&format!(
            "warning: a held-out tie is always new, so {REPEATS} changes nothing here; `{MIRW_REPLAY}` measures it"
        ));
    }
    let scorers = options.experiment.validate(&settings, DEFAULT_SCORERS)?;
    Ok(Experiment {
        settings,
        scorers,
        runs: options.runs,
        chooses_steps: options.steps == Steps::Auto,
    })
}

/// Runs the hold-out experiment on each network, with `--test-share` of its edges held out. With `--sweep`, the
/// experiment is repeated at each of the test shares in [`SWEEP`]. Progress counts one unit for each scorer on each
/// random split.
fn run_trials(
    options: &EvaluateOptions,
    experiment: &Experiment,
    networks: &[Network],
    console: &dyn Console,
) -> anyhow::Result<HoldoutSummary> {
    let scorers = experiment.scorers.len();
    let runs = experiment.runs;
    let sweep_shares = if options.sweep { &SWEEP[..] } else { &[] };
    let trial_count = networks.len() * (1 + sweep_shares.len()) * scorers * runs;
    let evaluating = console.stage("evaluating", Extent::Units(trial_count));
    let mut results = Vec::new();
    let mut sweep = Vec::new();
    for network in networks {
        let run = |share| experiment.run(&network.name, &network.edges, share, &evaluating);
        results.extend(run(options.test_share)?);
        for &share in sweep_shares {
            sweep.extend(run(share)?);
        }
    }
    Ok(HoldoutSummary {
        results,
        sweep,
        runs,
        seed: experiment.settings.seed,
        test_share: options.test_share,
        scorers,
    })
}

/// Warns if fewer edges were held out than `test_share` asks for. That happens when holding out more
/// would have split a component.
fn warn_if_too_few_held_out(measurement: &Measurement, test_share: f64, console: &dyn Console) {
    let Measurement {
        network,
        edges,
        held_out,
        ..
    } = measurement;
    let wanted = (*edges as f64 * test_share).round();
    if (*held_out as f64) < wanted {
        console.note(&format!(
            "warning: only {held_out} of the {edges} links of {network} can be held out without splitting a component"
        ));
    }
}
