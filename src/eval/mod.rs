//! How well each scorer would have predicted a network: by [`replay`] of its log, or by the paper's
//! [`holdout`]. [`report`] shows the results.

pub mod holdout;
mod jobs;
pub mod replay;
pub mod report;
mod stats;

use crate::engine::Progress;
use crate::event::Id;
use crate::kind::GraphKind;

/// Scores that are equal on paper differ by rounding, by less than this share.
const TIE: f32 = 1e-6;

/// Why there is nothing to measure.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("it holds no links")]
    NoLinks,
    #[error("it holds no tie in layer {0:?}\nhint: `mirw inspect` lists the layers")]
    EmptyLayer(Id),
    #[error(
        "no new link in the test joins two nodes that had links before\n\
         hint: change --test-share, or check the columns with `mirw inspect`"
    )]
    NoQueries,
    #[error(
        "all its links up to the test have the same time, so nothing is known when the test begins\n\
         hint: lower --test-share, pass --time-column none to replay in file order, or use `mirw evaluate`"
    )]
    NoPast,
    #[error(
        "no add lies past the 0.85 quantile of its times\nhint: check the time column with `mirw inspect`"
    )]
    NoTestRows,
    #[error("it has no cycle, so no link can be held out without splitting a component")]
    NoCycle,
    #[error("all its nodes are linked, so there is no absent link to compare with")]
    Complete,
    #[error("cannot start threads\nhint: lower --threads")]
    Threads(#[from] std::io::Error),
    #[error(transparent)]
    Cancelled(#[from] crate::progress::Cancelled),
}

impl Error {
    fn nothing_to_predict(kind: &GraphKind) -> Self {
        kind.layering.as_ref().map_or(Self::NoLinks, |layering| {
            Self::EmptyLayer(layering.predicted.clone())
        })
    }
}

/// The lowest and highest scores that count as equal to `score`.
fn tie_range(score: f32) -> (f32, f32) {
    (score - TIE * score.abs(), score + TIE * score.abs())
}

/// `mirw-literal` can overflow, and what is no number must not rank first.
fn finite(score: f32) -> f32 {
    if score.is_finite() { score } else { 0.0 }
}
