//! The scorers that the walks are compared with: the paper's section 4.3, and four simpler ones.

mod attachment;
mod local_path;
mod random;
mod ranking;
mod recent;
mod restart;
mod shared;
#[cfg(test)]
mod tests;

pub use attachment::Attachment;
pub use local_path::LocalPath;
pub use random::Random;
pub use recent::Recent;
pub use restart::Restart;
pub use shared::Shared;

use super::tally::Tally;

#[derive(Default)]
pub struct Scratch {
    sums: Tally,
    middles: Tally,
    solver: restart::Solver,
}
