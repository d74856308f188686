//! Online learning, by RMSProp on the softmax's cross-entropy.

use super::features::Features;
use super::mlp::{CandidateError, Mlp};
use super::pools::Pool;
use super::weights::{LINEAR, WEIGHTS, Weights};
use crate::score::simd::Simd;

/// The learning rate at the start. It falls with the root of the number of examples seen.
const FIRST_RATE: f32 = 0.002;
/// The learning rate never falls below this, so that the model does not stop adapting.
const LEAST_RATE: f32 = 0.0003;
/// After this many examples, the learning rate has fallen by a factor of √2.
const RATE_EXAMPLES: f32 = 5000.0;
/// The weight decay of the hidden layer. A higher value overfits less, and leans more on the linear part.
const DECAY: f32 = 0.03;
/// How many examples the mean squares and the pools' recalls span. A higher value is steadier, and slower to adapt.
const MEMORY: f32 = 2000.0;
/// The most examples that the averaged weights span.
const AVERAGING_MEMORY: f32 = 2.0 * MEMORY;
/// The averaged weights span one in this many of the examples so far, so that they soon forget the untrained start.
const EXAMPLES_PER_AVERAGED: f32 = 12.0;
/// An example's negatives are sampled, by their probability, down to about this many. Fewer are faster, and noisier.
const NEGATIVES: f32 = 24.0;
/// The least error that a sampled negative carries. An example that is already ranked well thus has few negatives.
const LEAST_SAMPLED_ERROR: f32 = 1e-4;

/// A model that is being trained, with the optimiser's state.
#[derive(Clone, Debug, PartialEq)]
pub struct Trainer {
    /// A running average of `latest`, which ranks more steadily. Only this model's pool recalls are kept up to date.
    pub average: Mlp,
    /// The model that the gradients are taken of, and applied to.
    pub latest: Mlp,
    /// The mean square of each weight's gradient.
    pub mean_squares: Box<Weights>,
    /// How many steps have been taken, unless the model has been [rejuvenated](Trainer::rejuvenate) since.
    pub examples: i64,
}

/// One source's candidates, with the model's prediction and the right answer.
pub struct Example<'a> {
    pub features: &'a [Features],
    /// Each candidate's probability of being the target, if there is a target.
    pub probabilities: &'a [f32],
    /// The model's probability that the source has a target at all. With times, that is certain.
    pub probability_of_target: f32,
    /// The position of the true target among the candidates, or `None` if the source has no target.
    pub positive: Option<usize>,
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

    /// Adds an example's gradient, which pushes each candidate down by its probability, and the positive up by 1.
    ///
    /// Most negatives have tiny errors, and each would cost a backward pass. So errors below a threshold are added up,
    /// and the negative at which the sum reaches the threshold stands for them all. This is systematic sampling.
    pub fn add_gradients(&self, example: Example, gradients: &mut Weights) {
        let positive_probability = example
            .positive
            .map_or(0.0, |index| example.probabilities[index]);
        let error_of_negatives = example.probability_of_target * (1.0 - positive_probability);
        let threshold = (error_of_negatives / NEGATIVES).max(LEAST_SAMPLED_ERROR);
        // The sum starts at a random point, which gives every negative a chance in proportion to its error.
        let mut random = fastrand::Rng::with_seed(self.examples as u64).fork();
        let mut skipped_error = threshold * random.f32();

        let mut errors = Vec::new();
        let candidates = example.features.iter().zip(example.probabilities);
        for (index, (features, &probability)) in candidates.enumerate() {
            let mut error = probability * example.probability_of_target;
            if Some(index) == example.positive {
                error -= 1.0;
            } else if error < threshold {
                skipped_error += error;
                if skipped_error < threshold {
                    continue;
                }
                skipped_error -= threshold;
                error = threshold;
            }
            errors.push(CandidateError { features, error });
        }
        self.latest.add_gradients(&errors, gradients);
    }

    /// Takes one optimiser step against `gradients`. `pool` is the source of candidates that held the example's true
    /// target, if any did, and its measured recall rises.
    pub fn step(&mut self, gradients: &Weights, pool: Option<Pool>) {
        self.examples += 1;
        self.update_weights(gradients);
        if let Some(pool) = pool {
            self.update_recalls(pool);
        }
    }

    /// Lets the model adapt as fast as a younger one does, and soon forget its averaged weights.
    pub fn rejuvenate(&mut self) {
        /// After this many examples, the learning rate is half of the first, and the average spans 1,000 examples.
        const YOUTHFUL_EXAMPLES: i64 = 12_000;

        self.examples = self.examples.min(YOUTHFUL_EXAMPLES);
    }

    /// Decays the hidden layer, takes one step of RMSProp, and moves the averaged weights toward the result.
    fn update_weights(&mut self, gradients: &Weights) {
        /// This term keeps an unused weight's mean square out of the subnormal range, where arithmetic is very slow.
        const SQUARE_FLOOR: f32 = 1e-12;
        /// This term keeps an unused weight from decaying into the subnormal range.
        const GRADIENT_FLOOR: f32 = 1e-15;
        /// RMSProp's ε, which keeps a weight whose gradients are all tiny from taking steps of full length.
        const EPSILON: f32 = 1e-3;

        let examples = self.examples as f32;
        let rate = (FIRST_RATE / (1.0 + examples / RATE_EXAMPLES).sqrt()).max(LEAST_RATE);
        let forgetting = examples.min(MEMORY).recip();
        let averaging = (1.0 + examples / EXAMPLES_PER_AVERAGED)
            .min(AVERAGING_MEMORY)
            .recip();
        let decay = 1.0 - rate * DECAY;
        let weights = &mut *self.latest.weights;
        let averages = &mut *self.average.weights;
        let squares = &mut *self.mean_squares;
        Simd::widest().run(
            #[inline(always)]
            || {
                for weight in &mut weights[..LINEAR] {
                    *weight *= decay;
                }
                for index in 0..WEIGHTS {
                    squares[index] += (gradients[index] * gradients[index] + SQUARE_FLOOR
                        - squares[index])
                        * forgetting;
                    weights[index] -= rate * (gradients[index] + GRADIENT_FLOOR)
                        / (squares[index].sqrt() + EPSILON);
                    averages[index] += (weights[index] - averages[index]) * averaging;
                }
            },
        );
    }

    /// Updates each pool's recall: a moving average of how often that source of candidates has held the true target, as
    /// `positive_pool` just has. The recalls decide how many candidates each pool gives.
    fn update_recalls(&mut self, positive_pool: Pool) {
        /// The starting recalls count as this many examples, so that the first few examples cannot shrink a pool.
        const PRIOR_EXAMPLES: f32 = 100.0;
        /// A recall decays toward this value instead of 0, to stay out of the subnormal range.
        const LEAST_RECALL: f32 = 1e-6;

        let memory = (PRIOR_EXAMPLES + self.examples as f32).min(MEMORY);
        for pool in Pool::ALL {
            let recall = &mut self.average.pool_recalls[pool];
            let goal = f32::from(pool == positive_pool) + LEAST_RECALL;
            *recall += (goal - *recall) / memory;
        }
    }
}
