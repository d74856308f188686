//! Decides which rows to rebuild and when, in pieces small enough to pause between.

use super::transitions::Transitions;
use super::weighting::Weighting;
use crate::graph::{Dirty, Graph, Node, PerNode};
use crate::score::{Freshness, Stop};

/// Every weight depends on N, which may be 1% off. A row is rebuilt when it is found this far off...
const TOLERANCE: f64 = 0.008;
/// ...and a rolling rescan looks at every row each time that N has moved this far.
const RESCAN_AFTER: f64 = 0.0015;
/// Approximate lists wait for this much of a rescan after each change: more keeps N closer, and delays
/// them.
const APPROXIMATE_RESCAN_LINKS: usize = 30_000;
/// Links handled between two questions to [`Stop`]: more reads the clock less, and yields later.
const STRIDE: usize = if cfg!(test) { 64 } else { 8192 };

/// Each stage reads what the one before wrote for the neighbours, so it waits for it to finish.
#[derive(Clone, Copy)]
enum Stage {
    Reweigh,
    /// Reweighs a row if its N is further off than this.
    Review(f64),
    Resum,
    Bucket,
    Sort,
}

const SETTLING: [Stage; 4] = [Stage::Review(0.0), Stage::Resum, Stage::Bucket, Stage::Sort];

#[derive(Default)]
pub struct Maintenance {
    /// Nodes whose links have changed, waiting for a new bucket and then perhaps a new order.
    unbucketed: Vec<Node>,
    unsorted: Vec<Node>,
    is_unbucketed: PerNode<bool>,
    /// The N that the rescan has been told of, and the share of all rows that it has yet to look at.
    nodes: usize,
    rescans_due: f64,
    rescan_cursor: usize,
    /// How far the passes of [`SETTLING`] have come since the graph last changed.
    settled_stages: usize,
    settled_slots: usize,
    is_approximate_ready: bool,
    unchecked_links: usize,
}

impl Maintenance {
    /// Whether every bucket and order is right, as exact pruning requires.
    pub fn is_settled(&self) -> bool {
        self.settled_stages == SETTLING.len()
    }

    pub fn run(
        &mut self,
        transitions: &mut Transitions,
        graph: &mut Graph,
        freshness: Freshness,
        stop: Stop,
    ) -> bool {
        transitions.grow_to(graph.slots());
        self.is_unbucketed.grow_to(graph.slots());
        if graph.is_dirty() {
            (self.settled_stages, self.settled_slots, self.is_approximate_ready) = (0, 0, false);
        }
        if self.is_settled() || (freshness == Freshness::Approximate && self.is_approximate_ready) {
            return true;
        }
        transitions.advance_version();
        let mut job = Job { maintenance: self, transitions, graph, stop };
        match freshness {
            Freshness::Approximate => job.prepare_approximate(),
            Freshness::Current => job.catch_up(usize::MAX),
            Freshness::Settled => job.settle(),
        }
        .is_some()
    }
}

/// One call's work. Its methods return `None` when they are stopped.
struct Job<'a> {
    maintenance: &'a mut Maintenance,
    transitions: &'a mut Transitions,
    graph: &'a mut Graph,
    stop: Stop<'a>,
}

impl Job<'_> {
    fn catch_up(&mut self, rescan_links: usize) -> Option<()> {
        self.rebuild_changed()?;
        self.rescan(rescan_links)
    }

    /// Keeps buckets and orders about right, which is enough for approximate lists. A row is sorted again only
    /// when it has grown or shrunk into another bucket.
    fn prepare_approximate(&mut self) -> Option<()> {
        self.catch_up(APPROXIMATE_RESCAN_LINKS)?;
        while let Some(node) = self.maintenance.unbucketed.pop() {
            self.maintenance.is_unbucketed[node] = false;
            let before = self.transitions.buckets[node];
            self.transitions.update_bucket(self.graph, node);
            if self.transitions.buckets[node] != before {
                self.maintenance.unsorted.push(node);
            }
            self.account(1 + self.graph.degree(node))?;
        }
        while let Some(node) = self.maintenance.unsorted.pop() {
            self.perform(Stage::Sort, node)?;
        }
        self.maintenance.is_approximate_ready = true;
        Some(())
    }

    fn settle(&mut self) -> Option<()> {
        self.rebuild_changed()?;
        while let Some(&stage) = SETTLING.get(self.maintenance.settled_stages) {
            while self.maintenance.settled_slots < self.graph.slots() {
                self.maintenance.settled_slots += 1;
                self.perform(stage, Node::at(self.maintenance.settled_slots - 1))?;
            }
            (self.maintenance.settled_stages, self.maintenance.settled_slots) =
                (self.maintenance.settled_stages + 1, 0);
        }
        for node in std::mem::take(&mut self.maintenance.unbucketed) {
            self.maintenance.is_unbucketed[node] = false;
        }
        (self.maintenance.unsorted, self.maintenance.nodes, self.maintenance.rescans_due) =
            (Vec::new(), self.graph.nodes(), 0.0);
        Some(())
    }

    fn rebuild_changed(&mut self) -> Option<()> {
        while let Some((node, change)) = self.graph.pop_dirty() {
            if change == Dirty::Links && !std::mem::replace(&mut self.maintenance.is_unbucketed[node], true) {
                self.maintenance.unbucketed.push(node);
            }
            let stage = match (change, self.transitions.weighting) {
                // The links whose c has changed were renewed from their other ends.
                (Dirty::Counts, Weighting::Received | Weighting::Uniform) => Stage::Review(TOLERANCE),
                _ => Stage::Reweigh,
            };
            self.perform(stage, node)?;
        }
        Some(())
    }

    fn rescan(&mut self, mut links: usize) -> Option<()> {
        let (nodes, slots) = (self.graph.nodes(), self.graph.slots());
        let change = std::mem::replace(&mut self.maintenance.nodes, nodes).abs_diff(nodes) as f64
            / nodes.max(1) as f64;
        self.maintenance.rescans_due = (self.maintenance.rescans_due + change / RESCAN_AFTER).min(1.0);
        while self.maintenance.rescans_due > 0.0 && links > 0 {
            self.maintenance.rescans_due -= 1.0 / slots as f64;
            self.maintenance.rescan_cursor = (self.maintenance.rescan_cursor + 1) % slots;
            links = links.saturating_sub(
                self.perform(Stage::Review(TOLERANCE), Node::at(self.maintenance.rescan_cursor))?,
            );
        }
        Some(())
    }

    /// Returns the work that it took, in links.
    fn perform(&mut self, stage: Stage, node: Node) -> Option<usize> {
        let mut work = 1 + self.graph.degree(node);
        match stage {
            Stage::Review(tolerance) if self.transitions.is_near(self.graph, node, tolerance) => work = 1,
            Stage::Reweigh | Stage::Review(_) => self.transitions.reweigh(self.graph, node),
            Stage::Resum => self.transitions.resum(self.graph, node),
            Stage::Bucket => self.transitions.update_bucket(self.graph, node),
            Stage::Sort => self.transitions.sort(self.graph, node),
        }
        self.account(work)
    }

    fn account(&mut self, work: usize) -> Option<usize> {
        self.maintenance.unchecked_links += work;
        if self.maintenance.unchecked_links < STRIDE {
            return Some(work);
        }
        self.maintenance.unchecked_links = 0;
        (!(self.stop)()).then_some(work)
    }
}
