//! Means, with their standard deviations or confidence intervals.

use std::collections::BTreeMap;

/// How many standard errors a 95% confidence interval reaches to either side of the mean.
const Z_95: f64 = 1.96;
/// A sum of squared residuals up to this size is only rounding error.
const NEGLIGIBLE_SQUARES: f64 = 1e-12;

/// The mean of some values, and how much they vary.
#[derive(Debug, PartialEq)]
pub struct Spread {
    pub mean: f64,
    /// The sample standard deviation, which a single value does not have.
    pub deviation: Option<f64>,
}

/// Returns the mean of some values, and their sample standard deviation if there are several.
pub fn mean_and_deviation(values: &[f64]) -> Spread {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let deviation = if values.len() > 1 {
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Some((squares / (count - 1.0)).sqrt())
    } else {
        None
    };
    Spread { mean, deviation }
}

/// A mean, and the bounds of its 95% confidence interval.
#[derive(Debug, PartialEq)]
pub struct Estimate {
    pub mean: f64,
    pub low: f64,
    pub high: f64,
}

/// The sum of some values, and how many they are.
#[derive(Default)]
struct Total {
    sum: f64,
    count: f64,
}

/// Returns the mean of values that lie from 0 to 1, with its 95% confidence interval, which is clamped to that range.
///
/// Each value comes with the key of its cluster. The interval uses a cluster-robust standard error, so the values
/// within a cluster need not be independent.
pub fn mean_and_interval<Cluster: Ord>(values: impl Iterator<Item = (Cluster, f64)>) -> Estimate {
    let mut clusters = BTreeMap::<Cluster, Total>::new();
    for (key, value) in values {
        let cluster = clusters.entry(key).or_default();
        cluster.sum += value;
        cluster.count += 1.0;
    }
    let mut overall = Total::default();
    for cluster in clusters.values() {
        overall.sum += cluster.sum;
        overall.count += cluster.count;
    }
    let mean = overall.sum / overall.count;

    let cluster_count = clusters.len() as f64;
    let squared_residuals: f64 = clusters
        .values()
        .map(|cluster| (cluster.sum - mean * cluster.count).powi(2))
        .sum();
    let margin = if cluster_count > 1.0 && squared_residuals > NEGLIGIBLE_SQUARES {
        let variance_of_sum = squared_residuals * cluster_count / (cluster_count - 1.0);
        Z_95 * variance_of_sum.sqrt() / overall.count
    } else {
        // The clusters do not vary, so there is no standard error. By the rule of three, an outcome that n trials never
        // showed has a chance below 3 / n, with 95% confidence.
        3.0 / cluster_count
    };
    Estimate {
        mean,
        low: (mean - margin).max(0.0),
        high: (mean + margin).min(1.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deviation_is_that_of_a_sample() {
        let several = mean_and_deviation(&[1.0, 2.0, 3.0]);
        assert_eq!(several.mean, 2.0);
        assert_eq!(several.deviation, Some(1.0));

        let single = mean_and_deviation(&[1.0]);
        assert_eq!(single.mean, 1.0);
        assert_eq!(single.deviation, None);
    }

    #[test]
    fn copies_within_a_cluster_do_not_narrow_the_interval() {
        let values = || (0..100).map(|cluster| (cluster, f64::from(cluster % 2)));
        let estimate = mean_and_interval(values());
        assert!((estimate.low - 0.4015).abs() < 1e-4);
        assert!((estimate.high - 0.5985).abs() < 1e-4);
        assert_eq!(mean_and_interval(values().chain(values())), estimate);
    }

    #[test]
    fn values_that_are_all_zero_get_the_interval_of_the_rule_of_three() {
        let estimate = mean_and_interval((0..100).map(|cluster| (cluster, 0.0)));
        let expected = Estimate {
            mean: 0.0,
            low: 0.0,
            high: 0.03,
        };
        assert_eq!(estimate, expected);
    }
}
