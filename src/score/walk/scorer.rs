//! Answers requests for scores, by whichever way of walking is the cheapest that is exact enough.

use super::meeting::score_targets;
use super::paths::{Traced, trace};
use super::search_state::Search;
use super::twins::{Twins, Validity};
use super::{Walk, WalkScratch, score_scale};
use crate::graph::{Eligibility, Graph, Node, Visitor};
use crate::score::{Exactness, Request, Scored, Scorer, Scratch, TopK, VIA, VisitorRequest};

/// How many candidates beyond the `k` requested are found for rescoring.
///
/// A larger margin misses fewer suggestions, but reads the adjacency lists of more hubs.
const SPARE_CANDIDATES: usize = 4;
/// A spare candidate is rescored only if it has at least this share of the `k`th best score.
///
/// A lower share misses fewer suggestions, but reads the adjacency lists of more hubs.
const SPARE_SHARE: f32 = 0.85;
/// The total two-step volume of the targets whose reasons one request may find by walking from each target.
///
/// Common neighbours stand in as the reasons for further targets, so that no query takes long.
const REASONS_BUDGET: usize = 4_000_000;

/// The paths of the suggestions that were last rescored, which are kept because their reasons are often wanted next.
pub struct LastTrace {
    /// The walk's version when the paths were traced.
    version: u64,
    source: Node,
    targets: Vec<Traced>,
}

impl Scorer for Walk {
    fn score_all(&self, graph: &Graph, source: Node, scratch: &mut Scratch, out: &mut Vec<Scored>) {
        // The walk leaves out the factor that all scores share, which is one over twice the number of edges.
        let scale = score_scale(graph);
        self.for_each_score(graph, source, &mut scratch.walk, |node, score| {
            out.push(Scored {
                node,
                score: (score * scale) as f32,
            });
        });
    }

    fn score_all_for_visitor(
        &self,
        graph: &Graph,
        visitor: &Visitor,
        scratch: &mut Scratch,
        out: &mut Vec<Scored>,
    ) {
        self.score_all_from_visitor(graph, visitor, &mut scratch.walk.visitor, out);
    }

    fn top_for_visitor(
        &self,
        graph: &Graph,
        request: VisitorRequest,
        scratch: &mut Scratch,
    ) -> Vec<Scored> {
        self.top_from_visitor(graph, request, &mut scratch.walk)
    }

    /// Finds the best candidates, by the cheapest of four ways that is exact enough.
    ///
    /// If only a few nodes pass the filter, just those are scored.
    ///
    /// A pruned search serves if the request is approximate, or if maintenance has fully caught up ("settled"), so that
    /// its bounds are true. Otherwise, if the request allows it and the graph is large, such a search only proposes
    /// candidates, which are rescored exactly. The last resort is a walk along every edge.
    fn top(&self, graph: &Graph, request: Request, scratch: &mut Scratch) -> Vec<Scored> {
        if let Some(targets) = self.few_targets(graph, request.source, request.eligibility(graph)) {
            return self.top_among(graph, request, &targets, &mut scratch.walk);
        }
        let exactness = request.exactness;
        if self.may_prune() && (exactness == Exactness::Approximate || self.is_settled()) {
            return self.search(graph, request, &mut scratch.walk);
        }
        let is_large = graph.edges() > self.tuning.small_graph_edges;
        if exactness == Exactness::Rescored && self.has_hub_table() && is_large {
            return self.search_and_rescore(graph, request, &mut scratch.walk);
        }
        self.unpruned_top(graph, request, &mut scratch.walk)
    }

    /// Scores one pair exactly, taking the last step only along the target's edges.
    ///
    /// The default walk of three steps traces just the paths between the two nodes. Any other walk runs in full up to
    /// its last step, and adds up what arrives from each of the target's neighbours.
    fn score(&self, graph: &Graph, source: Node, target: Node, scratch: &mut Scratch) -> f32 {
        if self.is_traceable() {
            return trace(
                self,
                graph,
                source,
                &[target],
                Exactness::Exact,
                &mut scratch.walk,
            )[0]
            .score;
        }
        let mut total = 0.0;
        for arrival in self.arrivals(graph, source, target, &mut scratch.walk.frontier) {
            total += arrival.part;
        }
        // Every score is divided by twice the number of edges, and multiplied by the share of the target's neighbours
        // that have an edge to it.
        (total * score_scale(graph)) as f32 * graph.in_share(target)
    }

    /// Finds, for each target, the neighbours of `source` through which most of its score passes.
    ///
    /// Only the default walk of three steps can trace its paths from the source. It reuses the paths from this thread's
    /// last rescoring if it can, since reasons are usually wanted for the suggestions just computed.
    fn via(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Node],
        exactness: Exactness,
        scratch: &mut Scratch,
    ) -> Option<Vec<Vec<Scored>>> {
        let scratch = &mut scratch.walk;
        if !self.is_traceable() {
            return Some(self.via_by_walks_from_targets(graph, source, targets, scratch));
        }
        if let Some(reasons) = self.remembered_via(source, targets, scratch) {
            return Some(reasons);
        }
        let traced = trace(self, graph, source, targets, exactness, scratch);
        Some(traced.into_iter().map(|traced| traced.via).collect())
    }
}

impl Walk {
    /// Finds the best candidates by a pruned search.
    fn search(&self, graph: &Graph, request: Request, scratch: &mut WalkScratch) -> Vec<Scored> {
        self.share_with_twins(graph, request, scratch, |k, eligibility, scratch| {
            let search = Search::new(self, graph, scratch, k, request.exactness, eligibility);
            search.run(request.source, request.previous)
        })
    }

    /// Finds the best candidates by scoring `targets`, which include all the nodes that pass the filter.
    fn top_among(
        &self,
        graph: &Graph,
        request: Request,
        targets: &[Node],
        scratch: &mut WalkScratch,
    ) -> Vec<Scored> {
        self.share_with_twins(graph, request, scratch, |k, eligibility, scratch| {
            let scores = score_targets(self, graph, request.source, targets, scratch);
            TopK::among(graph, eligibility, k, &scores)
        })
    }

    /// Reuses the cached suggestions of a twin, which is a node with the same edges as the source, or else calls `find`.
    ///
    /// `find` is given how many candidates to find, and who is one.
    fn share_with_twins<'a>(
        &self,
        graph: &'a Graph,
        request: Request<'a>,
        scratch: &mut WalkScratch,
        find: impl FnOnce(usize, Eligibility<'a>, &mut WalkScratch) -> Vec<Scored>,
    ) -> Vec<Scored> {
        let Request { source, k, .. } = request;
        let eligibility = request.eligibility(graph);
        let Some(key) = Twins::key(graph, source, eligibility, &self.tuning) else {
            return find(k, eligibility, scratch);
        };

        // The source is a candidate for its twins, so it stays among the shared suggestions, which need one more entry.
        let validity = Validity {
            version: self.version,
            k: k + 1,
            exactness: request.exactness,
            filter_version: eligibility.filter_version(),
        };
        let mut twins = std::mem::take(&mut scratch.twins);
        let shared = twins.get_or_compute(key, validity, &self.tuning, || {
            find(k + 1, eligibility.allowing_source(), scratch)
        });
        let others = shared.iter().filter(|entry| entry.node != source);
        let suggestions = others.take(k).copied().collect();
        scratch.twins = twins;
        suggestions
    }

    /// Searches for a few more candidates than requested, by pruning tables that may be out of date, and then ranks
    /// those by their exact scores on the present graph. Spare candidates far below the `k`th are not worth rescoring.
    ///
    /// The traced paths are left in `scratch`, since the suggestions' reasons are often wanted next.
    fn search_and_rescore(
        &self,
        graph: &Graph,
        request: Request,
        scratch: &mut WalkScratch,
    ) -> Vec<Scored> {
        let with_spares = Request {
            k: request.k + SPARE_CANDIDATES,
            ..request
        };
        let found = self.search(graph, with_spares, scratch);
        let least_score = match found.get(request.k - 1) {
            Some(kth) => SPARE_SHARE * kth.score,
            None => 0.0,
        };
        let targets: Vec<_> = found
            .iter()
            .filter(|entry| entry.score >= least_score)
            .map(|entry| entry.node)
            .collect();

        let traced_targets = trace(
            self,
            graph,
            request.source,
            &targets,
            request.exactness,
            scratch,
        );
        let mut best = TopK::new(graph, request.k);
        for traced in &traced_targets {
            best.offer(traced.target, traced.score);
        }
        scratch.last_trace = Some(LastTrace {
            version: self.version,
            source: request.source,
            targets: traced_targets,
        });
        best.into_entries()
    }

    /// Finds the best candidates by scoring every node within reach.
    fn unpruned_top(
        &self,
        graph: &Graph,
        request: Request,
        scratch: &mut WalkScratch,
    ) -> Vec<Scored> {
        let source = request.source;
        let scale = score_scale(graph);
        let mut best = TopK::new(graph, request.k);
        self.for_each_score(graph, source, scratch, |node, score| {
            best.offer_candidate(request.eligibility(graph), node, (score * scale) as f32);
        });
        best.into_entries()
    }

    /// Returns, for each target, the neighbours of `source` that contribute most to its score, as cached in `scratch`
    /// when suggestions were last rescored. Returns `None` if that was for another source, if the walk has been updated
    /// since, or if any target is missing.
    fn remembered_via(
        &self,
        source: Node,
        targets: &[Node],
        scratch: &WalkScratch,
    ) -> Option<Vec<Vec<Scored>>> {
        let last = scratch.last_trace.as_ref()?;
        if last.version != self.version || last.source != source {
            return None;
        }
        let mut reasons = Vec::with_capacity(targets.len());
        for &target in targets {
            let traced = last.targets.iter().find(|traced| traced.target == target)?;
            reasons.push(traced.via.clone());
        }
        Some(reasons)
    }

    /// Finds each target's reasons, the neighbours of `source` that contribute most to its score, by a walk from that
    /// target. This is for the variants of the walk whose paths cannot be traced from the source.
    ///
    /// A walk's cost is counted in paths of two steps. Once [`REASONS_BUDGET`] is spent, the remaining targets get
    /// their common neighbours of lowest degree instead.
    fn via_by_walks_from_targets(
        &self,
        graph: &Graph,
        source: Node,
        targets: &[Node],
        scratch: &mut WalkScratch,
    ) -> Vec<Vec<Scored>> {
        let mut reasons = Vec::with_capacity(targets.len());
        let mut spent = 0;
        for &target in targets {
            if spent < REASONS_BUDGET {
                spent += graph.two_step_volume(target);
            }
            if spent >= REASONS_BUDGET {
                reasons.push(rarest_common_neighbours(graph, source, target));
                continue;
            }
            // But for the in-share, the score is symmetric, so the first steps from the source are the last steps from
            // the target.
            let mut best = TopK::new(graph, VIA);
            for arrival in self.arrivals(graph, target, source, &mut scratch.frontier) {
                let score = (arrival.part * score_scale(graph)) as f32 * graph.in_share(target);
                best.offer(arrival.neighbour, score);
            }
            reasons.push(best.into_entries());
        }
        reasons
    }
}

/// The [`VIA`] common neighbours of two nodes that have the lowest degrees, and that `source` may be shown.
fn rarest_common_neighbours(graph: &Graph, source: Node, target: Node) -> Vec<Scored> {
    let mut rarest = TopK::new(graph, VIA);
    for node in graph.common_neighbours(source, target) {
        rarest.offer_by_rarity(source, node);
    }
    rarest.into_entries()
}
