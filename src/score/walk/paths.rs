//! Computes the exact scores of a few targets after three steps, split by the neighbour that each path starts with.
//!
//! A path runs from the source to a **neighbour**, on to a **middle** node, and from there to a target. The middle
//! nodes that lie on such paths are found first, so that strengths are computed only for the edges of those paths.
//! Tracing needs no bound and no order, so it is right while events flow. A neighbour with very many edges is
//! [bypassed](super::bypass) instead of being crossed.

use super::bypass::{Bypass, Bypassed};
use super::gather::{batches, filter_positions};
use super::lanes::{Lanes, Sum};
use super::shortcuts::Shortcut;
use super::visited::{Visited, grow_to_hold};
use super::{Walk, WalkScratch, score_scale};
use crate::graph::{Graph, Node, NodeSet};
use crate::score::{Exactness, Scored, TopK, VIA};

/// The position that ends a linked list of [`Ending`]s. A placeholder is stored there.
const END_OF_LIST: u32 = 0;

/// A target's exact score, and where it comes from.
#[derive(Clone)]
pub struct Traced {
    pub target: Node,
    pub score: f32,
    /// The neighbours of the source that contribute most to the score.
    pub via: Vec<Scored>,
}

/// Returns the three-step score that `source` gives each of `targets`, with the neighbours of the source that
/// contribute most to it. Targets are traced in groups, which limits the memory for their paths.
///
/// The scores are exact, unless `exactness` allows the hub table to be used before the walk has settled.
pub fn trace(
    walk: &Walk,
    graph: &Graph,
    source: Node,
    targets: &[Node],
    exactness: Exactness,
    scratch: &mut WalkScratch,
) -> Vec<Traced> {
    let uses_table = walk.is_settled() || exactness == Exactness::Approximate;
    let neighbours = take_first_step(walk, graph, source, targets, uses_table);
    let (bypassed, crossed): (Vec<_>, Vec<_>) = neighbours
        .into_iter()
        .partition(|neighbour| neighbour.is_bypassed);
    let bypass = &mut scratch.paths.bypass;
    bypass.begin(bypassed.iter().map(|neighbour| Bypassed {
        node: neighbour.node,
        mass: neighbour.mass,
    }));
    let mut tracer = Tracer {
        walk,
        graph,
        middles: &mut scratch.frontier.visited,
        paths: &mut scratch.paths,
        scale: score_scale(graph),
        uses_table,
        bypassed: &bypassed,
        crossed: &crossed,
    };
    targets
        .chunks(walk.tuning.traced_group)
        .flat_map(|group| tracer.trace_group(group))
        .collect()
}

/// A neighbour of the source, after the first step.
struct Neighbour {
    node: Node,
    /// What the first step has brought the neighbour.
    sum: Lanes,
    /// What the neighbour sends on.
    mass: Lanes,
    /// Whether the paths through the neighbour are found without crossing its edges.
    is_bypassed: bool,
}

/// Takes a random walk's first step from `source`, and returns what each neighbour receives and passes on.
///
/// A neighbour is bypassed if that is cheaper than crossing its edges. Bypassing costs a lookup for each edge of each
/// target. If the trace `uses_table`, the targets that are hubs cost nothing, but the neighbour must be a hub too.
fn take_first_step(
    walk: &Walk,
    graph: &Graph,
    source: Node,
    targets: &[Node],
    uses_table: bool,
) -> Vec<Neighbour> {
    let is_in_table = |target: Node| uses_table && walk.is_hub(target);
    let looked_up = targets.iter().filter(|&&target| !is_in_table(target));
    let lookups: usize = looked_up.map(|&target| graph.degree(target)).sum();
    let least_degree = (2 * lookups).max(walk.tuning.least_shortcut_degree as usize);

    let departure = walk.transitions.factors[source].departure_mass();
    let mut neighbours = Vec::with_capacity(graph.degree(source));
    walk.transitions
        .for_each_edge(graph, source, |node, strengths| {
            let factors = walk.transitions.factors[node];
            let sum = departure * strengths;
            let mass = sum * factors.passage_factor();
            let is_bypassed = factors.degree as usize >= least_degree
                && (!uses_table || Shortcut::new(walk, node, mass).is_some());
            neighbours.push(Neighbour {
                node,
                sum,
                mass,
                is_bypassed,
            });
        });
    neighbours
}

/// The node at the end of each edge of these neighbours of the source, with repeats.
fn second_step_nodes(graph: &Graph, crossed: &[Neighbour]) -> impl Iterator<Item = Node> {
    crossed
        .iter()
        .flat_map(|neighbour| graph.neighbours(neighbour.node))
}

/// A target, and its place in the group that is being traced.
#[derive(Clone, Copy)]
struct Target {
    node: Node,
    place: u32,
}

/// A way for a path to end after it has reached a middle node: by an edge to a target, or at the middle node itself
/// if that is a target. The endings of one middle node form a linked list.
#[derive(Clone, Copy, Default)]
struct Ending {
    /// The position of the middle node's next ending, or [`END_OF_LIST`].
    next: u32,
    /// The target's place in its group.
    place: u32,
    /// The multipliers that turn what the second step brings to the middle node into a part of the target's score.
    multipliers: Lanes,
}

/// A target's score so far, and the neighbours that have contributed most to it.
struct Tally<'a> {
    score: f64,
    via: TopK<'a>,
}

impl Tally<'_> {
    /// Counts the paths to `target` that begin with `neighbour`. Those of two and three steps bring `longer_paths`,
    /// times 2E.
    #[inline]
    fn add(&mut self, tracer: &Tracer, neighbour: &Neighbour, target: Node, longer_paths: f64) {
        let mut all_paths = longer_paths;
        if target == neighbour.node {
            all_paths += tracer.walk.transitions.factors[target].score(Sum::from(neighbour.sum));
        }
        let contribution = all_paths * tracer.scale;
        self.score += contribution;
        self.via.offer(neighbour.node, contribution as f32);
    }
}

/// The buffers for tracing paths.
#[derive(Default)]
pub struct PathScratch {
    /// The nodes that the second step reaches. The set is empty between uses.
    reached: NodeSet,
    /// The reached nodes that have an ending. The set is empty between uses.
    on_paths: NodeSet,
    /// The position of each middle node's first ending, or [`END_OF_LIST`], by the node's index.
    first_endings: Vec<u32>,
    endings: Vec<Ending>,
    /// The buffer for [`filter_positions`].
    positions: Vec<u32>,
    bypass: Bypass,
}

impl PathScratch {
    /// Records that a path can end at `target` after its second step has reached the middle node with `middle_index`.
    /// `multipliers` turn what arrives at that node into a part of the target's score.
    ///
    /// A middle node's endings form a linked list inside `endings`, and the new one goes to its front.
    #[inline(always)]
    fn push_ending(&mut self, middle_index: usize, target: Target, multipliers: Lanes) {
        let first = grow_to_hold(&mut self.first_endings, middle_index);
        let next = std::mem::replace(first, self.endings.len() as u32);
        self.endings.push(Ending {
            next,
            place: target.place,
            multipliers,
        });
    }
}

/// Traces the paths from one source, for one group of targets after another.
struct Tracer<'a> {
    walk: &'a Walk,
    graph: &'a Graph,
    /// The indices of the middle nodes that have an ending.
    middles: &'a mut Visited,
    paths: &'a mut PathScratch,
    /// The factor that turns the values that a walk works with into scores.
    scale: f64,
    /// Whether the hub table gives the paths through bypassed neighbours to the targets that are hubs.
    uses_table: bool,
    bypassed: &'a [Neighbour],
    /// The neighbours whose edges the second step crosses.
    crossed: &'a [Neighbour],
}

impl Tracer<'_> {
    /// Computes the exact three-step scores of `targets`, by adding up what passes through each neighbour of the source
    /// in turn. The [`VIA`] neighbours that contribute most to a target are kept as its reasons.
    fn trace_group(&mut self, targets: &[Node]) -> Vec<Traced> {
        // The paths' last edges are indexed first, from the targets' side.
        self.find_endings(targets);
        let graph = self.graph;
        let new_tally = |_| Tally {
            score: 0.0,
            via: TopK::new(graph, VIA),
        };
        let mut tallies: Vec<_> = targets.iter().map(new_tally).collect();
        // This holds what the paths of two and three steps through one neighbour bring each target.
        let mut parts = vec![0.0; targets.len()];

        for neighbour in self.crossed {
            self.add_paths_through(neighbour, &mut parts);
            for ((part, tally), &target) in parts.iter_mut().zip(&mut tallies).zip(targets) {
                tally.add(self, neighbour, target, std::mem::take(part));
            }
        }
        self.forget_endings();

        for (tally, &target) in tallies.iter_mut().zip(targets) {
            let parts = self.parts_through_bypassed(target);
            for (neighbour, part) in self.bypassed.iter().zip(parts) {
                tally.add(self, neighbour, target, part);
            }
        }

        let results = targets.iter().zip(tallies).map(|(&target, tally)| Traced {
            target,
            score: tally.score as f32,
            via: tally.via.into_entries(),
        });
        results.collect()
    }

    /// What the source's paths of two and three steps through each bypassed neighbour bring `target`, times 2E.
    fn parts_through_bypassed(&mut self, target: Node) -> Vec<f64> {
        let walk = self.walk;
        let mut parts = vec![0.0; self.bypassed.len()];
        if self.uses_table && walk.is_hub(target) {
            for (part, neighbour) in parts.iter_mut().zip(self.bypassed) {
                if let Some(shortcut) = Shortcut::new(walk, neighbour.node, neighbour.mass) {
                    *part = f64::from(shortcut.contribution_to_hub(walk, target));
                }
            }
        } else {
            let add =
                |neighbour: usize, part: Lanes| parts[neighbour] += f64::from(part.dot(Lanes::ONE));
            self.paths
                .bypass
                .for_each_path(walk, self.graph, target, add);
        }
        parts
    }

    /// Adds what the source's paths of two and three steps through `neighbour` bring each target to that target's entry
    /// of `parts`.
    ///
    /// The second step goes only to the middle nodes in `on_paths`, which are targets or adjacent to one. Each has a
    /// linked list of `endings`, which say what it passes on to which target.
    fn add_paths_through(&mut self, neighbour: &Neighbour, parts: &mut [f64]) {
        let Neighbour { node, mass, .. } = *neighbour;
        let transitions = &self.walk.transitions;
        let index_of = self.middles.indexer();
        let PathScratch {
            on_paths,
            first_endings,
            endings,
            positions,
            ..
        } = &mut *self.paths;
        let edges = self.graph.adjacency_list(node);
        for batch in batches(self.walk, 0..edges.len()) {
            let kept =
                filter_positions(edges, batch, positions, |middle| on_paths.contains(middle));
            transitions.for_each_edge_at(self.graph, node, kept, |middle, strengths| {
                let arriving = mass * strengths;
                let mut position = first_endings[index_of(middle) as usize];
                while position != END_OF_LIST {
                    let ending = endings[position as usize];
                    parts[ending.place as usize] += f64::from(arriving.dot(ending.multipliers));
                    position = ending.next;
                }
            });
        }
    }

    /// Indexes the ends of the paths of two and three steps from the source to `targets`.
    ///
    /// The second step leaves from the neighbours in `crossed`. A node that it reaches is a middle node if it is a
    /// target or adjacent to one. Every middle node gets an index, a place in `on_paths`, and a list of endings: one
    /// for each target that it leads to, with the factors that turn what arrives into that target's score.
    fn find_endings(&mut self, targets: &[Node]) {
        let walk = self.walk;
        let graph = self.graph;
        self.middles.begin(graph);
        self.paths.endings.clear();
        // Position 0 is a placeholder that marks the end of a list.
        self.paths.endings.push(Ending::default());
        self.paths.reached.grow_to(graph.slots());
        self.paths.on_paths.grow_to(graph.slots());
        graph.for_each_adjacency_list(
            self.crossed,
            |neighbour| neighbour.node,
            |neighbour| self.paths.reached.extend(graph.neighbours(neighbour.node)),
        );

        let targets = targets
            .iter()
            .zip(0..)
            .map(|(&node, place)| Target { node, place });
        // A path of two steps ends at its middle node.
        for target in targets.clone() {
            if self.paths.reached.contains(target.node) {
                let arrival = walk.transitions.factors[target.node].arrival_factors();
                self.paths
                    .push_ending(self.middles.enter(target.node), target, arrival);
            }
        }

        // A target's adjacency list is scanned, unless it is so long that looking up the reached nodes is cheaper.
        let second_step_edges: usize = self
            .crossed
            .iter()
            .map(|neighbour| graph.degree(neighbour.node))
            .sum();
        let (looked_up, scanned): (Vec<_>, Vec<_>) = targets
            .partition(|target| walk.prefers_lookups(graph.degree(target.node), second_step_edges));
        graph.for_each_adjacency_list(
            &scanned,
            |target| target.node,
            |&target| self.find_endings_by_scan(target),
        );
        if !looked_up.is_empty() {
            self.find_endings_by_lookup(&looked_up);
        }

        let reached = second_step_nodes(graph, self.crossed);
        self.paths.reached.clear_quickly(reached, second_step_edges);
        self.paths
            .on_paths
            .extend(self.middles.nodes()[1..].iter().copied());
    }

    /// Scans the adjacency list of `target` for the nodes that the source reaches in two steps, and records each such
    /// edge as an ending: the last edge of a path of three steps.
    fn find_endings_by_scan(&mut self, target: Target) {
        let edges = self.graph.adjacency_list(target.node);
        let mut buffer = std::mem::take(&mut self.paths.positions);
        for batch in batches(self.walk, 0..edges.len()) {
            let is_reached = |node| self.paths.reached.contains(node);
            let positions = filter_positions(edges, batch, &mut buffer, is_reached);
            self.add_endings(target, positions);
        }
        self.paths.positions = buffer;
    }

    /// Looks up each node that the source reaches in two steps in the adjacency lists of `targets`, and records each
    /// edge found as an ending: the last edge of a path of three steps. This is for lists that are too long to scan.
    ///
    /// `crossed` holds the source's neighbours. Removing their neighbours from `reached` skips duplicates, and leaves
    /// that set empty.
    fn find_endings_by_lookup(&mut self, targets: &[Target]) {
        let graph = self.graph;
        let mut distinct = Vec::new();
        for node in second_step_nodes(graph, self.crossed) {
            if self.paths.reached.remove(node) {
                distinct.push(node);
            }
        }
        for &target in targets {
            let positions: Vec<_> = distinct
                .iter()
                .filter_map(|&node| graph.position(target.node, node))
                .map(|position| position as u32)
                .collect();
            self.add_endings(target, &positions);
        }
    }

    /// Records the edges at these `positions` in the adjacency list of `target` as endings: last edges of paths of
    /// three steps. Each is filed under its other endpoint, the path's middle node, with the multipliers that turn what
    /// arrives at that node into a part of the target's score.
    fn add_endings(&mut self, target: Target, positions: &[u32]) {
        let transitions = &self.walk.transitions;
        let middles = &mut *self.middles;
        let paths = &mut *self.paths;
        let edges = self.graph.adjacency_list(target.node);
        let arrival = transitions.factors[target.node].arrival_factors();
        // The middle nodes' index entries load while the edges' strengths are computed.
        for &position in positions {
            middles.prefetch(edges[position as usize].node);
        }
        transitions.for_each_edge_at(self.graph, target.node, positions, |middle, strengths| {
            // The strengths are read from the target's side, and the path runs toward the target.
            let multipliers =
                strengths.reversed() * transitions.factors[middle].passage_factor() * arrival;
            paths.push_ending(middles.enter(middle), target, multipliers);
        });
    }

    /// Empties the index of the paths' last edges, for the next group of targets. Only the entries of the middle nodes
    /// that this group has used are touched.
    fn forget_endings(&mut self) {
        self.paths
            .on_paths
            .clear(self.middles.nodes()[1..].iter().copied());
        for first in self.paths.first_endings.iter_mut().take(self.middles.len()) {
            *first = END_OF_LIST;
        }
    }
}
