//! An edge's weight.

use std::num::NonZeroU32;
use std::ops::RangeInclusive;

use serde::{Serialize, Serializer};

/// An edge's weight, in single precision.
///
/// The number is stored as its inverted bits, which are zero only for one of the NaNs. That lets an
/// `Option<Weight>` fit in four bytes, and lets events be compared with `Eq`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Weight(NonZeroU32);

impl Weight {
    /// The weights that an edge may have. Sums of larger or smaller weights would leave the range of single
    /// precision, in which scores are computed.
    pub const RANGE: RangeInclusive<f32> = 1e-18..=1e18;

    /// Rounds `value` to single precision. A value that is out of range is accepted here, and fails [`Weight::check`].
    pub fn new(value: f64) -> Self {
        let inverted_bits = !(value as f32).to_bits();
        // The one NaN that cannot be stored becomes the weight 0, which is out of range too.
        Self(NonZeroU32::new(inverted_bits).unwrap_or(NonZeroU32::MAX))
    }

    pub fn get(self) -> f32 {
        f32::from_bits(!self.0.get())
    }

    /// Returns the weight if it is within [`Weight::RANGE`], and otherwise a phrase that says what a weight must be.
    pub fn check(self) -> Result<Self, &'static str> {
        if Self::RANGE.contains(&self.get()) {
            Ok(self)
        } else {
            Err("a number from 1e-18 to 1e18")
        }
    }
}

impl Serialize for Weight {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f32(self.get())
    }
}
