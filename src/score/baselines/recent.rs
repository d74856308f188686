//! `recent`: the most recently active nodes first, whoever asks.
//!
//! A node scores 1 / (1 + the events since its last), in the order that they arrived.

use serde::{Deserialize, Serialize};

use super::ranking::{Ranking, head};
use crate::event::Time;
use crate::graph::{Graph, Node, TypedEdge};
use crate::score::section::{Damage, Section, SectionFormat, node_in_range};
use crate::score::{Learner, Model, Purpose, Request, Scored, Scorer, ScorerRef, Scratch};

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

pub fn section_of_idle_nodes(nodes: &[IdleNode]) -> Section {
    let mut section = Section::new(FORMAT);
    section.push_entries(nodes);
    section
}

#[derive(Default)]
pub struct Recent {
    by_last_event: Ranking,
    events: i64,
}

impl Model for Recent {
    fn scorer(&self, _: Purpose) -> ScorerRef<'_> {
        ScorerRef::Borrowed(self)
    }
}

impl Learner for Recent {
    fn before_add(&mut self, _: &Graph, edge: TypedEdge, _: Option<Time>) {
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

    fn save(&self) -> Section {
        let idle = |(last_event, node)| IdleNode {
            node,
            events: self.events.abs_diff(last_event),
        };
        section_of_idle_nodes(&Vec::from_iter(self.by_last_event.by_slot().map(idle)))
    }

    fn restore(&mut self, section: &Section, slots: usize) -> Result<(), Damage> {
        /// The count of events starts again from here, which is more than any node can have been idle for.
        const RESTORED_EVENTS: i64 = 1 << 56;

        self.events = RESTORED_EVENTS;
        for part in &section.parts {
            for idle in part.decode::<Vec<IdleNode>>()? {
                let last_event = RESTORED_EVENTS.saturating_sub_unsigned(idle.events).max(1);
                self.by_last_event
                    .set(node_in_range(idle.node, slots)?, last_event);
            }
        }
        Ok(())
    }
}

impl Recent {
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
