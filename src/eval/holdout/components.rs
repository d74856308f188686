//! Tracks a graph's connected components as edges are added.

/// A union-find forest over nodes that are numbered from 0. Each tree is a connected component.
pub struct Components {
    /// Each node's parent in its tree. A root is its own parent.
    parents: Vec<usize>,
}

impl Components {
    /// Creates `nodes` components of one node each.
    pub fn new(nodes: usize) -> Self {
        Self {
            parents: (0..nodes).collect(),
        }
    }

    /// Joins the components of an edge's endpoints. Returns whether they were connected already, which means that the
    /// edge closes a cycle.
    pub fn add_edge(&mut self, [left, right]: [u32; 2]) -> bool {
        let left_root = self.root(left as usize);
        let right_root = self.root(right as usize);
        self.parents[left_root] = right_root;
        left_root == right_root
    }

    /// Finds the root of a node's union-find tree. Path halving on the way makes later searches faster.
    fn root(&mut self, mut node: usize) -> usize {
        while self.parents[node] != node {
            let grandparent = self.parents[self.parents[node]];
            self.parents[node] = grandparent;
            node = grandparent;
        }
        node
    }
}
