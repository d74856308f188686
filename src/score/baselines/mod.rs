//! The scorers that the walks are compared with: the paper's section 4.3, and five simpler ones.

mod attachment;
mod edge_bank;
mod local_index;
mod local_path;
mod random;
mod ranking;
mod recent;
mod restart;
#[cfg(test)]
mod tests;

pub use attachment::PreferentialAttachment;
pub use edge_bank::EdgeBank;
pub use local_index::LocalIndex;
pub use local_path::LocalPath;
pub use random::Random;
pub use recent::{IdleNode, Recent, section_of_idle_nodes};
pub use restart::WalkWithRestart;

use super::node_sums::NodeSums;

#[derive(Default)]
pub struct BaselineScratch {
    sums: NodeSums,
    middles: NodeSums,
    solver: restart::Solver,
}
