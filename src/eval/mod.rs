//! Measures how well each scorer would have predicted a network, by a [`replay`] of its log, by the paper's
//! [`holdout`] evaluation, or on a [`given_test`]. The [`report`] module shows the results.

pub mod given_test;
pub mod holdout;
mod jobs;
pub mod replay;
pub mod report;
mod stats;

use crate::engine::Progress;
use crate::event::Id;
use crate::front_end::{MIRW_EVALUATE, MIRW_INSPECT, RULE, TEST_SHARE, THREADS, TIME_COLUMN};
use crate::kind::GraphKind;

/// The relative difference within which two scores count as tied. Scores that are mathematically equal can differ by
/// rounding, but by less than this.
const TIE_TOLERANCE: f32 = 1e-6;

/// Why an input cannot be evaluated. In the messages, "it" is the input.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("it holds no links")]
    NoEdges,
    #[error("it holds no tie in layer {0:?}\nhint: `{MIRW_INSPECT}` lists the layers")]
    EmptyLayer(Id),
    #[error(
        "no new link in the test joins two nodes that had links before\n\
         hint: change {TEST_SHARE}, or check the columns with `{MIRW_INSPECT}`"
    )]
    NoQueries,
    #[error(
        "all its links up to the test have the same time, so nothing is known when the test begins\n\
         hint: lower {TEST_SHARE}, pass {TIME_COLUMN} none to replay in file order, or use `{MIRW_EVALUATE}`"
    )]
    NoPast,
    #[error(
        "no add lies past the 0.85 quantile of its times\nhint: check the time column with `{MIRW_INSPECT}`"
    )]
    NoTestRows,
    #[error(
        "the rules allow none of the edges to predict\nhint: check {RULE} and the attributes with `{MIRW_INSPECT}`"
    )]
    AllRuledOut,
    #[error(
        "the test has no new edge from a node that has an edge in it\nhint: check the columns of both with `{MIRW_INSPECT}`"
    )]
    NoKnownTestSource,
    #[error("the rules allow no absent edge to compare with")]
    NoAllowedAbsentEdge,
    #[error("it has no cycle, so no link can be held out without splitting a component")]
    NoCycle,
    #[error("all its nodes are linked, so there is no absent link to compare with")]
    Complete,
    #[error("cannot start threads\nhint: lower {THREADS}")]
    Threads(#[from] std::io::Error),
    #[error(transparent)]
    Cancelled(#[from] crate::progress::Cancelled),
}

impl Error {
    /// Returns the error for an input that has no edge to predict. For a graph with layers, the error names the
    /// predicted layer.
    fn nothing_to_predict(kind: &GraphKind) -> Self {
        match &kind.layering {
            Some(layering) => Self::EmptyLayer(layering.predicted.clone()),
            None => Self::NoEdges,
        }
    }
}

/// A range of scores that count as tied. Both bounds belong to the range.
#[derive(Clone, Copy)]
struct TieRange {
    low: f32,
    high: f32,
}

/// Returns the range of scores that count as tied with `score`.
fn tie_range(score: f32) -> TieRange {
    let tolerance = TIE_TOLERANCE * score.abs();
    TieRange {
        low: score - tolerance,
        high: score + tolerance,
    }
}

/// Replaces an infinite or NaN score with 0. The scorer `mirw-literal` can overflow, and such a score must not rank
/// first.
fn finite_or_zero(score: f32) -> f32 {
    if score.is_finite() { score } else { 0.0 }
}
