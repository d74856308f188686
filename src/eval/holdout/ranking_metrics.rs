//! Measures how the held-out edges rank among all absent edges, in memory that grows only with the held-out edges.
//!
//! Each distinct score of a held-out edge is a threshold. An absent edge is not stored but only counted, either on a
//! threshold or in a gap between thresholds. AUC, precision and both curves follow exactly from those counts.

use crate::eval::{TieRange, tie_range};

/// The number of points on a curve. They run from 0 to 1 in steps of 0.01.
pub const CURVE_POINTS: usize = 101;

/// The numbers of edges whose scores are on one threshold, or in one gap. A gap has only absent edges.
#[derive(Clone, Copy, Default)]
struct Bin {
    held_out: u64,
    absent: u64,
}

/// The numbers of held-out and absent edges that rank above some cut-off. They are fractional if the cut-off falls
/// within a group of tied scores.
#[derive(Clone, Copy, Default)]
struct Cutoff {
    held_out: f64,
    absent: f64,
}

/// Counts of held-out and absent edges by score.
#[derive(Clone)]
pub struct ScoreHistogram {
    /// The thresholds, best first. Each is the range of scores that count as tied with the score of a held-out edge.
    thresholds: Vec<TieRange>,
    /// The counts, best first. Bin `2 * i` is the gap above threshold `i`, and bin `2 * i + 1` is the threshold itself.
    /// The last bin is the gap below all thresholds.
    bins: Vec<Bin>,
}

impl ScoreHistogram {
    /// Creates a histogram for ranking the held-out (test) edges among the absent ones. Each distinct held-out score
    /// becomes a threshold, and scores that differ only by rounding share one. No absent edge is counted yet.
    ///
    /// Bins run from the best score to the worst, and alternate: bin `2 * i` is the gap above threshold `i`, and bin `2
    /// * i + 1` is the threshold itself.
    pub fn new(mut held_out_scores: Vec<f32>) -> Self {
        held_out_scores.sort_unstable_by(|left, right| right.total_cmp(left));
        let mut thresholds = Vec::<TieRange>::new();
        let mut bins = vec![Bin::default()];
        for score in held_out_scores {
            if thresholds.last().is_none_or(|last| score < last.low) {
                thresholds.push(tie_range(score));
                // The new threshold needs a bin, and so does the gap below it.
                bins.extend([Bin::default(); 2]);
            }
            let last_threshold = thresholds.len() - 1;
            bins[2 * last_threshold + 1].held_out += 1;
        }
        Self { thresholds, bins }
    }

    /// Counts `count` absent edges (the negatives) that all have the given score.
    ///
    /// The thresholds are the scores of the held-out edges, best first. The edges go into bin `2 * i + 1` if they tie
    /// with threshold `i`, and otherwise into bin `2 * i`, the gap above it.
    pub fn add_absent(&mut self, score: f32, count: u64) {
        let thresholds_above = self
            .thresholds
            .partition_point(|threshold| score < threshold.low);
        let is_on_next_threshold = self
            .thresholds
            .get(thresholds_above)
            .is_some_and(|threshold| score <= threshold.high);
        let bin = 2 * thresholds_above + usize::from(is_on_next_threshold);
        self.bins[bin].absent += count;
    }

    /// Adds the absent edges that `other` has counted. `other` must be a clone of this histogram, so that their
    /// thresholds match.
    pub fn merge(&mut self, other: &Self) {
        for (bin, other_bin) in self.bins.iter_mut().zip(&other.bins) {
            bin.absent += other_bin.absent;
        }
    }

    /// Whether any absent edge has been counted. No figure is defined without one.
    pub fn has_absent(&self) -> bool {
        self.bins.iter().any(|bin| bin.absent > 0)
    }

    /// Returns the area under the ROC curve, by the trapezoid rule. That is the chance that a held-out edge scores
    /// above an absent one, with a tie counting as a half.
    pub fn auc(&self) -> f64 {
        let counts = self.cumulative_counts();
        let total = counts.total();
        // The cut-offs are the ROC curve's corners, as counts of held-out edges (positives) and absent edges
        // (negatives). Dividing by both totals turns the counts into rates.
        let area: f64 = counts
            .cutoffs
            .windows(2)
            .map(|pair| trapezoid_area(pair[0], pair[1]))
            .sum();
        area / (total.held_out * total.absent)
    }

    /// Returns the share of held-out edges among the best `count` pairs. A group of tied scores at the cut-off counts
    /// in proportion.
    pub fn precision(&self, count: usize) -> f64 {
        let counts = self.cumulative_counts();
        let cutoff = counts.cutoff_where(|cutoff| cutoff.held_out + cutoff.absent, count as f64);
        cutoff.held_out / count as f64
    }

    /// Returns the ROC curve: the true positive rate at each false positive rate of 0, 0.01, … 1. Held-out edges are
    /// the positives, and absent edges the negatives.
    pub fn roc(&self) -> Vec<f64> {
        let counts = self.cumulative_counts();
        let total = counts.total();
        let true_positive_rate = |false_positive_rate: f64| {
            let absent = false_positive_rate * total.absent;
            // Find the point in the ranking that has this many absent edges above it.
            let cutoff = counts.cutoff_where(|cutoff| cutoff.absent, absent);
            cutoff.held_out / total.held_out
        };
        curve_positions().map(true_positive_rate).collect()
    }

    /// Returns the precision at each recall of 0, 0.01, … 1. Held-out edges are the positives, and absent edges the
    /// negatives. A recall of less than one edge is taken as one edge, since precision is undefined at a recall of 0.
    pub fn precision_by_recall(&self) -> Vec<f64> {
        let counts = self.cumulative_counts();
        let total = counts.total();
        let precision = |recall: f64| {
            let held_out = (recall * total.held_out).max(1.0);
            // Find the point in the ranking that has this many held-out edges above it.
            let cutoff = counts.cutoff_where(|cutoff| cutoff.held_out, held_out);
            cutoff.held_out / (cutoff.held_out + cutoff.absent)
        };
        curve_positions().map(precision).collect()
    }

    /// Returns how many held-out and absent edges lie above each boundary between score bins, from the best score to
    /// the worst. These running totals are the corners of the ROC curve, beginning at its origin.
    fn cumulative_counts(&self) -> CumulativeCounts {
        let mut cutoff = Cutoff::default();
        let mut cutoffs = vec![cutoff];
        for bin in &self.bins {
            cutoff.held_out += bin.held_out as f64;
            cutoff.absent += bin.absent as f64;
            cutoffs.push(cutoff);
        }
        CumulativeCounts { cutoffs }
    }
}

/// The ROC curve in counts of edges instead of rates.
struct CumulativeCounts {
    /// The curve's corners: the cut-off above all edges, followed by the cut-off after each bin.
    cutoffs: Vec<Cutoff>,
}

impl CumulativeCounts {
    /// Returns the numbers of all held-out and all absent edges.
    fn total(&self) -> Cutoff {
        self.cutoffs[self.cutoffs.len() - 1]
    }

    /// Returns the first cut-off at which `measure` reaches `goal`. A cut-off is a point in the ranking, given as the
    /// numbers of held-out and absent edges above it. `measure` must not decrease down the ranking.
    ///
    /// Between two stored cut-offs the counts are interpolated linearly, so a group of tied scores counts in
    /// proportion. If the goal is never reached, the result is the last cut-off.
    fn cutoff_where(&self, measure: impl Fn(Cutoff) -> f64, goal: f64) -> Cutoff {
        let index = self
            .cutoffs
            .partition_point(|&cutoff| measure(cutoff) < goal)
            .min(self.cutoffs.len() - 1);
        let before = self.cutoffs[index.saturating_sub(1)];
        let after = self.cutoffs[index];
        let span = measure(after) - measure(before);
        let fraction = if span > 0.0 {
            ((goal - measure(before)) / span).min(1.0)
        } else {
            1.0
        };
        Cutoff {
            held_out: before.held_out + fraction * (after.held_out - before.held_out),
            absent: before.absent + fraction * (after.absent - before.absent),
        }
    }
}

/// Returns the area under the line between two cut-offs, with absent edges on the x axis and held-out edges on the y
/// axis.
fn trapezoid_area(from: Cutoff, to: Cutoff) -> f64 {
    let width = to.absent - from.absent;
    width * (from.held_out + to.held_out) / 2.0
}

/// Returns the x values of a curve's points: 0, 0.01, … 1.
fn curve_positions() -> impl Iterator<Item = f64> {
    (0..CURVE_POINTS).map(|point| point as f64 / (CURVE_POINTS - 1) as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn histogram(held_out: &[f32], absent: &[f32]) -> ScoreHistogram {
        let mut histogram = ScoreHistogram::new(held_out.to_vec());
        for &score in absent {
            histogram.add_absent(score, 1);
        }
        histogram
    }

    /// Returns a ranking of eight edges. From the best, with held-out edges in capitals, they are A, b, then C, d and e
    /// tied, then f, and then G and h tied at 0.
    fn example() -> ScoreHistogram {
        histogram(&[5.0, 3.0, 0.0], &[4.0, 3.0, 3.000_000_2, 1.0, 0.0])
    }

    #[test]
    fn auc_counts_a_tie_as_a_half() {
        assert_eq!(example().auc(), (5.0 + 3.0 + 0.5) / 15.0);
    }

    #[test]
    fn precision_counts_a_tie_at_the_cutoff_in_proportion() {
        for (count, found) in [(1, 1.0), (2, 1.0), (3, 4.0 / 3.0), (5, 2.0), (7, 2.5)] {
            let expected = found / count as f64;
            assert!((example().precision(count) - expected).abs() < 1e-12);
        }
    }

    #[test]
    fn curves_cross_a_tie_in_a_straight_line() {
        let roc = example().roc();
        assert_eq!(
            [roc[0], roc[20], roc[40], roc[100]],
            [0.0, 1.0 / 3.0, 0.5, 1.0]
        );
        let precisions = example().precision_by_recall();
        assert_eq!(
            [precisions[0], precisions[50], precisions[100]],
            [1.0, 1.5 / 3.5, 3.0 / 8.0]
        );
    }

    #[test]
    fn a_constant_scorer_does_as_well_as_chance() {
        let constant = histogram(&[2.0; 10], &[2.0; 90]);
        assert_eq!(constant.auc(), 0.5);
        assert_eq!(constant.precision(10), 0.1);
    }
}
