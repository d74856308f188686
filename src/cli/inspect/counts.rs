//! Counting a log's events while they are applied to a graph.

use hashbrown::{HashMap, HashSet};
use serde::Serialize;

use crate::event::{Event, Id, Op, Time};
use crate::graph::{Graph, Node};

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
    /// Adds of an edge that was there.
    pub repeats: u64,
    pub removes: u64,
    pub absent_removes: u64,
    pub blocks: u64,
    pub unblocks: u64,
    pub forgets: u64,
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
    pub fn apply(&mut self, event: Event) {
        self.note_time(event.time);
        match event.op {
            Op::Add => self.add(&event.source, &event.target),
            Op::Remove => {
                let ends = self.graph.names.find(&event.source).zip(self.graph.names.find(&event.target));
                let was_there = ends.is_some_and(|(left, right)| self.remove(left, right));
                self.counts.removes += 1;
                self.counts.absent_removes += u64::from(!was_there);
            }
            Op::Block => self.counts.blocks += 1,
            Op::Unblock => self.counts.unblocks += 1,
            Op::Forget => self.forget(&event.source),
        }
        if self.counts.first_events.len() < EVENTS_SHOWN {
            self.counts.first_events.push(event);
        }
    }

    pub fn finish(self) -> (Counts, Graph) {
        let (nodes, edges) = (self.graph.slots(), self.graph.edges() + self.former.len());
        let lookalikes = lookalikes(&self.graph);
        (Counts { nodes, edges, lookalikes, timed: self.last_time.is_some(), ..self.counts }, self.graph)
    }

    fn add(&mut self, source: &str, target: &str) {
        let (left, right) = (self.graph.intern(source), self.graph.intern(target));
        if left == right {
            self.counts.self_loops += 1;
        } else if self.graph.add(left, right, 0).is_some() {
            self.counts.repeats += 1;
        } else {
            self.former.remove(&[left.min(right), left.max(right)]);
        }
    }

    fn remove(&mut self, left: Node, right: Node) -> bool {
        self.graph.remove(left, right).is_some() && self.former.insert([left.min(right), left.max(right)])
    }

    fn forget(&mut self, name: &str) {
        self.counts.forgets += 1;
        let Some(node) = self.graph.names.find(name) else { return };
        for neighbour in self.graph.neighbours(node).collect::<Vec<_>>() {
            self.remove(node, neighbour);
        }
    }

    fn note_time(&mut self, time: Option<Time>) {
        let Some(time) = time else {
            self.counts.untimed += 1;
            return;
        };
        self.counts.steps_back += u64::from(self.last_time.replace(time) > Some(time));
        self.counts.earliest = Some(self.counts.earliest.map_or(time, |earliest| earliest.min(time)));
        self.counts.latest = self.counts.latest.max(Some(time));
    }
}

fn lookalikes(graph: &Graph) -> Option<[Id; 2]> {
    let mut seen = HashMap::new();
    let names = (0..graph.slots()).map(|slot| graph.names.name(Node::at(slot)));
    names.filter(|name| name.contains(char::is_alphabetic)).find_map(|name| {
        let bare: Id =
            name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect();
        seen.insert(bare, name).map(|earlier| [earlier.clone(), name.clone()])
    })
}
