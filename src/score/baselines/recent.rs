//! `recent`: the most recently active nodes first, whoever asks.
//!
//! A node scores 1 / (1 + n), where n is how many `add` events have arrived since its own last one.

use serde::{Deserialize, Serialize};

use super::ranking::{RankedNode, Ranking, top_of_descending};
use crate::event::Time;
use crate::graph::{Graph, Node, TypedEdge, Visitor};
use crate::score::section::{Damage, Section, SectionFormat, node_in_range};
use crate::score::{
    Learner, Model, Purpose, Request, Scored, Scorer, ScorerRef, Scratch, WorkerPool,
};

const FORMAT: SectionFormat = SectionFormat {
    name: "recent",
    version: 1,
};

/// What a checkpoint holds of one node. Its serde form is the format of the section.
#[derive(Serialize, Deserialize)]
pub struct IdleNode {
    node: Node,
    /// How many events have come since the node's last.
    events: u64,
}

/// The section of a checkpoint that holds these nodes.
pub fn section_of_idle_nodes(nodes: &[IdleNode]) -> Section {
    let mut section = Section::new(FORMAT);
    section.push_entries(nodes);
    section
}

#[derive(Default)]
pub struct Recent {
    /// The key of each node is the value of `events` just after its last event.
    by_last_event: Ranking,
    /// How many `add` events have been seen.
    events: i64,
}

impl Model for Recent {
    fn scorer(&self, _: Purpose) -> ScorerRef<'_> {
        ScorerRef::Borrowed(self)
    }
}

impl Learner for Recent {
    fn before_add(&mut self, _: &Graph, edge: TypedEdge, _: Option<Time>, _: &mut WorkerPool) {
        self.events += 1;
        for node in edge.endpoints {
            self.by_last_event.set(node, self.events);
        }
    }

    fn remove_node(&mut self, node: Node) {
        self.by_last_event.set(node, 0);
    }

    fn section_format(&self) -> SectionFormat {
        FORMAT
    }

    /// Saves, for a checkpoint, how many events have come since each node's last one.
    fn save(&self) -> Section {
        let idle = |ranked: RankedNode| IdleNode {
            node: ranked.node,
            events: self.events.abs_diff(ranked.key),
        };
        section_of_idle_nodes(&Vec::from_iter(self.by_last_event.by_slot().map(idle)))
    }

    /// Rebuilds the order of recency from a checkpoint, which holds how many events each node has been idle for. Fails
    /// if a part cannot be decoded, or names a node beyond the graph's `slots`.
    fn restore(&mut self, section: &Section, slots: usize) -> Result<(), Damage> {
        /// The count of events starts again from here, which is more than any node can have been idle for.
        const RESTORED_EVENTS: i64 = 1 << 56;

        self.events = RESTORED_EVENTS;
        for part in &section.parts {
            for idle in part.decode::<Vec<IdleNode>>()? {
                let node = node_in_range(idle.node, slots)?;
                // A key of 0 would take the node out of the ranking.
                let last_event = RESTORED_EVENTS.saturating_sub_unsigned(idle.events).max(1);
                self.by_last_event.set(node, last_event);
            }
        }
        Ok(())
    }
}

impl Recent {
    /// Scores the nodes of `ranked` that can be suggested at all, and keeps their order. A node's `key` is the number
    /// of its last event, and it scores 1 / (1 + the events since then).
    fn scores(
        &self,
        graph: &Graph,
        ranked: impl Iterator<Item = RankedNode>,
    ) -> impl Iterator<Item = Scored> {
        // A node that has lost all its edges stays in the graph only if something else refers to it.
        let may_have_isolated_nodes = graph.facts_beside_edges() > 0;
        // Skipping the check for each node is safe if all nodes have edges and the graph has no sides.
        let are_all_offered = !may_have_isolated_nodes && !graph.kind().is_bipartite();
        let offered = ranked.filter(move |ranked| are_all_offered || graph.is_offered(ranked.node));
        offered.map(|ranked| Scored {
            node: ranked.node,
            score: 1.0 / (1 + self.events - ranked.key) as f32,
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

    fn score_all_for_visitor(
        &self,
        graph: &Graph,
        _: &Visitor,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        self.score_all_for_isolated(graph, scratch, out);
    }

    fn top(&self, graph: &Graph, request: Request, _: &mut Scratch) -> Vec<Scored> {
        let descending = self.scores(graph, self.by_last_event.descending());
        top_of_descending(graph, request, descending)
    }
}
