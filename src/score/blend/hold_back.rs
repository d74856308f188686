//! Lowers the logits of some candidates after the model has ranked them.
//!
//! The model learns only what makes the next edge likely. These corrections say what a product wants beyond that, so
//! they are fixed, and training does not see them.

use super::choices::SUPPORTERS_NEEDED;
use super::context::Context;
use super::origin::Origin;
use super::search::{Evidence, SearchSummary};
use crate::score::Purpose;

/// How far the logit of a candidate is lowered to put it behind nearly every other. It can still fill a short list.
const TO_THE_BACK: f32 = 12.0;
/// A node's circle, the sources that are no strangers to it, holds at most one in this many sources.
const SOURCES_PER_CIRCLE: f32 = 50.0;
/// A circle may hold this many sources however small the graph is.
const LEAST_CIRCLE: f32 = 12.0;
/// An unproven node with at most this many edges is a newcomer. One with more is linking to nodes that ignore it.
const NEWCOMER_DEGREE: usize = 64;
/// A newcomer is tried out on the most recently active sources, who are at most one in this many.
const SOURCES_PER_TRYOUT: usize = 32;
/// With this many dismissals, the source's dislikes have half of their full effect.
const HALF_EFFECT_DISMISSALS: f32 = 2.0;
/// At a novelty of 1, a node is suggested to at most about this share of all sources.
const SHARE_AT_FULL_NOVELTY: f32 = 0.2;

/// How far each correction lowers one candidate's logit.
#[derive(Clone, Copy, Default)]
pub struct HoldBack {
    /// Too few established nodes have chosen the candidate for it to be suggested to strangers.
    pub unproven: f32,
    /// The candidate is more like what the source has dismissed than like what it has chosen.
    pub disliked: f32,
    /// The caller has asked for novelty, and the candidate has little to do with this source in particular.
    pub common: f32,
}

impl HoldBack {
    pub fn total(self) -> f32 {
        self.unproven + self.disliked + self.common
    }
}

/// Works out the corrections for the candidates of one source.
pub struct Corrections<'a> {
    context: &'a Context<'a>,
    source: &'a Origin<'a>,
    /// From how many of the source's dismissals the search has started a walk.
    dismissed_starts: f32,
    /// From 0 to 1, how much to hold back the nodes that everyone would get.
    novelty: f32,
    /// How many nodes get suggestions.
    sources: f32,
    /// Whether the source is among the few on whom newcomers are tried out.
    tries_newcomers: bool,
}

impl<'a> Corrections<'a> {
    /// The corrections for `source`, of which a search has given this `summary`.
    pub fn new(
        context: &'a Context<'a>,
        source: &'a Origin<'a>,
        summary: SearchSummary,
        novelty: f32,
    ) -> Self {
        let graph = context.graph.whole();
        let mut sources = graph.nodes();
        if graph.kind().is_bipartite() {
            sources -= graph.offered();
        }
        // An event makes two nodes active. The recent nodes are too few to tell on a large graph.
        let tryouts = sources / SOURCES_PER_TRYOUT;
        let idle = source.record.live.events_since_last(context.clock);
        let mut most_recent = context.global.recent.iter().take(tryouts);
        let is_active = 2.0 * idle < tryouts as f32 || most_recent.any(|&node| source.is(node));
        Self {
            context,
            source,
            dismissed_starts: summary.dismissed_starts,
            novelty,
            sources: sources as f32,
            tries_newcomers: is_active
                && source.node.is_some()
                && context.purpose == Purpose::Query,
        }
    }

    #[inline]
    pub fn of(&self, candidate: &Evidence) -> HoldBack {
        HoldBack {
            unproven: TO_THE_BACK * f32::from(!self.may_suggest(candidate)),
            disliked: self.dislike_of(candidate),
            common: self.commonness_of(candidate),
        }
    }

    /// Whether enough is known of the candidate to suggest it to this source.
    #[inline]
    fn may_suggest(&self, candidate: &Evidence) -> bool {
        let context = self.context;
        let degree = context.degree(candidate.node);
        // An undirected edge needs both sides' consent, as a friendship does, so a newcomer's edges all count.
        let has_enough_friends = !context.graph.kind().is_directed() && degree >= SUPPORTERS_NEEDED;
        let is_admitted_newcomer =
            degree <= NEWCOMER_DEGREE && (self.tries_newcomers || has_enough_friends);
        is_admitted_newcomer || self.is_in_circle_of(candidate) || context.is_proven(candidate.node)
    }

    /// Whether the source is no stranger to the candidate: it has chosen the candidate, or is among the nearest sources.
    #[inline]
    fn is_in_circle_of(&self, candidate: &Evidence) -> bool {
        let circle = (self.sources / SOURCES_PER_CIRCLE).max(LEAST_CIRCLE);
        candidate.paths.has_edge.outgoing || self.nearness_to(candidate) * circle >= 1.0
    }

    /// The probability that a short random walk from the candidate ends at the source.
    ///
    /// The probabilities of all sources add up to about 1, so a node cannot get near to everyone by making many edges.
    #[inline]
    fn nearness_to(&self, candidate: &Evidence) -> f32 {
        let mass = if self.context.graph.kind().is_bipartite() {
            candidate.walks.three_steps
        } else {
            candidate.walks.two_steps + f32::from(candidate.paths.is_neighbour)
        };
        mass / self.context.degree(candidate.node).max(1) as f32
    }

    /// The logarithm of how many times nearer the candidate is to the source's dismissals than to its choices, in the
    /// graph or in its attributes. It is 0 for a candidate that is nearer to the choices.
    fn dislike_of(&self, candidate: &Evidence) -> f32 {
        /// Likenesses that are far below this say nothing.
        const SLIGHT_LIKENESS: f32 = 0.1;

        let dismissals = self.dismissed_starts;
        if dismissals == 0.0 && candidate.likeness.dismissed == 0.0 {
            return 0.0;
        }
        let context = self.context;
        // A walk from anywhere ends at the candidate with about this probability.
        let by_chance = context.degree(candidate.node).max(1) as f32 / context.graph.edges() as f32;
        let reach = candidate.contrast;
        let in_graph = (reach.from_dismissed + by_chance) / (reach.from_chosen + by_chance);

        let likeness = candidate.likeness;
        let in_attributes =
            (likeness.dismissed + SLIGHT_LIKENESS) / (likeness.usual + SLIGHT_LIKENESS);
        let confidence =
            1.0 - HALF_EFFECT_DISMISSALS / (dismissals.max(1.0) + HALF_EFFECT_DISMISSALS);
        confidence * (in_graph.max(1.0) * in_attributes.max(1.0)).ln()
    }

    /// How far novelty holds the candidate back. A fixed random draw for the pair decides whether it does.
    ///
    /// The chance is the novelty for a far source, and falls to 0 for a near one. That caps the share of all sources that
    /// any one node is suggested to.
    #[inline]
    fn commonness_of(&self, candidate: &Evidence) -> f32 {
        if self.novelty == 0.0 {
            return 0.0;
        }
        let claim = self.nearness_to(candidate) * self.sources * SHARE_AT_FULL_NOVELTY;
        // A visitor's draws follow its first seed.
        let first_seed = self.source.edges.first().map(|edge| edge.node);
        let source = self.source.node.or(first_seed).unwrap_or_default();
        let pair = u64::from(source.0) << 32 | u64::from(candidate.node.0);
        let draw = fastrand::Rng::with_seed(pair).fork().f32();
        let shortfall = self.novelty * (1.0 - claim) - draw;
        // If too few candidates are left, those that missed most narrowly fill the list, and not the most popular.
        if shortfall > 0.0 {
            TO_THE_BACK * (1.0 + shortfall)
        } else {
            0.0
        }
    }
}
