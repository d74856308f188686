//! Where the hidden links stand among all absent ones, in memory that follows the hidden ones alone.
//!
//! Each distinct score of a hidden link is a threshold. An absent link is only counted: on a threshold, or in
//! the gap above one. AUC, precision and both curves follow exactly from those counts.

use crate::eval::tie_range;

/// Points on a curve, from 0 to 1 in equal steps.
pub const CURVE_POINTS: usize = 101;

/// Pairs with equal scores, or absent ones with scores between two thresholds.
#[derive(Clone, Copy, Default)]
struct Bin {
    hidden: u64,
    absent: u64,
}

#[derive(Clone)]
pub struct ScoreHistogram {
    /// The lowest and highest score of each threshold, best first.
    thresholds: Vec<(f32, f32)>,
    /// Gaps and thresholds in turn, best first, with a gap at both ends.
    bins: Vec<Bin>,
}

impl ScoreHistogram {
    pub fn new(mut hidden_scores: Vec<f32>) -> Self {
        hidden_scores.sort_unstable_by(|left, right| right.total_cmp(left));
        let (mut thresholds, mut bins) = (Vec::<(f32, f32)>::new(), vec![Bin::default()]);
        for score in hidden_scores {
            if thresholds.last().is_none_or(|&(low, _)| score < low) {
                thresholds.push(tie_range(score));
                bins.extend([Bin::default(); 2]);
            }
            bins[2 * thresholds.len() - 1].hidden += 1;
        }
        Self { thresholds, bins }
    }

    pub fn add_absent(&mut self, score: f32, count: u64) {
        let threshold = self.thresholds.partition_point(|&(low, _)| score < low);
        let is_on_it = self
            .thresholds
            .get(threshold)
            .is_some_and(|&(_, high)| score <= high);
        self.bins[2 * threshold + usize::from(is_on_it)].absent += count;
    }

    /// Adds the absent links that a clone has counted.
    pub fn merge(&mut self, other: &Self) {
        self.bins
            .iter_mut()
            .zip(&other.bins)
            .for_each(|(own, other)| own.absent += other.absent);
    }

    /// The chance that a hidden link scores above an absent one, a tie counting a half.
    pub fn auc(&self) -> f64 {
        let (points, [hidden, absent]) = self.corners();
        let area = |pair: &[[f64; 2]]| (pair[1][1] - pair[0][1]) * (pair[0][0] + pair[1][0]) / 2.0;
        points.windows(2).map(area).sum::<f64>() / (hidden * absent)
    }

    /// The share of hidden links among the best `count` pairs. Ties at the cut share in proportion.
    pub fn precision(&self, count: usize) -> f64 {
        interpolate(&self.corners().0, count as f64, |[hidden, absent]| {
            hidden + absent
        })[0]
            / count as f64
    }

    /// The share of hidden links found, at each share of absent links passed.
    pub fn roc(&self) -> Vec<f64> {
        let (points, [hidden, absent]) = self.corners();
        grid()
            .map(|share| interpolate(&points, share * absent, |[_, absent]| absent)[0] / hidden)
            .collect()
    }

    /// The precision at each share of hidden links found. At 0 it is that of the first one.
    pub fn precision_by_recall(&self) -> Vec<f64> {
        let (points, [hidden, _]) = self.corners();
        let reached = grid()
            .map(|share| interpolate(&points, (share * hidden).max(1.0), |[hidden, _]| hidden));
        reached
            .map(|[hidden, absent]| hidden / (hidden + absent))
            .collect()
    }

    /// The hidden and absent links passed after each bin, and in all.
    fn corners(&self) -> (Vec<[f64; 2]>, [f64; 2]) {
        let (mut points, mut passed) = (vec![[0.0; 2]], [0.0; 2]);
        for bin in &self.bins {
            passed = [passed[0] + bin.hidden as f64, passed[1] + bin.absent as f64];
            points.push(passed);
        }
        (points, passed)
    }
}

fn grid() -> impl Iterator<Item = f64> {
    (0..CURVE_POINTS).map(|point| point as f64 / (CURVE_POINTS - 1) as f64)
}

/// The first point on the line through `corners` at which `measure` is `goal`.
fn interpolate(corners: &[[f64; 2]], goal: f64, measure: impl Fn([f64; 2]) -> f64) -> [f64; 2] {
    let index = corners
        .partition_point(|&corner| measure(corner) < goal)
        .min(corners.len() - 1);
    let (before, after) = (corners[index.saturating_sub(1)], corners[index]);
    let span = measure(after) - measure(before);
    let part = if span > 0.0 {
        ((goal - measure(before)) / span).min(1.0)
    } else {
        1.0
    };
    [0, 1].map(|axis| before[axis] + part * (after[axis] - before[axis]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn histogram(hidden: &[f32], absent: &[f32]) -> ScoreHistogram {
        let mut histogram = ScoreHistogram::new(hidden.to_vec());
        absent
            .iter()
            .for_each(|&score| histogram.add_absent(score, 1));
        histogram
    }

    /// Best first, with hidden links in capitals: A, b, then C d e tied, f, then G h tied at 0.
    fn example() -> ScoreHistogram {
        histogram(&[5.0, 3.0, 0.0], &[4.0, 3.0, 3.000_000_2, 1.0, 0.0])
    }

    #[test]
    fn auc_counts_a_tie_as_a_half() {
        assert_eq!(example().auc(), (5.0 + 3.0 + 0.5) / 15.0);
    }

    #[test]
    fn precision_shares_a_tie_at_the_cut() {
        for (count, found) in [(1, 1.0), (2, 1.0), (3, 4.0 / 3.0), (5, 2.0), (7, 2.5)] {
            assert!((example().precision(count) - found / count as f64).abs() < 1e-12);
        }
    }

    #[test]
    fn curves_cross_a_tie_in_a_straight_line() {
        let (roc, precisions) = (example().roc(), example().precision_by_recall());
        assert_eq!(
            [roc[0], roc[20], roc[40], roc[100]],
            [0.0, 1.0 / 3.0, 0.5, 1.0]
        );
        assert_eq!(
            [precisions[0], precisions[50], precisions[100]],
            [1.0, 1.5 / 3.5, 3.0 / 8.0]
        );
    }

    #[test]
    fn a_constant_scorer_gets_chance() {
        let constant = histogram(&[2.0; 10], &[2.0; 90]);
        assert_eq!((constant.auc(), constant.precision(10)), (0.5, 0.1));
    }
}
