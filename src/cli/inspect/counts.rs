//! Counts a log's events while they are applied to a graph.

use hashbrown::{HashMap, HashSet};
use serde::Serialize;

use crate::event::{Event, Id, Op, Time};
use crate::graph::{Graph, Node, TypedEdge};
use crate::kind::{GraphKind, Side};
use crate::tuning::Tuning;

/// How many of a log's first events are shown, so that the user can check how the columns were read.
const EVENTS_SHOWN: usize = 3;

/// What a log holds. The serialised form is part of the output of `--json`.
#[derive(Default, Serialize)]
pub struct Counts {
    /// The number of distinct ids in the events that add an edge.
    pub nodes: usize,
    /// The number of distinct pairs in the events that add an edge, without self-loops.
    pub edges: usize,
    /// Whether any event has a time.
    pub timed: bool,
    pub earliest: Option<Time>,
    pub latest: Option<Time>,
    /// The number of events without a time.
    pub untimed: u64,
    /// The number of events with an earlier time than the timed event before them.
    pub steps_back: u64,
    pub self_loops: u64,
    /// The number of adds of a typed edge that the graph had already.
    pub repeats: u64,
    pub removes: u64,
    /// The number of removes of a typed edge that the graph did not have.
    pub absent_removes: u64,
    /// The number of events in layers that weigh 0.
    pub left_out: u64,
    pub blocks: u64,
    pub unblocks: u64,
    pub forgets: u64,
    /// The number of `hide` and `unhide` events.
    pub hides: u64,
    /// The number of `dismiss` and `undismiss` events.
    pub dismissals: u64,
    /// The number of `set` events.
    pub sets: u64,
    /// The number of `shown` events.
    pub impressions: u64,
    /// Two ids that differ only in letter case or punctuation, and so are two nodes.
    pub lookalikes: Option<[Id; 2]>,
    pub first_events: Vec<Event>,
}

/// Builds a graph from a log's events, and counts them on the way.
#[derive(Default)]
pub struct EventCounter {
    counts: Counts,
    graph: Graph,
    /// The pairs that have been adjacent but are not now, each with its lower slot first.
    removed_pairs: HashSet<[Node; 2]>,
    /// The time of the most recently read event that had one.
    last_time: Option<Time>,
}

impl EventCounter {
    /// Creates a counter with an empty graph of the given kind.
    pub fn new(kind: GraphKind) -> Self {
        Self {
            graph: Graph::new(kind, Tuning::SHIPPED.graph),
            ..Self::default()
        }
    }

    /// Counts the log's next event, and applies it to the graph if it adds or removes edges. The first few events are
    /// also kept, to show the user how the columns were read.
    pub fn apply(&mut self, event: Event) {
        self.count_time(event.time);
        // `--layer-weight NAME=0` leaves out all events of that layer (type of edge).
        if self.graph.kind().leaves_out(&event) {
            self.counts.left_out += 1;
        } else {
            match event.op {
                Op::Add => self.add(&event),
                Op::Remove => self.remove(&event),
                Op::Block => self.counts.blocks += 1,
                Op::Unblock => self.counts.unblocks += 1,
                Op::Hide | Op::Unhide => self.counts.hides += 1,
                Op::Dismiss | Op::Undismiss => self.counts.dismissals += 1,
                Op::Set => self.counts.sets += 1,
                Op::Shown => self.counts.impressions += 1,
                Op::Forget => self.forget(&event),
            }
        }
        if self.counts.first_events.len() < EVENTS_SHOWN {
            self.counts.first_events.push(event);
        }
    }

    /// Returns the graph that the events so far have made.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// Completes the summary that `mirw inspect` prints, once the whole log has been read. Its nodes and edges are all
    /// that the log ever added, including those that it later removed.
    pub fn into_counts(self) -> Counts {
        Counts {
            // This graph never frees a node's slot, so it has one slot for each id that was ever added.
            nodes: self.graph.slots(),
            edges: self.graph.edges() + self.removed_pairs.len(),
            // These are two ids that differ only in case or punctuation, which may be a mistake in the data.
            lookalikes: find_lookalikes(&self.graph),
            timed: self.last_time.is_some(),
            ..self.counts
        }
    }

    /// Applies an `add` event, and counts it if it is a self-loop or a repeat. A self-loop adds its node but no edge.
    fn add(&mut self, event: &Event) {
        let source = self.graph.intern_at(Side::Source, &event.source);
        let target = self.graph.intern_at(Side::Target, &event.target);
        if source == target {
            self.counts.self_loops += 1;
            return;
        }
        // A typed edge has a direction and a layer, so several can join one pair. `edit` counts the pair's typed edges
        // before and after. The 0 is the edge's time, which does not matter here since nothing expires.
        let edge = self.graph.typed_edge_from(event, [source, target], 0);
        let edit = self.graph.add_typed_edge(edge);
        if edit.before.typed_edges == edit.after.typed_edges {
            self.counts.repeats += 1;
        }
        // A pair that is adjacent again must not also count as removed, or the total would have it twice.
        if edit.before.typed_edges == 0 {
            self.removed_pairs.remove(&sorted_pair([source, target]));
        }
    }

    /// Applies and counts a `remove` event. The event also counts as absent if the graph has no edge with its
    /// endpoints, direction and layer, which together are the edge's key.
    fn remove(&mut self, event: &Event) {
        self.counts.removes += 1;
        // There is no key if the graph has never seen one of the ids, or the layer.
        let Some(key) = self.graph.typed_edge_key_of(event) else {
            self.counts.absent_removes += 1;
            return;
        };
        let is_named_edge = |edge: &TypedEdge| edge.key() == key;
        let was_present = self.remove_edges(key.endpoints, is_named_edge);
        if !was_present {
            self.counts.absent_removes += 1;
        }
    }

    /// Counts a `forget` event, which erases a node, and removes all the edges of that node if the graph knows it.
    fn forget(&mut self, event: &Event) {
        self.counts.forgets += 1;
        let Some(node) = self.graph.node_of(event) else {
            return;
        };
        let neighbours: Vec<_> = self.graph.neighbours(node).collect();
        for neighbour in neighbours {
            self.remove_edges([node, neighbour], |_| true);
        }
    }

    /// Removes the edges between two nodes that pass `should_remove`, and returns whether there were any. Two nodes can
    /// have several such "typed" edges, which differ in direction or layer.
    ///
    /// A pair that loses its last edge is recorded in `removed_pairs`, so that it still counts among the log's distinct
    /// pairs.
    fn remove_edges(
        &mut self,
        endpoints: [Node; 2],
        should_remove: impl Fn(&TypedEdge) -> bool,
    ) -> bool {
        let edit = self.graph.remove_typed_edges(endpoints, should_remove);
        let edges_before = edit.before.typed_edges;
        let edges_after = edit.after.typed_edges;
        if edges_before > 0 && edges_after == 0 {
            self.removed_pairs.insert(sorted_pair(endpoints));
        }
        edges_after < edges_before
    }

    /// Counts an event's time: whether it is missing, whether it is earlier than the time before it (a step back), and
    /// how it widens the log's range of times.
    fn count_time(&mut self, time: Option<Time>) {
        let Some(time) = time else {
            self.counts.untimed += 1;
            return;
        };
        if self.last_time.is_some_and(|last| time < last) {
            self.counts.steps_back += 1;
        }
        self.last_time = Some(time);
        if self.counts.earliest.is_none_or(|earliest| time < earliest) {
            self.counts.earliest = Some(time);
        }
        if self.counts.latest.is_none_or(|latest| time > latest) {
            self.counts.latest = Some(time);
        }
    }
}

/// Puts the lower slot first, so that both directions of a pair compare equal.
fn sorted_pair([left, right]: [Node; 2]) -> [Node; 2] {
    [left.min(right), left.max(right)]
}

/// Finds the first two ids on one side of the graph that differ only in letter case or punctuation, and so may have
/// been meant as one node. Ids without a letter are ignored, because numbers such as `1.2` and `12` really do differ.
fn find_lookalikes(graph: &Graph) -> Option<[Id; 2]> {
    let mut seen = HashMap::new();
    for node in graph.named_nodes() {
        let name = graph.names.name(node);
        if !name.contains(char::is_alphabetic) {
            continue;
        }
        let normalised: Id = name
            .chars()
            .filter(|character| character.is_alphanumeric())
            .flat_map(char::to_lowercase)
            .collect();
        let side = graph.names.side(node);
        if let Some(earlier) = seen.insert((side, normalised), name) {
            return Some([earlier.clone(), name.clone()]);
        }
    }
    None
}
