//! The local indices: each is a sum over the neighbours z that two nodes share. k(z) is the degree of z.

use crate::graph::{Graph, Node, NodeCounts, Visitor};
use crate::score::{Exactness, Scored, Scorer, Scratch, TopK, VIA};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LocalIndex {
    /// `cn`, the number of common neighbours: Σ 1.
    Count,
    /// `jaccard`: the number of common neighbours, divided by the number of neighbours that either node has.
    Jaccard,
    /// `aa`: Σ 1 / ln k(z).
    AdamicAdar,
    /// `ra`: Σ 1 / k(z).
    ResourceAllocation,
    /// `cclp`: Σ of z's clustering coefficient.
    Clustering,
}

impl LocalIndex {
    /// What a common neighbour with these counts adds to the sum. A node with fewer than two edges joins no pair, and adds 0.
    fn weight(self, middle: NodeCounts) -> f64 {
        let degree = middle.degree as f64;
        if degree < 2.0 {
            return 0.0;
        }
        match self {
            Self::Count | Self::Jaccard => 1.0,
            Self::AdamicAdar => degree.ln().recip(),
            Self::ResourceAllocation => degree.recip(),
            Self::Clustering => {
                // `common_sum` holds 2 for each of a node's edges, and 2 for each of its triangles.
                let twice_triangles = middle.common_sum as f64 - 2.0 * degree;
                twice_triangles / (degree * (degree - 1.0))
            }
        }
    }

    /// Scores each node two steps from a source by the sum of this index's weights over their common neighbours.
    /// `neighbours` are the source's, each with its counts.
    ///
    /// Each score is multiplied by the node's in-share, the share of its neighbours that have an edge to it.
    fn score_through(
        self,
        graph: &Graph,
        neighbours: impl ExactSizeIterator<Item = (Node, NodeCounts)>,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        let source_degree = neighbours.len();
        let sums = &mut scratch.baselines.sums;
        for (middle, counts) in neighbours {
            // This adds the weight to the sum of every neighbour of `middle`.
            sums.spread(graph, middle, self.weight(counts));
        }
        sums.drain(|node, sum| {
            let score = if self == Self::Jaccard {
                let union_size = (source_degree + graph.degree(node)) as f64 - sum;
                sum / union_size
            } else {
                sum
            };
            out.push(Scored {
                node,
                score: score as f32 * graph.in_share(node),
            });
        });
    }
}

impl Scorer for LocalIndex {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let neighbours = graph
            .neighbours(source)
            .map(|node| (node, graph.counts(node)));
        self.score_through(graph, neighbours, scratch, out);
    }

    fn score_all_for_visitor(
        &self,
        graph: &Graph,
        visitor: &Visitor,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        let edges = visitor.edges().iter();
        let seeds = edges.map(|&edge| (edge.node, Visitor::counts_of_seed(graph, edge)));
        self.score_through(graph, seeds, scratch, out);
    }

    /// For each target, the common neighbours that add most to the sum.
    fn via(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Node],
        _: Exactness,
        _: &mut Scratch,
    ) -> Option<Vec<Vec<Scored>>> {
        let contribution = |middle| Scored {
            node: middle,
            score: self.weight(graph.counts(middle)) as f32,
        };
        let largest_contributions = |&target: &Node| {
            let middles = graph.common_neighbours(source, target);
            let contributions = Vec::from_iter(middles.map(contribution));
            TopK::of(graph, VIA, &contributions)
        };
        Some(targets.iter().map(largest_contributions).collect())
    }
}
