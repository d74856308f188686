//! The state of a walk between two steps, and the steps that advance it.

use super::Walk;
use super::crossing::{Departure, EdgeReader, Extent};
use super::factors::Factors;
use super::hub_number::{HubNumber, NOT_A_HUB};
use super::lanes::{Lanes, Sum};
use super::norms::{bound, bucket_of};
use super::visited::{Visited, grow_to_hold};
use crate::graph::Node;

/// The index of the node that a walk starts from. Index 0 stands for every node that has not been reached.
pub const SOURCE: usize = 1;

/// What a node sends out in the next step.
#[derive(Clone, Copy, Default)]
pub struct Sender {
    pub mass: Lanes,
    /// The multiplier of a neighbour's [norm](super::norms) that limits what this node can add to the neighbour's
    /// score. The bound is 0 exactly if the node sends nothing.
    pub bound: f32,
}

impl Sender {
    /// Returns what a node with these `factors` sends on, after a step has brought it `sum`.
    #[inline(always)]
    pub fn new(factors: Factors, sum: Lanes) -> Self {
        Self {
            mass: sum * factors.passage(),
            bound: bound(factors, sum),
        }
    }

    #[inline(always)]
    pub fn sends(&self) -> bool {
        self.bound > 0.0
    }
}

/// The edges of one sender that a step crosses.
#[derive(Clone, Copy)]
pub struct EdgeSelection {
    /// Whether the step leaves from this sender at all.
    pub departs: bool,
    /// The sender's own hub number if its edges to other hubs are left out, and otherwise [`NOT_A_HUB`].
    pub hub: HubNumber,
    /// Edges to neighbours in a lower bucket than this are left out.
    pub lowest_bucket: u8,
}

impl EdgeSelection {
    /// Selects every edge of a node that has something to send.
    #[inline(always)]
    pub fn all(_: &Factors, sender: &Sender) -> Self {
        Self {
            departs: sender.sends(),
            hub: NOT_A_HUB,
            lowest_bucket: 0,
        }
    }
}

/// The nodes whose sums are wanted from a pruned step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Recipients {
    AllNodes,
    NonHubs,
}

/// The nodes that a walk has reached, with what it has brought them. Every table is indexed by a node's index in
/// `visited`.
#[derive(Default)]
pub struct Frontier {
    pub visited: Visited,
    /// A copy of each node's factors. It is made soon after the node's first visit, since a later look at the large
    /// table would wait for memory again.
    pub factors: Vec<Factors>,
    pub senders: Vec<Sender>,
    /// What all steps so far have added to a node's score, times 2E.
    pub scores: Vec<f32>,
    /// How many indices there were after the latest call to [`Frontier::step`].
    pub size: usize,
    /// How many edges leave the senders after the latest call to [`Frontier::step`].
    pub volume: usize,
    /// What the step under way has brought each node. All sums are 0 between steps, and there is room past the last
    /// index.
    sums: Vec<Sum>,
    /// The buffer in which a batch of departures is collected.
    departures: Vec<Departure>,
}

impl Frontier {
    /// Starts a new walk at `source` and takes its first step, which always reads the present graph.
    ///
    /// The starting mass is multiplied by `lane_factors`, so a factor of 0 turns a lane off.
    pub fn start(&mut self, reader: EdgeReader, source: Node, lane_factors: Lanes) {
        self.release_oversized_tables(reader.walk);
        self.visited.begin(reader.graph);
        self.visited.enter(source);
        self.factors.clear();
        self.senders.clear();
        self.scores.clear();
        self.cover_visited(reader.walk);

        self.add_walk_from_source();
        let sender = &mut self.senders[SOURCE];
        sender.mass = sender.mass * lane_factors;
        self.step(EdgeReader::current(reader.walk, reader.graph));
    }

    /// Frees the tables if a hub's walk has left them far larger than the latest walk needed.
    fn release_oversized_tables(&mut self, walk: &Walk) {
        let kept = walk.tuning.kept_frontier_nodes.max(16 * self.factors.len());
        if self.factors.capacity() > kept {
            *self = Self {
                visited: std::mem::take(&mut self.visited),
                ..Self::default()
            };
        }
    }

    /// Starts one more walk from the source, beside the walks that are under way.
    ///
    /// This is Horner's rule. Done after each step, it lets the last step bring the whole superposed score, since
    /// P + P² + P³ = ((P + 1)·P + 1)·P.
    pub fn add_walk_from_source(&mut self) {
        self.senders[SOURCE] = Sender {
            mass: self.senders[SOURCE].mass + self.factors[SOURCE].departure(),
            bound: f32::MAX,
        };
    }

    /// Takes one step along every edge. What the step brings a node is added to its score, and becomes what the node
    /// sends next, unless its degree is above the hub cap.
    pub fn step(&mut self, reader: EdgeReader) {
        self.scatter(reader, Extent::WholeLists, EdgeSelection::all);

        let mut volume = 0.0;
        // The tables are zipped, and not indexed, so that the loop has no bounds checks.
        let inputs = self.factors.iter().zip(&mut self.sums);
        let outputs = self.senders.iter_mut().zip(&mut self.scores);
        for ((&factors, sum), (sender, score)) in inputs.zip(outputs).skip(SOURCE) {
            let sum = std::mem::take(sum).rounded();
            *score += sum.dot(factors.arrival());
            *sender = if factors.degree > reader.walk.hub_cap {
                Sender::default()
            } else {
                Sender::new(factors, sum)
            };
            volume += if sender.sends() { factors.degree } else { 0.0 };
        }
        self.size = self.senders.len();
        self.volume = volume as usize;
    }

    /// Takes the walk's last step along every edge. A call to [`Frontier::drain`] must follow.
    pub fn whole_last_step(&mut self, reader: EdgeReader) {
        self.scatter(reader, Extent::WholeLists, EdgeSelection::all);
    }

    /// Takes the walk's last step, but skips edges that together add at most `threshold` to any one score. A call to
    /// [`Frontier::drain`] must follow.
    ///
    /// Edges between two hubs are left out too, because the hub table has them.
    pub fn pruned_last_step(&mut self, reader: EdgeReader, threshold: f32, recipients: Recipients) {
        let highest_non_hub_bucket = reader.walk.hubs.lowest_bucket().wrapping_sub(1);
        let are_hubs_wanted = recipients == Recipients::AllNodes;
        self.scatter(reader, Extent::Prefixes, |factors, sender| {
            // The conditions cannot be predicted, so they are joined by `&`, which does not branch.
            let sends_to_hubs = are_hubs_wanted & !factors.is_hub();
            let ceiling = if sends_to_hubs {
                u8::MAX
            } else {
                highest_non_hub_bucket
            };
            let highest_bucket = factors.rank.top_bucket.min(ceiling);
            let lowest_bucket = bucket_of(threshold / sender.bound);
            EdgeSelection {
                departs: (highest_bucket >= lowest_bucket) & sender.sends(),
                hub: factors.rank.hub,
                lowest_bucket,
            }
        });
    }

    /// Hands over the result of the last step, and clears its sums for the next walk.
    ///
    /// `take` gets each reached node, its factors, its score before the last step, and what that step adds to the
    /// score.
    #[inline(always)]
    pub fn drain(&mut self, mut take: impl FnMut(Node, &Factors, f32, f64)) {
        let nodes = self.visited.nodes().iter().zip(&self.factors);
        let entries = nodes.zip(&self.scores).zip(&mut self.sums);
        for (((&node, factors), &earlier_steps), sum) in entries.skip(SOURCE) {
            let last_step = factors.score(std::mem::take(sum));
            take(node, factors, earlier_steps, last_step);
        }
    }

    /// Gives `nodes` a score of −∞, so that nothing that is added later can make them suggestions.
    pub fn exclude(&mut self, walk: &Walk, nodes: impl Iterator<Item = Node>) {
        for node in nodes {
            let index = self.visited.enter(node);
            if index >= self.scores.len() {
                self.cover_visited(walk);
            }
            self.scores[index] = f32::NEG_INFINITY;
        }
    }

    /// Calls `take` with the departures of the next step, a batch at a time. `select` says whether each sender departs,
    /// and along which of its edges.
    ///
    /// `take` also gets the frontier, and may enter new nodes. Those are not senders of this step.
    #[inline(always)]
    pub fn for_each_departure_batch(
        &mut self,
        walk: &Walk,
        select: impl Fn(&Factors, &Sender) -> EdgeSelection,
        mut take: impl FnMut(&mut Self, &[Departure]),
    ) {
        let batch_size = walk.tuning.departure_batch;
        let mut departures = std::mem::take(&mut self.departures);
        departures.resize(batch_size, Departure::default());
        let end = self.senders.len();
        let mut first = SOURCE;
        while first < end {
            let batch = first..end.min(first + batch_size);
            first = batch.end;
            let nodes = &self.visited.nodes()[batch.clone()];
            let all_factors = &self.factors[batch.clone()];
            let senders = &self.senders[batch];
            let mut count = 0;
            for ((&node, factors), sender) in nodes.iter().zip(all_factors).zip(senders) {
                // Whether a node departs cannot be predicted. So each is written, and the next overwrites it if not.
                let selection = select(factors, sender);
                departures[count] = Departure {
                    node,
                    hub: selection.hub,
                    lowest_bucket: selection.lowest_bucket,
                    mass: sender.mass,
                    pmi_scale: factors.pmi_scale,
                };
                count += usize::from(selection.departs);
            }
            take(self, &departures[..count]);
        }
        self.departures = departures;
    }

    /// Sends each sender's mass along the edges that `select` picks. The nodes that those lead to are entered, and what
    /// they receive is added to their sums.
    #[inline(always)]
    fn scatter(
        &mut self,
        reader: EdgeReader,
        extent: Extent,
        select: impl Fn(&Factors, &Sender) -> EdgeSelection,
    ) {
        let all_factors = &*reader.walk.transitions.factors;
        let is_cached = reader.cached().is_some();
        self.for_each_departure_batch(reader.walk, select, |frontier, departures| {
            let visited = &mut frontier.visited;
            let sums = &mut frontier.sums;
            let factors = &mut frontier.factors;
            reader.cross(
                departures,
                extent,
                #[inline(always)]
                |edges, mass| {
                    // A graph without a strength cache is usually large, so that each mark is a wait for memory.
                    if !is_cached {
                        for edge in edges {
                            visited.prefetch(edge.node);
                        }
                    }
                    visited.scatter(edges, mass, sums);
                    // Computing the strengths has just loaded the new nodes' factors, so they are cheap to copy now.
                    if !is_cached {
                        let new_nodes = &visited.nodes()[factors.len()..];
                        factors.extend(new_nodes.iter().map(|node| all_factors[node.index()]));
                    }
                },
            );
        });
        self.cover_visited(reader.walk);
    }

    /// Grows every table to hold an entry for each node that has been entered.
    fn cover_visited(&mut self, walk: &Walk) {
        let nodes = self.visited.nodes();
        let all_factors = &*walk.transitions.factors;
        let new_nodes = &nodes[self.factors.len()..];
        self.factors
            .extend(new_nodes.iter().map(|node| all_factors[node.index()]));
        self.senders.resize(nodes.len(), Sender::default());
        self.scores.resize(nodes.len(), 0.0);
        grow_to_hold(&mut self.sums, nodes.len());
    }
}
