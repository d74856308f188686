//! Carries [settling](super::settling) out, a stride at a time and on all threads.

use super::Walk;
use super::maintenance::Job;
use super::settling::{Pass, STRIDE, Settling};
use super::tabulate::first_step;
use crate::graph::Node;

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
        let (shares_hubs, graph, pool) = (
            self.walk.shares_hubs(),
            &mut *self.graph,
            self.workers.pool(),
        );
        let Walk {
            transitions,
            norms,
            hubs,
            cache,
            maintenance,
            ..
        } = &mut *self.walk;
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
                nodes.for_each(|node| {
                    maintenance.clear_drift(node, transitions.factors[node].inverse_sum)
                });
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
        (maintenance.settling.pass, maintenance.settling.cursor) = if is_last {
            (next, 0)
        } else {
            (pass, slots.end)
        };
        if is_last { slots.len() } else { STRIDE }
    }

    fn take_stride_of_hubs(&mut self) -> Option<usize> {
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
