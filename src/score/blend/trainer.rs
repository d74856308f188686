//! Online learning, by RMSProp on the softmax's cross-entropy.

use super::features::Features;
use super::mlp::Mlp;
use super::weights::{LINEAR, WEIGHTS, Weights};
use crate::score::simd::Simd;

/// The learning rate falls with the root of the examples seen, but never so far that the model stops adapting.
const FIRST_RATE: f32 = 0.005;
const LEAST_RATE: f32 = 0.0003;
const RATE_EXAMPLES: f32 = 1000.0;
/// Weight decay of the hidden layer: more overfits less, and leans more on the linear part.
const DECAY: f32 = 0.03;
/// The examples that running averages span: more is steadier, and slower to adapt.
const MEMORY: f32 = 2000.0;
/// An example's negatives are sampled, by their probability, down to about this many: fewer is faster, and noisier.
const NEGATIVES: f32 = 24.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Trainer {
    /// A running average of `latest`, which ranks more steadily.
    pub average: Mlp,
    pub latest: Mlp,
    /// The mean square of each weight's gradient.
    pub mean_squares: Box<Weights>,
    pub examples: i64,
}

impl Trainer {
    pub fn new(latest: Mlp) -> Self {
        Self {
            average: latest.clone(),
            latest,
            mean_squares: Box::new(Weights::all(0.0)),
            examples: 0,
        }
    }

    /// Adds the gradient that pushes each candidate down by its probability times `push`, and a `positive` up by 1.
    pub fn add_gradients(
        &self,
        candidates: &[Features],
        probabilities: &[f32],
        push: f32,
        positive: Option<usize>,
        gradients: &mut Weights,
    ) {
        let negatives = push * (1.0 - positive.map_or(0.0, |index| probabilities[index]));
        let least = (negatives / NEGATIVES).max(1e-4);
        let mut skipped = least * fastrand::Rng::with_seed(self.examples as u64).fork().f32();
        let mut errors = Vec::new();
        for (index, (features, &probability)) in candidates.iter().zip(probabilities).enumerate() {
            let (mut error, is_positive) = (probability * push, Some(index) == positive);
            if !is_positive && error < least {
                skipped += error;
                if skipped < least {
                    continue;
                }
                (skipped, error) = (skipped - least, least);
            }
            errors.push((features, error - f32::from(is_positive)));
        }
        self.latest.add_gradients(&errors, gradients);
    }

    /// Takes one step against `gradients`, for an example whose positive was in `pool`, if in any.
    pub fn step(&mut self, gradients: &Weights, pool: Option<usize>) {
        self.examples += 1;
        let examples = self.examples as f32;
        let rate = (FIRST_RATE / (1.0 + examples / RATE_EXAMPLES).sqrt()).max(LEAST_RATE);
        let (forgetting, averaging) = (
            examples.min(MEMORY).recip(),
            (1.0 + examples / 12.0).min(2.0 * MEMORY).recip(),
        );
        let decay = 1.0 - rate * DECAY;
        let (weights, averages, squares) = (
            &mut *self.latest.weights,
            &mut *self.average.weights,
            &mut *self.mean_squares,
        );
        Simd::widest().run(
            #[inline(always)]
            || {
                for weight in &mut weights[..LINEAR] {
                    *weight *= decay;
                }
                for index in 0..WEIGHTS {
                    // The small terms keep unused weights out of the subnormal range, where arithmetic crawls.
                    squares[index] +=
                        (gradients[index] * gradients[index] + 1e-12 - squares[index]) * forgetting;
                    weights[index] -=
                        rate * (gradients[index] + 1e-15) / (squares[index].sqrt() + 1e-3);
                    averages[index] += (weights[index] - averages[index]) * averaging;
                }
            },
        );
        if let Some(pool) = pool {
            for (index, share) in self.average.pool_recalls.iter_mut().enumerate() {
                *share +=
                    (f32::from(index == pool) + 1e-6 - *share) / (100.0 + examples).min(MEMORY);
            }
        }
    }
}
