//! `edgebank` (Poursafaei and others, 2022): 1 for each node that the source has a tie to already.

use crate::graph::{Graph, Node};
use crate::score::{Scored, Scorer, Scratch};

pub struct EdgeBank;

impl Scorer for EdgeBank {
    fn score_all(&self, graph: &Graph, source: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        let tied = graph
            .adjacency_list(source)
            .iter()
            .filter(|link| link.is_outgoing());
        out.extend(tied.map(|link| Scored {
            node: link.node,
            score: 1.0,
        }));
    }
}
