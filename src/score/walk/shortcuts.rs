//! Replaces the walk beyond a source's hubs by their rows of the [table](super::hubs).

use super::Walk;
use super::frontier::{Frontier, SOURCE, Sender};
use super::hubs::{HubNumber, Lanes, Residuals, entry_of};
use super::largest::kth_largest;
use super::sum::Sum;
use super::transitions::{Factors, weighted};
use crate::graph::{Graph, Node};

/// Whether a node is a hub whose row is likely to cost less than its links.
pub fn is_worthwhile(walk: &Walk, node: Node) -> bool {
    let Factors { degree, rank, .. } = walk.transitions.factors[node];
    let least = |residuals: Residuals| {
        if residuals.are_small {
            walk.tuning.least_shortcut_degree
        } else {
            walk.tuning.least_loose_shortcut_degree
        }
    };
    rank.hub != 0
        && walk
            .hubs
            .row(rank.hub)
            .residuals
            .is_some_and(|residuals| degree >= least(residuals))
}

/// A neighbour of the source whose links are not crossed.
#[derive(Clone, Copy)]
pub struct Shortcut {
    pub node: Node,
    hub: HubNumber,
    /// For each lane, how much of the hub's own walk the source's contains.
    shares: [f32; 2],
    /// The most that it adds to the score of a node that is no hub.
    residual: f32,
}

impl Shortcut {
    /// `None` if `node` has no row in the table. The first step has left it with `mass`.
    pub fn new(walk: &Walk, node: Node, mass: [f32; 2]) -> Option<Self> {
        let hub = Some(walk.hub(node)).filter(|&hub| hub != 0)?;
        let (departure, residuals) = (
            walk.transitions.factors[node].departure(),
            walk.hubs.row(hub).residuals?.bounds,
        );
        let shares = [mass[0] / departure[0], mass[1] / departure[1]];
        Some(Self {
            node,
            hub,
            shares,
            residual: shares[0] * residuals[0] + shares[1] * residuals[1],
        })
    }

    /// What the walks of two and three steps through this hub add to the score of `target`, times 2E.
    pub fn contribution(&self, walk: &Walk, graph: &Graph, target: Node) -> f64 {
        let factors = |node| walk.transitions.factors[node];
        let (own, end) = (factors(self.node), factors(target));
        if end.rank.hub != 0 {
            let entry = entry_of(&walk.hubs.row(self.hub).two_steps, end.rank.hub);
            return f64::from(
                (self.shares[0] * entry[0] + self.shares[1] * entry[1]) * end.in_share,
            );
        }
        let mass = [0, 1].map(|lane| self.shares[lane] * own.departure()[lane]);
        // Each path is two entries, its steps, or one for a link from the hub to the target.
        let mut steps = Vec::new();
        for (link, last) in graph.adjacency_list(target).iter().zip(0..) {
            let weight = graph.weights(target).get(last);
            if link.node == self.node {
                steps.push((link.common(), [own.pmi_scale, end.pmi_scale], weight, None));
            } else if let Some(first) = graph.position(self.node, link.node) {
                let (middle, common) = (
                    factors(link.node),
                    graph.adjacency_list(self.node)[first].common(),
                );
                let first_weight = graph.weights(self.node).get(first);
                steps.push((
                    common,
                    [own.pmi_scale, middle.pmi_scale],
                    first_weight,
                    Some(middle.passage()),
                ));
                steps.push((
                    link.common(),
                    [middle.pmi_scale, end.pmi_scale],
                    weight,
                    None,
                ));
            }
        }
        let (mut sum, mut carried) = (Sum::default(), mass);
        walk.transitions.for_each_strength(
            &steps,
            |&(common, scales, ..)| (common, scales),
            |&(.., weight, passage), strengths| match (passage, weighted(strengths, weight)) {
                (Some(passage), strengths) => {
                    carried = [0, 1].map(|lane| mass[lane] * strengths[lane] * passage)
                }
                (None, strengths) => sum.add(std::mem::replace(&mut carried, mass), strengths),
            },
        );
        end.score(sum.0)
    }
}

/// Which hubs a walk crosses after all.
pub struct Limits {
    /// The residual stays within `share` of the score that a list of `k` needs...
    pub k: usize,
    pub share: f32,
    /// ...unless that takes crossing more of hubs' links than this.
    pub links: usize,
}

/// The shortcuts of one walk.
#[derive(Default)]
pub struct Shortcuts {
    pub taken: Vec<Shortcut>,
    /// By [`HubNumber`]: what they add to a hub's score, times 2E.
    pub scores: Vec<f32>,
    /// The most that they add to any other node's.
    pub residual: f32,
    largest: Vec<f32>,
    sums: Vec<f32>,
}

impl Shortcuts {
    /// Takes hubs out of a frontier that has made its first step.
    pub fn choose(
        &mut self,
        (walk, graph): (&Walk, &Graph),
        frontier: &mut Frontier,
        Limits {
            k,
            share,
            mut links,
        }: Limits,
        non_candidates: impl Iterator<Item = Node>,
    ) {
        self.taken.clear();
        self.scores.clear();
        self.scores.resize(walk.hubs.numbers(), 0.0);
        self.residual = 0.0;
        if walk.hubs.is_empty() {
            return;
        }
        let neighbours = frontier
            .visited
            .nodes()
            .iter()
            .zip(&frontier.senders)
            .skip(SOURCE + 1);
        self.taken.extend(
            neighbours
                .filter_map(|(&node, sender)| Shortcut::new(walk, node, sender.mass))
                .filter(|it| is_worthwhile(walk, it.node)),
        );
        if self.taken.is_empty() {
            return;
        }
        let excluded: Vec<_> = non_candidates
            .map(|node| walk.hub(node))
            .filter(|&hub| hub != 0)
            .collect();
        self.add_up((walk, graph), &excluded);
        let floor = kth_largest(self.scores.iter().copied(), k, 0.0, &mut self.largest);
        let (all, allowed) = (self.taken.len(), share * floor);
        // Those go first that save the most links for their residual.
        let cost = |shortcut: &Shortcut| shortcut.residual / graph.degree(shortcut.node) as f32;
        self.taken
            .sort_by(|left, right| cost(left).total_cmp(&cost(right)));
        self.taken.retain(|shortcut| {
            let degree = graph.degree(shortcut.node);
            let fits =
                self.residual + shortcut.residual <= allowed || (degree > links && floor > 0.0);
            links -= if fits { 0 } else { degree.min(links) };
            self.residual += if fits { shortcut.residual } else { 0.0 };
            fits
        });
        if self.taken.len() < all {
            self.add_up((walk, graph), &excluded);
        }
        for shortcut in &self.taken {
            frontier.senders[frontier.visited.index(shortcut.node)] = Sender::default();
        }
    }

    /// Adds multiples of the table's rows to the scores, each as far as its given end.
    pub fn add_rows<'a>(
        &mut self,
        (walk, graph): (&Walk, &Graph),
        rows: impl Iterator<Item = (&'a Lanes, [f32; 2], usize)>,
    ) {
        let add = |sums: &mut [f32]| {
            rows.for_each(|(row, shares, end)| {
                walk.transitions
                    .simd
                    .add_rows(&mut sums[..end], row, shares)
            });
        };
        if !graph.has_in_shares() {
            return add(&mut self.scores);
        }
        self.sums.clear();
        self.sums.resize(self.scores.len(), 0.0);
        add(&mut self.sums);
        let gains = self.sums.iter().zip(walk.hubs.in_shares());
        self.scores
            .iter_mut()
            .zip(gains)
            .for_each(|(score, (sum, share))| *score += sum * share);
    }

    fn add_up(&mut self, (walk, graph): (&Walk, &Graph), excluded: &[HubNumber]) {
        let (taken, end) = (std::mem::take(&mut self.taken), self.scores.len());
        self.scores.fill(0.0);
        self.add_rows(
            (walk, graph),
            taken
                .iter()
                .map(|it| (&walk.hubs.row(it.hub).two_steps, it.shares, end)),
        );
        excluded
            .iter()
            .for_each(|&hub| self.scores[usize::from(hub)] = 0.0);
        self.taken = taken;
    }
}
