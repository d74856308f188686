//! A multilayer perceptron: a linear part and one hidden layer. It gives each candidate a logit.

use std::array::from_ref;
use std::iter::zip;
use std::ops::Range;

use super::features::{FEATURES, Features, prior};
use super::pools::{self, PerPool};
use super::weights::{BIASES, HIDDEN, LINEAR, Layer, OUTPUTS, Weights};
use crate::score::simd::{LANES, Simd};

/// How many candidates share each load of a feature's weights. With more, their sums would not fit in registers.
const SIDE_BY_SIDE: usize = 2;

/// A candidate's features, and the derivative of the loss by its logit.
#[derive(Clone, Copy)]
pub struct CandidateError<'a> {
    pub features: &'a Features,
    pub error: f32,
}

/// The weights that rank candidates, and the recalls that decide how many candidates each pool gives.
#[derive(Clone, Debug, PartialEq)]
pub struct Mlp {
    pub weights: Box<Weights>,
    /// The share of the positives that each pool of candidates has lately held.
    pub pool_recalls: PerPool<f32>,
}

impl Mlp {
    /// An untrained model. Its hidden layer has random input weights and output weights of 0, so that only the linear
    /// part ranks, by the features' preset weights. Every pool of candidates starts with the same recall.
    pub fn prior(seed: u64) -> Self {
        let mut weights = Box::new(Weights::all(0.0));
        for (weight, random) in zip(&mut weights[..OUTPUTS], random_hidden_weights(seed)) {
            *weight = random;
        }
        weights[LINEAR..].copy_from_slice(&prior());
        Self {
            weights,
            pool_recalls: pools::equal_recalls(),
        }
    }

    /// Sets `logits` to the logit of each candidate, which is the sum of the hidden layer's output and the linear part.
    pub fn logits(&self, candidates: &[Features], logits: &mut Vec<f32>) {
        logits.resize(candidates.len(), 0.0);
        Simd::widest().run(
            #[inline(always)]
            || {
                let used = features_in_use(candidates.iter());
                let (logit_groups, last_logits) = logits.as_chunks_mut::<SIDE_BY_SIDE>();
                let (groups, last_candidates) = candidates.as_chunks::<SIDE_BY_SIDE>();
                for (logits, group) in zip(logit_groups, groups) {
                    let inputs = self.hidden_inputs(group, &used);
                    for index in 0..SIDE_BY_SIDE {
                        logits[index] = self.logit(&group[index], inputs[index]);
                    }
                }
                for (logit, features) in zip(last_logits, last_candidates) {
                    let [inputs] = self.hidden_inputs(from_ref(features), &used);
                    *logit = self.logit(features, inputs);
                }
            },
        );
    }

    /// The logit of a candidate with these `features`, given the `inputs` of its hidden units.
    #[inline(always)]
    fn logit(&self, features: &Features, inputs: Layer) -> f32 {
        let hidden_part = dot(&rectified(inputs), self.weights.layer(OUTPUTS));
        let linear_part = dot(features, &self.weights[LINEAR..]);
        hidden_part + linear_part
    }

    /// For each of `groups` of features, how far the logit of a candidate with these `features` falls if that group takes
    /// its values from `replacements`. Only the replaced features are multiplied out again.
    pub fn falls_in_logit(
        &self,
        features: &Features,
        replacements: &Features,
        groups: impl Iterator<Item = Range<usize>>,
    ) -> Vec<f32> {
        let outputs = self.weights.layer(OUTPUTS);
        let mut falls = Vec::with_capacity(groups.size_hint().0);
        Simd::widest().run(
            #[inline(always)]
            || {
                let used = features_in_use(std::iter::once(features));
                let [inputs] = self.hidden_inputs(from_ref(features), &used);
                let hidden_part = dot(&rectified(inputs), outputs);
                for group in groups {
                    let mut changed_inputs = inputs;
                    let mut linear_fall = 0.0;
                    for feature in
                        group.filter(|&feature| features[feature] != replacements[feature])
                    {
                        let change = replacements[feature] - features[feature];
                        add_scaled(
                            &mut changed_inputs,
                            *self.weights.layer(feature * HIDDEN),
                            change,
                        );
                        linear_fall -= change * self.weights[LINEAR + feature];
                    }
                    falls
                        .push(hidden_part - dot(&rectified(changed_inputs), outputs) + linear_fall);
                }
            },
        );
        falls
    }

    /// Backpropagates: adds to `gradients` the gradient of each candidate's logit, times that candidate's error.
    pub fn add_gradients(&self, candidates: &[CandidateError], gradients: &mut Weights) {
        Simd::widest().run(
            #[inline(always)]
            || {
                let used = features_in_use(candidates.iter().map(|candidate| candidate.features));
                // For each candidate, this holds the derivative of the loss by each hidden unit's input.
                let mut unit_errors = vec![[0.0; HIDDEN]; candidates.len()];
                for (errors, &CandidateError { features, error }) in
                    zip(&mut unit_errors, candidates)
                {
                    let hidden = self.hidden(features, &used);
                    let outputs = *self.weights.layer(OUTPUTS);
                    for unit in 0..HIDDEN {
                        errors[unit] = if hidden[unit] > 0.0 {
                            error * outputs[unit]
                        } else {
                            0.0
                        };
                    }
                    add_scaled(gradients.layer_mut(BIASES), *errors, 1.0);
                    add_scaled(gradients.layer_mut(OUTPUTS), hidden, error);
                    for (gradient, value) in zip(&mut gradients[LINEAR..], features) {
                        *gradient += value * error;
                    }
                }

                // The input weights are summed one feature at a time, so that the sums stay in registers.
                for &feature in &used {
                    let mut sums = *gradients.layer(feature * HIDDEN);
                    for (&errors, candidate) in zip(&unit_errors, candidates) {
                        add_scaled(&mut sums, errors, candidate.features[feature]);
                    }
                    *gradients.layer_mut(feature * HIDDEN) = sums;
                }
            },
        );
    }

    /// The hidden units' values for one candidate, after the ReLU. Features that are not listed in `used` must be 0.
    #[inline(always)]
    fn hidden(&self, features: &Features, used: &[usize]) -> Layer {
        let [inputs] = self.hidden_inputs(from_ref(features), used);
        rectified(inputs)
    }

    /// The hidden units' values for a few candidates, before the ReLU. Features that are not listed in `used` must be 0.
    #[inline(always)]
    fn hidden_inputs<const N: usize>(
        &self,
        candidates: &[Features; N],
        used: &[usize],
    ) -> [Layer; N] {
        let mut sums = [*self.weights.layer(BIASES); N];
        // Taking the minimum changes no index, and spares the loop its bounds checks.
        for feature in used.iter().map(|&feature| feature.min(FEATURES - 1)) {
            let weights = *self.weights.layer(feature * HIDDEN);
            for index in 0..N {
                add_scaled(&mut sums[index], weights, candidates[index][feature]);
            }
        }
        sums
    }
}

/// Applies the ReLU to each hidden unit.
#[inline(always)]
fn rectified(inputs: Layer) -> Layer {
    let mut hidden = [0.0; HIDDEN];
    for unit in 0..HIDDEN {
        hidden[unit] = inputs[unit].max(0.0);
    }
    // Without this barrier, the compiler merges this loop with the caller's, and halves their vectors.
    *std::hint::black_box(&hidden)
}

/// An endless run of the small random numbers that the hidden layer's inputs and biases start from.
pub fn random_hidden_weights(seed: u64) -> impl Iterator<Item = f32> {
    /// The width of the range around 0 that the numbers are drawn from.
    const SPREAD: f32 = 0.3;

    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(move || SPREAD * (random.f32() - 0.5))
}

/// The positions of the features that are nonzero for at least one candidate.
///
/// No graph uses all groups of features, so skipping the others saves time.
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

/// Adds `terms` times `factor` to `sums`.
///
/// Taking a whole layer by value, and indexing it, lets the sums stay in registers, which is three times as fast.
#[inline(always)]
fn add_scaled(sums: &mut Layer, terms: Layer, factor: f32) {
    for unit in 0..HIDDEN {
        sums[unit] += terms[unit] * factor;
    }
}

/// The dot product. It is summed in separate lanes, so that the additions need not wait for each other.
#[inline(always)]
fn dot(left: &[f32], right: &[f32]) -> f32 {
    const { assert!(FEATURES.is_multiple_of(LANES) && HIDDEN.is_multiple_of(LANES)) };
    let mut lanes = [0.0; LANES];
    let (left_chunks, _) = left.as_chunks::<LANES>();
    let (right_chunks, _) = right.as_chunks::<LANES>();
    for (left, right) in zip(left_chunks, right_chunks) {
        for lane in 0..LANES {
            lanes[lane] += left[lane] * right[lane];
        }
    }
    lanes.iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_model(random: &mut fastrand::Rng) -> Mlp {
        let mut model = Mlp::prior(0);
        model.weights.fill_with(|| random.f32() - 0.5);
        model
    }

    /// Features that are random at the positions that pass `is_used`, and 0 elsewhere.
    fn random_features(random: &mut fastrand::Rng, is_used: impl Fn(usize) -> bool) -> Features {
        std::array::from_fn(|feature| {
            if is_used(feature) {
                random.f32() - 0.5
            } else {
                0.0
            }
        })
    }

    /// Adds up `count` terms in the order in which [`dot`] does.
    fn sum_in_lanes(count: usize, term: impl Fn(usize) -> f32) -> f32 {
        let sum_of_lane = |lane: usize| (lane..count).step_by(LANES).map(&term).sum::<f32>();
        (0..LANES).map(sum_of_lane).sum()
    }

    /// A candidate's logit, computed one number at a time.
    fn plain_logit(weights: &Weights, features: &Features) -> f32 {
        let hidden = |unit: usize| {
            let mut sum = weights[BIASES + unit];
            for (feature, value) in features.iter().enumerate() {
                sum += weights[feature * HIDDEN + unit] * value;
            }
            sum.max(0.0)
        };
        let hidden_part = sum_in_lanes(HIDDEN, |unit| hidden(unit) * weights[OUTPUTS + unit]);
        let linear_part = sum_in_lanes(FEATURES, |feature| {
            features[feature] * weights[LINEAR + feature]
        });
        hidden_part + linear_part
    }

    #[test]
    fn vector_instructions_give_the_bits_of_plain_arithmetic() {
        let mut random = fastrand::Rng::with_seed(2);
        let model = random_model(&mut random);
        let candidates =
            [0, 13, 100].map(|used| random_features(&mut random, |feature| feature < used));

        let mut logits = Vec::new();
        model.logits(&candidates, &mut logits);

        let expected = candidates.map(|features| plain_logit(&model.weights, &features));
        assert_eq!(logits, expected);
    }

    #[test]
    fn a_fall_in_the_logit_is_what_replacing_that_group_does() {
        let mut random = fastrand::Rng::with_seed(3);
        let model = random_model(&mut random);
        let features = random_features(&mut random, |feature| feature % 3 != 0);
        let replacements = random_features(&mut random, |feature| feature % 2 != 0);
        let groups = [0..1, 1..20, 20..FEATURES];

        let falls = model.falls_in_logit(&features, &replacements, groups.iter().cloned());

        assert_eq!(falls.len(), groups.len());
        for (group, fall) in zip(groups, falls) {
            let mut replaced = features;
            replaced[group.clone()].copy_from_slice(&replacements[group]);
            let expected =
                plain_logit(&model.weights, &features) - plain_logit(&model.weights, &replaced);
            assert!((fall - expected).abs() < 1e-4, "{fall} for {expected}");
        }
    }

    #[test]
    fn the_gradient_is_what_nudging_each_weight_does() {
        const NUDGE: f32 = 1e-3;

        let mut random = fastrand::Rng::with_seed(1);
        let model = random_model(&mut random);
        let candidates =
            [7, 9].map(|gap| random_features(&mut random, |feature| feature % gap != 0));
        let errors = [
            CandidateError {
                features: &candidates[0],
                error: 1.0,
            },
            CandidateError {
                features: &candidates[1],
                error: -0.5,
            },
        ];
        let mut gradients = Weights::all(0.0);
        model.add_gradients(&errors, &mut gradients);

        let loss = |model: &Mlp| {
            let mut logits = Vec::new();
            model.logits(&candidates, &mut logits);
            zip(logits, errors)
                .map(|(logit, candidate)| logit * candidate.error)
                .sum::<f32>()
        };
        for (index, gradient) in gradients.iter().enumerate() {
            let mut nudged = model.clone();
            nudged.weights[index] += NUDGE;
            let slope = (loss(&nudged) - loss(&model)) / NUDGE;
            assert!((slope - gradient).abs() < 5e-3, "weight {index}");
        }
    }
}
