//! The model's weights as a checkpoint holds them: beside the names of their features.
//!
//! The features of the release that reads a checkpoint may be others, or in another order, than those of the release
//! that wrote it. A saved feature that no longer exists is dropped, and a new feature starts with weights of 0.

use serde::{Deserialize, Serialize};

use super::{COUNTS, MAGNITUDES, SHARES};
use crate::event::Id;
use crate::score::blend::mlp::Mlp;
use crate::score::blend::pools::{self, PerPool};
use crate::score::blend::trainer::Trainer;
use crate::score::blend::weights::{BIASES, HIDDEN, LINEAR, Weights};
use crate::score::blend::{Learned, features};

/// The mean square that the gradient of a new feature's weights starts with.
///
/// A lower value would make the first training steps of those weights far too long.
pub const FIRST_MEAN_SQUARE: f32 = 0.01;
/// Training produces no weight of a larger size.
const LARGEST_WEIGHT: f32 = 1e6;

/// One number for each weight of a model with F features: F rows of the hidden layer's inputs, a row of its biases, a
/// row of its outputs, and the F linear weights.
pub type SavedWeights = Vec<f32>;

/// The saved form of [`Learned`].
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SavedLearned {
    pub examples_offered: i64,
    pub for_queries: SavedTrainer,
    pub for_publishing: SavedTrainer,
    pub frozen: SavedMlp,
}

/// The saved form of a [`Trainer`].
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SavedTrainer {
    pub average: SavedMlp,
    pub latest: SavedMlp,
    pub mean_squares: SavedWeights,
    pub examples: i64,
}

/// The saved form of an [`Mlp`].
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SavedMlp {
    pub weights: SavedWeights,
    pub pool_recalls: SavedRecalls,
}

/// The recalls of the pools that every version of the section has. [`Additions`](super::additions) holds the others.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct SavedRecalls {
    walks: f32,
    fresh: f32,
    recent: f32,
    busy: f32,
    neighbours: f32,
}

impl SavedRecalls {
    pub fn of(recalls: PerPool<f32>) -> Self {
        Self {
            walks: recalls.walks,
            fresh: recalls.fresh,
            recent: recalls.recent,
            busy: recalls.busy,
            neighbours: recalls.neighbours,
        }
    }

    /// The recalls of all pools. Those that are not saved here are an untrained model's.
    fn restore(self) -> PerPool<f32> {
        PerPool {
            walks: self.walks,
            fresh: self.fresh,
            recent: self.recent,
            busy: self.busy,
            neighbours: self.neighbours,
            ..pools::equal_recalls()
        }
    }
}

/// The names of today's features, in the order in which their weights are saved.
pub fn feature_names() -> Vec<Id> {
    features::names().map(Id::from).collect()
}

impl SavedLearned {
    /// Copies both models, and the frozen weights for published suggestions, into the form that a checkpoint holds.
    pub fn of(learned: &Learned) -> Self {
        Self {
            examples_offered: learned.examples_offered,
            for_queries: SavedTrainer::of(&learned.for_queries),
            for_publishing: SavedTrainer::of(&learned.for_publishing),
            frozen: SavedMlp::of(&learned.frozen),
        }
    }

    /// Takes back weights that were saved for the features `saved_names`.
    ///
    /// Returns `None` if they hold a value that training could not have produced.
    pub fn restore(&self, saved_names: &[Id]) -> Option<Learned> {
        if !COUNTS.contains(&self.examples_offered) {
            return None;
        }
        let layout = SavedLayout::new(saved_names);
        Some(Learned {
            examples_offered: self.examples_offered,
            for_queries: self.for_queries.restore(&layout)?,
            for_publishing: self.for_publishing.restore(&layout)?,
            frozen: self.frozen.restore(&layout)?,
            trial: None,
        })
    }
}

impl SavedTrainer {
    /// Copies a trainer into the form that a checkpoint holds, without the weights that only pad the feature vector.
    fn of(trainer: &Trainer) -> Self {
        Self {
            average: SavedMlp::of(&trainer.average),
            latest: SavedMlp::of(&trainer.latest),
            mean_squares: without_padding(&trainer.mean_squares),
            examples: trainer.examples,
        }
    }

    /// Rebuilds a trainer from a checkpoint, with `layout` moving its numbers to the positions of today's features. A
    /// new feature gets a default mean square for RMSProp. Returns `None` if a value is out of range, or a length is
    /// wrong.
    fn restore(&self, layout: &SavedLayout) -> Option<Trainer> {
        let is_magnitude = |square: &f32| MAGNITUDES.contains(square);
        if !self.mean_squares.iter().all(is_magnitude) || !COUNTS.contains(&self.examples) {
            return None;
        }
        Some(Trainer {
            average: self.average.restore(layout)?,
            latest: self.latest.restore(layout)?,
            mean_squares: layout.arrange(&self.mean_squares, FIRST_MEAN_SQUARE)?,
            examples: self.examples,
        })
    }
}

impl SavedMlp {
    pub fn of(mlp: &Mlp) -> Self {
        Self {
            weights: without_padding(&mlp.weights),
            pool_recalls: SavedRecalls::of(mlp.pool_recalls),
        }
    }

    /// Rebuilds a model from a checkpoint, with `layout` moving its weights to the positions of today's features. A new
    /// feature gets weights of 0. Returns `None` if a value is out of range, or a length is wrong.
    pub fn restore(&self, layout: &SavedLayout) -> Option<Mlp> {
        let pool_recalls = self.pool_recalls.restore();
        let is_weight = |weight: &f32| weight.abs() <= LARGEST_WEIGHT;
        let is_recall = |recall: &f32| SHARES.contains(recall);
        if !self.weights.iter().all(is_weight) || !pool_recalls.values().all(is_recall) {
            return None;
        }
        Some(Mlp {
            weights: layout.arrange(&self.weights, 0.0)?,
            pool_recalls,
        })
    }
}

/// Leaves out the weights of the nameless features that only fill the last vector.
fn without_padding(weights: &Weights) -> SavedWeights {
    let named = features::all().count();
    [&weights[..named * HIDDEN], &weights[BIASES..LINEAR + named]].concat()
}

/// Where today's features stand among the saved ones.
pub struct SavedLayout {
    saved_features: usize,
    /// For each of today's features, its saved position. It is `None` for a feature that the checkpoint lacks.
    saved_positions: Vec<Option<usize>>,
}

impl SavedLayout {
    /// Finds each of today's features among `saved_names`, the features that a checkpoint's weights belong to.
    pub fn new(saved_names: &[Id]) -> Self {
        let position = |name: &str| saved_names.iter().position(|saved| saved == name);
        Self {
            saved_features: saved_names.len(),
            saved_positions: features::all()
                .map(|feature| position(feature.name))
                .collect(),
        }
    }

    /// Moves saved numbers to today's positions, and gives `missing` to the features that have none.
    ///
    /// Returns `None` if there are too many or too few numbers for the saved features.
    ///
    /// `saved` holds a row of [`HIDDEN`] input weights for each saved feature, then the hidden units' biases and output
    /// weights, and then a linear weight for each saved feature.
    fn arrange(&self, saved: &[f32], missing: f32) -> Option<Box<Weights>> {
        let (inputs, rest) = saved.split_at_checked(self.saved_features * HIDDEN)?;
        let (biases_and_outputs, linear) = rest.split_at_checked(LINEAR - BIASES)?;
        if linear.len() != self.saved_features {
            return None;
        }

        let mut weights = Box::new(Weights::all(missing));
        weights[BIASES..LINEAR].copy_from_slice(biases_and_outputs);
        for (position, &saved_position) in self.saved_positions.iter().enumerate() {
            if let Some(saved_position) = saved_position {
                let row = &inputs[saved_position * HIDDEN..][..HIDDEN];
                weights.layer_mut(position * HIDDEN).copy_from_slice(row);
                weights[LINEAR + position] = linear[saved_position];
            }
        }
        Some(weights)
    }
}

#[test]
fn weights_follow_their_names_and_a_feature_that_was_not_saved_starts_at_zero() {
    let saved_names = ["degree", "no_longer_there", "mirw_out"].map(Id::from);
    let rows = [1.0, 2.0, 3.0, 4.0, 5.0].map(|value| [value; HIDDEN]);
    let saved = [rows.as_flattened(), &[10.0, 20.0, 30.0]].concat();

    let layout = SavedLayout::new(&saved_names);
    let weights = layout.arrange(&saved, 0.0).unwrap();

    for (position, feature) in features::all().enumerate() {
        let expected = match feature.name {
            "degree" => 1.0,
            "mirw_out" => 3.0,
            _ => 0.0,
        };
        assert_eq!(weights.layer(position * HIDDEN), &[expected; HIDDEN]);
        assert_eq!(weights[LINEAR + position], 10.0 * expected);
    }
    assert_eq!(&weights[BIASES..LINEAR], rows[3..].as_flattened());
    assert!(layout.arrange(&saved[1..], 0.0).is_none());
}
