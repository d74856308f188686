//! Finds the value of a given rank among many, without sorting them.

/// Returns the `k`th largest of `values`, or `at_least` if that is larger or there are fewer than `k` values.
///
/// `at_least` must not be negative. `kept` is a buffer for the values that may still be among the `k` largest. Whenever
/// it holds about twice as many, it is cut back to `k`, which raises the floor that later values must exceed.
#[inline(always)]
pub fn kth_largest(
    values: impl Iterator<Item = f32>,
    k: usize,
    at_least: f32,
    kept: &mut Vec<f32>,
) -> f32 {
    kth_largest_where(values, k, at_least, kept, |_| true)
}

/// Returns what [`kth_largest`] does, among only those `values` whose position passes `counts`.
///
/// `counts` is asked only about a value that could be among the `k` largest, so it may be slow.
#[inline(always)]
pub fn kth_largest_where(
    values: impl Iterator<Item = f32>,
    k: usize,
    at_least: f32,
    kept: &mut Vec<f32>,
    counts: impl Fn(usize) -> bool,
) -> f32 {
    let mut floor = at_least;
    kept.clear();
    // Callers pass chained iterators, which `for_each` runs as separate loops and `for` does not.
    values.enumerate().for_each(|(position, value)| {
        if value > floor {
            floor = keep_if(|| counts(position), value, floor, k, kept);
        }
    });
    if kept.len() >= k {
        cut_to(k, kept)
    } else {
        floor
    }
}

/// Adds `value` to `kept` if it `counts`, and returns the floor, which rises whenever `kept` is cut back.
///
/// Few values get this far. Keeping this out of line leaves the loop over all values small enough to be inlined.
#[inline(never)]
fn keep_if(
    counts: impl Fn() -> bool,
    value: f32,
    floor: f32,
    k: usize,
    kept: &mut Vec<f32>,
) -> f32 {
    if !counts() {
        return floor;
    }
    kept.push(value);
    if kept.len() == 2 * k + 8 {
        cut_to(k, kept)
    } else {
        floor
    }
}

/// Keeps only the `k` largest values, and returns the least of them.
fn cut_to(k: usize, kept: &mut Vec<f32>) -> f32 {
    // Positive floats are ordered as their bits are, so the inverted bits put the largest first.
    let (_, &mut kth, _) = kept.select_nth_unstable_by_key(k - 1, |value| !value.to_bits());
    kept.truncate(k);
    kth
}

#[test]
fn the_kth_largest_is_the_value_that_sorting_gives() {
    let mut random = fastrand::Rng::with_seed(1);
    for count in 0..200 {
        let mut values: Vec<_> = (0..count).map(|_| random.i32(-5..40) as f32).collect();
        let k = random.usize(1..12);
        let at_least = random.u32(..30) as f32;
        let found = kth_largest(values.iter().copied(), k, at_least, &mut Vec::new());

        values.sort_by(|left, right| right.total_cmp(left));
        let expected = values.get(k - 1).map_or(at_least, |kth| kth.max(at_least));
        assert_eq!(found, expected);
    }
}
