//! One node's score from its own links: the mirror image of a scatter, and cheaper for each link,
//! since it writes nothing.

use super::simd::Simd;
use crate::graph::{Link, Node};

/// The sum that the owner of `links` would get if every neighbour scattered its mass.
#[inline(always)]
pub fn gather<'a>(links: &[Link], mass_of: impl Fn(Node) -> &'a [f32; 2], with: Simd) -> [f64; 2] {
    let mass = |link: &Link| mass_of(link.node);
    let add = |sum: [f64; 2], link: &Link| {
        [0, 1].map(|lane| sum[lane] + f64::from(mass(link)[lane] * link.weights[1 - lane]))
    };
    let (blocks, rest) = links.as_chunks::<4>();
    // Four chains of additions, since one would wait on itself.
    let chains = match with {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: this value exists only where the processor has AVX2.
        Simd::Avx2 => unsafe { add_blocks_with_avx2(blocks, mass) },
        Simd::Portable => blocks
            .iter()
            .fold([[0.0; 2]; 4], |chains, block| [0, 1, 2, 3].map(|chain| add(chains[chain], &block[chain]))),
    };
    rest.iter().fold([0, 1].map(|lane| chains.iter().map(|chain| chain[lane]).sum()), add)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn add_blocks_with_avx2<'a>(blocks: &[[Link; 4]], mass: impl Fn(&Link) -> &'a [f32; 2]) -> [[f64; 2]; 4] {
    use std::arch::x86_64::*;
    let bits =
        |&[low, high]: &[f32; 2]| f64::from_bits(u64::from(low.to_bits()) | u64::from(high.to_bits()) << 32);
    let join = |low, high| _mm_castpd_ps(_mm_set_pd(bits(high), bits(low)));
    let terms = |left: &Link, right: &Link| {
        let weights = _mm_permute_ps::<0b10_11_00_01>(_mm_castpd_ps(_mm_set_pd(
            bits(&right.weights),
            bits(&left.weights),
        )));
        _mm256_cvtps_pd(_mm_mul_ps(join(mass(left), mass(right)), weights))
    };
    let mut chains = [_mm256_setzero_pd(); 2];
    for [first, second, third, fourth] in blocks {
        chains =
            [_mm256_add_pd(chains[0], terms(first, second)), _mm256_add_pd(chains[1], terms(third, fourth))];
    }
    // SAFETY: both types are eight doubles.
    unsafe { std::mem::transmute(chains) }
}
