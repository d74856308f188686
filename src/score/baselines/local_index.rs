//! The local indices: sums over the neighbours z that two nodes share.

use crate::graph::{Graph, Node};
use crate::score::{Scored, Scorer, Scratch, TopK, VIA};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LocalIndex {
    /// `cn`: Σ 1.
    Count,
    /// `jaccard`: the count, divided by the neighbours that either node has.
    Jaccard,
    /// `aa`: Σ 1 / ln k(z).
    AdamicAdar,
    /// `ra`: Σ 1 / k(z).
    ResourceAllocation,
    /// `cclp`: Σ of z's clustering coefficient.
    Clustering,
}

impl LocalIndex {
    fn weight(self, graph: &Graph, middle: Node) -> f64 {
        let degree = graph.degree(middle) as f64;
        match self {
            _ if degree < 2.0 => 0.0,
            Self::Count | Self::Jaccard => 1.0,
            Self::AdamicAdar => degree.ln().recip(),
            Self::ResourceAllocation => degree.recip(),
            Self::Clustering => {
                (graph.common_sum(middle) as f64 - 2.0 * degree) / (degree * (degree - 1.0))
            }
        }
    }
}

impl Scorer for LocalIndex {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        let sums = &mut scratch.baselines.sums;
        graph
            .neighbours(source)
            .for_each(|middle| sums.spread(graph, middle, self.weight(graph, middle)));
        sums.drain(|node, sum| {
            let union = || (graph.degree(source) + graph.degree(node)) as f64 - sum;
            let score = if *self == Self::Jaccard {
                sum / union()
            } else {
                sum
            };
            out.push(Scored {
                node,
                score: score as f32 * graph.in_share(node),
            });
        });
    }

    fn via(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Node],
        _: &mut Scratch,
    ) -> Vec<Vec<Scored>> {
        let part = |node| Scored {
            node,
            score: self.weight(graph, node) as f32,
        };
        let parts = |target| Vec::from_iter(graph.common_neighbours(source, target).map(part));
        targets
            .iter()
            .map(|&target| TopK::of(graph, VIA, &parts(target)))
            .collect()
    }
}
