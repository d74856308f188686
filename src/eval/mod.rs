//! How well each scorer would have predicted a network: by [`replay`] of its log, or by the paper's
//! [`holdout`]. [`report`] shows the results.

pub mod holdout;
mod jobs;
pub mod replay;
pub mod report;
mod stats;

/// Scores that are equal on paper differ by rounding, by less than this share.
const TIE: f32 = 1e-6;

/// Is told how many more units of work are done.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

/// Why there is nothing to measure.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("it holds no links")]
    NoLinks,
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
    #[error("it has no cycle, so no link can be held out without splitting a component")]
    NoCycle,
    #[error("all its nodes are linked, so there is no absent link to compare with")]
    Complete,
    #[error("cannot start threads\nhint: lower --threads")]
    Threads(#[from] std::io::Error),
}

/// The lowest and highest scores that count as equal to `score`.
fn tie_range(score: f32) -> (f32, f32) {
    (score - TIE * score.abs(), score + TIE * score.abs())
}

/// `mirw-literal` can overflow, and what is no number must not rank first.
fn finite(score: f32) -> f32 {
    if score.is_finite() { score } else { 0.0 }
}
