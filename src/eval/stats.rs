//! Means, and how far they can be trusted.

use std::collections::BTreeMap;

/// The mean of some runs, and their sample standard deviation if there are several.
pub fn mean_and_deviation(values: &[f64]) -> (f64, Option<f64>) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (
        mean,
        (values.len() > 1).then(|| (squares / (count - 1.0)).sqrt()),
    )
}

/// The mean of values from 0 to 1, and its 95% confidence interval. Values come with a cluster,
/// within which they need not be independent.
pub fn mean_and_interval<Cluster: Ord>(
    values: impl Iterator<Item = (Cluster, f64)>,
) -> (f64, [f64; 2]) {
    let mut clusters = BTreeMap::<Cluster, (f64, f64)>::new();
    for (cluster, value) in values {
        let (sum, count) = clusters.entry(cluster).or_default();
        (*sum, *count) = (*sum + value, *count + 1.0);
    }
    let (total, count) = clusters
        .values()
        .fold((0.0, 0.0), |all, one| (all.0 + one.0, all.1 + one.1));
    let (mean, size) = (total / count, clusters.len() as f64);
    let squares: f64 = clusters
        .values()
        .map(|(sum, count)| (sum - mean * count).powi(2))
        .sum();
    // With no spread to go by, the rule of three bounds what may not have been seen.
    let margin = if size > 1.0 && squares > 1e-12 {
        1.96 * (squares * size / (size - 1.0)).sqrt() / count
    } else {
        3.0 / size
    };
    (mean, [(mean - margin).max(0.0), (mean + margin).min(1.0)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deviation_is_that_of_a_sample() {
        assert_eq!(mean_and_deviation(&[1.0, 2.0, 3.0]), (2.0, Some(1.0)));
        assert_eq!(mean_and_deviation(&[1.0]), (1.0, None));
    }

    #[test]
    fn copies_within_a_cluster_do_not_narrow_the_interval() {
        let values = || (0..100).map(|index| (index, f64::from(index % 2)));
        let (mean, [low, high]) = mean_and_interval(values());
        assert!((high - 0.5985).abs() < 1e-4 && (low - 0.4015).abs() < 1e-4);
        assert_eq!(
            mean_and_interval(values().chain(values())),
            (mean, [low, high])
        );
    }

    #[test]
    fn no_hit_at_all_still_leaves_room_for_some() {
        assert_eq!(
            mean_and_interval((0..100).map(|index| (index, 0.0))),
            (0.0, [0.0, 0.03])
        );
    }
}
