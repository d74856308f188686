//! The ranker: a linear part and one hidden layer, under a softmax over the candidates.

use super::features::{FEATURES, Features, prior};
use super::search::{POOL_SIZES, POOLS};

const HIDDEN: usize = 32;
type Layer = [f32; HIDDEN];

/// Where each part stands among the weights, after a layer for each feature.
const BIASES: usize = FEATURES * HIDDEN;
const OUTPUTS: usize = BIASES + HIDDEN;
pub const LINEAR: usize = OUTPUTS + HIDDEN;
pub const WEIGHTS: usize = LINEAR + FEATURES;
pub type Weights = [f32; WEIGHTS];

/// No candidate falls further behind the best than this, in logits.
pub const LOGIT_RANGE: f32 = 20.0;
/// A pool that yields this share of the right answers is searched in full, and others in part.
const FULL_YIELD: f32 = 0.08;
/// Even a barren pool keeps this many places, so that it can prove itself.
const LEAST_QUOTA: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub weights: Box<Weights>,
    /// The share of the right answers that each pool of candidates has lately held.
    pub yields: [f32; POOLS],
}

impl Model {
    /// The hidden layer starts at random and silent, so that the prior alone ranks.
    pub fn prior(seed: u64) -> Self {
        let (mut weights, mut random) = (Box::new([0.0; WEIGHTS]), fastrand::Rng::with_seed(seed));
        weights[..OUTPUTS].fill_with(|| random.f32() - 0.5);
        weights[LINEAR..].copy_from_slice(&prior());
        Self { weights, yields: [1.0 / POOLS as f32; POOLS] }
    }

    pub fn quotas(&self) -> [usize; POOLS] {
        let share = |pool: usize| (self.yields[pool] / FULL_YIELD).sqrt().min(1.0);
        std::array::from_fn(|pool| ((POOL_SIZES[pool] as f32 * share(pool)) as usize).max(LEAST_QUOTA))
    }

    pub fn logit(&self, features: &Features) -> f32 {
        dot(&self.hidden(features), self.layer(OUTPUTS)) + dot(features, &self.weights[LINEAR..])
    }

    /// The chance of each candidate, given that one of them is next.
    pub fn chances(&self, candidates: &[Features], chances: &mut Vec<f32>) {
        chances.clear();
        chances.extend(candidates.iter().map(|features| self.logit(features)));
        let top = chances.iter().copied().fold(f32::MIN, f32::max);
        chances.iter_mut().for_each(|logit| *logit = (*logit - top).max(-LOGIT_RANGE).exp());
        let sum: f32 = chances.iter().sum();
        chances.iter_mut().for_each(|chance| *chance /= sum);
    }

    /// Adds the gradient of a candidate's logit, times `factor`.
    pub fn add_gradient(&self, features: &Features, factor: f32, slopes: &mut Weights) {
        let (hidden, outputs) = (self.hidden(features), self.layer(OUTPUTS));
        let back: Layer =
            std::array::from_fn(|unit| if hidden[unit] > 0.0 { factor * outputs[unit] } else { 0.0 });
        for (layer, &feature) in slopes.as_chunks_mut::<HIDDEN>().0.iter_mut().zip(features) {
            add_scaled(layer, &back, feature);
        }
        add_scaled(&mut slopes[BIASES..OUTPUTS], &back, 1.0);
        add_scaled(&mut slopes[OUTPUTS..LINEAR], &hidden, factor);
        add_scaled(&mut slopes[LINEAR..], features, factor);
    }

    fn layer(&self, start: usize) -> &Layer {
        &self.weights[start..].as_chunks().0[0]
    }

    #[inline]
    fn hidden(&self, features: &Features) -> Layer {
        let mut sums = *self.layer(BIASES);
        for (layer, &feature) in self.weights.as_chunks::<HIDDEN>().0.iter().zip(features) {
            add_scaled(&mut sums, layer, feature);
        }
        sums.map(|sum| if sum > 0.0 { sum } else { 0.0 })
    }
}

#[inline]
fn add_scaled(sums: &mut [f32], terms: &[f32], factor: f32) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * factor);
}

/// In four lanes, so that the additions need not wait for each other.
#[inline]
fn dot(left: &[f32], right: &[f32]) -> f32 {
    const { assert!(FEATURES.is_multiple_of(4) && HIDDEN.is_multiple_of(4)) };
    let pairs = left.as_chunks::<4>().0.iter().zip(right.as_chunks::<4>().0);
    let lanes = pairs.fold([0.0; 4], |sums, (left, right)| {
        std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane])
    });
    lanes.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_is_what_nudging_each_weight_does() {
        let (mut model, mut random) = (Model::prior(0), fastrand::Rng::with_seed(1));
        model.weights.fill_with(|| random.f32() - 0.5);
        let (features, mut slopes) = (std::array::from_fn(|_| random.f32() - 0.5), [0.0; WEIGHTS]);
        model.add_gradient(&features, 1.0, &mut slopes);
        for (index, slope) in slopes.into_iter().enumerate() {
            let mut nudged = model.clone();
            nudged.weights[index] += 1e-3;
            assert!(
                ((nudged.logit(&features) - model.logit(&features)) * 1e3 - slope).abs() < 5e-3,
                "weight {index}"
            );
        }
    }
}
