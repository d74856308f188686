//! A tie's weight.

use std::num::NonZeroU32;
use std::ops::RangeInclusive;

use serde::{Serialize, Serializer};

/// The bits of a number in single precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Weight(NonZeroU32);

impl Weight {
    /// Scores have single precision, which sums of larger or smaller weights would leave.
    pub const RANGE: RangeInclusive<f32> = 1e-18..=1e18;

    /// Keeps a number that is out of range too, for [`Weight::check`] to name.
    pub fn new(value: f64) -> Self {
        Self(NonZeroU32::new(!(value as f32).to_bits()).unwrap_or(NonZeroU32::MAX))
    }

    pub fn get(self) -> f32 {
        f32::from_bits(!self.0.get())
    }

    /// Says what a weight must be, if this one is not.
    pub fn check(self) -> Result<Self, &'static str> {
        Self::RANGE
            .contains(&self.get())
            .then_some(self)
            .ok_or("a number from 1e-18 to 1e18")
    }
}

impl Serialize for Weight {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f32(self.get())
    }
}
