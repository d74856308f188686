//! Keeps the nodes that are hidden, or that fail a rule, out of a [search](super::search).

use super::Walk;
use crate::graph::{Eligibility, Node};

/// Tests nodes against the eligibility filter. The nodes that fail can be too many to rule out beforehand, so a search
/// asks about each node just before that node's score would count.
#[derive(Clone, Copy)]
pub struct Filter<'a> {
    /// This is `None` if every node with a score passes. The wrong side of a bipartite graph has no scores.
    eligibility: Option<Eligibility<'a>>,
}

impl<'a> Filter<'a> {
    pub fn new(eligibility: Eligibility<'a>) -> Self {
        Self {
            eligibility: eligibility.filters_offered_nodes().then_some(eligibility),
        }
    }

    /// Whether any node with a score can fail.
    #[inline(always)]
    pub fn is_active(&self) -> bool {
        self.eligibility.is_some()
    }

    #[inline(always)]
    pub fn passes(&self, node: Node) -> bool {
        self.eligibility
            .as_ref()
            .is_none_or(|eligibility| eligibility.passes_filter(node))
    }

    /// Whether the hub with this number passes.
    #[inline(always)]
    pub fn passes_hub(&self, walk: &Walk, hub: usize) -> bool {
        !self.is_active() || walk.hubs.node(hub).is_some_and(|node| self.passes(node))
    }
}
