//! `pa`, preferential attachment: k(i)·k(j), which times the in-share is k(i)·in(j).

use super::ranking::{Ranking, head};
use crate::graph::{Graph, Node};
use crate::score::{
    Model, Purpose, Request, Scored, Scorer, ScorerRef, Scratch, Update, UpdateOutcome,
};

#[derive(Default)]
pub struct PreferentialAttachment {
    by_in_degree: Ranking,
}

fn product(graph: &Graph, source: Node) -> impl Fn((i64, Node)) -> Scored {
    let own = graph.degree(source) as f32;
    move |(degree, node)| Scored {
        node,
        score: own * degree as f32,
    }
}

impl Scorer for PreferentialAttachment {
    fn score_all(&self, graph: &Graph, source: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(self.by_in_degree.by_slot().map(product(graph, source)));
    }

    fn top(&self, graph: &Graph, request: Request, _: &mut Scratch) -> Vec<Scored> {
        head(
            graph,
            request,
            self.by_in_degree
                .falling()
                .map(product(graph, request.source)),
        )
    }
}

impl Model for PreferentialAttachment {
    fn scorer(&self, _: Purpose) -> ScorerRef<'_> {
        ScorerRef::Borrowed(self)
    }

    fn update(&mut self, update: Update) -> UpdateOutcome<'_> {
        while let Some(node) = update.changes.pop_node() {
            self.by_in_degree
                .set(node, update.graph.in_degree(node) as i64);
        }
        UpdateOutcome::Done
    }
}
