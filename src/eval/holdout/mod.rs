//! The paper's evaluation (its Algorithm 1): hold out some edges, and see how they rank among all absent edges.
//!
//! An [`Experiment`] draws random [splits](split) of an [`EdgeList`], runs a [`trial`] of each scorer on each split,
//! and averages each scorer's trials into a [`Measurement`].

mod components;
mod edge_list;
mod ranking_metrics;
mod split;
#[cfg(test)]
mod tests;
mod trial;

use std::time::Instant;

use serde::Serialize;

use edge_list::Edge;
pub use edge_list::EdgeList;
use split::Split;
use trial::Trial;

use super::stats::{Spread, mean_and_deviation};
use super::{Error, Progress, jobs};
use crate::engine::Settings;
use crate::score::Kind;

/// The test shares of the paper's Figure 3.
pub const SWEEP: [f64; 5] = [0.5, 0.4, 0.3, 0.2, 0.1];

/// The share of the training edges that is held out in order to choose a walk length.
const VALIDATION_SHARE: f64 = 0.1;

/// The scorers to evaluate on each network, and how to run them.
pub struct Experiment {
    pub settings: Settings,
    pub scorers: Vec<Kind>,
    /// How many random splits each scorer is run on.
    pub runs: usize,
    /// Whether each run chooses its own walk length.
    pub chooses_steps: bool,
}

/// The results of one scorer's runs on one network. The serialised form is an entry of `--json`.
///
/// `auc` and `precision` are means over the runs. Each has a sample standard deviation if there were several runs.
#[derive(Serialize)]
pub struct Measurement {
    pub network: String,
    pub scorer: &'static str,
    pub nodes: usize,
    pub edges: usize,
    /// The number of edges that a run held out.
    pub held_out: usize,
    /// The mean number of held-out edges that were not scored, because they fail a rule.
    pub ruled_out: f64,
    /// The share of the edges that was trained on. It is higher than requested if holding out more edges would have
    /// split a component.
    pub training_share: f64,
    pub auc: f64,
    pub auc_deviation: Option<f64>,
    pub precision: f64,
    pub precision_deviation: Option<f64>,
    /// Each run's walk length, for a scorer that has one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<usize>,
    /// The sum of the times that the runs took.
    pub seconds: f64,
    /// The mean true positive rate at false positive rates of 0, 0.01, … 1.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub roc: Vec<f64>,
    /// The mean precision at recalls of 0, 0.01, … 1.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub precision_by_recall: Vec<f64>,
}

/// A run that is still to be done: a scorer, and the seed of its split.
struct Job {
    scorer: Kind,
    seed: u64,
}

/// A finished run.
struct Run {
    trial: Trial,
    /// How long the run took, including the split and any choice of a walk length.
    seconds: f64,
}

impl Experiment {
    /// Evaluates every scorer on the network called `name`, with `test_share` of its edges held out as a test set.
    /// Returns one measurement for each scorer, averaged over `self.runs` random splits.
    ///
    /// All scorers see the same splits. The runs go in parallel, and each reports one unit to `progress`.
    pub fn run(
        &self,
        name: &str,
        network: &EdgeList,
        test_share: f64,
        progress: Progress,
    ) -> Result<Vec<Measurement>, Error> {
        let runs = jobs::run(&self.jobs(), self.settings.threads, |job, threads| {
            let settings = Settings {
                scorer: job.scorer,
                seed: job.seed,
                threads: Some(threads),
                ..self.settings.clone()
            };
            self.run_once(network, test_share, settings, progress)
        })?;
        // The results are in the order of the jobs, so each scorer's runs are next to each other.
        let runs_by_scorer = self.scorers.iter().zip(runs.chunks(self.runs));
        let measurements = runs_by_scorer
            .map(|(&scorer, runs)| Measurement::new(name, network, scorer, runs))
            .collect();
        Ok(measurements)
    }

    /// Returns a job for each run of each scorer, grouped by scorer. A seed decides a run's split into training and
    /// test edges, and every scorer gets the same seeds so that their results are comparable.
    fn jobs(&self) -> Vec<Job> {
        let mut random = fastrand::Rng::with_seed(self.settings.seed);
        let seeds: Vec<_> = (0..self.runs).map(|_| random.u64(..)).collect();
        let mut jobs = Vec::new();
        for &scorer in &self.scorers {
            for &seed in &seeds {
                jobs.push(Job { scorer, seed });
            }
        }
        jobs
    }

    /// Splits the edges into a training and a test set by the seed in `settings`, and evaluates the scorer in
    /// `settings` on that split.
    ///
    /// With `--steps auto`, a random-walk scorer first has its walk length tuned on the training edges alone.
    /// `progress` is advanced by one run, and may cancel.
    fn run_once(
        &self,
        network: &EdgeList,
        test_share: f64,
        mut settings: Settings,
        progress: Progress,
    ) -> Result<Run, Error> {
        progress.check()?;
        let started = Instant::now();
        let mut random = fastrand::Rng::with_seed(settings.seed);
        let split = Split::new(network, &network.edges, test_share, &mut random);
        if self.chooses_steps && settings.scorer.takes_steps() {
            settings.steps =
                choose_steps(network, &split.training, &settings, &mut random, progress)?;
        }
        let trial = Trial::run(network, &split, settings, progress)?;
        progress.advance(1)?;
        Ok(Run {
            trial,
            seconds: started.elapsed().as_secs_f64(),
        })
    }
}

/// Tunes the length of a random walk: returns the length that has the best AUC on a validation split of `training`.
///
/// A length is skipped if the scorer could find nothing with it, such as two steps on a bipartite graph. The shortest
/// length wins a tie. If no training edge can be held out, or the rules allow none that is, the length in `settings` is
/// kept.
fn choose_steps(
    network: &EdgeList,
    training: &[Edge],
    settings: &Settings,
    random: &mut fastrand::Rng,
    progress: Progress,
) -> Result<usize, Error> {
    let split = Split::new(network, training, VALIDATION_SHARE, random);
    if split.held_out.is_empty() {
        return Ok(settings.steps);
    }
    let mut best_steps = settings.steps;
    let mut best_auc = f64::NEG_INFINITY;
    for steps in Settings::STEPS {
        if settings.scorer.check(&settings.kind, steps).is_err() {
            continue;
        }
        let trial_settings = Settings {
            steps,
            ..settings.clone()
        };
        let trial = match Trial::run(network, &split, trial_settings, progress) {
            Err(Error::AllRuledOut) => break,
            outcome => outcome?,
        };
        if trial.auc > best_auc {
            best_steps = steps;
            best_auc = trial.auc;
        }
    }
    Ok(best_steps)
}

impl Measurement {
    /// Averages a scorer's runs on the network called `name`. Each run is a trial on one random split of the edges into
    /// a training and a held-out set. There must be at least one run.
    fn new(name: &str, network: &EdgeList, scorer: Kind, runs: &[Run]) -> Self {
        let edges = network.edges.len();
        // Every split of a network holds out equally many edges.
        let held_out = runs[0].trial.held_out;
        let auc = spread_over_runs(runs, |trial| trial.auc);
        let precision = spread_over_runs(runs, |trial| trial.precision);
        // Only a scorer with a walk length reports one. It can differ between runs under `--steps auto`.
        let steps = if scorer.takes_steps() {
            runs.iter().map(|run| run.trial.steps).collect()
        } else {
            Vec::new()
        };
        Self {
            network: name.to_owned(),
            scorer: scorer.name(),
            nodes: network.names.len(),
            edges,
            held_out,
            ruled_out: spread_over_runs(runs, |trial| trial.ruled_out as f64).mean,
            training_share: (edges - held_out) as f64 / edges as f64,
            auc: auc.mean,
            auc_deviation: auc.deviation,
            precision: precision.mean,
            precision_deviation: precision.deviation,
            steps,
            seconds: runs.iter().map(|run| run.seconds).sum(),
            roc: mean_curve(runs, |trial| &trial.roc),
            precision_by_recall: mean_curve(runs, |trial| &trial.precision_by_recall),
        }
    }
}

/// Returns the mean and the standard deviation, over all runs, of the figure that `figure_of` reads from a trial.
fn spread_over_runs(runs: &[Run], figure_of: impl Fn(&Trial) -> f64) -> Spread {
    let values: Vec<_> = runs.iter().map(|run| figure_of(&run.trial)).collect();
    mean_and_deviation(&values)
}

/// Returns the mean, point by point over all runs, of the curve that `curve_of` reads from a trial.
fn mean_curve(runs: &[Run], curve_of: fn(&Trial) -> &[f64]) -> Vec<f64> {
    (0..ranking_metrics::CURVE_POINTS)
        .map(|point| spread_over_runs(runs, |trial| curve_of(trial)[point]).mean)
        .collect()
}
