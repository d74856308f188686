//! Test, then learn: each new link of a log's last part is predicted before the engine sees it.
//!
//! [`log`] puts events in order, [`plan`] or [`tgb`] decides what is asked, [`pass`] asks one scorer, and
//! [`summary`] turns its ranks into figures.

mod exposure;
mod log;
mod pass;
mod plan;
mod rank;
mod summary;
#[cfg(test)]
mod tests;
mod tgb;

pub use log::Log;
pub use pass::{Pass, View};
pub use plan::{Plan, Protocol};
pub use summary::{Figures, ReplaySummary, Slice};

use super::{Error, Progress, jobs};
use crate::engine::Settings;
use crate::score::Kind;

/// One pass for each scorer and view, in that order. Each counts the log's events to `progress`.
pub fn run(
    plan: &Plan,
    settings: &Settings,
    scorers: &[Kind],
    views: &[View],
    progress: Progress,
) -> Result<Vec<Pass>, Error> {
    let passes: Vec<_> = scorers
        .iter()
        .flat_map(|&scorer| views.iter().map(move |&view| (scorer, view)))
        .collect();
    jobs::run(&passes, settings.threads, |&(scorer, view), threads| {
        // An approximate list starts from what its thread did last, so only one thread repeats exactly.
        let threads = Some(if view == View::Published { 1 } else { threads });
        Pass::run(
            plan,
            Settings {
                scorer,
                threads,
                ..settings.clone()
            },
            view,
            progress,
        )
    })
}
