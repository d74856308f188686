//! `pa`, preferential attachment: the product of the two degrees, k(i)·k(j).
//!
//! Like every formula it is multiplied by the target's in-share, in(j) / k(j), so the score is k(i)·in(j).

use super::ranking::{RankedNode, Ranking, top_of_descending};
use crate::graph::{Graph, Node, Visitor};
use crate::score::{
    Model, Purpose, Request, Scored, Scorer, ScorerRef, Scratch, Update, UpdateOutcome,
};

#[derive(Default)]
pub struct PreferentialAttachment {
    by_in_degree: Ranking,
}

/// Scores `targets` by preferential attachment: the degree of the source times each target's `key`, its in-degree.
fn scores(
    source_degree: usize,
    targets: impl Iterator<Item = RankedNode>,
) -> impl Iterator<Item = Scored> {
    targets.map(move |target| Scored {
        node: target.node,
        score: source_degree as f32 * target.key as f32,
    })
}

impl Scorer for PreferentialAttachment {
    fn score_all(&self, graph: &Graph, source: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(scores(graph.degree(source), self.by_in_degree.by_slot()));
    }

    fn score_all_for_visitor(
        &self,
        _: &Graph,
        visitor: &Visitor,
        _: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        out.extend(scores(visitor.counts().degree, self.by_in_degree.by_slot()));
    }

    fn top(&self, graph: &Graph, request: Request, _: &mut Scratch) -> Vec<Scored> {
        let descending = scores(graph.degree(request.source), self.by_in_degree.descending());
        top_of_descending(graph, request, descending)
    }
}

impl Model for PreferentialAttachment {
    fn scorer(&self, _: Purpose) -> ScorerRef<'_> {
        ScorerRef::Borrowed(self)
    }

    /// Ranks each node whose edges have changed by its present in-degree.
    fn update(&mut self, update: Update) -> UpdateOutcome<'_> {
        while let Some(node) = update.changes.pop_node() {
            self.by_in_degree
                .set(node, update.graph.in_degree(node) as i64);
        }
        UpdateOutcome::Done
    }
}
