//! Explains a logit by **signals**, which are named groups of features.

use crate::score::Signal;
use crate::score::blend::features::{self, Features, SignalFeatures};
use crate::score::blend::hold_back::HoldBack;
use crate::score::blend::mlp::Mlp;

/// A signal that moves a logit by less than this is left out of the reasons.
const LEAST_SIGNAL: f32 = 0.005;

/// Compares targets with the average of one source's candidates.
pub struct SignalMeter<'a> {
    mlp: &'a Mlp,
    /// The mean of each feature over the candidates.
    average: Features,
    signals: Vec<SignalFeatures>,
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
            signals: features::signals(),
        }
    }

    /// The signals that move a target's logit, the most favourable first.
    ///
    /// A signal's weight is how far the logit falls when that signal's features are replaced by their average. What the
    /// target is `held_back` by counts as signals too.
    pub fn measure(&self, target: &Features, held_back: HoldBack) -> Vec<Signal> {
        // The first variant is the target as it is. Each other variant has one signal's features averaged.
        let mut variants = vec![*target];
        let mut names = Vec::new();
        for signal in &self.signals {
            let positions = signal.positions.clone();
            let average = &self.average[positions.clone()];
            if target[positions.clone()] != *average {
                variants.push_mut(*target)[positions].copy_from_slice(average);
                names.push(signal.name);
            }
        }
        let mut logits = Vec::new();
        self.mlp.logits(&variants, &mut logits);

        let mut signals = Vec::new();
        let mut add = |name, weight: f32| {
            if weight.abs() >= LEAST_SIGNAL {
                signals.push(Signal { name, weight });
            }
        };
        for (name, averaged_logit) in names.into_iter().zip(&logits[1..]) {
            add(name, logits[0] - averaged_logit);
        }
        add("unproven", -held_back.unproven);
        add("disliked", -held_back.disliked);
        add("novelty", -held_back.common);
        signals.sort_by(|left, right| right.weight.total_cmp(&left.weight));
        signals
    }
}
