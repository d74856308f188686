//! The choice of instructions, made at run time.

/// Every choice gives the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Simd {
    Portable,
    /// Only [`Simd::widest`] may make this.
    #[cfg(target_arch = "x86_64")]
    Avx2,
}

impl Simd {
    pub fn widest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            return Self::Avx2;
        }
        Self::Portable
    }
}
