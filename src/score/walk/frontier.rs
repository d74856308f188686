//! Where a walk stands between two steps.

use super::Walk;
use super::crossing::{Departure, Rows};
use super::hubs::HubNumber;
use super::norms::{bound, bucket_of};
use super::sum::Sum;
use super::transitions::Factors;
use super::visited::{Visited, entry};
use crate::graph::Node;

/// A node that the next step leaves from.
#[derive(Clone, Copy, Default)]
pub struct Sender {
    pub mass: [f32; 2],
    /// See [`super::norms`]. It is 0 exactly if the node sends nothing.
    pub bound: f32,
}

impl Sender {
    /// A node to which a step has brought `sums`.
    #[inline(always)]
    pub fn new(factors: Factors, sums: [f32; 2]) -> Self {
        Self {
            mass: [sums[0] * factors.passage(), sums[1] * factors.passage()],
            bound: bound(factors, sums),
        }
    }
}

/// The index of the node that a walk starts from.
pub const SOURCE: usize = 1;
/// Senders whose rows are read together: more overlaps more waits for memory, at 20 bytes each.
const DEPARTURES: usize = 1024;

/// After a hub's walk, tables with more room than this are given back. More spares the next hub's walk from
/// growing them.
const KEPT_INDICES: usize = 1 << 16;

/// Every table is by index in `visited`.
#[derive(Default)]
pub struct Frontier {
    pub visited: Visited,
    /// Copied soon after a node's first visit, since a later look at a large table would wait for memory
    /// again.
    pub factors: Vec<Factors>,
    pub senders: Vec<Sender>,
    /// What all steps so far have brought a node, times 2E.
    pub scores: Vec<f32>,
    /// The indices that there were after the last whole step, and the links that leave them.
    pub size: usize,
    pub volume: usize,
    /// All 0 between steps. There is room past the last index.
    sums: Vec<Sum>,
    departures: Vec<Departure>,
}

impl Frontier {
    /// Takes the first step, with each lane multiplied by a factor. It is always that of the present graph.
    pub fn start(&mut self, rows: Rows, source: Node, lanes: [f32; 2]) {
        if self.factors.capacity() > KEPT_INDICES.max(16 * self.factors.len()) {
            *self = Self {
                visited: std::mem::take(&mut self.visited),
                ..Self::default()
            };
        }
        self.visited.begin(rows.graph);
        self.visited.enter(source);
        self.factors.clear();
        self.senders.clear();
        self.scores.clear();
        self.extend(rows.walk);
        self.depart_again();
        let mass = &mut self.senders[SOURCE].mass;
        *mass = [mass[0] * lanes[0], mass[1] * lanes[1]];
        self.step(Rows {
            may_be_stale: false,
            ..rows
        });
    }

    /// Starts a second walk from the source, beside the first. This is Horner's rule: done after each step,
    /// it lets the last step bring the whole superposed score, since P + P² + P³ = ((P + 1)·P + 1)·P.
    pub fn depart_again(&mut self) {
        let (departure, Sender { mass, .. }) =
            (self.factors[SOURCE].departure(), self.senders[SOURCE]);
        self.senders[SOURCE] = Sender {
            mass: [mass[0] + departure[0], mass[1] + departure[1]],
            bound: f32::MAX,
        };
    }

    /// Takes one step along every link.
    pub fn step(&mut self, rows: Rows) {
        self.scatter(rows, true, |_, sender| (0, 0, sender.bound > 0.0));
        let (outputs, mut volume) = (self.senders.iter_mut().zip(&mut self.scores), 0.0);
        for ((&factors, sum), (sender, score)) in self
            .factors
            .iter()
            .zip(&mut self.sums)
            .zip(outputs)
            .skip(SOURCE)
        {
            let Sum([forth, back]) = std::mem::take(sum);
            let sums = [forth as f32, back as f32];
            *score += sums[0] * factors.arrival()[0] + sums[1] * factors.arrival()[1];
            *sender = if factors.degree > rows.walk.hub_cap {
                Sender::default()
            } else {
                Sender::new(factors, sums)
            };
            volume += if sender.bound > 0.0 {
                factors.degree
            } else {
                0.0
            };
        }
        (self.size, self.volume) = (self.senders.len(), volume as usize);
    }

    /// Takes a last step along every link. [`Frontier::drain`] must follow.
    pub fn whole_last_step(&mut self, rows: Rows) {
        self.scatter(rows, true, |_, sender| (0, 0, sender.bound > 0.0));
    }

    /// The same along the links that can add more than their share of `threshold`, but for those between two
    /// hubs, which the table has. Other nodes' links to hubs need be taken only if `is_for_hubs`.
    pub fn pruned_last_step(&mut self, rows: Rows, threshold: f32, is_for_hubs: bool) {
        let below_hubs = rows.walk.hubs.lowest_bucket().wrapping_sub(1);
        self.scatter(rows, false, |Factors { rank, .. }, sender| {
            let lowest = bucket_of(threshold / sender.bound);
            let highest = rank.top_bucket.min(if is_for_hubs & (rank.hub == 0) {
                u8::MAX
            } else {
                below_hubs
            });
            (rank.hub, lowest, (highest >= lowest) & (sender.bound > 0.0))
        });
    }

    /// Calls `take` with each node, its factors, its score before the last step, and what that step adds.
    #[inline(always)]
    pub fn drain(&mut self, mut take: impl FnMut(Node, &Factors, f32, f64)) {
        let nodes = self
            .visited
            .nodes()
            .iter()
            .zip(&self.factors)
            .zip(&self.scores)
            .zip(&mut self.sums);
        for (((&node, factors), &before), sum) in nodes.skip(SOURCE) {
            take(node, factors, before, factors.score(std::mem::take(sum).0));
        }
    }

    /// Gives these nodes a score of −∞.
    pub fn exclude(&mut self, walk: &Walk, nodes: impl Iterator<Item = Node>) {
        for node in nodes {
            let index = self.visited.enter(node);
            if index >= self.scores.len() {
                self.extend(walk);
            }
            self.scores[index] = f32::NEG_INFINITY;
        }
    }

    /// Calls `take` with the senders that `choose` wants, some at a time. It also gives each one's
    /// [`Departure::hub`] and [`Departure::lowest`].
    #[inline(always)]
    pub fn for_departures(
        &mut self,
        choose: impl Fn(&Factors, &Sender) -> (HubNumber, u8, bool),
        mut take: impl FnMut(&mut Self, &[Departure]),
    ) {
        let (mut departures, end) = (std::mem::take(&mut self.departures), self.senders.len());
        departures.resize(DEPARTURES, Departure::default());
        for first in (SOURCE..end).step_by(DEPARTURES) {
            let (indices, mut count) = (first..end.min(first + DEPARTURES), 0);
            let nodes = self.visited.nodes()[indices.clone()]
                .iter()
                .zip(&self.factors[indices.clone()]);
            for ((&node, factors), sender) in nodes.zip(&self.senders[indices]) {
                // Whether a node sends cannot be predicted, so it is always noted and kept only if so.
                let (hub, lowest, is_wanted) = choose(factors, sender);
                departures[count] = Departure {
                    node,
                    hub,
                    lowest,
                    mass: sender.mass,
                    pmi_scale: factors.pmi_scale,
                };
                count += usize::from(is_wanted);
            }
            take(self, &departures[..count]);
        }
        self.departures = departures;
    }

    #[inline(always)]
    fn scatter(
        &mut self,
        rows: Rows,
        are_whole: bool,
        choose: impl Fn(&Factors, &Sender) -> (HubNumber, u8, bool),
    ) {
        let (all, is_cached) = (&*rows.walk.transitions.factors, rows.cached().is_some());
        self.for_departures(
            choose,
            |Self {
                 visited,
                 sums,
                 factors,
                 ..
             },
             departures| {
                rows.cross(
                    departures,
                    are_whole,
                    #[inline(always)]
                    |links, mass| {
                        if !is_cached {
                            links.iter().for_each(|link| visited.prefetch(link.node));
                        }
                        visited.scatter(links, mass, sums);
                        if !is_cached {
                            factors.extend(
                                visited.nodes()[factors.len()..]
                                    .iter()
                                    .map(|node| all[node.index()]),
                            );
                        }
                    },
                );
            },
        );
        self.extend(rows.walk);
    }

    /// Makes the tables cover every index.
    fn extend(&mut self, walk: &Walk) {
        let (nodes, all) = (self.visited.nodes(), &*walk.transitions.factors);
        self.factors.extend(
            nodes[self.factors.len()..]
                .iter()
                .map(|node| all[node.index()]),
        );
        self.senders.resize(nodes.len(), Sender::default());
        self.scores.resize(nodes.len(), 0.0);
        entry(&mut self.sums, nodes.len());
    }
}
