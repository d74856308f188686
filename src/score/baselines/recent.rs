//! `recent`: the most recently active nodes first, whoever asks.
//!
//! A node scores 1 / (1 + the events since its last), in the order that they arrived.

use super::ranking::{Ranking, head};
use crate::graph::{Graph, Node};
use crate::score::{Request, SavedEntry, Scored, Scorer, Scratch};

#[derive(Default)]
pub struct Recent {
    by_last_event: Ranking,
    events: i64,
}

impl Recent {
    pub fn observe(&mut self, endpoints: [Node; 2]) {
        self.events += 1;
        endpoints
            .into_iter()
            .for_each(|node| self.by_last_event.set(node, self.events));
    }

    pub fn remove_node(&mut self, node: Node) {
        self.by_last_event.set(node, 0);
    }

    pub fn save(&self) -> Vec<SavedEntry> {
        let entry = |(event, node)| SavedEntry::Idle {
            node,
            events: self.events.abs_diff(event),
        };
        self.by_last_event.by_slot().map(entry).collect()
    }

    /// Takes back one saved entry, before any event is observed.
    pub fn restore(&mut self, node: Node, idle_events: u64) {
        /// The count of events starts again from here, which is more than any node can have been idle for.
        const RESTORED_EVENTS: i64 = 1 << 56;
        self.events = RESTORED_EVENTS;
        self.by_last_event.set(
            node,
            RESTORED_EVENTS.saturating_sub_unsigned(idle_events).max(1),
        );
    }

    fn scores(
        &self,
        graph: &Graph,
        ranked: impl Iterator<Item = (i64, Node)>,
    ) -> impl Iterator<Item = Scored> {
        // Only a node that is blocked or withheld stays when it has lost its links.
        let are_all_offered =
            graph.blocks.pairs() + graph.withheld.count() == 0 && !graph.kind().is_bipartite();
        let offered = ranked.filter(move |&(_, node)| are_all_offered || graph.is_offered(node));
        offered.map(|(event, node)| Scored {
            node,
            score: 1.0 / (1 + self.events - event) as f32,
        })
    }
}

impl Scorer for Recent {
    fn score_all(&self, graph: &Graph, _: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(self.scores(graph, self.by_last_event.by_slot()));
    }

    fn score_all_for_isolated(&self, graph: &Graph, _: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(self.scores(graph, self.by_last_event.by_slot()));
    }

    fn top(&self, graph: &Graph, request: Request, _: &mut Scratch) -> Vec<Scored> {
        head(
            graph,
            request,
            self.scores(graph, self.by_last_event.falling()),
        )
    }
}
