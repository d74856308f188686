//! A multilayer perceptron: a linear part and one hidden layer. It gives each candidate a logit.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::candidates::{POOL_SIZES, POOLS};
use super::features::{FEATURES, Features, prior};
use crate::score::simd::{LANES, Simd};

/// More units fit more interactions of features, and cost every candidate more time.
pub const HIDDEN: usize = 64;
type Layer = [f32; HIDDEN];

/// Where each part stands among the weights, after a layer for each feature.
pub const BIASES: usize = FEATURES * HIDDEN;
pub const OUTPUTS: usize = BIASES + HIDDEN;
pub const LINEAR: usize = OUTPUTS + HIDDEN;
pub const WEIGHTS: usize = LINEAR + FEATURES;
pub type Weights = [f32; WEIGHTS];

/// A pool with this recall is searched in full, and others in part: lower finds more, and costs more.
pub const FULL_RECALL: f32 = 0.08;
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
        weights[..OUTPUTS].fill_with(|| 0.3 * (random.f32() - 0.5));
        weights[LINEAR..].copy_from_slice(&prior());
        Self { weights, pool_recalls: [1.0 / POOLS as f32; POOLS] }
    }

    pub fn quotas(&self) -> [usize; POOLS] {
        let share = |pool: usize| (self.pool_recalls[pool] / FULL_RECALL).sqrt().min(1.0);
        std::array::from_fn(|pool| ((POOL_SIZES[pool] as f32 * share(pool)) as usize).max(LEAST_QUOTA))
    }

    #[inline(always)]
    pub fn logit(&self, features: &Features) -> f32 {
        dot(&self.hidden(features), self.layer(OUTPUTS)) + dot(features, &self.weights[LINEAR..])
    }

    pub fn logits(&self, candidates: &[Features], logits: &mut Vec<f32>) {
        logits.resize(candidates.len(), 0.0);
        Simd::widest().run(
            #[inline(always)]
            || {
                for (logit, features) in logits.iter_mut().zip(candidates) {
                    *logit = self.logit(features);
                }
            },
        );
    }

    /// Adds the gradient of a candidate's logit, times `factor`.
    #[inline(always)]
    pub fn add_gradient(&self, features: &Features, factor: f32, gradients: &mut Weights) {
        let (hidden, mut back) = (self.hidden(features), *self.layer(OUTPUTS));
        for (back, hidden) in back.iter_mut().zip(hidden) {
            *back = if hidden > 0.0 { factor * *back } else { 0.0 };
        }
        let blocks = gradients.as_chunks_mut::<HIDDEN>().0.as_chunks_mut::<LANES>().0;
        for (layers, features) in blocks.iter_mut().zip(features.as_chunks().0) {
            if is_in_use(features) {
                for (layer, &feature) in layers.iter_mut().zip(features) {
                    add_scaled(layer, &back, feature);
                }
            }
        }
        add_scaled(&mut gradients[BIASES..OUTPUTS], &back, 1.0);
        add_scaled(&mut gradients[OUTPUTS..LINEAR], &hidden, factor);
        add_scaled(&mut gradients[LINEAR..], features, factor);
    }

    #[inline(always)]
    fn layer(&self, start: usize) -> &Layer {
        &self.weights[start..].as_chunks().0[0]
    }

    #[inline(always)]
    fn hidden(&self, features: &Features) -> Layer {
        let (mut sums, blocks) =
            (*self.layer(BIASES), self.weights.as_chunks::<HIDDEN>().0.as_chunks::<LANES>().0);
        for (layers, features) in blocks.iter().zip(features.as_chunks().0) {
            if is_in_use(features) {
                for (layer, &feature) in layers.iter().zip(features) {
                    add_scaled(&mut sums, layer, feature);
                }
            }
        }
        for sum in &mut sums {
            *sum = if *sum > 0.0 { *sum } else { 0.0 };
        }
        sums
    }
}

/// No graph uses all groups of features, and those that are 0 are skipped.
#[inline(always)]
fn is_in_use(features: &[f32; LANES]) -> bool {
    let mut bits = 0;
    for feature in features {
        bits |= feature.to_bits();
    }
    bits != 0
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

#[inline(always)]
fn add_scaled(sums: &mut [f32], terms: &[f32], factor: f32) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term * factor;
    }
}

/// In lanes, so that the additions need not wait for each other.
#[inline(always)]
fn dot(left: &[f32], right: &[f32]) -> f32 {
    const { assert!(FEATURES.is_multiple_of(LANES) && HIDDEN.is_multiple_of(LANES)) };
    let mut lanes = [0.0; LANES];
    for (left, right) in left.as_chunks::<LANES>().0.iter().zip(right.as_chunks::<LANES>().0) {
        for lane in 0..LANES {
            lanes[lane] += left[lane] * right[lane];
        }
    }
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
