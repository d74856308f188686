//! Renews every node, in passes over the whole graph that run on all threads and can pause.
//!
//! What a pause leaves behind is good for approximate lists and for queries, once the passes have ended a
//! first time.

use super::Walk;
use super::hubs::HubNumber;
use super::maintenance::{Job, STRIDE};
use super::tabulate::first_step;
use crate::graph::{Graph, Node};

/// Each pass reads what the one before wrote for the neighbours.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Pass {
    #[default]
    Commit,
    Resum,
    Bucket,
    Sort,
    FirstSteps,
    SecondSteps,
    Done,
}

#[derive(Default)]
pub struct Settling {
    pass: Pass,
    /// The pass's next slot, or its next hub's number.
    cursor: usize,
    /// Whether the passes have ever ended. Until then they carry on through changes, since rows have no order
    /// at all.
    has_ended: bool,
    has_changed: bool,
}

impl Settling {
    /// Whether every bucket, order and hub row is right, as exact pruning requires.
    pub fn is_done(&self) -> bool {
        self.pass == Pass::Done
    }

    pub fn start_after_rebuild(&mut self) {
        *self = Self { pass: Pass::Bucket, ..Self::default() };
    }

    pub fn note_change(&mut self) {
        self.has_changed = true;
        if self.has_ended {
            (self.pass, self.cursor) = (Pass::Commit, 0);
        }
    }

    /// The hubs of the next stride, if the pass is that of second steps.
    pub fn due_second_steps(&self, walk: &Walk, graph: &Graph, threads: usize) -> Option<Vec<Node>> {
        (self.pass == Pass::SecondSteps).then(|| self.next_hubs(walk, graph, threads))
    }

    /// Returns whether the step was one of the present pass.
    pub fn note_second_step(&mut self, hub: HubNumber) -> bool {
        if self.pass == Pass::SecondSteps {
            self.cursor = usize::from(hub) + 1;
        }
        self.pass == Pass::SecondSteps
    }

    fn next_hubs(&self, walk: &Walk, graph: &Graph, threads: usize) -> Vec<Node> {
        let (mut hubs, mut links) = (Vec::new(), 0);
        for node in (self.cursor.max(1)..walk.hubs.numbers()).filter_map(|hub| walk.hubs.node(hub)) {
            if links >= STRIDE * threads && hubs.len() >= 4 * threads {
                break;
            }
            links += graph.degree(node);
            hubs.push(node);
        }
        hubs
    }
}

impl Job<'_> {
    pub fn settle(&mut self) -> Option<()> {
        while !self.walk.is_settled() {
            self.take_stride()?;
        }
        Some(())
    }

    /// Finishes the passes if they have never ended.
    pub fn order_once(&mut self) -> Option<()> {
        while !self.walk.maintenance.settling.has_ended {
            self.take_stride()?;
        }
        Some(())
    }

    fn take_stride(&mut self) -> Option<()> {
        let work = match self.walk.maintenance.settling.pass {
            Pass::FirstSteps | Pass::SecondSteps => self.take_stride_of_hubs()?,
            _ => self.take_stride_of_slots(),
        };
        self.account(work)
    }

    /// Returns the work that it took, in links.
    fn take_stride_of_slots(&mut self) -> usize {
        let (shares_hubs, graph, pool) = (self.walk.shares_hubs(), &mut *self.graph, self.workers.pool());
        let Walk { transitions, norms, hubs, cache, maintenance, .. } = &mut *self.walk;
        let Settling { pass, cursor, .. } = maintenance.settling;
        let slots = graph.slots_holding(STRIDE * pool.threads(), cursor..graph.slots());
        let (nodes, is_last) = (slots.clone().map(Node::at), slots.end == graph.slots());
        let next = match pass {
            Pass::Commit => {
                maintenance.settling.has_changed = false;
                for node in nodes {
                    if !transitions.is_committed(graph, node, 0.0) {
                        transitions.commit(graph, node);
                    }
                }
                Pass::Resum
            }
            Pass::Resum => {
                transitions.resum(graph, slots.clone(), pool);
                Pass::Bucket
            }
            Pass::Bucket => {
                norms.update_buckets(transitions, graph, slots.clone(), pool);
                nodes.for_each(|node| maintenance.clear_drift(node, transitions.factors[node].inverse_sum));
                Pass::Sort
            }
            _ => {
                norms.sort(transitions, graph, slots.clone(), pool);
                cache.fill(transitions, graph, slots.clone(), pool);
                if is_last && shares_hubs {
                    hubs.review_all(graph, &mut transitions.factors, &norms.buckets);
                }
                Pass::FirstSteps
            }
        };
        (maintenance.settling.pass, maintenance.settling.cursor) =
            if is_last { (next, 0) } else { (pass, slots.end) };
        if is_last { slots.len() } else { STRIDE }
    }

    fn take_stride_of_hubs(&mut self) -> Option<usize> {
        let settling = &self.walk.maintenance.settling;
        let nodes = settling.next_hubs(self.walk, self.graph, self.workers.threads());
        match (settling.pass, nodes.last()) {
            (Pass::FirstSteps, Some(&last)) => {
                let rows = self.workers.map(&nodes, |&node, _| first_step(self.walk, self.graph, node));
                for (&node, steps) in nodes.iter().zip(rows) {
                    self.walk.hubs.row_mut(self.walk.hub(node)).set_first_step(steps);
                }
                self.walk.maintenance.settling.cursor = usize::from(self.walk.hub(last)) + 1;
            }
            (Pass::FirstSteps, None) => {
                let settling = &mut self.walk.maintenance.settling;
                (settling.pass, settling.cursor) = (Pass::SecondSteps, 0);
                return Some(if self.walk.hubs.is_empty() { 0 } else { STRIDE });
            }
            (_, Some(_)) => {
                if self.pauses_before_tabulating() {
                    return None;
                }
                self.walk.tabulate_ahead(self.graph, self.workers);
                self.store_tabulated();
            }
            (_, None) => self.end_passes(),
        }
        Some(nodes.iter().map(|&node| self.graph.degree(node)).sum())
    }

    fn end_passes(&mut self) {
        let maintenance = &mut self.walk.maintenance;
        let pass = if maintenance.settling.has_changed { Pass::Commit } else { Pass::Done };
        maintenance.settling = Settling { pass, cursor: 0, has_ended: true, has_changed: false };
        if pass == Pass::Done {
            maintenance.clear_work(self.graph);
        }
    }
}
