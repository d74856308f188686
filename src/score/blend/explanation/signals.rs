//! Explains a logit by **signals**, which are named groups of features.

use std::sync::LazyLock;

use crate::score::Signal;
use crate::score::blend::features::{self, Features, SignalFeatures};
use crate::score::blend::hold_back::HoldBack;
use crate::score::blend::mlp::Mlp;

/// A signal that moves a logit by less than this is left out of the reasons.
const LEAST_SIGNAL: f32 = 0.005;

static SIGNALS: LazyLock<Vec<SignalFeatures>> = LazyLock::new(features::signals);

/// Compares targets with the average of one source's candidates.
pub struct SignalMeter<'a> {
    mlp: &'a Mlp,
    /// The mean of each feature over the candidates.
    average: Features,
}

impl<'a> SignalMeter<'a> {
    pub fn new(mlp: &'a Mlp, candidates: &[Features]) -> Self {
        let mut average = [0.0; features::FEATURES];
        for candidate in candidates {
            for (sum, value) in average.iter_mut().zip(candidate) {
                *sum += value;
            }
        }
        Self {
            mlp,
            average: average.map(|sum| sum / candidates.len().max(1) as f32),
        }
    }

    /// The signals that move a target's logit, the most favourable first.
    ///
    /// A signal's weight is how far the logit falls when that signal's features are replaced by their average. What the
    /// target is `held_back` by counts as signals too.
    pub fn measure(&self, target: &Features, held_back: HoldBack) -> Vec<Signal> {
        let groups = SIGNALS.iter().map(|signal| signal.positions.clone());
        let falls = self.mlp.falls_in_logit(target, &self.average, groups);

        let mut signals = Vec::new();
        let mut add = |name, weight: f32| {
            if weight.abs() >= LEAST_SIGNAL {
                signals.push(Signal { name, weight });
            }
        };
        for (signal, fall) in SIGNALS.iter().zip(falls) {
            add(signal.name, fall);
        }
        add("unproven", -held_back.unproven);
        add("disliked", -held_back.disliked);
        add("novelty", -held_back.common);
        signals.sort_by(|left, right| right.weight.total_cmp(&left.weight));
        signals
    }
}
