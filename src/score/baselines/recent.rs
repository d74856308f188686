//! `recent`: the most recently active nodes first, whoever asks.
//!
//! A node scores 1 / (1 + the nodes active since). Of events with equal times, or none, the one
//! that came later is the more recent.

use super::ranking::{Ranking, head};
use crate::event::Time;
use crate::graph::{Graph, Node};
use crate::score::{Request, Scored, Scorer, Scratch};

#[derive(Default)]
pub struct Recent {
    /// By the time and the number of each node's last event.
    by_activity: Ranking<(Option<Time>, u64)>,
    events: u64,
}

impl Recent {
    fn falling(&self, graph: &Graph) -> impl Iterator<Item = Scored> {
        // Only a block keeps a node that has lost its links.
        let all_are_linked = graph.blocks.pairs() == 0;
        let linked =
            self.by_activity.falling().filter(move |&(_, node)| all_are_linked || graph.degree(node) > 0);
        let (mut last_event, mut score) = (0, 0.0);
        linked.enumerate().map(move |(place, ((_, event), node))| {
            if std::mem::replace(&mut last_event, event) != event {
                score = 1.0 / (1 + place) as f32;
            }
            Scored { node, score }
        })
    }
}

impl Scorer for Recent {
    fn score_all(&self, graph: &Graph, _: Node, _: &mut Scratch, out: &mut Vec<Scored>) {
        out.extend(self.falling(graph));
    }

    fn top(&self, graph: &Graph, request: Request, _: &mut Scratch) -> Vec<Scored> {
        head(graph, request, self.falling(graph))
    }

    fn observe(&mut self, _: &mut Graph, ends: [Node; 2], time: Option<Time>) {
        self.events += 1;
        for node in ends {
            self.by_activity.set(node, self.by_activity.key(node).max(Some((time, self.events))));
        }
    }

    fn follows_activity(&self) -> bool {
        true
    }

    fn forget(&mut self, node: Node) {
        self.by_activity.set(node, None);
    }
}
