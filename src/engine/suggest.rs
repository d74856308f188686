//! Answers a query for suggestions: for a node or for seeds, filtered, discounted for impressions, filled up and paged.

use hashbrown::{HashMap, HashSet};

use super::answer::Answerer;
use super::explain::{ExplainedList, ExplainedPrediction, Tracing};
use super::query::{Effort, SuggestionQuery, Unanswered};
use super::seed_reasons::reasons_for_visitor;
use crate::event::Id;
use crate::graph::{Condition, Eligibility, Graph, Node, Visitor};
use crate::kind::Side;
use crate::score::{Exactness, Purpose, Recipient, Request, Scored, Scratch, TopK, VisitorRequest};

/// Every so many suggestions cost about as much again as the walk that finds them.
const SUGGESTIONS_PER_WALK: usize = 50;
/// How many unknown seeds a warning names.
const NAMED_UNKNOWN_SEEDS: usize = 3;

/// Where the walks of a query start.
enum Start {
    /// The queried node, which has an edge.
    Node(Node),
    /// A temporary node whose only edges go to the seeds.
    Visitor(Visitor),
    /// The node has no edge, or no seed has, so only fallbacks can be suggested.
    Nowhere,
}

impl Start {
    fn seeds(&self) -> Vec<Node> {
        match self {
            Self::Visitor(visitor) => visitor.seeds().collect(),
            Self::Node(_) | Self::Nowhere => Vec::new(),
        }
    }
}

/// Picks the suggestions of one query from a ranking that knows neither its `exclude` nor its source's impressions.
struct Selection<'a> {
    graph: &'a Graph,
    /// The nodes that the query excludes, and those that have been picked.
    taken: HashSet<Node>,
    /// The factor on the score of each node that has been shown to the source.
    discounts: HashMap<Node, f32>,
}

impl Selection<'_> {
    /// The most entries of a ranking that picking `count` nodes can need, since every node that is taken or has been
    /// shown could be among the best.
    fn full_depth(&self, count: usize) -> usize {
        count + self.taken.len() + self.discounts.len()
    }

    /// Picks the `count` nodes with the best discounted scores that are not taken yet. `ranking` gives as many of the
    /// best undiscounted scores as it is asked for, best first.
    ///
    /// Most shown nodes have usually left the top, so a shallow ranking is tried first.
    fn pick(&mut self, count: usize, mut ranking: impl FnMut(usize) -> Vec<Scored>) -> Vec<Scored> {
        let full_depth = self.full_depth(count);
        let shallow_depth = full_depth.min(3 * count + self.taken.len());
        let ranked = ranking(shallow_depth);
        let mut best = self.best_of(&ranked, count);

        let score_at = |entries: &[Scored], rank: usize| {
            entries.get(rank - 1).map_or(0.0, |entry| entry.score)
        };
        let may_miss_a_node = score_at(&best, count) < score_at(&ranked, shallow_depth);
        if may_miss_a_node && shallow_depth < full_depth {
            best = self.best_of(&ranking(full_depth), count);
        }
        self.taken.extend(best.iter().map(|entry| entry.node));
        best
    }

    /// The `count` entries of `ranked` that are not taken and have the best discounted scores.
    fn best_of(&self, ranked: &[Scored], count: usize) -> Vec<Scored> {
        let mut best = TopK::new(self.graph, count);
        for &Scored { node, score } in ranked {
            if !self.taken.contains(&node) {
                let discount = self.discounts.get(&node).copied().unwrap_or(1.0);
                best.offer(node, (score * discount).max(f32::MIN_POSITIVE));
            }
        }
        best.into_entries()
    }
}

impl Answerer<'_> {
    /// Computes the suggestions that `query` asks for.
    ///
    /// If the query asks for a fallback, popular nodes fill up a short result, and an unknown node is no error. Fails
    /// with `Needs` if the work would exceed the effort that the caller allows.
    pub(super) fn suggestions(
        &self,
        query: &SuggestionQuery,
        scratch: &mut Scratch,
    ) -> Result<ExplainedList, Unanswered> {
        let graph = self.graph();
        let source = graph.find(Side::Source, &query.node);
        let start = self.start_of(query, source)?;
        let filter = query.filter.clone();
        let condition = filter.map(|filter| Condition::new(filter, &graph.attributes));
        // A seed without an edge starts no walk, but it could still be a fallback.
        let mut known_seeds = Vec::from_iter(find_targets(graph, &query.seeds));
        known_seeds.sort_unstable();
        let eligibility = Eligibility::new(graph.view(), source)
            .with_condition(condition.as_ref())
            .without_seeds(&known_seeds);

        let wanted =
            query.offset.min(SuggestionQuery::MAX_OFFSET) + query.k.unwrap_or(self.settings.top_k);
        let mut selection = self.selection(query, source);
        let depth = selection.full_depth(wanted);
        let recalled = self.recall(query, &start, depth, eligibility);
        match &recalled {
            Some(recalled) => self.check_effort(self.cost_of_reasons(&start, recalled), 1)?,
            None => self.check_effort_from(&start, query, depth)?,
        }
        let mut top = selection.pick(wanted, |k| match &start {
            &Start::Node(source) => match &recalled {
                Some(recalled) => recalled.iter().copied().take(k).collect(),
                None => {
                    let request = Request {
                        exactness: query.exactness(),
                        condition: condition.as_ref(),
                        novelty: query.novelty,
                        ..Request::exact(source, k)
                    };
                    self.top_for_node(request, scratch)
                }
            },
            Start::Visitor(visitor) => {
                let request = VisitorRequest {
                    visitor,
                    k,
                    eligibility,
                    novelty: query.novelty,
                };
                self.scorer.top_for_visitor(graph, request, scratch)
            }
            Start::Nowhere => Vec::new(),
        });
        if let Some(least) = query.min_score {
            // A node that scores too little can still be a fallback.
            for entry in top.extract_if(.., |entry| entry.score < least) {
                selection.taken.remove(&entry.node);
            }
        }
        let mut fallbacks = Vec::new();
        if query.has_fallback && top.len() < wanted {
            fallbacks = self.fallbacks(wanted - top.len(), eligibility, &mut selection)?;
        }

        let mut warnings = Vec::from_iter(unknown_seeds_warning(graph, &query.seeds));
        if let Some(condition) = &condition {
            warnings.extend(condition.warnings(graph, "the filter"));
        }
        if query.novelty.is_some() && !self.running.kind.is_blend() {
            warnings.push("novelty applies only to the scorer blend, and was ignored".to_owned());
        }
        if top.len() + fallbacks.len() < wanted {
            warnings.extend(self.missing_attribute_warning(query, source));
        }

        let seeds = start.seeds();
        let page = top.get(query.offset..).unwrap_or_default();
        let reasons = match &start {
            &Start::Node(source) if query.has_reasons => {
                let tracing = match &recalled {
                    Some(_) => Tracing::Off,
                    None if query.may_approximate => Tracing::WhereNeeded,
                    None => Tracing::Exact,
                };
                self.explainer().reasons(source, page, tracing, scratch)
            }
            Start::Visitor(visitor) if query.has_reasons => {
                let recipient = Recipient::Visitor {
                    visitor,
                    acting_as: source,
                };
                let nodes = Vec::from_iter(page.iter().map(|entry| entry.node));
                let grounds = self.scorer.grounds(graph, recipient, &nodes, scratch);
                reasons_for_visitor(graph, &seeds, eligibility, page, grounds)
            }
            _ => Vec::new(),
        };
        let mut predictions = self.explainer().predictions(page, reasons);
        let skipped_fallbacks = query.offset.saturating_sub(top.len());
        predictions.extend(fallbacks.into_iter().skip(skipped_fallbacks));

        Ok(ExplainedList {
            node: query.node.clone(),
            seeds: seeds
                .iter()
                .map(|&seed| graph.names.name(seed).clone())
                .collect(),
            degree: match start {
                Start::Node(source) => graph.degree(source),
                _ => seeds.len(),
            },
            predictions,
            scorer: self.running.kind.name(),
            warnings,
        })
    }

    /// The best `depth` candidates as they were last computed, if the query allows that and they are still fresh.
    fn recall(
        &self,
        query: &SuggestionQuery,
        start: &Start,
        depth: usize,
        eligibility: Eligibility,
    ) -> Option<Vec<Scored>> {
        match start {
            &Start::Node(source) if query.may_approximate => {
                self.running
                    .costly_lists
                    .recall(self.store, source, depth, eligibility)
            }
            _ => None,
        }
    }

    /// What the reasons for `recalled` suggestions cost, in edges read. They only scan a few adjacency lists.
    fn cost_of_reasons(&self, start: &Start, recalled: &[Scored]) -> usize {
        /// Scanning this many edges costs as much as walking along one.
        const SCANNED_PER_WALKED: usize = 4;

        let &Start::Node(source) = start else {
            return 0;
        };
        let nodes = recalled.iter().map(|entry| entry.node).chain([source]);
        nodes.map(|node| self.graph().degree(node)).sum::<usize>() / SCANNED_PER_WALKED
    }

    /// Searches for a node's best candidates. If they may be approximate, they also serve later queries.
    fn top_for_node(&self, request: Request, scratch: &mut Scratch) -> Vec<Scored> {
        if request.exactness != Exactness::Approximate {
            return self.scorer.top(self.graph(), request, scratch);
        }
        let tuning = &self.settings.tuning;
        self.running
            .top_to_remember(&*self.scorer, self.store, request, tuning, scratch)
    }

    /// Decides where the walks of a query start. `source` is the query's node, if the graph has it.
    ///
    /// Fails if the query has no fallback, and nothing is known of its node or of any of its seeds.
    fn start_of(&self, query: &SuggestionQuery, source: Option<Node>) -> Result<Start, Unanswered> {
        let graph = self.graph();
        let has_attributes = |node| graph.attributes.has_any(node);
        let unknown = |side, id| Err(Unanswered::Unknown(self.settings.kind.lacks(side, id)));

        let Some(first_seed) = query.seeds.first() else {
            return match source {
                Some(source) if graph.degree(source) > 0 => Ok(Start::Node(source)),
                _ if query.has_fallback || source.is_some_and(has_attributes) => Ok(Start::Nowhere),
                _ => unknown(Side::Source, &query.node),
            };
        };
        // A seed that is given twice counts at its later place.
        let mut is_new = HashSet::new();
        let mut seeds = Vec::from_iter(find_targets(graph, &query.seeds));
        let is_any_known = seeds.iter().copied().any(has_attributes);
        seeds.reverse();
        seeds.retain(|&seed| graph.degree(seed) > 0 && is_new.insert(seed));
        seeds.reverse();
        if !seeds.is_empty() {
            Ok(Start::Visitor(Visitor::new(graph, &seeds)))
        } else if query.has_fallback || is_any_known {
            Ok(Start::Nowhere)
        } else {
            unknown(Side::Target, first_seed)
        }
    }

    fn selection(&self, query: &SuggestionQuery, source: Option<Node>) -> Selection<'_> {
        let graph = self.graph();
        let discounts = match source {
            Some(source) if self.purpose == Purpose::Query => graph
                .impressions
                .discounts(source, self.store.impression_time()),
            _ => HashMap::new(),
        };
        Selection {
            graph,
            taken: find_targets(graph, &query.excluded).collect(),
            discounts,
        }
    }

    /// Checks that finding the best `depth` candidates fits the effort that the caller allows.
    ///
    /// A query with a filter is never brief, since it may have to build an attribute's index, or search much further.
    fn check_effort_from(
        &self,
        start: &Start,
        query: &SuggestionQuery,
        depth: usize,
    ) -> Result<(), Unanswered> {
        if query.filter.is_some() && self.effort == Effort::Brief {
            return Err(Unanswered::Needs(Effort::Light));
        }
        let cost = match start {
            // The search for so many candidates can skip little.
            &Start::Node(source) if depth > SUGGESTIONS_PER_WALK => {
                let unpruned = self.graph().two_step_volume(source);
                unpruned.max(self.cost_of(source, query.exactness()))
            }
            &Start::Node(source) => self.cost_of(source, query.exactness()),
            Start::Visitor(visitor) => self.running.model().visitor_cost(self.graph(), visitor),
            Start::Nowhere => return Ok(()),
        };
        self.check_effort(cost, 1 + depth / SUGGESTIONS_PER_WALK)
    }

    /// Picks `count` popular nodes to fill up a short result. They are marked as fallbacks, with a score of 0.
    fn fallbacks(
        &self,
        count: usize,
        eligibility: Eligibility,
        selection: &mut Selection,
    ) -> Result<Vec<ExplainedPrediction>, Unanswered> {
        // Finding popular nodes may take a pass over all nodes.
        if self.effort == Effort::Brief {
            return Err(Unanswered::Needs(Effort::Light));
        }
        let tuning = self.settings.tuning.query;
        let popular = selection.pick(count, |depth| {
            self.popular
                .lock()
                .best(self.store, tuning, depth, eligibility)
        });
        let fallbacks = popular.into_iter().map(|entry| ExplainedPrediction {
            node: self.graph().names.name(entry.node).clone(),
            score: 0.0,
            fallback: true,
            reasons: None,
        });
        Ok(fallbacks.collect())
    }

    /// Explains a short answer, if a rule or the filter reads an attribute that the query's source lacks.
    fn missing_attribute_warning(
        &self,
        query: &SuggestionQuery,
        source: Option<Node>,
    ) -> Option<String> {
        let attributes = &self.graph().attributes;
        let is_missing =
            |name: &&Id| source.is_none_or(|source| attributes.get(source, name).is_none());
        let expressions = self.settings.rules.iter().chain(&query.filter);
        let mut names = expressions.flat_map(|rule| rule.names_read_of(Side::Source));
        let name = names.find(is_missing)?;
        let subject = if query.node.is_empty() {
            "an anonymous visitor".to_owned()
        } else {
            format!("{:?}", query.node)
        };
        Some(format!(
            "a rule or the filter reads the source's attribute {name:?}, which {subject} does not have"
        ))
    }
}

/// The nodes of those `ids` that the graph has on the side that suggestions are drawn from.
fn find_targets<'a>(graph: &'a Graph, ids: &'a [Id]) -> impl Iterator<Item = Node> {
    ids.iter().filter_map(|id| graph.find(Side::Target, id))
}

/// A warning about the seeds that have no edge, if there are any.
fn unknown_seeds_warning(graph: &Graph, seeds: &[Id]) -> Option<String> {
    let is_unknown = |id: &&Id| graph.find_with_edges(Side::Target, id).is_none();
    let unknown = Vec::from_iter(seeds.iter().filter(is_unknown));
    let named = unknown.iter().take(NAMED_UNKNOWN_SEEDS);
    let names = Vec::from_iter(named.map(|id| format!("{id:?}"))).join(", ");
    match unknown.len() {
        0 => None,
        1 => Some(format!("the seed {names} has no edge, and was ignored")),
        count => Some(format!(
            "{count} seeds have no edge, and were ignored, such as {names}"
        )),
    }
}
