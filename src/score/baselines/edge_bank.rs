//! `edgebank` (Poursafaei and others, 2022): a node scores 1 if the source already has an edge to it.

use crate::graph::{Graph, Node, Visitor};
use crate::score::{Scored, Scorer, Scratch};

pub struct EdgeBank;

impl Scorer for EdgeBank {
    /// Gives a score of 1 to every node that `source` already has an edge to, which predicts that edges repeat.
    fn score_all(&self, graph: &Graph, source: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        let outgoing = graph
            .adjacency_list(source)
            .iter()
            .filter(|entry| entry.is_outgoing());
        out.extend(outgoing.map(|entry| Scored {
            node: entry.node,
            score: 1.0,
        }));
    }

    /// Scores nothing, since a visitor has edges only to its seeds, and those are never suggested.
    fn score_all_for_visitor(&self, _: &Graph, _: &Visitor, _: &mut Scratch, _: &mut Vec<Scored>) {}
}
