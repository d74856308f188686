//! The loops that run on vector instructions: logarithms, sums of table rows, and `blend`'s model.
//!
//! A large graph stores no weights, so a walk takes two logarithms for every edge that it crosses.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

/// How many `f32` values one AVX2 instruction works on.
pub const LANES: usize = 8;

/// A choice of vector instructions that this processor has. Every choice gives the same bits.
///
/// The field is private, so that no safe code can choose instructions that the processor lacks.
#[derive(Clone, Copy)]
pub struct Simd(Instructions);

#[derive(Clone, Copy)]
enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Simd {
    /// The widest instructions that this processor has.
    pub fn widest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx512f") {
            return Self(Instructions::Avx512);
        }
        Self::for_short_rows()
    }

    /// The widest instructions that this processor has and that take no more than [`LANES`] values at a time.
    pub fn for_short_rows() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            return Self(Instructions::Avx2);
        }
        Self(Instructions::Portable)
    }

    /// Replaces each value x in both slices of `values` by c·ln(`offset` + c·x), on vector instructions. The count c is
    /// the one at the same position in `commons`.
    ///
    /// This gives the mutual-information weights of a batch of edges, with one slice for each direction.
    pub fn scaled_logs(self, offset: f32, commons: &[u32], values: [&mut [f32]; 2]) {
        self.run(
            #[inline(always)]
            || {
                for slice in values {
                    for (&common, value) in commons.iter().zip(slice) {
                        // Before AVX-512, only signed integers convert to floats in one vector instruction.
                        let common = common as i32 as f32;
                        *value = common * ln_of_sum(offset, common * *value);
                    }
                }
            },
        );
    }

    /// Adds each of two table rows, times its own multiple, to `sums`. It stops where the shortest of the three ends.
    pub fn add_rows(self, sums: &mut [f32], rows: &[Vec<f32>; 2], multiples: [f32; 2]) {
        self.run(
            #[inline(always)]
            || {
                for (sum, (first, second)) in sums.iter_mut().zip(rows[0].iter().zip(&rows[1])) {
                    *sum += multiples[0] * first + multiples[1] * second;
                }
            },
        );
    }

    /// Adds a table row, times `multiple`, to `sums`. It stops where the shorter of the two ends.
    pub fn add_row(self, sums: &mut [f32], row: &[f32], multiple: f32) {
        self.run(
            #[inline(always)]
            || {
                for (sum, value) in sums.iter_mut().zip(row) {
                    *sum += multiple * value;
                }
            },
        );
    }

    /// Runs `work`, compiled for this choice of instructions. Only code that is inlined into `work` gets to use them.
    #[inline(always)]
    pub fn run(self, work: impl FnOnce()) {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2")]
        fn with_avx2(work: impl FnOnce()) {
            work();
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx512f")]
        fn with_avx512(work: impl FnOnce()) {
            work();
        }
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: this value exists only where the processor has AVX-512.
            Instructions::Avx512 => unsafe { with_avx512(work) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: this value exists only where the processor has AVX2.
            Instructions::Avx2 => unsafe { with_avx2(work) },
            Instructions::Portable => work(),
        }
    }
}

/// Computes ln(a + b) to about two parts in ten million, even where a is 1 and b is tiny. The sum must be above 0.
///
/// With 2ⁿ the power of two nearest to the sum, the logarithm is n·ln 2 + 2·artanh((a + b − 2ⁿ) / (a + b + 2ⁿ)).
#[inline(always)]
fn ln_of_sum(a: f32, b: f32) -> f32 {
    // Subtracting the bits of 1/√2 makes the exponent field round to the nearest power of two, and removes its bias.
    let exponent = (a + b).to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let power = f32::from_bits((exponent.wrapping_add(127) << 23) as u32);
    // Taking the power from `a` first keeps the digits of a tiny `b`.
    let ratio = (b + (a - power)) / (b + (a + power));
    let square = ratio * ratio;
    // These are the first four terms of the series for 2·artanh(ratio) / ratio.
    let series = 2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0)));
    exponent as f32 * LN_2 + ratio * series
}

#[test]
fn logarithms_match_the_standard_library_over_every_size_and_on_any_instructions() {
    let mut random = fastrand::Rng::with_seed(1);
    for offset in [1.0, 1e-30] {
        let commons: Vec<_> = (0..50_000).map(|_| 1 << random.u32(..20)).collect();
        let scales: Vec<_> = (0..50_000)
            .map(|_| (random.f32() * 80.0 - 50.0).exp2())
            .collect();
        let logs_on = |simd: Simd| {
            let mut values = scales.clone();
            simd.scaled_logs(offset, &commons, [&mut [], &mut values]);
            values
        };
        let portable = logs_on(Simd(Instructions::Portable));
        let short = logs_on(Simd::for_short_rows());
        let widest = logs_on(Simd::widest());
        assert!(portable == short && portable == widest);

        for ((&common, &scale), &value) in commons.iter().zip(&scales).zip(&widest) {
            let product = f64::from(common) * f64::from(scale);
            let logarithm = if offset == 1.0 {
                product.ln_1p()
            } else {
                product.ln()
            };
            let expected = f64::from(common) * logarithm;
            assert!(
                (f64::from(value) / expected - 1.0).abs() < 4e-7,
                "{value} for {common} and {scale}"
            );
        }
    }
}
