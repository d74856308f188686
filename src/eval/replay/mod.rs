//! Test, then learn: each new edge in the last part of a log is predicted before the engine sees it.
//!
//! [`log`] puts the events in time order. A [`Plan`] says which queries to ask, and is made by one of two protocols,
//! [`new_links`] or [`tgb`]. A [`Pass`] puts those queries to one scorer, and [`summary`] turns its ranks into figures.

mod exposure;
mod log;
mod new_links;
mod pass;
mod plan;
mod prominence;
mod query_groups;
mod rank;
mod summary;
#[cfg(test)]
mod tests;
mod tgb;

pub use log::Log;
pub use pass::{Pass, View};
pub use plan::{Plan, Protocol};
pub use summary::{Figures, ReplaySummary, ScorerFigures, Slice};

use super::{Error, Progress, jobs};
use crate::engine::Settings;
use crate::score::Kind;

/// A pass that is still to be run.
struct Job {
    scorer: Kind,
    view: View,
}

/// Replays the plan's log once for each scorer in each view, in parallel, and returns these passes ordered by scorer
/// and then by view.
///
/// A view says where a test edge's rank comes from: a fresh query (`Request`), or the top-k list that the service would
/// last have published (`Published`). Each pass reports all of the log's events to `progress`.
pub fn run(
    plan: &Plan,
    settings: &Settings,
    scorers: &[Kind],
    views: &[View],
    progress: Progress,
) -> Result<Vec<Pass>, Error> {
    let mut jobs = Vec::new();
    for &scorer in scorers {
        for &view in views {
            jobs.push(Job { scorer, view });
        }
    }
    jobs::run(&jobs, settings.threads, |job, available_threads| {
        // The search for an approximate top-k list starts from what its thread did last, so the published view is only
        // reproducible on a single thread.
        let threads = match job.view {
            View::Published => 1,
            View::Request => available_threads,
        };
        let pass_settings = Settings {
            scorer: job.scorer,
            threads: Some(threads),
            ..settings.clone()
        };
        Pass::run(plan, pass_settings, job.view, progress)
    })
}
