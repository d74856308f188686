//! Replaces the walk beyond the hubs next to a source by their rows of the [hub table](super::hubs).
//!
//! A row gives the exact scores of other hubs. Of a few other nodes, its outliers, it does too. Of
//! the rest it gives only an upper bound, the **residual**. So the few non-hubs that come close to being suggested have
//! the shortcuts' contributions computed separately, by a [`Bypass`].

use super::Walk;
use super::bypass::{Bypass, Bypassed};
use super::filter::Filter;
use super::frontier::{Frontier, SOURCE, Sender};
use super::hub_number::{HubNumber, NOT_A_HUB};
use super::hub_row::{HubEntries, Outlier};
use super::lanes::Lanes;
use super::largest::kth_largest_where;
use super::norms::rounding_error;
use crate::graph::{Eligibility, Graph, Node};

/// Whether `node` is a hub whose precomputed row of two-step scores is likely to cost a walk less than its edges.
///
/// A row covers only other hubs. Its `residuals` bound what any other node gets, and are `None` until the row is
/// complete. Unless they are small, some non-hubs must be scored separately, so the row needs a higher degree to pay.
pub fn is_worthwhile(walk: &Walk, node: Node) -> bool {
    let factors = walk.transitions.factors[node];
    if !factors.is_hub() {
        return false;
    }
    let Some(residuals) = &walk.hubs.row(factors.rank.hub).residuals else {
        return false;
    };
    let least_degree = if residuals.are_small {
        walk.tuning.least_shortcut_degree
    } else {
        walk.tuning.least_loose_shortcut_degree
    };
    factors.degree >= least_degree
}

/// Whether what a row lists for an outlier still holds, at least roughly. While events flow, the node may have changed its
/// edges, and its slot may even have gone to another node.
#[inline]
fn is_current(walk: &Walk, outlier: &Outlier) -> bool {
    /// One in this many of an outlier's edges may have come or gone.
    const EDGES_PER_CHANGE: u32 = 8;

    if walk.is_settled() {
        return true;
    }
    let factors = walk.transitions.factors[outlier.node];
    // The limit is 0 for a node with few edges, which a new node in its slot could not be told from.
    let most_changes = outlier.degree / EDGES_PER_CHANGE;
    outlier.degree.abs_diff(factors.degree as u32) < most_changes
}

/// A hub next to the source whose edges are not crossed, because its row of the table stands in for them.
#[derive(Clone, Copy)]
pub struct Shortcut {
    pub node: Node,
    hub: HubNumber,
    /// What the hub would send on, if its edges were crossed.
    mass: Lanes,
    /// For each lane, how much of the hub's own walk the source's walk contains.
    shares: Lanes,
    /// The most that the shortcut adds to the score of a node that is not a hub.
    residual: f32,
}

impl Shortcut {
    /// Returns the shortcut through `node`, a neighbour of the source that has the probability `mass` to pass on. A
    /// shortcut replaces the walk beyond a hub by the hub's precomputed row of scores for the other hubs.
    ///
    /// Returns `None` if the node is not a hub, or its row is not complete.
    pub fn new(walk: &Walk, node: Node, mass: Lanes) -> Option<Self> {
        let factors = walk.transitions.factors[node];
        if !factors.is_hub() {
            return None;
        }
        let hub = factors.rank.hub;
        let residuals = walk.hubs.row(hub).residuals.as_ref()?;
        // The row is for a walk that starts at the hub. It is scaled by this ratio, and so are its bounds on what a
        // non-hub receives.
        let shares = mass / factors.departure_mass();
        Some(Self {
            node,
            hub,
            mass,
            shares,
            residual: shares.dot(residuals.bounds),
        })
    }

    /// What the source's walks of two and three steps through this hub add to the score of `target`, times 2E. The
    /// target must be a hub too, so that the table has the answer.
    pub fn contribution_to_hub(&self, walk: &Walk, target: Node) -> f32 {
        let factors = walk.transitions.factors[target];
        let entry = walk.hubs.row(self.hub).two_steps.get(factors.rank.hub);
        self.shares.dot(entry) * factors.in_share
    }
}

/// The limits that decide which of the possible shortcuts a walk takes.
pub struct Limits {
    /// How many suggestions are wanted.
    pub k: usize,
    /// A score that `k` candidates are known to reach, or 0.
    pub known_floor: f32,
    /// The shortcuts' total residual stays within this share of the `k`th best score.
    pub residual_share: f32,
    /// The most edges of hubs that are crossed to keep the residual within its share. Beyond that, the residual grows.
    pub crossed_hub_edges: usize,
}

/// A multiple of the start of one row of the hub table.
pub struct ScaledRow<'a> {
    pub entries: &'a HubEntries,
    /// The multiplier for each lane.
    pub shares: Lanes,
    /// Only the entries of hubs with a lower number than this are used.
    pub number_limit: usize,
}

/// The shortcuts of one walk.
#[derive(Default)]
pub struct Shortcuts {
    pub taken: Vec<Shortcut>,
    /// What the shortcuts add to each hub's score, times 2E, by [`HubNumber`].
    pub hub_scores: Vec<f32>,
    /// The most that the shortcuts add to the score of a node that is not a hub.
    pub residual: f32,
    /// How many edges the walk must cross because a possible shortcut has not been taken.
    pub forgone_edges: usize,
    /// The taken shortcuts whose contributions to the node that is being completed are unknown.
    unknown: Vec<Shortcut>,
    bypass: Bypass,
    /// The buffer for [`kth_largest_where`].
    largest: Vec<f32>,
    /// The buffer in which rows are added up before the hubs' in-shares are applied.
    row_sums: Vec<f32>,
}

impl Shortcuts {
    /// Starts a walk that has no shortcuts yet.
    pub fn clear(&mut self, walk: &Walk) {
        self.taken.clear();
        self.hub_scores.clear();
        self.hub_scores.resize(walk.hubs.number_limit(), 0.0);
        self.residual = 0.0;
        self.forgone_edges = 0;
        self.bypass.begin(std::iter::empty());
    }

    /// Chooses the shortcuts of a walk that has taken its first step. A shortcut is a hub next to the source whose
    /// precomputed row of two-step scores replaces the rest of the walk through it. The rows are added up in
    /// `hub_scores`.
    ///
    /// A row covers only other hubs, and gives just an upper bound, the residual, for any other node. `limits` caps the
    /// total residual. The chosen hubs stop being senders of `frontier`, so that later steps do not cross their edges.
    pub fn choose(
        &mut self,
        walk: &Walk,
        graph: &Graph,
        frontier: &mut Frontier,
        limits: Limits,
        eligibility: Eligibility,
    ) {
        self.clear(walk);
        if walk.hubs.is_empty() {
            return;
        }

        let reached = frontier.visited.nodes().iter().zip(&frontier.senders);
        // The nodes after the source are its neighbours.
        for (&neighbour, sender) in reached.skip(SOURCE + 1) {
            if let Some(shortcut) = Shortcut::new(walk, neighbour, sender.mass)
                && is_worthwhile(walk, neighbour)
            {
                self.taken.push(shortcut);
            }
        }
        if self.taken.is_empty() {
            return;
        }

        // Taking every possible shortcut shows what a suggestion must score, and so how much residual is bearable.
        let excluded_hubs: Vec<_> = eligibility
            .exclusions()
            .map(|node| walk.hub(node))
            .filter(|&hub| hub != NOT_A_HUB)
            .collect();
        self.score_hubs(walk, graph, &excluded_hubs);
        let filter = Filter::new(eligibility);
        let floor = kth_largest_where(
            self.hub_scores.iter().copied(),
            limits.k,
            limits.known_floor,
            &mut self.largest,
            |hub| filter.passes_hub(walk, hub),
        );
        let possible = self.taken.len();
        self.keep_within_limits(graph, &limits, floor);
        if self.taken.len() < possible {
            self.score_hubs(walk, graph, &excluded_hubs);
        }

        for shortcut in &self.taken {
            frontier.senders[frontier.visited.index(shortcut.node)] = Sender::default();
        }
        self.score_outliers(walk, frontier);
    }

    /// Completes the `score` of `node`, which is not a hub, by the paths through the taken shortcuts. Returns `None`
    /// instead if those cannot bring it to `cutoff`.
    pub fn complete(
        &mut self,
        walk: &Walk,
        graph: &Graph,
        node: Node,
        score: f64,
        cutoff: f32,
    ) -> Option<f64> {
        if score as f32 + self.residual < cutoff {
            return None;
        }
        self.unknown.clear();
        let mut lacking = 0.0;
        let mut taken_out = 0.0;
        for &shortcut in &self.taken {
            let residuals = walk.hubs.row(shortcut.hub).residuals.as_ref();
            let outlier = residuals.and_then(|residuals| residuals.outlier(node));
            match outlier {
                Some(outlier) if is_current(walk, outlier) => continue,
                // What the row lists has served to keep the node among the candidates, and is now worked out afresh.
                Some(outlier) => {
                    let outdated = shortcut.shares.dot(outlier.received);
                    taken_out += outdated;
                }
                None => {}
            }
            self.unknown.push(shortcut);
            lacking += shortcut.residual;
        }
        if score as f32 + lacking < cutoff {
            return None;
        }
        if !self.unknown.is_empty() {
            // Most nodes lack the same shortcuts, and can then share their lookups.
            if !self
                .bypass
                .is_for(self.unknown.iter().map(|shortcut| shortcut.node))
            {
                self.bypass
                    .begin(self.unknown.iter().map(|shortcut| Bypassed {
                        node: shortcut.node,
                        mass: shortcut.mass,
                    }));
            }
            let missing = self.bypass.total(walk, graph, node);
            // Taking outdated values out has left a rounding error, which must not pass for a score.
            let total = score - f64::from(taken_out) + missing.forward + missing.backward;
            return (total > f64::from(rounding_error(0) * taken_out)).then_some(total);
        }
        Some(score)
    }

    /// Adds what the taken shortcuts bring their outliers to those nodes' scores in `frontier`.
    fn score_outliers(&self, walk: &Walk, frontier: &mut Frontier) {
        for shortcut in &self.taken {
            let residuals = walk.hubs.row(shortcut.hub).residuals.iter();
            let outliers = residuals.flat_map(|residuals| &residuals.outliers);
            // While events flow, an outlier may have become a hub, which the table scores, or have lost its edges.
            let is_still_listed = |outlier: &&Outlier| {
                let factors = walk.transitions.factors[outlier.node];
                !factors.is_hub() && factors.degree > 0.0
            };
            for outlier in outliers.filter(is_still_listed) {
                let index = frontier.enter(walk, outlier.node);
                frontier.scores[index] += shortcut.shares.dot(outlier.received);
            }
        }
    }

    /// Chooses greedily which of the `taken` shortcuts to keep, and adds up their residuals. A shortcut saves crossing
    /// a hub's edges, but leaves the scores of non-hubs uncertain by up to its residual.
    ///
    /// The total should stay within a share of `floor`, the `k`th best score. A dropped shortcut's edges must be
    /// crossed, so one that does not fit is still kept once the budget for such edges is too small. That exception does
    /// not apply if `floor` is 0, where fewer than `k` candidates may be left, unless there is no budget at all.
    fn keep_within_limits(&mut self, graph: &Graph, limits: &Limits, floor: f32) {
        // The shortcuts that save the most edges for their residual go first.
        let residual_per_edge =
            |shortcut: &Shortcut| shortcut.residual / graph.degree(shortcut.node) as f32;
        self.taken
            .sort_by(|left, right| residual_per_edge(left).total_cmp(&residual_per_edge(right)));

        let allowed_residual = limits.residual_share * floor;
        let may_exceed_residual = floor > 0.0 || limits.crossed_hub_edges == 0;
        let mut edges_left = limits.crossed_hub_edges;
        self.taken.retain(|shortcut| {
            let degree = graph.degree(shortcut.node);
            let fits = self.residual + shortcut.residual <= allowed_residual;
            let is_kept = fits || (degree > edges_left && may_exceed_residual);
            if is_kept {
                self.residual += shortcut.residual;
            } else {
                edges_left = edges_left.saturating_sub(degree);
                self.forgone_edges += degree;
            }
            is_kept
        });
    }

    /// Sets `hub_scores` to the sum of the taken shortcuts' precomputed rows, each scaled by how much of the walk
    /// passes through its hub. The `excluded_hubs` cannot be suggested, and get 0.
    fn score_hubs(&mut self, walk: &Walk, graph: &Graph, excluded_hubs: &[HubNumber]) {
        let taken = std::mem::take(&mut self.taken);
        let number_limit = self.hub_scores.len();
        let rows = taken.iter().map(|shortcut| ScaledRow {
            entries: &walk.hubs.row(shortcut.hub).two_steps,
            shares: shortcut.shares,
            number_limit,
        });
        self.hub_scores.fill(0.0);
        self.add_rows(walk, graph, rows);
        for &hub in excluded_hubs {
            self.hub_scores[usize::from(hub)] = 0.0;
        }
        self.taken = taken;
    }

    /// Adds each of `rows` of the hub table to `hub_scores`, scaled by its `shares`, for both directions of the walk.
    ///
    /// A score is also multiplied by its hub's in-share, the share of its neighbours that have an edge to it. If all
    /// in-shares are 1, the rows are added directly. Otherwise they are summed in a buffer first, and multiplied once.
    pub fn add_rows<'a>(
        &mut self,
        walk: &Walk,
        graph: &Graph,
        rows: impl Iterator<Item = ScaledRow<'a>>,
    ) {
        let simd = walk.transitions.simd;
        let add_to = |sums: &mut [f32]| {
            for row in rows {
                let multiples = [row.shares.forward, row.shares.backward];
                simd.add_rows(
                    &mut sums[..row.number_limit],
                    &row.entries.by_lane,
                    multiples,
                );
            }
        };
        if !graph.has_in_shares() {
            add_to(&mut self.hub_scores);
            return;
        }
        self.row_sums.clear();
        self.row_sums.resize(self.hub_scores.len(), 0.0);
        add_to(&mut self.row_sums);
        let sums_with_shares = self.row_sums.iter().zip(walk.hubs.in_shares());
        for (score, (sum, in_share)) in self.hub_scores.iter_mut().zip(sums_with_shares) {
            *score += sum * in_share;
        }
    }
}
