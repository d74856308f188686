//! What version 2 of the section holds beyond version 1, as its second part.

use serde::{Deserialize, Serialize};

use super::weights::{SavedLayout, SavedMlp};
use super::{MAGNITUDES, SHARES};
use crate::score::blend::Blend;
use crate::score::blend::direction::ByDirection;
use crate::score::blend::history::SortedRun;
use crate::score::blend::mlp::Mlp;
use crate::score::blend::trial::Trial;

#[derive(Serialize, Deserialize)]
pub struct Additions {
    for_queries: AddedRecalls,
    for_publishing: AddedRecalls,
    frozen: AddedRecalls,
    trial: Option<SavedTrial>,
    sorted_runs: ByDirection<SortedRun>,
}

/// One model's recalls of the pools that version 1 lacks.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct AddedRecalls {
    taste: f32,
    alike: f32,
}

/// The saved form of a [`Trial`].
#[derive(Serialize, Deserialize)]
struct SavedTrial {
    incumbent: SavedMlp,
    recalls: AddedRecalls,
    incumbent_uses_time: bool,
    lead: f32,
    squares: f32,
}

impl Additions {
    pub fn of(blend: &Blend) -> Self {
        let learned = &blend.learned;
        Self {
            for_queries: AddedRecalls::of(&learned.for_queries.average),
            for_publishing: AddedRecalls::of(&learned.for_publishing.average),
            frozen: AddedRecalls::of(&learned.frozen),
            trial: learned.trial.as_ref().map(SavedTrial::of),
            sorted_runs: blend.history.sorted_runs,
        }
    }

    /// Completes a model that the section's first part has restored. Returns `None` if a value is out of range.
    pub fn restore(self, blend: &mut Blend, layout: &SavedLayout) -> Option<()> {
        let learned = &mut blend.learned;
        self.for_queries.restore(&mut learned.for_queries.average)?;
        self.for_publishing
            .restore(&mut learned.for_publishing.average)?;
        self.frozen.restore(&mut learned.frozen)?;
        if let Some(trial) = self.trial {
            learned.trial = Some(trial.restore(layout)?);
        }
        blend.history.sorted_runs = self.sorted_runs;
        Some(())
    }
}

impl AddedRecalls {
    fn of(mlp: &Mlp) -> Self {
        Self {
            taste: mlp.pool_recalls.taste,
            alike: mlp.pool_recalls.alike,
        }
    }

    /// Gives `mlp` these recalls. Returns `None` if one is out of range.
    fn restore(self, mlp: &mut Mlp) -> Option<()> {
        mlp.pool_recalls.taste = self.taste;
        mlp.pool_recalls.alike = self.alike;
        (SHARES.contains(&self.taste) && SHARES.contains(&self.alike)).then_some(())
    }
}

impl SavedTrial {
    fn of(trial: &Trial) -> Self {
        Self {
            incumbent: SavedMlp::of(&trial.incumbent),
            recalls: AddedRecalls::of(&trial.incumbent),
            incumbent_uses_time: trial.incumbent_uses_time,
            lead: trial.lead,
            squares: trial.squares,
        }
    }

    /// Returns `None` if a value is out of range.
    fn restore(self, layout: &SavedLayout) -> Option<Trial> {
        let mut incumbent = self.incumbent.restore(layout)?;
        self.recalls.restore(&mut incumbent)?;
        let is_valid = MAGNITUDES.contains(&self.lead.abs()) && MAGNITUDES.contains(&self.squares);
        is_valid.then_some(Trial {
            incumbent,
            incumbent_uses_time: self.incumbent_uses_time,
            lead: self.lead,
            squares: self.squares,
        })
    }
}
