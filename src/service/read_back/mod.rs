//! The queries that read what the graph holds, and need no scorer.
//!
//! The names and doc comments of the types in the answers become part of the OpenAPI document.

mod holdings;
mod page;
mod search;

pub use holdings::{Holdings, HoldingsQuery};
pub use page::Page;
pub use search::{Matches, SearchQuery};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::graph::{Graph, Node};
use crate::kind::Side;

/// A side of a bipartite graph: sources get suggestions, and targets are the items that are suggested.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum NodeSide {
    Source,
    Target,
}

impl NodeSide {
    /// The side that a node is on, or `None` if the graph is not bipartite.
    fn of(graph: &Graph, node: Node) -> Option<Self> {
        if !graph.kind().is_bipartite() {
            return None;
        }
        match graph.names.side(node) {
            Side::Source => Some(Self::Source),
            Side::Target => Some(Self::Target),
        }
    }
}

impl From<NodeSide> for Side {
    fn from(side: NodeSide) -> Self {
        match side {
            NodeSide::Source => Self::Source,
            NodeSide::Target => Self::Target,
        }
    }
}
