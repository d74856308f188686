//! The logarithms that features and MIRW's steps are made of.

use std::f32::consts::FRAC_1_SQRT_2;

/// The base-2 logarithm of a value of at least 1, to within 0.0001. Unlike the standard function, it vectorises.
#[inline(always)]
pub fn log2(value: f32) -> f32 {
    /// How many bits of an `f32` lie below its exponent.
    const MANTISSA_BITS: u32 = 23;
    /// The first coefficient of the series of log₂ m in r = (m − 1) / (m + 1), which is 2 / ln 2.
    const LINEAR_TERM: f32 = 2.885_39;
    /// The coefficient of r³. It is a little above the series' 2 / (3 ln 2), to make up for the terms left out.
    const CUBIC_TERM: f32 = 0.975_9;

    // The value is split into mantissa · 2^exponent, with a mantissa between √½ and √2, where r is small.
    let bits = value.to_bits();
    let exponent = (bits.wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32) >> MANTISSA_BITS;
    let mantissa = f32::from_bits(bits.wrapping_sub((exponent << MANTISSA_BITS) as u32));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 + ratio * (LINEAR_TERM + CUBIC_TERM * ratio * ratio)
}

/// A count's logarithm on the scale that the model takes: 0 gives 0, 15 gives 1, and 255 gives 2.
#[inline(always)]
pub fn log_count(count: f32) -> f32 {
    /// This many doublings make one unit, which keeps usual counts of the order of 1.
    const OCTAVES_PER_UNIT: f32 = 4.0;

    log2(1.0 + count) / OCTAVES_PER_UNIT
}
