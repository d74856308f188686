//! The state of a walk between two steps, and the steps that advance it.

use super::Walk;
use super::crossing::{Departure, EdgeReader, Extent};
use super::factors::Factors;
use super::hub_number::{HubNumber, NOT_A_HUB};
use super::lanes::{Lanes, Sum};
use super::norms::{bound, bucket_of};
use super::visited::{Visited, grow_to_hold};
use crate::graph::{Graph, Node};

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
            mass: sum * factors.passage_factor(),
            bound: bound(factors, sum),
        }
    }

    #[inline(always)]
    pub fn sends(&self) -> bool {
        self.bound > 0.0
    }
}

/// A node that the earlier steps of a walk have reached.
pub struct ReachedNode {
    pub node: Node,
    pub sender: Sender,
    /// What those steps have added to the node's score, times 2E.
    pub score: f32,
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
    pub outgoing_edges: usize,
    /// What the step under way has brought each node. All sums are 0 between steps, and there is room past the last
    /// index.
    sums: Vec<Sum>,
    /// The buffer in which a batch of departures is collected.
    departures: Vec<Departure>,
}

impl Frontier {
    /// Starts a new walk at `source` and takes its first step, which reads the present graph even if `reader` allows a
    /// stale cache.
    ///
    /// A walk carries two lanes of probability mass: one for paths from the source, and one for paths back to it. The
    /// starting mass is multiplied by `lane_factors`, so a factor of 0 turns a lane off.
    pub fn start(&mut self, reader: EdgeReader, source: Node, lane_factors: Lanes) {
        self.clear(reader.walk, reader.graph);
        self.visited.enter(source);
        self.grow_tables_to_visited(reader.walk);

        self.add_walk_from_source();
        let sender = &mut self.senders[SOURCE];
        sender.mass = sender.mass * lane_factors;
        self.step(EdgeReader::current(reader.walk, reader.graph));
    }

    /// Takes over a walk whose earlier steps were taken elsewhere, and have reached these different `nodes`.
    pub fn resume_from(
        &mut self,
        walk: &Walk,
        graph: &Graph,
        nodes: impl Iterator<Item = ReachedNode>,
    ) {
        self.clear(walk, graph);
        self.grow_tables_to_visited(walk);
        self.outgoing_edges = 0;
        for ReachedNode {
            node,
            sender,
            score,
        } in nodes
        {
            self.visited.enter(node);
            self.senders.push(sender);
            self.scores.push(score);
            if sender.sends() {
                self.outgoing_edges += graph.degree(node);
            }
        }
        self.grow_tables_to_visited(walk);
        self.size = self.senders.len();
    }

    /// Forgets the last walk.
    #[inline]
    fn clear(&mut self, walk: &Walk, graph: &Graph) {
        self.release_oversized_tables(walk);
        self.visited.begin(graph);
        self.factors.clear();
        self.senders.clear();
        self.scores.clear();
    }

    /// Frees the per-node buffers if a walk from a hub has left them far larger than the latest walk needed. Only
    /// `visited` is kept, whose table has a slot for every node of the graph anyway.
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
            mass: self.senders[SOURCE].mass + self.factors[SOURCE].departure_mass(),
            bound: f32::MAX,
        };
    }

    /// Takes one step of the random walk along every edge. What the step brings a node is added to its score, and
    /// becomes what the node sends next, unless its degree is above `hub_cap`, beyond which walks do not pass through a
    /// node.
    ///
    /// This also records how many nodes have been reached, and how many edges the next step would cross.
    pub fn step(&mut self, reader: EdgeReader) {
        // This leaves in `sums` what arrives at each node.
        self.scatter(reader, Extent::WholeLists, EdgeSelection::all);

        let mut outgoing_edges = 0.0;
        // The tables are zipped, and not indexed, so that the loop has no bounds checks.
        let inputs = self.factors.iter().zip(&mut self.sums);
        let outputs = self.senders.iter_mut().zip(&mut self.scores);
        for ((&factors, sum), (sender, score)) in inputs.zip(outputs).skip(SOURCE) {
            let sum = std::mem::take(sum).rounded();
            *score += sum.dot(factors.arrival_factors());
            *sender = if factors.degree > reader.walk.hub_cap {
                Sender::default()
            } else {
                Sender::new(factors, sum)
            };
            outgoing_edges += if sender.sends() { factors.degree } else { 0.0 };
        }
        self.size = self.senders.len();
        self.outgoing_edges = outgoing_edges as usize;
    }

    /// Takes the walk's last step along every edge. A call to [`Frontier::drain`] must follow.
    pub fn whole_last_step(&mut self, reader: EdgeReader) {
        self.scatter(reader, Extent::WholeLists, EdgeSelection::all);
    }

    /// Takes the walk's last step, but skips edges that together add at most `threshold` to any one score. A call to
    /// [`Frontier::drain`] must follow.
    ///
    /// An edge can be skipped if its sender's `bound` times its recipient's norm is below the threshold. Norms are
    /// rounded to buckets, and adjacency lists are sorted by falling bucket, so each sender crosses only a prefix of
    /// its list. Edges between two hubs are left out too, because a precomputed table has them.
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
            // A sender is skipped unread if even the best recipient that it may have is in too low a bucket.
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

    /// Gives `nodes` a score of −∞, so that nothing that is added later can make them suggestions. A node that the walk
    /// has not reached yet gets an entry for this.
    pub fn exclude(&mut self, walk: &Walk, nodes: impl Iterator<Item = Node>) {
        for node in nodes {
            let index = self.enter(walk, node);
            self.scores[index] = f32::NEG_INFINITY;
        }
    }

    /// Returns the index of `node`. A node that the walk has not reached gets an entry, with nothing to send.
    #[inline]
    pub fn enter(&mut self, walk: &Walk, node: Node) -> usize {
        let index = self.visited.enter(node);
        if index >= self.scores.len() {
            self.grow_tables_to_visited(walk);
        }
        index
    }

    /// Calls `take` with the departures of the walk's next step, a batch at a time. A departure is a reached node, the
    /// probability mass that it sends, and the part of its adjacency list to cross. `select` says whether each node
    /// departs, and along which edges. Batches let `take` prefetch the adjacency lists.
    ///
    /// `take` also gets the frontier, and may add newly reached nodes to it. Those do not send in this step.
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

    /// Does the edge crossing of one step: sends each reached node's probability mass along the edges that `select`
    /// picks, and adds what arrives at each node to its entry of `sums`. Newly reached nodes get an index in `visited`,
    /// and a copy of their transition factors. `extent` only tunes the prefetching.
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
                    // A graph without a cache of edge strengths is usually large, so that each lookup in `visited` is a
                    // wait for memory.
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
        self.grow_tables_to_visited(reader.walk);
    }

    /// Grows the frontier's parallel arrays to hold an entry for each node in `visited`. A new node gets a copy of its
    /// transition factors, a score of 0, and nothing to send.
    fn grow_tables_to_visited(&mut self, walk: &Walk) {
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
