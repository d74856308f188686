//! The exact scores of a few targets after three steps, split by the neighbour that each path starts with.
//!
//! It needs no bound and no order, so it is right while events flow. Weights are computed only for the links
//! that lie on a path from the source to a target.

use super::gather::{batches, sift};
use super::shortcuts::Shortcut;
use super::visited::entry;
use super::{Walk, WalkScratch};
use crate::graph::{Graph, Node, NodeSet};
use crate::score::{Scored, TopK, VIA};

/// Targets that share one pass over the source's two steps: more repeats it less, and holds more links.
const GROUP: usize = 64;

#[derive(Clone)]
pub struct Traced {
    pub target: Node,
    pub score: f32,
    /// The neighbours that contribute most.
    pub via: Vec<Scored>,
}

/// What becomes of the sums that the second step brings to a node.
#[derive(Clone, Copy, Default)]
struct Onward {
    /// The node's next entry, or 0.
    next: u32,
    target: u32,
    /// Turns each lane's sum into a part of the target's score.
    factors: [f32; 2],
}

pub fn trace(
    walk: &Walk,
    graph: &Graph,
    source: Node,
    targets: &[Node],
    scratch: &mut WalkScratch,
) -> Vec<Traced> {
    let (own, mut first_step) = (
        walk.transitions.factors[source],
        Vec::with_capacity(graph.degree(source)),
    );
    walk.transitions
        .for_each_edge(graph, source, |node, strengths| {
            let sums = [0, 1].map(|lane| own.departure()[lane] * strengths[lane]);
            let mass = sums.map(|sum| sum * walk.transitions.factors[node].passage());
            // A row of the table is exact only once it has settled, and saves nothing for many small targets.
            let small_links = || {
                targets
                    .iter()
                    .filter(|&&it| walk.hub(it) == 0)
                    .map(|&it| graph.degree(it))
                    .sum::<usize>()
            };
            let shortcut = Shortcut::new(walk, node, mass)
                .filter(|_| walk.is_settled() && 2 * small_links() < graph.degree(node));
            first_step.push(FirstStep {
                node,
                sums,
                mass,
                shortcut,
            });
        });
    let crossed = Vec::from_iter(
        first_step
            .iter()
            .filter(|it| it.shortcut.is_none())
            .map(|it| it.node),
    );
    let mut tracer = Tracer {
        walk,
        graph,
        scratch,
        first_step: &first_step,
        crossed: &crossed,
    };
    targets
        .chunks(GROUP)
        .flat_map(|targets| tracer.trace(targets))
        .collect()
}

struct FirstStep {
    node: Node,
    sums: [f32; 2],
    mass: [f32; 2],
    shortcut: Option<Shortcut>,
}

#[derive(Default)]
pub struct PathScratch {
    /// The nodes that the second step reaches, and those of them that lead on to a target. Both are empty
    /// between uses.
    reached: NodeSet,
    on_paths: NodeSet,
    /// For each index its first entry, or 0.
    heads: Vec<u32>,
    onward: Vec<Onward>,
    positions: Vec<u32>,
}

impl PathScratch {
    #[inline(always)]
    fn push(&mut self, from: usize, target: u32, factors: [f32; 2]) {
        let next = std::mem::replace(entry(&mut self.heads, from), self.onward.len() as u32);
        self.onward.push(Onward {
            next,
            target,
            factors,
        });
    }
}

struct Tracer<'a> {
    walk: &'a Walk,
    graph: &'a Graph,
    scratch: &'a mut WalkScratch,
    first_step: &'a [FirstStep],
    /// The neighbours that are no shortcuts.
    crossed: &'a [Node],
}

impl Tracer<'_> {
    fn trace(&mut self, targets: &[Node]) -> Vec<Traced> {
        self.find_last_steps(targets);
        let (walk, graph, scale) = (self.walk, self.graph, super::scale(self.graph));
        let mut results: Vec<_> = targets
            .iter()
            .map(|_| (0.0, TopK::new(graph, VIA)))
            .collect();
        let mut parts = vec![0.0; targets.len()];
        for &FirstStep {
            node,
            sums,
            mass,
            shortcut,
        } in self.first_step
        {
            match shortcut {
                Some(it) => parts
                    .iter_mut()
                    .zip(targets)
                    .for_each(|(part, &to)| *part = it.contribution(walk, graph, to)),
                None => self.follow(node, mass, &mut parts),
            }
            for ((part, (score, via)), &target) in parts.iter_mut().zip(&mut results).zip(targets) {
                let direct = if target == node {
                    walk.transitions.factors[node].score(sums.map(f64::from))
                } else {
                    0.0
                };
                let part = (std::mem::take(part) + direct) * scale;
                *score += part;
                via.offer(node, part as f32);
            }
        }
        let WalkScratch {
            frontier, paths, ..
        } = self.scratch;
        paths
            .on_paths
            .clear(frontier.visited.nodes()[1..].iter().copied());
        paths
            .heads
            .iter_mut()
            .take(frontier.visited.len())
            .for_each(|head| *head = 0);
        let traced = |(&target, (score, via)): (&Node, (f64, TopK))| Traced {
            target,
            score: score as f32,
            via: via.into_entries(),
        };
        targets.iter().zip(results).map(traced).collect()
    }

    /// Adds what the paths from a neighbour of the source bring each target.
    fn follow(&mut self, node: Node, mass: [f32; 2], parts: &mut [f64]) {
        let (transitions, index) = (
            &self.walk.transitions,
            self.scratch.frontier.visited.indexer(),
        );
        let PathScratch {
            on_paths,
            heads,
            onward,
            positions,
            ..
        } = &mut self.scratch.paths;
        for batch in batches(self.walk, 0, self.graph.degree(node)) {
            let positions = sift(
                self.graph.adjacency_list(node),
                batch,
                positions,
                |middle| on_paths.contains(middle),
            );
            transitions.for_each_edge_at(self.graph, node, positions, |middle, [out, back]| {
                let mut entry = heads[index(middle) as usize];
                while entry != 0 {
                    let Onward {
                        next,
                        target,
                        factors,
                    } = onward[entry as usize];
                    parts[target as usize] +=
                        f64::from(mass[0] * out * factors[0] + mass[1] * back * factors[1]);
                    entry = next;
                }
            });
        }
    }

    /// Gives an index and entries to each node that the second step reaches and that leads on to a target.
    fn find_last_steps(&mut self, targets: &[Node]) {
        let (
            walk,
            graph,
            WalkScratch {
                frontier, paths, ..
            },
        ) = (self.walk, self.graph, &mut *self.scratch);
        frontier.visited.begin(graph);
        paths.onward.clear();
        paths.onward.push(Onward::default());
        [&mut paths.reached, &mut paths.on_paths]
            .into_iter()
            .for_each(|set| set.grow_to(graph.slots()));
        graph.for_each_adjacency_list(
            self.crossed,
            |&node| node,
            |&node| paths.reached.extend(graph.neighbours(node)),
        );
        let volume: usize = self.crossed.iter().map(|&node| graph.degree(node)).sum();
        // A walk of two steps ends where a longer one goes on.
        for (&target, place) in targets.iter().zip(0..) {
            if paths.reached.contains(target) {
                paths.push(
                    frontier.visited.enter(target),
                    place,
                    walk.transitions.factors[target].arrival(),
                );
            }
        }
        let is_long = |target| {
            graph.degree(target) > (walk.tuning.lookup_cost * volume).max(walk.tuning.filter_batch)
        };
        let (long, short): (Vec<_>, Vec<_>) = targets
            .iter()
            .copied()
            .zip(0..)
            .partition(|it| is_long(it.0));
        graph.for_each_adjacency_list(
            &short,
            |it| it.0,
            |&(target, place)| {
                for batch in batches(walk, 0, graph.degree(target)) {
                    let mut positions = std::mem::take(&mut self.scratch.paths.positions);
                    let is_reached = |node| self.scratch.paths.reached.contains(node);
                    let reached = sift(
                        graph.adjacency_list(target),
                        batch,
                        &mut positions,
                        is_reached,
                    );
                    self.note_last_steps(reached, target, place);
                    self.scratch.paths.positions = positions;
                }
            },
        );
        if !long.is_empty() {
            self.look_up_last_steps(&long);
        }
        let WalkScratch {
            frontier, paths, ..
        } = self.scratch;
        self.crossed
            .iter()
            .for_each(|&node| paths.reached.clear(graph.neighbours(node)));
        paths
            .on_paths
            .extend(frontier.visited.nodes()[1..].iter().copied());
    }

    /// The same for targets whose rows are far longer than the second step.
    fn look_up_last_steps(&mut self, targets: &[(Node, u32)]) {
        let (graph, mut reached) = (self.graph, Vec::new());
        for node in self.crossed.iter().flat_map(|&node| graph.neighbours(node)) {
            if self.scratch.paths.reached.remove(node) {
                reached.push(node);
            }
        }
        for &(target, place) in targets {
            let position = |&node: &Node| Some(graph.position(target, node)? as u32);
            self.note_last_steps(
                &Vec::from_iter(reached.iter().filter_map(position)),
                target,
                place,
            );
        }
    }

    /// `positions` are in the row of `target`.
    fn note_last_steps(&mut self, positions: &[u32], target: Node, place: u32) {
        let (
            transitions,
            WalkScratch {
                frontier, paths, ..
            },
        ) = (&self.walk.transitions, &mut *self.scratch);
        let (links, arrival) = (
            self.graph.adjacency_list(target),
            transitions.factors[target].arrival(),
        );
        positions
            .iter()
            .for_each(|&at| frontier.visited.prefetch(links[at as usize].node));
        transitions.for_each_edge_at(self.graph, target, positions, |middle, [back, out]| {
            let passage = transitions.factors[middle].passage();
            paths.push(
                frontier.visited.enter(middle),
                place,
                [passage * out * arrival[0], passage * back * arrival[1]],
            );
        });
    }
}
