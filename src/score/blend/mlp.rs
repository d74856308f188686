//! A multilayer perceptron: a linear part and one hidden layer, under a softmax over the candidates.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::candidates::{POOL_SIZES, POOLS};
use super::features::{FEATURES, Features, prior};

/// More units fit more interactions of features, and cost every candidate more time.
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
/// A pool with this recall is searched in full, and others in part: lower finds more, and costs more.
const FULL_RECALL: f32 = 0.08;
/// Every pool keeps this many candidates, so that its recall is still measured.
const LEAST_QUOTA: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mlp {
    #[serde(serialize_with = "save_weights", deserialize_with = "read_weights")]
    pub weights: Box<Weights>,
    /// The share of the positives that each pool of candidates has lately held.
    pub pool_recalls: [f32; POOLS],
}

impl Mlp {
    /// The hidden layer starts with random inputs and no output, so that the prior alone ranks.
    pub fn prior(seed: u64) -> Self {
        let (mut weights, mut random) = (Box::new([0.0; WEIGHTS]), fastrand::Rng::with_seed(seed));
        weights[..OUTPUTS].fill_with(|| random.f32() - 0.5);
        weights[LINEAR..].copy_from_slice(&prior());
        Self { weights, pool_recalls: [1.0 / POOLS as f32; POOLS] }
    }

    pub fn quotas(&self) -> [usize; POOLS] {
        let share = |pool: usize| (self.pool_recalls[pool] / FULL_RECALL).sqrt().min(1.0);
        std::array::from_fn(|pool| ((POOL_SIZES[pool] as f32 * share(pool)) as usize).max(LEAST_QUOTA))
    }

    pub fn logit(&self, features: &Features) -> f32 {
        dot(&self.hidden(features), self.layer(OUTPUTS)) + dot(features, &self.weights[LINEAR..])
    }

    /// The probability of each candidate, given that one of them is next.
    pub fn probabilities(&self, candidates: &[Features], probabilities: &mut Vec<f32>) {
        probabilities.clear();
        probabilities.extend(candidates.iter().map(|features| self.logit(features)));
        let top = probabilities.iter().copied().fold(f32::MIN, f32::max);
        probabilities.iter_mut().for_each(|logit| *logit = (*logit - top).max(-LOGIT_RANGE).exp());
        let sum: f32 = probabilities.iter().sum();
        probabilities.iter_mut().for_each(|probability| *probability /= sum);
    }

    /// Adds the gradient of a candidate's logit, times `factor`.
    pub fn add_gradient(&self, features: &Features, factor: f32, gradients: &mut Weights) {
        let (hidden, outputs) = (self.hidden(features), self.layer(OUTPUTS));
        let back: Layer =
            std::array::from_fn(|unit| if hidden[unit] > 0.0 { factor * outputs[unit] } else { 0.0 });
        for (layer, &feature) in gradients.as_chunks_mut::<HIDDEN>().0.iter_mut().zip(features) {
            add_scaled(layer, &back, feature);
        }
        add_scaled(&mut gradients[BIASES..OUTPUTS], &back, 1.0);
        add_scaled(&mut gradients[OUTPUTS..LINEAR], &hidden, factor);
        add_scaled(&mut gradients[LINEAR..], features, factor);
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

/// serde has no form of its own for so long an array.
pub fn save_weights<S: Serializer>(weights: &Weights, serializer: S) -> Result<S::Ok, S::Error> {
    weights[..].serialize(serializer)
}

pub fn read_weights<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Box<Weights>, D::Error> {
    Vec::deserialize(deserializer)?
        .try_into()
        .map_err(|_| serde::de::Error::custom("a wrong number of weights"))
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
        let (mut model, mut random) = (Mlp::prior(0), fastrand::Rng::with_seed(1));
        model.weights.fill_with(|| random.f32() - 0.5);
        let (features, mut gradients) = (std::array::from_fn(|_| random.f32() - 0.5), [0.0; WEIGHTS]);
        model.add_gradient(&features, 1.0, &mut gradients);
        for (index, gradient) in gradients.into_iter().enumerate() {
            let mut nudged = model.clone();
            nudged.weights[index] += 1e-3;
            assert!(
                ((nudged.logit(&features) - model.logit(&features)) * 1e3 - gradient).abs() < 5e-3,
                "weight {index}"
            );
        }
    }
}
