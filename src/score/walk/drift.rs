//! Decides when a node has changed enough to be [renewed](super::renewal).

/// A node is renewed once it has gained or lost this share of its edges. A lower share makes approximate suggestions
/// better, but takes time from refreshing them.
const EDGE_DRIFT: f32 = 0.05;
/// A node is also renewed once its Z has moved by this share. A lower share makes approximate suggestions better, but
/// takes time from refreshing them.
const SUM_DRIFT: f32 = 0.15;

/// How far a node has moved since it was last renewed.
#[derive(Clone, Copy, Default)]
pub struct Drift {
    /// The node's 1/Z when it was last renewed.
    inverse_sum: f32,
    /// How many edges the node has gained or lost since.
    changed_edges: u32,
}

impl Drift {
    /// Returns the drift of a node that has just been renewed, and whose 1/Z is `inverse_sum`.
    pub fn none(inverse_sum: f32) -> Self {
        Self {
            inverse_sum,
            changed_edges: 0,
        }
    }

    pub fn note_changed_edge(&mut self) {
        self.changed_edges = self.changed_edges.saturating_add(1);
    }

    /// Whether a node has changed enough since its last renewal for its probabilities and pruning bounds to be
    /// recomputed. `inverse_sum` is the node's present 1/Z, where Z is the total weight of the steps that leave it.
    pub fn needs_renewal(self, degree: usize, inverse_sum: f32) -> bool {
        let sum_drift = (inverse_sum - self.inverse_sum).abs();
        self.changed_edges as f32 > EDGE_DRIFT * degree as f32
            || sum_drift > SUM_DRIFT * self.inverse_sum.abs()
    }
}
