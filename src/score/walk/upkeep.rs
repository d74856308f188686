//! Decides which rows to rebuild and when, in pieces small enough to pause between.

use super::rows::Rows;
use super::rule::Rule;
use crate::graph::{Graph, Node, PerNode};
use crate::score::{Need, Stop};

/// Every weight depends on N. A lap over all rows starts when N has drifted this far...
const LAP_START: f64 = 0.0065;
/// ...and keeps pace with it so as to end by this drift, inside the promised 1%.
const LAP_END: f64 = 0.0098;
/// Drafts wait for only this much of a lap at a time.
const DRAFT_LAP_LINKS: usize = 20_000;
/// Links handled between two questions to [`Stop`].
const STRIDE: usize = if cfg!(test) { 64 } else { 8192 };

/// Each stage reads what the one before wrote for the neighbours, so it waits for it to finish.
#[derive(Clone, Copy)]
enum Stage {
    Reweigh,
    Resum,
    Classify,
    Sort,
}

const SETTLING: [Stage; 4] = [Stage::Reweigh, Stage::Resum, Stage::Classify, Stage::Sort];

#[derive(Default)]
pub struct Upkeep {
    /// Nodes whose degree has changed, waiting for a new class and then a new order.
    unclassified: Vec<Node>,
    unsorted: Vec<Node>,
    is_unclassified: PerNode<bool>,
    /// The N that rows are now built with, and the one that those past `lap_cursor` may still have.
    nodes: usize,
    older_nodes: usize,
    lap_cursor: usize,
    /// How far the passes of [`SETTLING`] have come since the graph last changed.
    settled_stages: usize,
    settled_slots: usize,
    unchecked_links: usize,
}

impl Upkeep {
    /// Whether every class and order is right, as exact pruning requires.
    pub fn is_settled(&self) -> bool {
        self.settled_stages == SETTLING.len()
    }

    pub fn run(&mut self, rows: &mut Rows, graph: &mut Graph, need: Need, stop: Stop) -> bool {
        rows.cover(graph.slots());
        self.is_unclassified.cover(graph.slots());
        if graph.has_changed() {
            (self.settled_stages, self.settled_slots) = (0, 0);
        }
        if self.is_settled() {
            return true;
        }
        rows.advance_version();
        let mut job = Job { upkeep: self, rows, graph, stop };
        match need {
            Need::Draft => job.catch_up(DRAFT_LAP_LINKS),
            Need::Current => job.catch_up(usize::MAX),
            Need::Settled => job.settle(),
        }
        .is_some()
    }
}

/// One call's work. Its methods return `None` when they are stopped.
struct Job<'a> {
    upkeep: &'a mut Upkeep,
    rows: &'a mut Rows,
    graph: &'a mut Graph,
    stop: Stop<'a>,
}

impl Job<'_> {
    fn catch_up(&mut self, mut lap_links: usize) -> Option<()> {
        self.rebuild_changed()?;
        while lap_links > 0 && self.is_lap_behind() {
            lap_links = lap_links.saturating_sub(1 + self.graph.degree(Node::at(self.upkeep.lap_cursor)));
            self.upkeep.lap_cursor += 1;
            self.perform(Stage::Reweigh, Node::at(self.upkeep.lap_cursor - 1))?;
        }
        while let Some(node) = self.upkeep.unclassified.pop() {
            self.upkeep.is_unclassified[node] = false;
            self.upkeep.unsorted.push(node);
            self.perform(Stage::Classify, node)?;
        }
        while let Some(node) = self.upkeep.unsorted.pop() {
            self.perform(Stage::Sort, node)?;
        }
        Some(())
    }

    fn settle(&mut self) -> Option<()> {
        self.rebuild_changed()?;
        self.start_lap_if(self.upkeep.nodes != self.graph.nodes());
        if self.upkeep.older_nodes == self.upkeep.nodes && self.upkeep.settled_stages == 0 {
            // Every weight has the present N already.
            (self.upkeep.settled_stages, self.upkeep.settled_slots) = (1, 0);
        }
        while let Some(&stage) = SETTLING.get(self.upkeep.settled_stages) {
            while self.upkeep.settled_slots < self.graph.slots() {
                self.upkeep.settled_slots += 1;
                self.perform(stage, Node::at(self.upkeep.settled_slots - 1))?;
            }
            self.upkeep.older_nodes = self.upkeep.nodes;
            (self.upkeep.settled_stages, self.upkeep.settled_slots) = (self.upkeep.settled_stages + 1, 0);
        }
        for node in std::mem::take(&mut self.upkeep.unclassified) {
            self.upkeep.is_unclassified[node] = false;
        }
        self.upkeep.unsorted = Vec::new();
        Some(())
    }

    fn rebuild_changed(&mut self) -> Option<()> {
        if self.upkeep.nodes == 0 {
            (self.upkeep.nodes, self.upkeep.older_nodes) = (self.graph.nodes(), self.graph.nodes());
        }
        while let Some(node) = self.graph.pop_changed() {
            let is_resized = self.rows.factors[node].degree != self.graph.degree(node) as f32;
            if is_resized && !std::mem::replace(&mut self.upkeep.is_unclassified[node], true) {
                self.upkeep.unclassified.push(node);
            }
            self.perform(Stage::Reweigh, node)?;
        }
        Some(())
    }

    fn is_lap_behind(&mut self) -> bool {
        if self.rows.rule == Rule::Uniform {
            return false;
        }
        if self.upkeep.lap_cursor >= self.graph.slots() {
            self.upkeep.older_nodes = self.upkeep.nodes;
        }
        let is_running = self.upkeep.older_nodes != self.upkeep.nodes;
        self.start_lap_if(self.drift(self.upkeep.nodes) > if is_running { LAP_END } else { LAP_START });
        let share_due = (self.drift(self.upkeep.older_nodes) - LAP_START) / (LAP_END - LAP_START);
        (self.upkeep.lap_cursor as f64) < share_due.min(1.0) * self.graph.slots() as f64
    }

    fn start_lap_if(&mut self, is_due: bool) {
        if is_due {
            // If a lap is cut short, rows hold three values of N. Calling the oldest 0 hurries the new one.
            let was_running = self.upkeep.older_nodes != self.upkeep.nodes;
            self.upkeep.older_nodes = if was_running { 0 } else { self.upkeep.nodes };
            (self.upkeep.nodes, self.upkeep.lap_cursor) = (self.graph.nodes(), 0);
        }
    }

    fn drift(&self, nodes: usize) -> f64 {
        nodes.abs_diff(self.graph.nodes()) as f64 / self.graph.nodes().max(1) as f64
    }

    fn perform(&mut self, stage: Stage, node: Node) -> Option<()> {
        match stage {
            Stage::Reweigh => self.rows.reweigh(self.graph, node, self.upkeep.nodes),
            Stage::Resum => self.rows.resum(self.graph, node),
            Stage::Classify => self.rows.classify(self.graph, node),
            Stage::Sort => self.rows.sort(self.graph, node),
        }
        self.upkeep.unchecked_links += 1 + self.graph.degree(node);
        if self.upkeep.unchecked_links < STRIDE {
            return Some(());
        }
        self.upkeep.unchecked_links = 0;
        (!(self.stop)()).then_some(())
    }
}
