//! A fresh model has to beat the one that it replaces before it serves.
//!
//! What was learned from an import says little about live events, so learning starts afresh when an import ends. The
//! old model goes on ranking meanwhile, which keeps the suggestions steady.

use super::context::Context;
use super::mlp::Mlp;

/// About how many of the latest examples the comparison spans.
const MEMORY: f32 = 1000.0;
/// The fresh model wins once it leads by this many standard errors.
const WINNING_LEAD: f32 = 2.0;

/// The model that still serves, and how the fresh one has done against it.
#[derive(Clone, Debug, PartialEq)]
pub struct Trial {
    pub incumbent: Mlp,
    /// Whether the incumbent was trained on events with times.
    pub incumbent_uses_time: bool,
    /// The decaying sum of the differences between the two models' reciprocal ranks.
    pub lead: f32,
    /// The decaying sum of the squares of those differences.
    pub squares: f32,
}

/// The reciprocal of the rank that each model gave the target of one example, or 0 if it did not find the target.
pub struct ReciprocalRanks {
    pub fresh: f32,
    pub incumbent: f32,
}

impl Trial {
    pub fn new(incumbent: Mlp, incumbent_uses_time: bool) -> Self {
        Self {
            incumbent,
            incumbent_uses_time,
            lead: 0.0,
            squares: 0.0,
        }
    }

    /// The view of the network that the incumbent was trained on.
    pub fn context_of_incumbent<'a>(&self, context: Context<'a>) -> Context<'a> {
        if self.incumbent_uses_time {
            context
        } else {
            context.without_times()
        }
    }

    /// Counts an example that neither model has been trained on.
    pub fn note(&mut self, ranks: ReciprocalRanks) {
        let kept = 1.0 - MEMORY.recip();
        let difference = ranks.fresh - ranks.incumbent;
        self.lead = self.lead * kept + difference;
        self.squares = self.squares * kept * kept + difference * difference;
    }

    /// Whether the fresh model's lead is too large to be chance.
    pub fn is_won(&self) -> bool {
        self.lead > WINNING_LEAD * self.squares.sqrt()
    }
}
