//! Carries [settling](super::settling) out, a stride at a time and on all threads.

use std::ops::Range;

use super::Walk;
use super::maintenance::{AwaitedOrder, Interruption, Job, OrderPurpose, Step};
use super::settling::{Pass, Settling};
use super::tabulate::first_step;
use crate::graph::Node;

impl Job<'_> {
    pub fn settle(&mut self) -> Step {
        while !self.walk.is_settled() {
            self.take_stride()?;
        }
        Ok(())
    }

    /// Finishes the passes if they have never ended.
    pub fn order_once(&mut self) -> Step {
        while !self.walk.maintenance.settling.has_ended {
            self.take_stride()?;
        }
        Ok(())
    }

    fn take_stride(&mut self) -> Step {
        match self.walk.maintenance.settling.pass {
            Pass::FirstSteps | Pass::SecondSteps => {
                let work = self.take_stride_of_hubs()?;
                self.account(work)
            }
            _ => self.take_stride_of_slots(),
        }
    }

    /// Takes the present pass over the next run of slots.
    fn take_stride_of_slots(&mut self) -> Step {
        let graph = self.graph;
        let pool = self.workers.pool();
        let Walk {
            transitions,
            norms,
            maintenance,
            tuning,
            has_ordered_lists,
            ..
        } = &mut *self.walk;
        let Settling { pass, cursor, .. } = maintenance.settling;
        let slots = graph.slots_holding(tuning.stride * pool.threads(), cursor..graph.slots());
        let nodes = slots.clone().map(Node::at);
        let next_pass = match pass {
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
                for node in nodes {
                    maintenance.clear_drift(node, transitions.factors[node].inverse_sum);
                }
                Pass::Sort
            }
            _ if *has_ordered_lists => {
                return Err(Interruption::NeedsOrder(AwaitedOrder {
                    purpose: OrderPurpose::Settling,
                    slots: vec![slots],
                }));
            }
            _ => return self.finish_ordered_stride(&[slots]),
        };
        self.end_stride(slots, next_pass)
    }

    /// Finishes a stride of the sorting pass, once the store has put its adjacency lists in order.
    pub fn finish_ordered_stride(&mut self, runs: &[Range<usize>]) -> Step {
        let graph = self.graph;
        for slots in runs {
            let walk = &mut *self.walk;
            for node in slots.clone().map(Node::at) {
                walk.norms.note_order(&mut walk.transitions, graph, node);
            }
            walk.cache
                .fill(&walk.transitions, graph, slots.clone(), self.workers.pool());
            if slots.end == graph.slots() && walk.shares_hubs() {
                walk.hubs
                    .review_all(graph, &mut walk.transitions.factors, &walk.norms.buckets);
            }
            self.end_stride(slots.clone(), Pass::FirstSteps)?;
        }
        Ok(())
    }

    /// Moves the cursor past `slots`, or on to `next_pass` if they were the last.
    fn end_stride(&mut self, slots: Range<usize>, next_pass: Pass) -> Step {
        let settling = &mut self.walk.maintenance.settling;
        if slots.end == self.graph.slots() {
            settling.pass = next_pass;
            settling.cursor = 0;
            self.account(slots.len())
        } else {
            settling.cursor = slots.end;
            self.account(self.walk.tuning.stride)
        }
    }

    fn take_stride_of_hubs(&mut self) -> Step<usize> {
        let settling = &self.walk.maintenance.settling;
        let nodes = settling.next_hubs(self.walk, self.graph, self.workers.threads());
        match (settling.pass, nodes.last()) {
            (Pass::FirstSteps, Some(&last)) => {
                let rows = self
                    .workers
                    .map(&nodes, |&node, _| first_step(self.walk, self.graph, node));
                for (&node, steps) in nodes.iter().zip(rows) {
                    self.walk
                        .hubs
                        .row_mut(self.walk.hub(node))
                        .set_first_step(steps);
                }
                self.walk.maintenance.settling.cursor = usize::from(self.walk.hub(last)) + 1;
            }
            (Pass::FirstSteps, None) => {
                let settling = &mut self.walk.maintenance.settling;
                (settling.pass, settling.cursor) = (Pass::SecondSteps, 0);
                return Ok(if self.walk.hubs.is_empty() {
                    0
                } else {
                    self.walk.tuning.stride
                });
            }
            (_, Some(_)) => {
                if self.pauses_before_tabulating() {
                    return Err(Interruption::Stopped);
                }
                self.walk.tabulate_ahead(self.graph, self.workers);
                self.store_tabulated();
            }
            (_, None) => self.end_passes(),
        }
        Ok(nodes.iter().map(|&node| self.graph.degree(node)).sum())
    }

    fn end_passes(&mut self) {
        let maintenance = &mut self.walk.maintenance;
        let pass = if maintenance.settling.has_changed {
            Pass::Commit
        } else {
            Pass::Done
        };
        maintenance.settling = Settling {
            pass,
            cursor: 0,
            has_ended: true,
            has_changed: false,
        };
        if pass == Pass::Done {
            maintenance.clear_work(self.graph);
        }
    }
}
