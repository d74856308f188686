//! Builders that collect results row by row, and hand them over as [`Columns`].

use super::columns::{Column, Columns};
use crate::cli::predict::request::RequestFlags;
use crate::engine::ExplainedList;
use crate::engine::Settings;
use crate::event::List;
use crate::input::TextColumn;

/// Rows of `source`, `target` and `score`.
#[derive(Default)]
pub struct ScoredRows {
    sources: TextColumn,
    targets: TextColumn,
    scores: Vec<f64>,
}

impl ScoredRows {
    pub fn push(&mut self, source: &str, target: &str, score: f32) {
        self.sources.push(source);
        self.targets.push(target);
        self.scores.push(score.into());
    }

    pub fn into_columns(self) -> Columns {
        let mut columns = Columns::default();
        columns.push("source", Column::Text(self.sources));
        columns.push("target", Column::Text(self.targets));
        columns.push("score", Column::Floats(self.scores));
        columns
    }
}

/// Scored rows that also have a `rank`, counted from 1.
#[derive(Default)]
pub struct RankedRows {
    scored: ScoredRows,
    ranks: Vec<i64>,
}

impl RankedRows {
    pub fn push(&mut self, source: &str, target: &str, score: f32, rank: i64) {
        self.scored.push(source, target, score);
        self.ranks.push(rank);
    }

    /// Adds a row for each of one node's suggestions.
    pub fn push_list(&mut self, list: &List) {
        for (entry, rank) in list.predictions.iter().zip(1..) {
            self.push(&list.node, &entry.node, entry.score, rank);
        }
    }

    pub fn into_columns(self) -> Columns {
        let mut columns = self.scored.into_columns();
        columns.push("rank", Column::Integers(self.ranks));
        columns
    }
}

/// The ranked rows of queries' answers, which may also say whether a row is a `fallback`, and give its reasons.
#[derive(Default)]
pub struct ExplainedRows {
    ranked: RankedRows,
    are_fallbacks: Vec<u8>,
    common_neighbours: Vec<i64>,
    /// The ids of all rows' `via` lists, one list after another.
    via_ids: TextColumn,
    /// Where each row's list ends among `via_ids`.
    via_ends: Vec<u64>,
    reasons_in_words: TextColumn,
}

impl ExplainedRows {
    /// Adds a row for each of one node's suggestions, with its reasons: the number of shared neighbours, the neighbours
    /// that contribute most (`via`), and a reason in words. Reasons that a suggestion lacks are 0 or empty.
    pub fn push_list(&mut self, list: &ExplainedList) {
        for (entry, rank) in list.predictions.iter().zip(1..) {
            self.ranked.push(&list.node, &entry.node, entry.score, rank);
            self.are_fallbacks.push(entry.fallback.into());
            let mut common_neighbours = 0;
            let mut reason_in_words = "";
            if let Some(reasons) = &entry.reasons {
                common_neighbours = reasons.common as i64;
                for id in &reasons.via {
                    self.via_ids.push(id);
                }
                if let Some(edge_reasons) = &reasons.edge_reasons {
                    reason_in_words = &edge_reasons.reason;
                }
            }
            self.common_neighbours.push(common_neighbours);
            // As in an Arrow list array, all rows' ids are in one column, and each row notes where its own end.
            self.via_ends.push(self.via_ids.height() as u64);
            self.reasons_in_words.push(reason_in_words);
        }
    }

    /// Returns the ranked suggestions' columns, followed by those that `request` asks for: `fallback`, and the reasons.
    ///
    /// The reasons are the number of shared neighbours (`common`), and a list of the neighbours that contribute most
    /// (`via`). The scorer `blend`, and any graph with directions, weights or layers, also give a `reason` in words.
    pub fn into_columns(self, request: &RequestFlags, settings: &Settings) -> Columns {
        let mut columns = self.ranked.into_columns();
        if request.has_fallback() {
            columns.push("fallback", Column::Bools(self.are_fallbacks));
        }
        if !request.explain {
            return columns;
        }
        // Arrow's list offsets are 0, and then where each row's list ends.
        let mut offsets = vec![0];
        offsets.extend(self.via_ends);
        let items = self.via_ids;
        columns.push("common", Column::Integers(self.common_neighbours));
        columns.push("via", Column::Lists { offsets, items });
        if settings.has_reasons_in_words() {
            columns.push("reason", Column::Text(self.reasons_in_words));
        }
        columns
    }
}
