//! Counting a log's events while they are applied to a graph.

use hashbrown::{HashMap, HashSet};
use serde::Serialize;

use crate::event::{Event, Id, Op, Time};
use crate::graph::{Graph, Node, TypedEdge};
use crate::kind::{GraphKind, Side};

const EVENTS_SHOWN: usize = 3;

#[derive(Default, Serialize)]
pub struct Counts {
    /// The distinct ids in rows that add an edge.
    pub nodes: usize,
    /// The distinct pairs in those rows, without self-loops.
    pub edges: usize,
    pub timed: bool,
    pub earliest: Option<Time>,
    pub latest: Option<Time>,
    pub untimed: u64,
    /// Events with an earlier time than the one before.
    pub steps_back: u64,
    pub self_loops: u64,
    /// Adds of a tie that was there.
    pub repeats: u64,
    pub removes: u64,
    pub absent_removes: u64,
    /// Events of layers that weigh 0.
    pub left_out: u64,
    pub blocks: u64,
    pub unblocks: u64,
    pub forgets: u64,
    /// Each with the ops that undo it.
    pub hides: u64,
    pub dismissals: u64,
    /// Two ids that differ only in letter case or punctuation, and so are two nodes.
    pub lookalikes: Option<[Id; 2]>,
    pub first_events: Vec<Event>,
}

#[derive(Default)]
pub struct EventCounter {
    counts: Counts,
    graph: Graph,
    /// Pairs that have been an edge and are none now.
    former: HashSet<[Node; 2]>,
    last_time: Option<Time>,
}

impl EventCounter {
    pub fn new(kind: GraphKind) -> Self {
        Self {
            graph: Graph::new(kind),
            ..Self::default()
        }
    }

    pub fn apply(&mut self, event: Event) {
        self.note_time(event.time);
        match event.op {
            _ if self.graph.kind().leaves_out(&event) => self.counts.left_out += 1,
            Op::Add => self.add(&event),
            Op::Remove => {
                let was_there =
                    self.graph
                        .typed_edge_of(&event)
                        .is_some_and(|(endpoints, layer)| {
                            self.remove(endpoints, |tie| {
                                (tie.endpoints, tie.layer) == (endpoints, layer)
                            })
                        });
                self.counts.removes += 1;
                self.counts.absent_removes += u64::from(!was_there);
            }
            Op::Block => self.counts.blocks += 1,
            Op::Unblock => self.counts.unblocks += 1,
            Op::Hide | Op::Unhide => self.counts.hides += 1,
            Op::Dismiss | Op::Undismiss => self.counts.dismissals += 1,
            Op::Forget => self.forget(&event),
        }
        if self.counts.first_events.len() < EVENTS_SHOWN {
            self.counts.first_events.push(event);
        }
    }

    pub fn finish(self) -> (Counts, Graph) {
        let (nodes, edges) = (self.graph.slots(), self.graph.edges() + self.former.len());
        let lookalikes = lookalikes(&self.graph);
        (
            Counts {
                nodes,
                edges,
                lookalikes,
                timed: self.last_time.is_some(),
                ..self.counts
            },
            self.graph,
        )
    }

    fn add(&mut self, event: &Event) {
        let endpoints = [
            self.graph.intern_at(Side::Source, &event.source),
            self.graph.intern_at(Side::Target, &event.target),
        ];
        if endpoints[0] == endpoints[1] {
            self.counts.self_loops += 1;
            return;
        }
        let tie = self.graph.typed_edge_from(event, endpoints, 0);
        let [before, after] = self.graph.add_typed_edge(tie).ties;
        self.counts.repeats += u64::from(before == after);
        if before == 0 {
            self.former.remove(&[
                endpoints[0].min(endpoints[1]),
                endpoints[0].max(endpoints[1]),
            ]);
        }
    }

    fn remove(&mut self, [left, right]: [Node; 2], is_ended: impl Fn(&TypedEdge) -> bool) -> bool {
        let [before, after] = self.graph.remove_typed_edges([left, right], is_ended).ties;
        self.former
            .extend((before > 0 && after == 0).then_some([left.min(right), left.max(right)]));
        after < before
    }

    fn forget(&mut self, event: &Event) {
        self.counts.forgets += 1;
        let Some(node) = self.graph.node_of(event) else {
            return;
        };
        for neighbour in self.graph.neighbours(node).collect::<Vec<_>>() {
            self.remove([node, neighbour], |_| true);
        }
    }

    fn note_time(&mut self, time: Option<Time>) {
        let Some(time) = time else {
            self.counts.untimed += 1;
            return;
        };
        self.counts.steps_back += u64::from(self.last_time.replace(time) > Some(time));
        self.counts.earliest = Some(
            self.counts
                .earliest
                .map_or(time, |earliest| earliest.min(time)),
        );
        self.counts.latest = self.counts.latest.max(Some(time));
    }
}

fn lookalikes(graph: &Graph) -> Option<[Id; 2]> {
    let mut seen = HashMap::new();
    let names = graph
        .named_nodes()
        .map(|node| (graph.names.side(node), graph.names.name(node)));
    names
        .filter(|(_, name)| name.contains(char::is_alphabetic))
        .find_map(|(side, name)| {
            let bare: Id = name
                .chars()
                .filter(|letter| letter.is_alphanumeric())
                .flat_map(char::to_lowercase)
                .collect();
            seen.insert((side, bare), name)
                .map(|earlier| [earlier.clone(), name.clone()])
        })
}
