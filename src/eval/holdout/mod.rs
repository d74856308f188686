//! The paper's evaluation (its Algorithm 1): hide some links, and see how they rank among all
//! absent ones.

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

use super::stats::mean_and_deviation;
use super::{Error, Progress, jobs};
use crate::engine::Settings;
use crate::score::Kind;

/// The test shares of the paper's Figure 3.
pub const SWEEP: [f64; 5] = [0.5, 0.4, 0.3, 0.2, 0.1];

/// What to do with each network.
pub struct Experiment {
    pub settings: Settings,
    pub scorers: Vec<Kind>,
    pub runs: usize,
    /// Whether each run chooses its own walk length.
    pub chooses_steps: bool,
}

/// One scorer's runs on one network. The serialised form is an entry of `--json`.
#[derive(Serialize)]
pub struct Measurement {
    pub network: String,
    pub scorer: &'static str,
    pub nodes: usize,
    pub edges: usize,
    pub held_out: usize,
    /// Above what was asked for if holding out more would have split a component.
    pub training_share: f64,
    pub auc: f64,
    pub auc_deviation: Option<f64>,
    pub precision: f64,
    pub precision_deviation: Option<f64>,
    /// Each run's walk length, for a scorer that has one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<usize>,
    pub seconds: f64,
    /// The mean true positive rate at false positive rates of 0, 0.01, … 1.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub roc: Vec<f64>,
    /// The mean precision at recalls of 0, 0.01, … 1.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub precision_by_recall: Vec<f64>,
}

impl Experiment {
    /// An outcome for each scorer. All see the same splits, and each run of each counts to `progress`.
    pub fn run(
        &self,
        name: &str,
        network: &EdgeList,
        test_share: f64,
        progress: Progress,
    ) -> Result<Vec<Measurement>, Error> {
        let mut random = fastrand::Rng::with_seed(self.settings.seed);
        let seeds: Vec<_> = (0..self.runs).map(|_| random.u64(..)).collect();
        let jobs: Vec<_> = self
            .scorers
            .iter()
            .flat_map(|&scorer| seeds.iter().map(move |&seed| (scorer, seed)))
            .collect();
        let trials = jobs::run(&jobs, self.settings.threads, |&(scorer, seed), threads| {
            progress.check()?;
            let (began, mut random) = (Instant::now(), fastrand::Rng::with_seed(seed));
            let mut settings = Settings {
                scorer,
                seed,
                threads: Some(threads),
                ..self.settings.clone()
            };
            let split = Split::new(network, &network.edges, test_share, &mut random);
            if self.chooses_steps && scorer.takes_steps() {
                settings.steps =
                    choose_steps(network, &split.training, &settings, &mut random, progress)?;
            }
            let trial = Trial::run(network, &split, settings, progress)?;
            progress.advance(1)?;
            Ok((trial, began.elapsed().as_secs_f64()))
        })?;
        let outcomes = self.scorers.iter().zip(trials.chunks(self.runs));
        Ok(outcomes
            .map(|(&scorer, trials)| Measurement::new(name, network, scorer, trials))
            .collect())
    }
}

/// The walk length with the best AUC on links held out of `training`; of equals, the shortest.
fn choose_steps(
    network: &EdgeList,
    training: &[Edge],
    settings: &Settings,
    random: &mut fastrand::Rng,
    progress: Progress,
) -> Result<usize, Error> {
    const VALIDATION_SHARE: f64 = 0.1;
    let split = Split::new(network, training, VALIDATION_SHARE, random);
    let mut best = (settings.steps, f64::NEG_INFINITY);
    for steps in Settings::STEPS.filter(|&steps| {
        !split.held_out.is_empty() && settings.scorer.check(&settings.kind, steps).is_ok()
    }) {
        let auc = Trial::run(
            network,
            &split,
            Settings {
                steps,
                ..settings.clone()
            },
            progress,
        )?
        .auc;
        if auc > best.1 {
            best = (steps, auc);
        }
    }
    Ok(best.0)
}

impl Measurement {
    fn new(name: &str, network: &EdgeList, scorer: Kind, timed: &[(Trial, f64)]) -> Self {
        let trials = || timed.iter().map(|(trial, _)| trial);
        let spread = |figure: &dyn Fn(&Trial) -> f64| {
            mean_and_deviation(&Vec::from_iter(trials().map(figure)))
        };
        let curve = |of: fn(&Trial) -> &[f64]| {
            (0..ranking_metrics::CURVE_POINTS)
                .map(|point| spread(&|trial| of(trial)[point]).0)
                .collect()
        };
        let (auc, auc_deviation) = spread(&|trial| trial.auc);
        let (precision, precision_deviation) = spread(&|trial| trial.precision);
        let (edges, held_out) = (network.edges.len(), timed[0].0.held_out);
        Self {
            network: name.to_owned(),
            scorer: scorer.name(),
            nodes: network.names.len(),
            edges,
            held_out,
            training_share: (edges - held_out) as f64 / edges as f64,
            auc,
            auc_deviation,
            precision,
            precision_deviation,
            steps: trials()
                .filter(|_| scorer.takes_steps())
                .map(|trial| trial.steps)
                .collect(),
            seconds: timed.iter().map(|(_, seconds)| seconds).sum(),
            roc: curve(|trial| &trial.roc),
            precision_by_recall: curve(|trial| &trial.precision_by_recall),
        }
    }
}
