//! Online learning, by RMSProp on the softmax's cross-entropy.

use super::features::Features;
use super::model::{LINEAR, Model, WEIGHTS, Weights};

/// The step falls with the root of the lessons, but never so far that the model stops adapting.
const FIRST_RATE: f32 = 0.007;
const LEAST_RATE: f32 = 0.0007;
const RATE_LESSONS: f32 = 500.0;
/// Draws the hidden layer back toward silence.
const DECAY: f32 = 0.01;
/// The lessons that running averages are taken over.
const MEMORY: f32 = 2000.0;
/// Wrong candidates less likely than this are sampled, each standing for this much of their chance.
const SAMPLED_CHANCE: f32 = 0.02;

#[derive(Clone, Debug, PartialEq)]
pub struct Learner {
    /// A running average of `latest`, which ranks more steadily.
    pub average: Model,
    pub latest: Model,
    /// The mean square of each weight's slope.
    pub squares: Box<Weights>,
    pub lessons: i64,
}

impl Learner {
    pub fn new(latest: Model) -> Self {
        Self { average: latest.clone(), latest, squares: Box::new([0.0; WEIGHTS]), lessons: 0 }
    }

    /// Takes one step toward the candidate at `answer`, which came from `pool`.
    pub fn learn(&mut self, candidates: &[Features], answer: usize, pool: usize, chances: &mut Vec<f32>) {
        self.latest.chances(candidates, chances);
        let slopes = self.slopes(candidates, answer, chances);
        self.lessons += 1;
        let lessons = self.lessons as f32;
        let rate = (FIRST_RATE / (1.0 + lessons / RATE_LESSONS).sqrt()).max(LEAST_RATE);
        self.latest.weights[..LINEAR].iter_mut().for_each(|weight| *weight *= 1.0 - rate * DECAY);
        let (forgetting, averaging) =
            (lessons.min(MEMORY).recip(), (1.0 + lessons / 6.0).min(MEMORY).recip());
        let weights = self.latest.weights.iter_mut().zip(self.average.weights.iter_mut());
        for ((weight, average), (square, slope)) in weights.zip(self.squares.iter_mut().zip(slopes)) {
            // The small terms keep unused weights out of the subnormal range, where arithmetic crawls.
            *square += (slope * slope + 1e-12 - *square) * forgetting;
            *weight -= rate * (slope + 1e-15) / (square.sqrt() + 1e-3);
            *average += (*weight - *average) * averaging;
        }
        for (index, share) in self.average.yields.iter_mut().enumerate() {
            *share += (f32::from(index == pool) + 1e-6 - *share) / (100.0 + lessons).min(MEMORY);
        }
    }

    fn slopes(&self, candidates: &[Features], answer: usize, chances: &[f32]) -> Weights {
        let (mut slopes, mut passed) = ([0.0; WEIGHTS], 0.0);
        for (index, (features, &chance)) in candidates.iter().zip(chances).enumerate() {
            if index == answer || chance >= SAMPLED_CHANCE {
                self.latest.add_gradient(features, chance - f32::from(index == answer), &mut slopes);
                continue;
            }
            passed += chance;
            if passed >= SAMPLED_CHANCE / 2.0 {
                passed -= SAMPLED_CHANCE;
                self.latest.add_gradient(features, SAMPLED_CHANCE, &mut slopes);
            }
        }
        slopes
    }
}
