//! The last step of a walk, taken only as far as needed to find the best `k`.
//!
//! A node's **partial score** lacks only what skipped links and shortcuts would add, so the `k`th best is a
//! floor for the list. The search is:
//!
//! 1. Step from hubs to hubs, by the table.
//! 2. Score exactly the nodes that lead so far, which raises the floor.
//! 3. Take the rest of the step, skipping what can add no more than a share of the floor.
//! 4. Score exactly each node that so much more could lift onto the list.

use super::crossing::Rows;
use super::frontier::SOURCE;
use super::gather::is_large_hub;
use super::hubs::{HubNumber, entry_of};
use super::largest::kth_largest;
use super::norms::{bucket_of, rounding};
use super::shortcuts::Limits;
use super::transitions::Factors;
use super::{Walk, WalkScratch};
use crate::graph::{Graph, Node, prefetch_slice};
use crate::score::{Exactness, Scored, TopK};

/// What a search may skip, in shares of the floor.
#[derive(Clone, Copy)]
struct Pruning {
    /// The residual of the shortcuts.
    residual: f32,
    /// The most links of hubs that are crossed to keep to that. It is no share.
    hub_links: usize,
    /// The most that skipped entries of the table can add. They are cheap, so few are skipped.
    table: f32,
    /// τ: the most that skipped links can add. A higher one skips more, and shortlists more nodes.
    links: f32,
    /// What is skipped is taken to add no more than this share of what it can.
    shortfall: f32,
}

/// `links` is a share of what the residual leaves, and must stay below 1.
const EXACT: Pruning = Pruning {
    residual: 0.5,
    hub_links: usize::MAX,
    table: 0.4,
    links: 0.6,
    shortfall: 1.0,
};
/// Scores seldom lose more than a small part of the bound, so an approximate list takes that chance.
const APPROXIMATE: Pruning = Pruning {
    residual: 0.9,
    hub_links: 10_000,
    table: 1.0,
    links: 8.0,
    shortfall: 0.075,
};

/// Nodes that are scored between two looks at the floor: more overlaps more waits for memory, and scores more
/// in vain.
const ROUND: usize = 6;

/// A hub of the frontier.
#[derive(Clone, Copy)]
struct HubSender {
    hub: HubNumber,
    /// The hubs with lower numbers have received from it.
    end: usize,
    /// For each lane, how much of the hub's own walk the source's contains.
    shares: [f32; 2],
    bound: f32,
}

#[derive(Clone, Copy)]
struct Candidate {
    node: Node,
    partial: f32,
    /// The most that its score can be.
    most: f32,
}

#[derive(Default)]
pub struct SearchScratch {
    hub_senders: Vec<HubSender>,
    shortlist: Vec<Candidate>,
    /// Nodes whose links have been read, with scores that lack only what the table and shortcuts leave out.
    gathered: Vec<(Node, f64)>,
    largest: Vec<f32>,
}

/// All scores here are times 2E.
pub struct Search<'a> {
    walk: &'a Walk,
    graph: &'a Graph,
    scratch: &'a mut WalkScratch,
    k: usize,
    exactness: Exactness,
    pruning: Pruning,
    /// At least `k` candidates have this score.
    floor: f32,
    /// The most that skipped entries of the table add to a hub's score.
    table_shortfall: f32,
}

impl<'a> Search<'a> {
    pub fn new(
        walk: &'a Walk,
        graph: &'a Graph,
        scratch: &'a mut WalkScratch,
        k: usize,
        exactness: Exactness,
    ) -> Self {
        let pruning = if exactness == Exactness::Approximate {
            APPROXIMATE
        } else {
            EXACT
        };
        Self {
            walk,
            graph,
            scratch,
            k,
            exactness,
            pruning,
            floor: 0.0,
            table_shortfall: 0.0,
        }
    }

    pub fn run<I: Iterator<Item = Node>>(
        mut self,
        source: Node,
        previous: &[Node],
        non_candidates: impl Fn() -> I,
    ) -> Vec<Scored> {
        let (
            rows @ Rows { walk, graph, .. },
            WalkScratch {
                frontier,
                shortcuts,
                ..
            },
        ) = (self.rows(), &mut *self.scratch);
        frontier.start(rows, source, [1.0; 2]);
        let limits = Limits {
            k: self.k,
            share: self.pruning.residual,
            links: self.pruning.hub_links,
        };
        shortcuts.choose((walk, graph), frontier, limits, non_candidates());
        (2..walk.steps).for_each(|_| frontier.step(rows));
        if !walk.is_superposed {
            frontier.scores.fill(0.0);
        }
        frontier.exclude(walk, non_candidates());
        if frontier.volume <= walk.tuning.least_pruned_edges && shortcuts.taken.is_empty() {
            return self.whole_step();
        }
        self.set_hubs_apart();
        self.step_between_hubs();
        self.gather_leaders(previous);
        let shortfall = self.step_along_links();
        self.gather_shortlist(shortfall);
        self.best()
    }

    fn whole_step(self) -> Vec<Scored> {
        let (rows, scale, mut best) = (
            self.rows(),
            super::scale(self.graph),
            TopK::new(self.graph, self.k),
        );
        self.scratch.frontier.whole_last_step(rows);
        self.scratch.frontier.drain(|node, factors, before, last| {
            // A cached row can still name a node that has left.
            best.offer(
                node,
                if factors.degree > 0.0 {
                    ((f64::from(before) + last) * scale) as f32
                } else {
                    0.0
                },
            );
        });
        best.into_entries()
    }

    /// From here on, a hub's entry of `shortcuts.scores` holds all of its partial score but the last step
    /// from other nodes.
    fn set_hubs_apart(&mut self) {
        let WalkScratch {
            frontier,
            shortcuts,
            search,
            ..
        } = &mut *self.scratch;
        search.hub_senders.clear();
        search.gathered.clear();
        if self.walk.hubs.is_empty() {
            return;
        }
        let all = frontier
            .factors
            .iter()
            .zip(&frontier.senders)
            .zip(&mut frontier.scores)
            .skip(SOURCE);
        for ((factors @ Factors { rank, .. }, sender), score) in
            all.filter(|it| it.0.0.rank.hub != 0)
        {
            shortcuts.scores[usize::from(rank.hub)] += std::mem::take(score);
            let shares = [
                sender.mass[0] / factors.departure()[0],
                sender.mass[1] / factors.departure()[1],
            ];
            search
                .hub_senders
                .extend((sender.bound > 0.0).then_some(HubSender {
                    hub: rank.hub,
                    end: 0,
                    shares,
                    bound: sender.bound,
                }));
        }
    }

    fn step_between_hubs(&mut self) {
        if self.scratch.search.hub_senders.is_empty() {
            return;
        }
        self.raise_floor_by_leaders();
        self.table_shortfall = self.pruning.table * (self.floor - self.sure_residual()).max(0.0);
        let (
            hubs,
            WalkScratch {
                shortcuts, search, ..
            },
        ) = (&self.walk.hubs, &mut *self.scratch);
        for sender in &mut search.hub_senders {
            sender.end = hubs.end_of(bucket_of(self.table_shortfall / sender.bound));
            let row = &hubs.row(sender.hub).one_step;
            row.iter()
                .for_each(|lane| prefetch_slice(&lane[..lane.len().min(sender.end).min(32)]));
        }
        let senders = search.hub_senders.iter().filter(|sender| sender.end > 0);
        shortcuts.add_rows(
            (self.walk, self.graph),
            senders.map(|it| (&hubs.row(it.hub).one_step, it.shares, it.end)),
        );
    }

    /// Raises the floor to the `k`th best partial score, before any link of the last step is crossed.
    fn raise_floor_by_leaders(&mut self) {
        let WalkScratch {
            frontier,
            shortcuts,
            search,
            ..
        } = &mut *self.scratch;
        let scores = shortcuts.scores.iter().chain(&frontier.scores).copied();
        self.floor = kth_largest(
            scores,
            self.k,
            self.floor * (1.0 - rounding(0)),
            &mut search.largest,
        );
    }

    /// The leaders are the members of the last list, and if those are too few, the best by partial score.
    fn gather_leaders(&mut self, previous: &[Node]) {
        let WalkScratch {
            frontier,
            shortcuts,
            ..
        } = &*self.scratch;
        let partial = |node| {
            frontier.scores[frontier.visited.index(node)]
                + shortcuts.scores[usize::from(self.walk.hub(node))]
        };
        let mut leaders = Vec::from_iter(
            previous
                .iter()
                .copied()
                .filter(|&node| partial(node) >= 0.0),
        );
        if leaders.len() < self.k || leaders.iter().any(|&node| self.is_costly(node)) {
            self.raise_floor_by_leaders();
            let (
                least,
                WalkScratch {
                    frontier,
                    shortcuts,
                    ..
                },
            ) = (self.floor.max(f32::MIN_POSITIVE), &*self.scratch);
            let hubs = shortcuts
                .scores
                .iter()
                .enumerate()
                .filter(|it| *it.1 >= least);
            let others = frontier
                .scores
                .iter()
                .zip(frontier.visited.nodes())
                .filter(|it| *it.0 >= least);
            leaders.extend(
                hubs.filter_map(|it| self.walk.hubs.node(it.0))
                    .chain(others.map(|it| *it.1))
                    .take(2 * self.k),
            );
        }
        leaders.sort_unstable();
        leaders.dedup();
        // Those wait, so that they can share one pass over the frontier.
        let costly = Vec::from_iter(leaders.extract_if(.., |node| self.is_costly(*node)));
        let costly = Vec::from_iter(
            costly
                .iter()
                .map(|&it| self.scratch.shortcuts.scores[usize::from(self.walk.hub(it))]),
        );
        self.gather(&leaders);
        self.scratch
            .frontier
            .exclude(self.walk, leaders.into_iter());
        self.raise_floor(costly.into_iter());
    }

    /// Whether a node is a hub whose own row is not worth reading. An approximate list takes its partial
    /// score.
    fn is_costly(&self, node: Node) -> bool {
        is_large_hub(self.rows(), &self.scratch.frontier, node)
    }

    /// Raises the floor to the `k`th best of `partial_scores` and the gathered nodes, which are other nodes.
    fn raise_floor(&mut self, partial_scores: impl Iterator<Item = f32>) {
        let SearchScratch {
            gathered, largest, ..
        } = &mut self.scratch.search;
        let scores = gathered.iter().map(|it| it.1 as f32).chain(partial_scores);
        self.floor = kth_largest(scores, self.k, self.floor, largest);
    }

    /// Returns what a partial score is taken to lack, shortcuts aside.
    fn step_along_links(&mut self) -> f32 {
        let (rows, threshold) = (
            self.rows(),
            self.pruning.links * (self.least() - self.sure_residual()).max(0.0),
        );
        self.scratch
            .frontier
            .pruned_last_step(rows, threshold, true);
        threshold.max(self.table_shortfall) * self.pruning.shortfall
    }

    fn gather_shortlist(&mut self, shortfall: f32) {
        let (
            hubs,
            least,
            WalkScratch {
                frontier,
                shortcuts,
                search,
                ..
            },
        ) = (&self.walk.hubs, self.least(), &mut *self.scratch);
        let (mut shortlist, residual) = (
            std::mem::take(&mut search.shortlist),
            shortcuts.residual * self.pruning.shortfall,
        );
        shortlist.clear();
        for (hub, &partial) in shortcuts
            .scores
            .iter()
            .enumerate()
            .filter(|it| *it.1 + shortfall >= least)
        {
            let unreached = hubs
                .node(hub)
                .filter(|&node| frontier.visited.index(node) == 0);
            shortlist.extend(unreached.map(|node| Candidate {
                node,
                partial,
                most: partial + shortfall,
            }));
        }
        let (hub_scores, most_lacked) = (&*shortcuts.scores, shortfall + residual);
        frontier.drain(|node, &Factors { rank, .. }, before, last| {
            let partial = before + last as f32 + hub_scores[usize::from(rank.hub)];
            if partial + most_lacked >= least {
                shortlist.push(Candidate {
                    node,
                    partial,
                    most: partial
                        + if rank.hub == 0 {
                            most_lacked
                        } else {
                            shortfall
                        },
                });
            }
        });
        self.raise_floor(shortlist.iter().map(|it| it.partial));
        let least = self.least();
        shortlist.retain(|it| it.most >= least);
        shortlist.sort_unstable_by_key(|it| !it.most.to_bits());

        let large: Vec<_> = shortlist
            .extract_if(.., |it| self.is_costly(it.node))
            .collect();
        if self.exactness == Exactness::Approximate {
            shortlist.truncate(self.k);
            self.scratch
                .search
                .gathered
                .extend(large.iter().map(|it| (it.node, f64::from(it.partial))));
        } else {
            self.gather(&Vec::from_iter(large.iter().map(|it| it.node)));
        }
        let mut rest = &shortlist[..];
        while !rest.is_empty() {
            // Rounds grow, since a million nodes can tie and each round looks at all those before.
            let round = rest
                .split_off(
                    ..ROUND
                        .max(self.scratch.search.gathered.len() / 4)
                        .min(rest.len()),
                )
                .unwrap_or_default();
            self.raise_floor(std::iter::empty());
            let least = self.least();
            let targets: Vec<_> = round
                .iter()
                .filter(|it| it.most >= least)
                .map(|it| it.node)
                .collect();
            if targets.is_empty() {
                break;
            }
            self.gather(&targets);
        }
        self.scratch.search.shortlist = shortlist;
    }

    /// Takes the last step to `targets` along every link that the table does not have.
    fn gather(&mut self, targets: &[Node]) {
        let (
            rows,
            WalkScratch {
                frontier,
                shortcuts,
                gather,
                search,
                ..
            },
        ) = (self.rows(), &mut *self.scratch);
        for (&node, sum) in targets.iter().zip(gather.sums(rows, frontier, targets)) {
            let factors = rows.walk.transitions.factors[node];
            let before = frontier.scores[frontier.visited.index(node)]
                + shortcuts.scores[usize::from(factors.rank.hub)];
            // A cached row can still name a node that has left.
            search.gathered.extend(
                (factors.degree > 0.0).then(|| (node, f64::from(before) + factors.score(sum.0))),
            );
        }
    }

    /// Completes the scores of the gathered nodes that can still make the list.
    fn best(mut self) -> Vec<Scored> {
        self.raise_floor(std::iter::empty());
        let (walk, graph, least) = (self.walk, self.graph, self.least());
        let WalkScratch {
            shortcuts, search, ..
        } = &mut *self.scratch;
        let (mut best, scale) = (TopK::new(graph, self.k), super::scale(graph));
        search
            .gathered
            .sort_unstable_by(|left, right| right.1.total_cmp(&left.1));
        for &(node, mut score) in &search.gathered {
            let (hub, least) = (
                walk.hub(node),
                least.max((f64::from(best.floor()) / scale) as f32 * (1.0 - rounding(0))),
            );
            let lacks = if hub == 0 {
                shortcuts.residual
            } else {
                self.table_shortfall * self.pruning.shortfall
            };
            if score as f32 + lacks < least {
                continue;
            }
            if hub == 0 {
                score += shortcuts
                    .taken
                    .iter()
                    .map(|it| it.contribution(walk, graph, node))
                    .sum::<f64>();
            } else if self.exactness != Exactness::Approximate {
                // The hub's own row holds the same entries as its column, and is one array.
                let (row, in_share) = (
                    &walk.hubs.row(hub).one_step,
                    walk.transitions.factors[node].in_share,
                );
                for sender in search
                    .hub_senders
                    .iter()
                    .filter(|sender| sender.end <= usize::from(hub))
                {
                    let [back, forth] = entry_of(row, sender.hub);
                    score +=
                        f64::from((sender.shares[0] * forth + sender.shares[1] * back) * in_share);
                }
            }
            best.offer(node, (score * scale) as f32);
        }
        best.into_entries()
    }

    /// The part of the floor that the shortcuts use up, so that skipped links may not.
    fn sure_residual(&self) -> f32 {
        if self.exactness == Exactness::Approximate {
            0.0
        } else {
            self.scratch.shortcuts.residual
        }
    }

    fn rows(&self) -> Rows<'a> {
        Rows {
            walk: self.walk,
            graph: self.graph,
            may_be_stale: true,
        }
    }

    /// Just below the floor, and above 0.
    fn least(&self) -> f32 {
        (self.floor * (1.0 - 2.0 * rounding(self.scratch.search.hub_senders.len())))
            .max(f32::MIN_POSITIVE)
    }
}
