//! Finds the best `k` candidates, taking the last step of the walk only as far as needed.
//!
//! A node's **partial score** lacks only what skipped edges and shortcuts would add. So the `k`th best partial score is
//! a **floor**: no node with a lower score can be suggested. To **gather** a node is to take the last step to it in
//! full. After the earlier steps, the search goes as follows.
//!
//! 1. Step from hubs to hubs, by the table.
//! 2. Gather the nodes that lead so far, which raises the floor.
//! 3. Take the rest of the step, skipping what can add no more than a share of the floor.
//! 4. Gather each node that the skipped part could lift into the top k. That is the job of [`super::shortlist`].
//!
//! The shortcuts are chosen before any of that, by a floor that only the hubs' scores set. If the best candidates are
//! no hubs, that floor is far too low, and rules out shortcuts that would have fitted. So before a search crosses many
//! edges of hubs, it **scouts**: an approximate search that takes every shortcut finds a floor near the true one.

use super::frontier::{Recipients, SOURCE};
use super::lanes::Lanes;
use super::largest::kth_largest_where;
use super::norms::{bucket_of, rounding_error};
use super::pruning::Pruning;
use super::search_state::{HubSender, Search};
use super::shortcuts::{Limits, ScaledRow};
use super::{WalkScratch, score_scale};
use crate::graph::{Node, prefetch_slice};
use crate::score::{Scored, TopK};

/// How many entries of each lane of a row are prefetched.
const PREFETCHED_ENTRIES: usize = 32;

impl Search<'_> {
    /// Returns the best `k` candidates for `source`, best first.
    ///
    /// This is a random walk whose last and costliest step is pruned by the floor, a score that `k` candidates are
    /// known to reach. `previous` is the source's earlier suggestions. Most are likely to stay, so scoring them first
    /// gives a high floor.
    pub fn run(mut self, source: Node, previous: &[Node]) -> Vec<Scored> {
        if self.is_approximate && previous.is_empty() {
            self.pruning = Pruning::APPROXIMATE_WITHOUT_HINT;
        }
        self.take_first_step(source);
        let bearable_edges = if self.is_approximate {
            self.pruning.crossed_hub_edges
        } else {
            self.walk.tuning.unscouted_edges
        };
        if self.scratch.shortcuts.forgone_edges <= bearable_edges {
            return self.take_later_steps(previous);
        }

        let scouted = self.scout(source, previous);
        let first_pruning = self.pruning;
        if let Some(kth) = scouted.get(self.k - 1) {
            if self.is_approximate {
                return scouted;
            }
            // An approximate score is never above the true one, except by rounding.
            let unscaled = (f64::from(kth.score) / score_scale(self.graph)) as f32;
            self.floor = unscaled * (1.0 - rounding_error(0));
            self.pruning = Pruning::EXACT_BESIDE_LOOSE_HUBS;
        }
        self.take_first_step(source);
        // Crossing a hub's edges reaches so many nodes that even a small residual would shortlist thousands of them.
        if self.scratch.shortcuts.forgone_edges > bearable_edges {
            self.pruning = first_pruning;
            let scouted_floor = std::mem::take(&mut self.floor);
            self.take_first_step(source);
            self.floor = scouted_floor;
        }
        let found = self.take_later_steps(previous);
        // While events flow, an outdated row of the hub table can have made the scouted floor too high.
        if found.len() < scouted.len() {
            scouted
        } else {
            found
        }
    }

    /// Returns about the best `k` candidates, without crossing the edges of any hub that can be a shortcut.
    fn scout(&mut self, source: Node, previous: &[Node]) -> Vec<Scored> {
        let pruning = if self.is_approximate {
            self.pruning
        } else {
            Pruning::APPROXIMATE
        };
        let mut scout = Search {
            scratch: &mut *self.scratch,
            is_approximate: true,
            pruning: Pruning {
                crossed_hub_edges: 0,
                ..pruning
            },
            ..*self
        };
        scout.take_first_step(source);
        scout.take_later_steps(previous)
    }

    /// Starts the walk, and chooses its shortcuts: the hubs next to the source whose rows replace the walk beyond them.
    fn take_first_step(&mut self, source: Node) {
        let reader = self.reader();
        let WalkScratch {
            frontier,
            shortcuts,
            ..
        } = &mut *self.scratch;
        frontier.start(reader, source, Lanes::ONE);
        let limits = Limits {
            k: self.k,
            known_floor: self.floor,
            residual_share: self.pruning.residual_share,
            crossed_hub_edges: self.pruning.crossed_hub_edges,
        };
        shortcuts.choose(self.walk, self.graph, frontier, limits, self.eligibility);
    }

    /// Takes all steps after the first, and returns the best `k` candidates.
    fn take_later_steps(self, previous: &[Node]) -> Vec<Scored> {
        let reader = self.reader();
        let frontier = &mut self.scratch.frontier;
        for _ in 2..self.walk.steps {
            frontier.step(reader);
        }
        if !self.walk.is_superposed {
            // Only walks of the full length count.
            frontier.scores.fill(0.0);
        }
        self.take_last_step(previous)
    }

    /// Returns the best `k` candidates of a walk that the frontier has [taken over](super::frontier::Frontier::resume_from)
    /// just before its last step.
    pub fn finish_walk(self) -> Vec<Scored> {
        self.scratch.shortcuts.clear(self.walk);
        self.take_last_step(&[])
    }

    /// Takes the walk's last step as far as needed, and returns the best `k` candidates.
    fn take_last_step(mut self, previous: &[Node]) -> Vec<Scored> {
        let walk = self.walk;
        let WalkScratch {
            frontier,
            shortcuts,
            ..
        } = &mut *self.scratch;
        frontier.exclude(walk, self.eligibility.exclusions());
        if frontier.outgoing_edges <= walk.tuning.least_pruned_edges && shortcuts.taken.is_empty() {
            return self.finish_without_pruning();
        }

        // The last step is taken between hubs by a table, in full to the likeliest nodes, and then pruned to the rest.
        // At the end, it is completed for the nodes that the skipped part could lift into the top k.
        self.set_hubs_apart();
        self.step_between_hubs();
        self.gather_leaders(previous);
        let shortfall = self.step_along_edges();
        self.gather_shortlist(shortfall);
        self.into_suggestions()
    }

    /// Takes the random walk's last step along every edge, and returns the best `k` nodes. This is for a step that
    /// crosses so few edges that pruning would cost more.
    fn finish_without_pruning(self) -> Vec<Scored> {
        let reader = self.reader();
        let scale = score_scale(self.graph);
        let mut best = TopK::new(self.graph, self.k);
        let frontier = &mut self.scratch.frontier;
        frontier.whole_last_step(reader);
        frontier.drain(|node, factors, earlier_steps, last_step| {
            // A cached adjacency list can still name a node that has lost all its edges.
            let score = if factors.degree > 0.0 {
                ((f64::from(earlier_steps) + last_step) * scale) as f32
            } else {
                0.0
            };
            if score >= best.floor() && self.filter.passes(node) {
                best.offer(node, score);
            }
        });
        best.into_entries()
    }

    /// Prepares the hubs that the walk has reached for its last step, which goes from hub to hub by a precomputed
    /// table.
    ///
    /// Each hub's score so far moves from the frontier into `shortcuts.hub_scores`, where the table's rows are added
    /// up. From here on, that entry holds all of its score but the last step from non-hubs. The hubs that have
    /// probability mass to pass on are listed in `hub_senders`.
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
        let reached = frontier
            .factors
            .iter()
            .zip(&frontier.senders)
            .zip(&mut frontier.scores);
        for ((factors, sender), score) in reached.skip(SOURCE) {
            if !factors.is_hub() {
                continue;
            }
            let hub = factors.rank.hub;
            shortcuts.hub_scores[usize::from(hub)] += std::mem::take(score);
            if sender.sends() {
                search.hub_senders.push(HubSender {
                    hub,
                    number_limit: 0,
                    // The hub's row is for a walk that starts at the hub, and must be scaled by this ratio.
                    shares: sender.mass / factors.departure_mass(),
                    bound: sender.bound,
                });
            }
        }
    }

    /// Takes the walk's last step along the edges between two hubs, by adding up the sending hubs' rows of a
    /// precomputed table into `shortcuts.hub_scores`.
    ///
    /// A row starts with the hubs that can receive the most score, and is read only as far as its entries can matter.
    /// No hub's score then lacks more than `table_shortfall`, which this sets to a share of the floor: a score that `k`
    /// candidates are known to reach.
    fn step_between_hubs(&mut self) {
        if self.scratch.search.hub_senders.is_empty() {
            return;
        }
        self.raise_floor_by_partial_scores();
        self.table_shortfall =
            self.pruning.table_share * (self.floor - self.reserved_for_residual()).max(0.0);

        let hubs = &self.walk.hubs;
        let WalkScratch {
            shortcuts, search, ..
        } = &mut *self.scratch;
        for sender in &mut search.hub_senders {
            // A bucket rates how much a hub can receive. Hubs in lower buckets get too little from this sender.
            let lowest_bucket = bucket_of(self.table_shortfall / sender.bound);
            sender.number_limit = hubs.number_limit_from(lowest_bucket);
            // The rows lie far apart, so all start to load before the first is added.
            for values in &hubs.row(sender.hub).one_step.by_lane {
                let prefetched = values
                    .len()
                    .min(sender.number_limit)
                    .min(PREFETCHED_ENTRIES);
                prefetch_slice(&values[..prefetched]);
            }
        }
        let rows = search
            .hub_senders
            .iter()
            .filter(|sender| sender.number_limit > 0)
            .map(|sender| ScaledRow {
                entries: &hubs.row(sender.hub).one_step,
                shares: sender.shares,
                number_limit: sender.number_limit,
            });
        shortcuts.add_rows(self.walk, self.graph, rows);
    }

    /// Raises the floor, a score that `k` candidates are known to reach, to the `k`th best score so far among hubs and
    /// other nodes. No edge of the last step has been crossed yet, so these scores are lower bounds.
    fn raise_floor_by_partial_scores(&mut self) {
        let WalkScratch {
            frontier,
            shortcuts,
            search,
            ..
        } = &mut *self.scratch;
        let scores = shortcuts.hub_scores.iter().chain(&frontier.scores).copied();
        // The old floor is kept only less a margin for rounding.
        let at_least = self.floor * (1.0 - rounding_error(0));
        let passes = |position: usize| match position.checked_sub(shortcuts.hub_scores.len()) {
            None => self.filter.passes_hub(self.walk, position),
            Some(index) => self.filter.passes(frontier.visited.nodes()[index]),
        };
        self.floor = kth_largest_where(scores, self.k, at_least, &mut search.largest, passes);
    }

    /// Takes the walk's last step in full to ("gathers") the nodes that are most likely to be suggested. Their scores
    /// raise the floor, a score that `k` candidates are known to reach, so that the rest of the step can skip more.
    ///
    /// These **leaders** are the `previous` suggestions that are still candidates. If those are too few, or some are
    /// hubs with adjacency lists that are costly to read, the nodes with the best scores so far join them.
    fn gather_leaders(&mut self, previous: &[Node]) {
        // A node that is now among the source's exclusions has a partial score of −∞.
        let mut leaders: Vec<_> = previous
            .iter()
            .copied()
            .filter(|&node| self.score_before_edges(node) >= 0.0 && self.filter.passes(node))
            .collect();
        if leaders.len() < self.k || leaders.iter().any(|&node| self.is_costly_hub(node)) {
            self.raise_floor_by_partial_scores();
            leaders.extend(self.nodes_reaching_floor().take(2 * self.k));
        }
        leaders.sort_unstable();
        leaders.dedup();

        // Costly hubs are gathered later, so that they can share one pass over the frontier. Their partial scores count
        // now.
        let costly_hubs: Vec<_> = leaders
            .extract_if(.., |node| self.is_costly_hub(*node))
            .collect();
        let costly_scores: Vec<_> = costly_hubs
            .iter()
            .map(|&node| self.scratch.shortcuts.hub_scores[usize::from(self.walk.hub(node))])
            .collect();
        self.gather(&leaders);
        // Excluding the gathered nodes keeps them off the shortlist, where they would count twice.
        self.scratch
            .frontier
            .exclude(self.walk, leaders.into_iter());
        self.raise_floor(costly_scores.into_iter());
    }

    /// The candidates whose scores so far are above 0 and at least the floor, which is the `k`th best score known. The hubs,
    /// whose scores are kept apart by hub number, come first.
    fn nodes_reaching_floor(&self) -> impl Iterator<Item = Node> {
        let least = self.floor.max(f32::MIN_POSITIVE);
        let WalkScratch {
            frontier,
            shortcuts,
            ..
        } = &*self.scratch;
        let hubs = shortcuts
            .hub_scores
            .iter()
            .enumerate()
            .filter(move |&(_, &score)| score >= least)
            .filter_map(|(hub, _)| self.walk.hubs.node(hub));
        let others = frontier
            .scores
            .iter()
            .zip(frontier.visited.nodes())
            .filter(move |&(&score, _)| score >= least)
            .map(|(_, &node)| node);
        hubs.chain(others).filter(|&node| self.filter.passes(node))
    }

    /// Takes the walk's last step, but skips the edges that together cannot add more to a score than `edge_share` of
    /// the cutoff, which is about the `k`th best score known.
    ///
    /// Returns how much a score is assumed to lack afterwards, from skipped edges or skipped entries of the hub table.
    /// An exact search assumes the whole bound, and an approximate one a small share of it. The residual, which is what
    /// precomputed rows of hubs leave out for non-hubs, is accounted for separately.
    fn step_along_edges(&mut self) -> f32 {
        let reader = self.reader();
        let threshold =
            self.pruning.edge_share * (self.cutoff() - self.reserved_for_residual()).max(0.0);
        self.scratch
            .frontier
            .pruned_last_step(reader, threshold, Recipients::AllNodes);
        threshold.max(self.table_shortfall) * self.pruning.assumed_share
    }

    /// The part of the pruning allowance that is already used up by the residual: the most that a non-hub's score lacks
    /// because precomputed rows stand in for some hubs' edges. An approximate search reserves nothing.
    fn reserved_for_residual(&self) -> f32 {
        if self.is_approximate {
            0.0
        } else {
            self.scratch.shortcuts.residual
        }
    }
}
