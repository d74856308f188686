//! The model's weights, or one number for each of them, in one run of memory.

use std::ops::{Deref, DerefMut};

use super::features::FEATURES;

/// More units fit more interactions of features, and cost every candidate more time.
pub const HIDDEN: usize = 64;
pub type Layer = [f32; HIDDEN];

/// Where each part stands among the weights, after a layer for each feature.
pub const BIASES: usize = FEATURES * HIDDEN;
pub const OUTPUTS: usize = BIASES + HIDDEN;
pub const LINEAR: usize = OUTPUTS + HIDDEN;
pub const WEIGHTS: usize = LINEAR + FEATURES;

/// Aligned, so that no vector instruction reads across two cache lines.
#[derive(Clone, Debug, PartialEq)]
#[repr(align(64))]
pub struct Weights([f32; WEIGHTS]);

impl Weights {
    pub fn all(value: f32) -> Self {
        Self([value; WEIGHTS])
    }

    #[inline(always)]
    pub fn layer(&self, start: usize) -> &Layer {
        &self[start..].as_chunks().0[0]
    }

    #[inline(always)]
    pub fn layer_mut(&mut self, start: usize) -> &mut Layer {
        &mut self[start..].as_chunks_mut().0[0]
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
