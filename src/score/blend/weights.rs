//! The model's weights, or one number for each of them, in one run of memory.
//!
//! | from | what |
//! | --- | --- |
//! | 0 | for each feature, a [`Layer`] of its weights into the hidden units |
//! | [`BIASES`] | the hidden units' biases |
//! | [`OUTPUTS`] | the hidden units' weights in the logit |
//! | [`LINEAR`] | the features' own weights in the logit |

use std::ops::{Deref, DerefMut};

use super::features::FEATURES;

/// The number of hidden units. More units fit more interactions of features, and cost every candidate more time.
pub const HIDDEN: usize = 64;
/// A number for each hidden unit.
pub type Layer = [f32; HIDDEN];

/// Where the hidden units' biases start.
pub const BIASES: usize = FEATURES * HIDDEN;
/// Where the hidden units' output weights start.
pub const OUTPUTS: usize = BIASES + HIDDEN;
/// Where the weights of the linear part start.
pub const LINEAR: usize = OUTPUTS + HIDDEN;
/// The number of all weights.
pub const WEIGHTS: usize = LINEAR + FEATURES;

/// A number for each weight. The array is aligned, so that no vector instruction reads across two cache lines.
#[derive(Clone, Debug, PartialEq)]
#[repr(align(64))]
pub struct Weights([f32; WEIGHTS]);

impl Weights {
    pub fn all(value: f32) -> Self {
        Self([value; WEIGHTS])
    }

    /// The [`HIDDEN`] numbers from position `start` on.
    #[inline(always)]
    pub fn layer(&self, start: usize) -> &Layer {
        let (layers, _) = self[start..].as_chunks();
        &layers[0]
    }

    /// The [`HIDDEN`] numbers from position `start` on, for changing.
    #[inline(always)]
    pub fn layer_mut(&mut self, start: usize) -> &mut Layer {
        let (layers, _) = self[start..].as_chunks_mut();
        &mut layers[0]
    }
}

impl Deref for Weights {
    type Target = [f32; WEIGHTS];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Weights {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
