//! The value of a given rank among many.

/// The `k`th largest of `values`, or `at_least` if that is more or there are too few.
#[inline(always)]
pub fn kth_largest(
    values: impl Iterator<Item = f32>,
    k: usize,
    at_least: f32,
    kept: &mut Vec<f32>,
) -> f32 {
    let cut = |kept: &mut Vec<f32>| {
        // Positive floats are ordered as their bits are.
        let kth = *kept
            .select_nth_unstable_by_key(k - 1, |value| !value.to_bits())
            .1;
        kept.truncate(k);
        kth
    };
    let mut floor = at_least;
    kept.clear();
    values.for_each(|value| {
        if value > floor {
            kept.push(value);
            if kept.len() == 2 * k + 8 {
                floor = cut(kept);
            }
        }
    });
    if kept.len() >= k { cut(kept) } else { floor }
}

#[test]
fn it_is_the_value_that_sorting_gives() {
    let mut random = fastrand::Rng::with_seed(1);
    for count in 0..200 {
        let mut values: Vec<_> = (0..count).map(|_| random.i32(-5..40) as f32).collect();
        let (k, at_least) = (random.usize(1..12), random.u32(..30) as f32);
        let found = kth_largest(values.iter().copied(), k, at_least, &mut Vec::new());
        values.sort_by(|left, right| right.total_cmp(left));
        assert_eq!(
            found,
            values.get(k - 1).map_or(at_least, |kth| kth.max(at_least))
        );
    }
}
