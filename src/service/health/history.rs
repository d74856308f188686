//! Compares how much of the input this replica's graph has seen with how much the output's writers had seen.

use crate::checkpoint::topic::{Coverage, History};

/// Tells whether this replica would replace published suggestions with ones that are made from less history.
#[derive(Clone, Default)]
pub struct HistoryCheck {
    coverage: Coverage,
    /// The distinct histories of the graphs that the top-k lists on the output topic were computed from.
    published: Vec<History>,
}

impl HistoryCheck {
    pub fn set_coverage(&mut self, coverage: Coverage) {
        self.coverage = coverage;
    }

    /// How much of the input topic this replica's graph has seen.
    pub fn coverage(&self) -> Coverage {
        self.coverage
    }

    /// Sets the histories that the survey at the start has found on the output topic.
    pub fn set_published(&mut self, histories: Vec<History>) {
        self.published = histories;
    }

    /// Notes that the output topic holds a top-k list that was computed from a graph with this `history`.
    pub fn note_published(&mut self, history: History) {
        if !self.published.contains(&history) {
            self.published.push(history);
        }
    }

    /// Whether input records were deleted before this replica read them, and no snapshot makes up for them.
    pub fn has_lost_records(&self) -> bool {
        self.coverage.is_incomplete
    }

    /// Whether some published top-k list was computed from more history than this replica's graph has.
    ///
    /// The answer is always `false` once the operator has accepted the loss.
    pub fn knows_less_than_published(&self) -> bool {
        self.coverage
            .must_not_overwrite(self.published.iter().copied())
    }
}
