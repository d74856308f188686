//! `pa`, preferential attachment: k(i)·k(j).

use super::ranking::{Ranking, head};
use crate::graph::{Graph, Node};
use crate::score::{Need, Request, Scored, Scorer, Scratch, Stop};

#[derive(Default)]
pub struct Attachment {
    by_degree: Ranking<u32>,
}

impl Attachment {
    fn falling(&self, graph: &Graph, source: Node) -> impl Iterator<Item = Scored> {
        let own = graph.degree(source) as f32;
        self.by_degree.falling().map(move |(degree, node)| Scored { node, score: own * degree as f32 })
    }
}

impl Scorer for Attachment {
    fn score_all(&self, graph: &Graph, source: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(self.falling(graph, source));
    }

    fn top(&self, graph: &Graph, request: Request, _: &mut Scratch) -> Vec<Scored> {
        head(graph, request, self.falling(graph, request.source))
    }

    fn prepare(&mut self, graph: &mut Graph, _: Need, _: Stop) -> bool {
        while let Some(node) = graph.pop_changed() {
            self.by_degree.set(node, Some(graph.degree(node) as u32).filter(|&degree| degree > 0));
        }
        true
    }
}
