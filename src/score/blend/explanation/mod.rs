//! Why a target has its score: the [signals] that drove it, the [leads] to it, and a cause that a user can be told.

mod leads;
mod signals;

use leads::{LeadFinder, TasteLead};
use signals::SignalMeter;

use super::activity::seconds_between;
use super::candidate_set::CandidateSet;
use super::choices::SUPPORTERS_NEEDED;
use super::setting::Setting;
use crate::graph::Node;
use crate::score::{Cause, Grounds, Scored, Signal, VIA};

/// The signals that stand for short paths between the two nodes.
const PATH_SIGNALS: [&str; 8] = [
    "mirw",
    "plain_walk",
    "common_neighbours",
    "neighbourhood",
    "fresh_paths",
    "long_walk",
    "ties",
    "pair_history",
];
/// The signals that stand for what the target is to everyone.
const POPULARITY_SIGNALS: [&str; 3] = ["degree", "activity", "roles"];
/// A personal cause tells a user more, so popularity counts only by this share against one.
const POPULARITY_DISCOUNT: f32 = 0.25;
/// A node is popular if it is among the busiest, or has this many times the mean degree.
const POPULAR_TO_MEAN_DEGREE: usize = 2;
/// A pair of choices is made often if at least this many sources have made it.
const OFTEN: usize = 2;
const SECONDS_PER_WEEK: f32 = 7.0 * 24.0 * 3600.0;

impl Setting<'_> {
    /// Explains the score of each of `targets`, which need not be candidates. `candidate_set` must hold the source's
    /// candidates with their features, as ranking them leaves it.
    pub fn explain(&self, targets: &[Node], candidate_set: &mut CandidateSet) -> Vec<Grounds> {
        let candidates = candidate_set.candidates.nodes.len();
        let meter = SignalMeter::new(self.mlp, &candidate_set.features[..candidates]);
        let positions = Vec::from_iter(
            targets
                .iter()
                .map(|&target| self.describe_once(target, candidate_set)),
        );

        let finder = LeadFinder {
            setting: self,
            search: candidate_set.last_search(),
        };
        let taste_leads = finder.by_taste(targets);
        let via = self.via(&finder, targets, &taste_leads);
        let mut grounds = Vec::new();
        for (index, via) in via.into_iter().enumerate() {
            let signals = meter.measure(
                &candidate_set.features[positions[index]],
                candidate_set.held_back[positions[index]],
            );
            let target = Target {
                node: targets[index],
                signals: &signals,
                taste_lead: taste_leads[index].first().copied(),
                has_via: !via.is_empty(),
            };
            let cause = self.cause(&finder, &target);
            grounds.push(Grounds {
                signals,
                via,
                cause,
            });
        }
        grounds
    }

    /// The position of the features of `target` in `candidate_set`. They are appended unless it is a candidate.
    fn describe_once(&self, target: Node, candidate_set: &mut CandidateSet) -> usize {
        if let Some(position) = candidate_set.candidates.position(target) {
            return position;
        }
        let corrections = self.corrections(candidate_set);
        candidate_set.append_features(
            &self.context,
            Some(&corrections),
            std::iter::once(Some(target)),
        );
        candidate_set.features.len() - 1
    }

    /// For each target, the source's choices that lead to it by taste, or else its neighbours that do so in two steps.
    ///
    /// A target that shares a neighbour with the source needs neither, since that neighbour explains it better.
    fn via(
        &self,
        finder: &LeadFinder,
        targets: &[Node],
        taste_leads: &[Vec<TasteLead>],
    ) -> Vec<Vec<Scored>> {
        let as_scored = |lead: &TasteLead| Scored {
            node: lead.choice,
            score: lead.weight,
        };
        let by_taste = taste_leads
            .iter()
            .map(|leads| leads.iter().take(VIA).map(as_scored).collect());
        let mut via: Vec<Vec<Scored>> = by_taste.collect();

        let needs_paths =
            |&index: &usize| via[index].is_empty() && !finder.shares_neighbour_with(targets[index]);
        let indices = Vec::from_iter((0..targets.len()).filter(needs_paths));
        let nodes = Vec::from_iter(indices.iter().map(|&index| targets[index]));
        for (index, neighbours) in indices.into_iter().zip(finder.by_paths(&nodes)) {
            via[index] = neighbours;
        }
        via
    }

    /// Of the statements that are true of a target, the one whose signals add most to its logit.
    fn cause(&self, finder: &LeadFinder, target: &Target) -> Cause {
        let mut causes = Vec::new();
        let mut add = |cause, weight| causes.push(WeighedCause { cause, weight });

        if let Some(cause) = self.popularity_of(target.node) {
            add(
                cause,
                POPULARITY_DISCOUNT * target.weight_of(&POPULARITY_SIGNALS),
            );
        }
        let is_adjacent = finder.search.paths.get(target.node).is_neighbour;
        if target.has_via || is_adjacent || finder.shares_neighbour_with(target.node) {
            // Taste that rests on a single chooser is told as a path.
            let by_taste = target.weight_of(&["taste"]);
            let by_paths = target.weight_of(&PATH_SIGNALS);
            match target.taste_lead {
                Some(lead) if lead.choosers >= OFTEN => {
                    add(Cause::Paths, by_paths);
                    add(lead.cause(), by_taste);
                }
                _ => add(Cause::Paths, by_paths + by_taste),
            }
        }
        let by_attributes = target.weight_of(&["attributes"]);
        if by_attributes > 0.0 {
            match finder.by_attributes(target.node) {
                Some(node) if Some(node) == self.source.owner => {
                    add(Cause::SimilarToRecipient, by_attributes)
                }
                Some(node) => add(Cause::SimilarTo(node), by_attributes),
                None => {}
            }
        }

        match causes
            .into_iter()
            .max_by(|left, right| left.weight.total_cmp(&right.weight))
        {
            Some(strongest) => strongest.cause,
            None if finder.has_reached(target.node) => Cause::DistantPaths,
            None => Cause::Nothing,
        }
    }

    /// What can be said of a node whoever the source is, if anything.
    fn popularity_of(&self, node: Node) -> Option<Cause> {
        let context = &self.context;
        let graph = context.graph.whole();
        let mut endpoints = graph.edges();
        if !graph.kind().is_bipartite() {
            endpoints *= 2;
        }
        let is_above_mean =
            graph.degree(node) * graph.offered() >= POPULAR_TO_MEAN_DEGREE * endpoints;
        let is_supported = graph.in_degree(node) >= SUPPORTERS_NEEDED && context.is_proven(node);
        let is_popular = is_supported && (is_above_mean || context.global.busy.contains(&node));

        let activity = context.activity(node);
        let pause = match context.global.time {
            Some(now) if context.uses_time => seconds_between(activity.last_time, now),
            _ => f32::INFINITY,
        };
        if is_popular && pause + activity.mean_seconds <= SECONDS_PER_WEEK {
            Some(Cause::PopularThisWeek)
        } else if is_popular {
            Some(Cause::Popular)
        } else {
            (pause <= SECONDS_PER_WEEK).then_some(Cause::RecentlyActive)
        }
    }
}

/// What is known of a target whose cause is being chosen.
struct Target<'a> {
    node: Node,
    signals: &'a [Signal],
    /// The choice of the source's whose row favours the target most.
    taste_lead: Option<TasteLead>,
    has_via: bool,
}

impl Target<'_> {
    /// What the signals with these names add to the target's logit.
    fn weight_of(&self, names: &[&str]) -> f32 {
        let named = self
            .signals
            .iter()
            .filter(|signal| names.contains(&signal.name));
        named.map(|signal| signal.weight).sum()
    }
}

struct WeighedCause {
    cause: Cause,
    weight: f32,
}

impl TasteLead {
    fn cause(self) -> Cause {
        if self.nearness.after > self.nearness.before {
            Cause::OftenChosenAfter(self.choice)
        } else {
            Cause::OftenChosenWith(self.choice)
        }
    }
}

#[test]
fn the_signals_that_causes_rest_on_exist() {
    let signals = super::features::signals();
    for name in [
        &PATH_SIGNALS[..],
        &POPULARITY_SIGNALS,
        &["taste", "attributes"],
    ]
    .concat()
    {
        assert!(signals.iter().any(|signal| signal.name == name), "{name}");
    }
}
