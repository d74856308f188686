//! Computes the exact three-step scores of a few hundred targets, by meeting in the middle.
//!
//! Only a node that is adjacent to a target can pass anything on to it. So those **middle** nodes are marked first, the
//! source's first two steps go only to them, and each target then gathers what they have received. That reads the edges
//! of the source's neighbours and of the targets, but computes strengths only for the few that lie on a path.

use super::gather::{batches, filter_positions};
use super::lanes::{Lanes, Sum};
use super::visited::{Visited, grow_to_hold};
use super::{Walk, WalkScratch, score_scale};
use crate::graph::{Graph, Node, NodeSet};
use crate::score::Scored;

/// The buffers for meeting in the middle.
#[derive(Default)]
pub struct MeetingScratch {
    /// The nodes that are adjacent to a target. The set is empty between uses.
    middles: NodeSet,
    /// The middle nodes that the source reaches in up to two steps. The set is empty between uses.
    reached: NodeSet,
    /// What the first two steps have brought each reached middle node, by its index.
    sums: Vec<Sum>,
    /// The buffer for [`filter_positions`].
    positions: Vec<u32>,
}

struct Meeting<'a> {
    walk: &'a Walk,
    graph: &'a Graph,
    targets: &'a [Node],
    /// The indices of the reached middle nodes.
    indices: &'a mut Visited,
    scratch: &'a mut MeetingScratch,
}

/// A neighbour of the source, and what it sends on after the first step.
struct Sender {
    node: Node,
    mass: Lanes,
}

/// Returns the scores above 0 that `source` gives to `targets`. The walk must be the default one, of up to three steps.
pub fn score_targets(
    walk: &Walk,
    graph: &Graph,
    source: Node,
    targets: &[Node],
    scratch: &mut WalkScratch,
) -> Vec<Scored> {
    let mut meeting = Meeting {
        walk,
        graph,
        targets,
        indices: &mut scratch.frontier.visited,
        scratch: &mut scratch.meeting,
    };
    let target_edges = meeting.mark_middles();
    let senders = meeting.take_first_step(source);
    graph.for_each_adjacency_list(
        &senders,
        |sender| sender.node,
        |sender| meeting.take_second_step(sender, target_edges),
    );
    let scores = meeting.gather(source);
    meeting.clear(target_edges);
    scores
}

impl Meeting<'_> {
    /// Marks the neighbours of all targets, and returns how many edges the targets have.
    fn mark_middles(&mut self) -> usize {
        let graph = self.graph;
        self.indices.begin(graph);
        self.scratch.sums.clear();
        self.scratch.middles.grow_to(graph.slots());
        self.scratch.reached.grow_to(graph.slots());
        let mut edges = 0;
        graph.for_each_adjacency_list(
            self.targets,
            |&target| target,
            |&target| {
                edges += graph.degree(target);
                self.scratch.middles.extend(graph.neighbours(target));
            },
        );
        edges
    }

    /// Steps from `source` to all its neighbours, and returns what each sends on.
    fn take_first_step(&mut self, source: Node) -> Vec<Sender> {
        let transitions = &self.walk.transitions;
        let departure = transitions.factors[source].departure_mass();
        let mut senders = Vec::with_capacity(self.graph.degree(source));
        transitions.for_each_edge(self.graph, source, |node, strengths| {
            if self.scratch.middles.contains(node) {
                grow_to_hold(&mut self.scratch.sums, self.indices.enter(node))
                    .add(departure, strengths);
            }
            let mass = departure * strengths * transitions.factors[node].passage_factor();
            senders.push(Sender { node, mass });
        });
        senders
    }

    /// Steps from one neighbour of the source to the middle nodes that are adjacent to it.
    fn take_second_step(&mut self, sender: &Sender, target_edges: usize) {
        let graph = self.graph;
        let MeetingScratch {
            middles,
            sums,
            positions,
            ..
        } = &mut *self.scratch;
        let mut cross = |positions: &[u32]| {
            let transitions = &self.walk.transitions;
            transitions.for_each_edge_at(graph, sender.node, positions, |middle, strengths| {
                grow_to_hold(sums, self.indices.enter(middle)).add(sender.mass, strengths);
            });
        };

        let edges = graph.adjacency_list(sender.node);
        if self.walk.prefers_lookups(edges.len(), target_edges) {
            let all_middles = self
                .targets
                .iter()
                .flat_map(|&target| graph.neighbours(target));
            let found = all_middles.filter_map(|middle| graph.position(sender.node, middle));
            let mut found = Vec::from_iter(found.map(|position| position as u32));
            // A middle node comes once for each target that it is adjacent to.
            found.sort_unstable();
            found.dedup();
            cross(&found);
            return;
        }
        for batch in batches(self.walk, 0..edges.len()) {
            cross(filter_positions(edges, batch, positions, |node| {
                middles.contains(node)
            }));
        }
    }

    /// Takes the last step to each target, from the middle nodes that have been reached.
    ///
    /// Those hold the sums of one step and of two, and the source sends once more. So the last step brings the walks of
    /// all three lengths.
    fn gather(&mut self, source: Node) -> Vec<Scored> {
        let graph = self.graph;
        let transitions = &self.walk.transitions;
        let MeetingScratch {
            reached,
            sums,
            positions,
            ..
        } = &mut *self.scratch;
        let source_index = self.indices.enter(source);
        grow_to_hold(sums, source_index);
        let nodes = self.indices.nodes();
        reached.extend(nodes[1..].iter().copied());
        let mass_of = |(&node, sum): (&Node, &Sum)| {
            sum.rounded() * transitions.factors[node].passage_factor()
        };
        let mut masses = vec![Lanes::ZERO];
        masses.extend(nodes.iter().zip(sums.iter()).skip(1).map(mass_of));
        masses[source_index] = masses[source_index] + transitions.factors[source].departure_mass();

        let scale = score_scale(graph);
        let mut scores = Vec::new();
        for &target in self.targets {
            let edges = graph.adjacency_list(target);
            let mut sum = Sum::default();
            for batch in batches(self.walk, 0..edges.len()) {
                let kept = filter_positions(edges, batch, positions, |node| reached.contains(node));
                if kept.is_empty() {
                    continue;
                }
                transitions.for_each_edge_at(graph, target, kept, |middle, strengths| {
                    sum.add(masses[self.indices.index(middle)], strengths.reversed());
                });
            }
            if !sum.rounded().is_zero() {
                let score = (transitions.factors[target].score(sum) * scale) as f32;
                scores.push(Scored {
                    node: target,
                    score,
                });
            }
        }
        scores
    }

    /// Empties the two sets for their next use.
    fn clear(&mut self, target_edges: usize) {
        let middles = self
            .targets
            .iter()
            .flat_map(|&target| self.graph.neighbours(target));
        self.scratch.middles.clear_quickly(middles, target_edges);
        let reached = self.indices.nodes()[1..].iter().copied();
        self.scratch.reached.clear(reached);
    }
}
