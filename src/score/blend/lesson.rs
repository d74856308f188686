//! Trains one model on one event that has a time.

use super::candidate_set::CandidateSet;
use super::context::Context;
use super::examples::{MAX_DEGREE, TrainingPair};
use super::mlp::Mlp;
use super::trainer::{Example, Trainer};
use super::trial::{ReciprocalRanks, Trial};
use super::weights::Weights;
use crate::score::Purpose;

/// A model, and the examples that one event gives it.
pub struct Lesson<'a> {
    pub purpose: Purpose,
    pub trainer: &'a mut Trainer,
    /// If the model is on trial, each example is first ranked by both it and the incumbent.
    pub trial: Option<&'a mut Trial>,
    pub pairs: &'a [TrainingPair],
}

impl Lesson<'_> {
    /// Takes a training step for each pair, toward ranking its target first for its source. `context` must show the
    /// network as it was before all events with the present timestamp.
    ///
    /// Nothing is learned from a pair whose source is a large hub, or whose target is not among the candidates.
    pub fn teach(mut self, context: Context, candidate_set: &mut CandidateSet) {
        // Only queries under `--repeats` ask about a source that has no edge yet.
        let allows_isolated_source =
            self.purpose == Purpose::Query && context.graph.kind().has_repeats;
        for &pair in self.pairs {
            let degree = context.degree(pair.source);
            if degree > MAX_DEGREE || (degree == 0 && !allows_isolated_source) {
                continue;
            }
            let positive = match self.trial.as_deref_mut() {
                Some(trial) if degree > 0 => {
                    compare(trial, &self.trainer.average, context, pair, candidate_set)
                }
                _ => describe_candidates(&self.trainer.average, context, pair, candidate_set),
            };
            if let Some(positive) = positive {
                self.train(positive, candidate_set);
            }
        }
    }

    /// Takes one step toward ranking first the candidate at the position `positive`.
    fn train(&mut self, positive: usize, candidate_set: &mut CandidateSet) {
        candidate_set.compute_logits(&self.trainer.latest);
        candidate_set.softmax();
        let example = Example {
            features: &candidate_set.features,
            probabilities: &candidate_set.values,
            probability_of_target: 1.0,
            positive: Some(positive),
        };
        let mut gradients = Weights::all(0.0);
        self.trainer.add_gradients(example, &mut gradients);
        // The pool that found the target is credited, which sets how many candidates it gives in future.
        self.trainer
            .step(&gradients, candidate_set.candidates.pool_of(positive));
    }
}

/// Fills `candidate_set` with the candidates that `mlp` has for the pair's source, and with their features. Returns the
/// target's position among them. If it is not there, this returns `None` and computes no features.
fn describe_candidates(
    mlp: &Mlp,
    context: Context,
    pair: TrainingPair,
    candidate_set: &mut CandidateSet,
) -> Option<usize> {
    if context.degree(pair.target) == 0 {
        return None;
    }
    candidate_set.search_for_training(&context, Some(pair.source), mlp);
    let position = candidate_set.candidates.position(pair.target)?;
    candidate_set.append_candidate_features(&context, None);
    Some(position)
}

/// Ranks the pair's target with both the incumbent and the `fresh` model, and counts the outcome in the trial.
///
/// The result, and `candidate_set`, are as [`describe_candidates`] leaves them for the fresh model.
fn compare(
    trial: &mut Trial,
    fresh: &Mlp,
    context: Context,
    pair: TrainingPair,
    candidate_set: &mut CandidateSet,
) -> Option<usize> {
    let reciprocal_rank = |mlp, position: Option<usize>, candidate_set: &mut CandidateSet| {
        let Some(position) = position else {
            return 0.0;
        };
        candidate_set.compute_logits(mlp);
        candidate_set.reciprocal_rank(position)
    };
    let old_context = trial.context_of_incumbent(context);
    let position = describe_candidates(&trial.incumbent, old_context, pair, candidate_set);
    let incumbent = reciprocal_rank(&trial.incumbent, position, candidate_set);

    let position = describe_candidates(fresh, context, pair, candidate_set);
    let fresh = reciprocal_rank(fresh, position, candidate_set);
    trial.note(ReciprocalRanks { fresh, incumbent });
    position
}
