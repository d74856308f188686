//! A multilayer perceptron: a linear part and one hidden layer. It gives each candidate a logit.

use std::iter::zip;

use super::candidates::{POOL_SIZES, POOLS};
use super::features::{FEATURES, Features, prior};
use super::weights::{BIASES, HIDDEN, LINEAR, Layer, OUTPUTS, Weights};
use crate::score::simd::{LANES, Simd};

/// A pool with this recall is searched in full, and others in part: lower finds more, and costs more.
pub const FULL_RECALL: f32 = 0.08;
/// Every pool keeps this many candidates, so that its recall is still measured.
const LEAST_QUOTA: usize = 4;

#[derive(Clone, Debug, PartialEq)]
pub struct Mlp {
    pub weights: Box<Weights>,
    /// The share of the positives that each pool of candidates has lately held.
    pub pool_recalls: [f32; POOLS],
}

impl Mlp {
    /// The hidden layer starts with random inputs and no output, so that the prior alone ranks.
    pub fn prior(seed: u64) -> Self {
        let mut weights = Box::new(Weights::all(0.0));
        for (weight, random) in zip(&mut weights[..OUTPUTS], random_hidden_weights(seed)) {
            *weight = random;
        }
        weights[LINEAR..].copy_from_slice(&prior());
        Self {
            weights,
            pool_recalls: [1.0 / POOLS as f32; POOLS],
        }
    }

    pub fn quotas(&self) -> [usize; POOLS] {
        let share = |pool: usize| (self.pool_recalls[pool] / FULL_RECALL).sqrt().min(1.0);
        std::array::from_fn(|pool| {
            ((POOL_SIZES[pool] as f32 * share(pool)) as usize).max(LEAST_QUOTA)
        })
    }

    pub fn logits(&self, candidates: &[Features], logits: &mut Vec<f32>) {
        logits.resize(candidates.len(), 0.0);
        Simd::widest().run(
            #[inline(always)]
            || {
                let used = features_in_use(candidates.iter());
                for (logit, features) in zip(logits, candidates) {
                    *logit = dot(&self.hidden(features, &used), self.weights.layer(OUTPUTS))
                        + dot(features, &self.weights[LINEAR..]);
                }
            },
        );
    }

    /// Adds the gradient of each candidate's logit, times its factor.
    pub fn add_gradients(&self, candidates: &[(&Features, f32)], gradients: &mut Weights) {
        Simd::widest().run(
            #[inline(always)]
            || {
                let used = features_in_use(candidates.iter().map(|&(features, _)| features));
                let mut backs = vec![[0.0; HIDDEN]; candidates.len()];
                for (back, &(features, factor)) in zip(&mut backs, candidates) {
                    let (hidden, outputs) =
                        (self.hidden(features, &used), *self.weights.layer(OUTPUTS));
                    for unit in 0..HIDDEN {
                        back[unit] = if hidden[unit] > 0.0 {
                            factor * outputs[unit]
                        } else {
                            0.0
                        };
                    }
                    add_scaled(gradients.layer_mut(BIASES), *back, 1.0);
                    add_scaled(gradients.layer_mut(OUTPUTS), hidden, factor);
                    zip(&mut gradients[LINEAR..], features)
                        .for_each(|(sum, value)| *sum += value * factor);
                }
                for &feature in &used {
                    let mut sums = *gradients.layer(feature * HIDDEN);
                    for (&back, (features, _)) in zip(&backs, candidates) {
                        add_scaled(&mut sums, back, features[feature]);
                    }
                    *gradients.layer_mut(feature * HIDDEN) = sums;
                }
            },
        );
    }

    #[inline(always)]
    fn hidden(&self, features: &Features, used: &[usize]) -> Layer {
        let mut sums = *self.weights.layer(BIASES);
        // The remainder changes nothing, and spares the loop its bounds checks.
        for feature in used.iter().map(|feature| feature % FEATURES) {
            add_scaled(
                &mut sums,
                *self.weights.layer(feature * HIDDEN),
                features[feature],
            );
        }
        let mut hidden = [0.0; HIDDEN];
        for unit in 0..HIDDEN {
            hidden[unit] = sums[unit].max(0.0);
        }
        // Otherwise the compiler merges these loops with the caller's, and halves their vectors.
        *std::hint::black_box(&hidden)
    }
}

/// An endless run of the small random numbers that the hidden layer's inputs and biases start from.
pub fn random_hidden_weights(seed: u64) -> impl Iterator<Item = f32> {
    /// The width of the range around 0 that the numbers are drawn from.
    const SPREAD: f32 = 0.3;

    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(move || SPREAD * (random.f32() - 0.5))
}

/// No graph uses all groups of features, and those that are 0 for every candidate are skipped.
#[inline(always)]
fn features_in_use<'a>(candidates: impl Iterator<Item = &'a Features>) -> Vec<usize> {
    let mut bits = [0; FEATURES];
    for features in candidates {
        for feature in 0..FEATURES {
            bits[feature] |= features[feature].to_bits();
        }
    }
    let mut used = Vec::from_iter(0..FEATURES);
    used.retain(|&feature| bits[feature] != 0);
    used
}

/// Whole layers by value and by index let the sums stay in registers, which is three times as fast.
#[inline(always)]
fn add_scaled(sums: &mut Layer, terms: Layer, factor: f32) {
    for unit in 0..HIDDEN {
        sums[unit] += terms[unit] * factor;
    }
}

/// In lanes, so that the additions need not wait for each other.
#[inline(always)]
fn dot(left: &[f32], right: &[f32]) -> f32 {
    const { assert!(FEATURES.is_multiple_of(LANES) && HIDDEN.is_multiple_of(LANES)) };
    let mut lanes = [0.0; LANES];
    for (left, right) in left
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(right.as_chunks::<LANES>().0)
    {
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
    fn vector_instructions_give_the_bits_of_plain_arithmetic() {
        let (mut model, mut random) = (Mlp::prior(0), fastrand::Rng::with_seed(2));
        model.weights.fill_with(|| random.f32() - 0.5);
        let candidate =
            |used| std::array::from_fn(|at| if at < used { random.f32() - 0.5 } else { 0.0 });
        let (candidates, mut logits, weights) =
            ([0, 13, 100].map(candidate), Vec::new(), &model.weights);
        model.logits(&candidates, &mut logits);
        let in_lanes = |count: usize, term: &dyn Fn(usize) -> f32| {
            (0..LANES)
                .map(|lane| (lane..count).step_by(LANES).map(term).sum::<f32>())
                .sum::<f32>()
        };
        let expected = candidates.map(|features| {
            let terms = |unit: usize| {
                (0..FEATURES).map(move |at| weights[at * HIDDEN + unit] * features[at])
            };
            let hidden = |unit: usize| {
                terms(unit)
                    .fold(weights[BIASES + unit], |sum, term| sum + term)
                    .max(0.0)
            };
            in_lanes(HIDDEN, &|unit| hidden(unit) * weights[OUTPUTS + unit])
                + in_lanes(FEATURES, &|at| features[at] * weights[LINEAR + at])
        });
        assert_eq!(logits, expected);
    }

    #[test]
    fn the_gradient_is_what_nudging_each_weight_does() {
        let (mut model, mut random) = (Mlp::prior(0), fastrand::Rng::with_seed(1));
        model.weights.fill_with(|| random.f32() - 0.5);
        let candidates: [Features; 2] = [7, 9].map(|gap| {
            std::array::from_fn(|feature| {
                if feature % gap == 0 {
                    0.0
                } else {
                    random.f32() - 0.5
                }
            })
        });
        let (factors, mut gradients) = ([1.0, -0.5], Weights::all(0.0));
        model.add_gradients(&Vec::from_iter(zip(&candidates, factors)), &mut gradients);
        let total = |model: &Mlp| {
            let mut logits = Vec::new();
            model.logits(&candidates, &mut logits);
            zip(logits, factors)
                .map(|(logit, factor)| logit * factor)
                .sum::<f32>()
        };
        for (index, gradient) in gradients.iter().enumerate() {
            let mut nudged = model.clone();
            nudged.weights[index] += 1e-3;
            assert!(
                ((total(&nudged) - total(&model)) * 1e3 - gradient).abs() < 5e-3,
                "weight {index}"
            );
        }
    }
}
