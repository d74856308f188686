//! The end of a [search](super::search): completes the scores of the nodes that may still be among the best `k`.

use super::norms::rounding_error;
use super::search_state::{Candidate, Gathered, Search};
use super::{WalkScratch, score_scale};
use crate::graph::Node;
use crate::score::{Scored, TopK};

impl Search<'_> {
    /// Takes the walk's last step in full to ("gathers") each node that may still be among the best `k`, after a pruned
    /// step that may have left each partial score short by `shortfall`.
    ///
    /// A node is shortlisted if its upper bound reaches the cutoff, which is about the `k`th best score known. An
    /// approximate search gathers only a few nodes, and accepts the partial scores of hubs whose adjacency lists are
    /// costly to read. An exact search gathers those hubs together, so that they can share one pass.
    pub fn gather_shortlist(&mut self, shortfall: f32) {
        let mut shortlist = std::mem::take(&mut self.scratch.search.shortlist);
        shortlist.clear();
        self.shortlist_unreached_hubs(shortfall, &mut shortlist);
        self.shortlist_reached_nodes(shortfall, &mut shortlist);
        if self.filter.is_active() {
            shortlist.retain(|candidate| self.filter.passes(candidate.node));
        }

        self.raise_floor(shortlist.iter().map(|candidate| candidate.partial_score));
        let cutoff = self.cutoff();
        shortlist.retain(|candidate| candidate.upper_bound >= cutoff);
        // Positive floats are ordered as their bits are, so the inverted bits put the highest bound first.
        shortlist.sort_unstable_by_key(|candidate| !candidate.upper_bound.to_bits());

        let costly_hubs: Vec<_> = shortlist
            .extract_if(.., |candidate| self.is_costly_hub(candidate.node))
            .collect();
        if self.is_approximate {
            shortlist.truncate(self.k.saturating_mul(self.pruning.shortlisted_per_place));
            let accepted = costly_hubs.iter().map(|hub| Gathered {
                node: hub.node,
                score: f64::from(hub.partial_score),
            });
            self.scratch.search.gathered.extend(accepted);
        } else {
            let nodes: Vec<_> = costly_hubs.iter().map(|hub| hub.node).collect();
            self.gather(&nodes);
        }
        self.gather_in_rounds(&shortlist);
        self.scratch.search.shortlist = shortlist;
    }

    /// Appends to `shortlist` the hubs that the walk has not visited, and that have a score only from the precomputed
    /// table of walks between hubs. A hub qualifies if `shortfall`, the most that pruning has left out of its score,
    /// could bring it to the cutoff for the top k.
    fn shortlist_unreached_hubs(&self, shortfall: f32, shortlist: &mut Vec<Candidate>) {
        let cutoff = self.cutoff();
        let WalkScratch {
            frontier,
            shortcuts,
            ..
        } = &*self.scratch;
        for (hub, &partial_score) in shortcuts.hub_scores.iter().enumerate() {
            let upper_bound = partial_score + shortfall;
            if upper_bound >= cutoff
                && let Some(node) = self.walk.hubs.node(hub)
                && frontier.visited.index(node) == 0
            {
                shortlist.push(Candidate {
                    node,
                    partial_score,
                    upper_bound,
                });
            }
        }
    }

    /// Appends to `shortlist` the nodes that the walk has reached and that could still make the cutoff for the top k.
    /// This consumes the sums of the walk's pruned last step.
    ///
    /// Any score may lack `shortfall` from pruning. A non-hub's score may also lack the residual: what it would get
    /// through the hubs whose edges were replaced by precomputed rows, which cover only other hubs.
    fn shortlist_reached_nodes(&mut self, shortfall: f32, shortlist: &mut Vec<Candidate>) {
        let cutoff = self.cutoff();
        let WalkScratch {
            frontier,
            shortcuts,
            ..
        } = &mut *self.scratch;
        let hub_scores = &*shortcuts.hub_scores;
        let with_residual = shortfall + shortcuts.residual * self.pruning.assumed_share;
        frontier.drain(|node, factors, earlier_steps, last_step| {
            let partial_score =
                earlier_steps + last_step as f32 + hub_scores[usize::from(factors.rank.hub)];
            // Few nodes pass this test, so only they pay for the branch on whether the residual applies to them.
            if partial_score + with_residual >= cutoff {
                let lacking = if factors.is_hub() {
                    shortfall
                } else {
                    with_residual
                };
                shortlist.push(Candidate {
                    node,
                    partial_score,
                    upper_bound: partial_score + lacking,
                });
            }
        });
    }

    /// Takes the walk's last step in full to ("gathers") the nodes of `shortlist`, which is sorted by falling upper
    /// bound, a few at a time. Each round's scores raise the cutoff for the top k, and the rounds stop once no
    /// remaining node can reach it.
    fn gather_in_rounds(&mut self, shortlist: &[Candidate]) {
        let mut rest = shortlist;
        while !rest.is_empty() {
            // Rounds grow, since a million nodes can tie and each round looks at all those before.
            let gathered = self.scratch.search.gathered.len();
            let round_size = self.walk.tuning.shortlist_round.max(gathered / 4);
            let (round, later) = rest.split_at(round_size.min(rest.len()));
            rest = later;

            self.raise_floor_by_gathered();
            let cutoff = self.cutoff();
            let targets: Vec<_> = round
                .iter()
                .filter(|candidate| candidate.upper_bound >= cutoff)
                .map(|candidate| candidate.node)
                .collect();
            if targets.is_empty() {
                break;
            }
            self.gather(&targets);
        }
    }

    /// Ends the search: completes the scores in `gathered` that can still be among the best `k`, and returns those `k`.
    ///
    /// A hub's score still lacks the skipped entries of the table of walks between hubs, which an approximate search
    /// does without. Any other node's score lacks the paths through the shortcuts, the hubs whose edges were not
    /// crossed. Both are costly to add, so a node is dropped if even the bound on what it lacks leaves it too low.
    pub fn into_suggestions(mut self) -> Vec<Scored> {
        self.raise_floor_by_gathered();
        let search_cutoff = self.cutoff();
        let scale = score_scale(self.graph);
        let mut best = TopK::new(self.graph, self.k);
        let mut gathered = std::mem::take(&mut self.scratch.search.gathered);
        gathered.sort_unstable_by(|left, right| right.score.total_cmp(&left.score));

        for &Gathered { node, score } in &gathered {
            // `best` holds final scores, and the search works with unscaled ones.
            let kth_best = (f64::from(best.floor()) / scale) as f32;
            let cutoff = search_cutoff.max(kth_best * (1.0 - rounding_error(0)));
            let completed = if self.walk.is_hub(node) {
                self.complete_hub(node, score, cutoff)
            } else {
                self.scratch
                    .shortcuts
                    .complete(self.walk, self.graph, node, score, cutoff)
            };
            if let Some(score) = completed {
                best.offer(node, (score * scale) as f32);
            }
        }
        self.scratch.search.gathered = gathered;
        best.into_entries()
    }

    /// Completes the `score` of the hub `node` by the skipped entries of the table, which an approximate search does
    /// without. Returns `None` instead if those cannot bring it to `cutoff`.
    fn complete_hub(&self, node: Node, score: f64, cutoff: f32) -> Option<f64> {
        let lacking = self.table_shortfall * self.pruning.assumed_share;
        if score as f32 + lacking < cutoff {
            None
        } else if self.is_approximate {
            Some(score)
        } else {
            Some(self.with_skipped_entries(node, score))
        }
    }

    /// Returns `score` plus what pruning has left out of the last step from other hubs to the hub `node`.
    ///
    /// Each sending hub's row of the hub table was read only up to its `number_limit`. This adds the entries for `node`
    /// that lay beyond, scaled by the sender's `shares` and, like every score, by the node's in-share.
    fn with_skipped_entries(&self, node: Node, mut score: f64) -> f64 {
        let factors = self.walk.transitions.factors[node];
        let hub = factors.rank.hub;
        // The hub's own row holds the entries of its column with their two directions swapped, and lies together in
        // memory.
        let row = &self.walk.hubs.row(hub).one_step;
        for sender in &self.scratch.search.hub_senders {
            if sender.number_limit <= usize::from(hub) {
                let entry = row.get(sender.hub).reversed();
                score += f64::from(sender.shares.dot(entry) * factors.in_share);
            }
        }
        score
    }
}
