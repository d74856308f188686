//! Online learning, by RMSProp on the softmax's cross-entropy.

use serde::{Deserialize, Serialize};

use super::features::Features;
use super::mlp::{LINEAR, Mlp, WEIGHTS, Weights, read_weights, save_weights};

/// The learning rate falls with the root of the examples seen, but never so far that the model stops adapting.
const FIRST_RATE: f32 = 0.007;
const LEAST_RATE: f32 = 0.0007;
const RATE_EXAMPLES: f32 = 500.0;
/// Weight decay of the hidden layer: more overfits less, and leans more on the linear part.
const DECAY: f32 = 0.01;
/// The examples that running averages span: more is steadier, and slower to adapt.
const MEMORY: f32 = 2000.0;
/// Negatives less likely than this are sampled: more is faster, and gives noisier gradients.
const SAMPLED_PROBABILITY: f32 = 0.02;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trainer {
    /// A running average of `latest`, which ranks more steadily.
    pub average: Mlp,
    pub latest: Mlp,
    /// The mean square of each weight's gradient.
    #[serde(serialize_with = "save_weights", deserialize_with = "read_weights")]
    pub mean_squares: Box<Weights>,
    pub examples: i64,
}

impl Trainer {
    pub fn new(latest: Mlp) -> Self {
        Self { average: latest.clone(), latest, mean_squares: Box::new([0.0; WEIGHTS]), examples: 0 }
    }

    /// Takes one step toward the candidate at `positive`, which came from `pool`.
    pub fn step(&mut self, candidates: &[Features], positive: usize, pool: usize, scratch: &mut Vec<f32>) {
        self.latest.probabilities(candidates, scratch);
        let gradients = self.gradients(candidates, positive, scratch);
        self.examples += 1;
        let examples = self.examples as f32;
        let rate = (FIRST_RATE / (1.0 + examples / RATE_EXAMPLES).sqrt()).max(LEAST_RATE);
        self.latest.weights[..LINEAR].iter_mut().for_each(|weight| *weight *= 1.0 - rate * DECAY);
        let (forgetting, averaging) =
            (examples.min(MEMORY).recip(), (1.0 + examples / 6.0).min(MEMORY).recip());
        let weights = self.latest.weights.iter_mut().zip(self.average.weights.iter_mut());
        for ((weight, average), (square, gradient)) in
            weights.zip(self.mean_squares.iter_mut().zip(gradients))
        {
            // The small terms keep unused weights out of the subnormal range, where arithmetic crawls.
            *square += (gradient * gradient + 1e-12 - *square) * forgetting;
            *weight -= rate * (gradient + 1e-15) / (square.sqrt() + 1e-3);
            *average += (*weight - *average) * averaging;
        }
        for (index, share) in self.average.pool_recalls.iter_mut().enumerate() {
            *share += (f32::from(index == pool) + 1e-6 - *share) / (100.0 + examples).min(MEMORY);
        }
    }

    fn gradients(&self, candidates: &[Features], positive: usize, probabilities: &[f32]) -> Weights {
        let (mut gradients, mut skipped) = ([0.0; WEIGHTS], 0.0);
        for (index, (features, &probability)) in candidates.iter().zip(probabilities).enumerate() {
            if index == positive || probability >= SAMPLED_PROBABILITY {
                let error = probability - f32::from(index == positive);
                self.latest.add_gradient(features, error, &mut gradients);
                continue;
            }
            skipped += probability;
            if skipped >= SAMPLED_PROBABILITY / 2.0 {
                skipped -= SAMPLED_PROBABILITY;
                self.latest.add_gradient(features, SAMPLED_PROBABILITY, &mut gradients);
            }
        }
        gradients
    }
}
