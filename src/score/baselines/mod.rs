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

/// A thread's working memory for the baselines.
#[derive(Default)]
pub struct BaselineScratch {
    /// The score of each node, while it is being added up.
    sums: NodeSums,
    /// For `lp`, how many paths of two steps lead to each node.
    two_step_paths: NodeSums,
    solver: restart::Solver,
}
