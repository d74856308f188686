//! A candidate's features: logarithms, of the order of 1. A group that means nothing for a graph stays 0.

use std::ops::Range;

use super::activity::{Activity, Role, RoleActivity, seconds_between};
use super::context::Context;
use super::node_history::NodeHistory;
use super::pair_history::Exchanges;
use super::paths::Paths;
use super::profile::{log_count, time_of_day};
use super::search::PathSearch;
use crate::graph::Node;

pub const FEATURES: usize = 128;
pub type Features = [f32; FEATURES];

const MIRW: Range<usize> = 0..2;
const PLAIN_WALK: Range<usize> = 2..4;
const COMMON: Range<usize> = 4..9;
const DEGREE: Range<usize> = 9..12;
const FRESH: Range<usize> = 12..17;
const AGES: Range<usize> = 17..30;
const BURSTS: Range<usize> = 30..34;
const PROFILE: Range<usize> = 34..56;
const ROLES: Range<usize> = 56..80;
const TIES: Range<usize> = 80..96;
const FAR: Range<usize> = 96..104;
const PAIR: Range<usize> = 104..FEATURES;

/// Inverse ages span more octaves than the other features, and are scaled down to match.
const NARROWING: f32 = 0.6;
/// A recent node's rank counts up to this.
const LAST_RANK: u8 = 56;

/// The groups of features that a prediction is explained by.
pub const SIGNALS: [(&str, Range<usize>); 11] = [
    ("mirw", MIRW),
    ("plain_walk", PLAIN_WALK),
    ("common_neighbours", COMMON),
    ("degree", DEGREE),
    ("fresh_paths", FRESH),
    ("activity", AGES.start..BURSTS.end),
    ("habits", PROFILE),
    ("roles", ROLES),
    ("ties", TIES),
    ("long_walk", FAR),
    ("pair_history", PAIR),
];

/// The weights before any training: for walks, fresh paths and the pair's own events, and against idleness.
pub fn prior() -> Features {
    let mut weights = [0.0; FEATURES];
    weights[MIRW].fill(0.25);
    weights[PLAIN_WALK].copy_from_slice(&[1.5, 1.0]);
    weights[FRESH][0] = 0.5;
    weights[AGES][..3].copy_from_slice(&[-1.0, 0.0, -0.5]);
    weights[PAIR][0] = 2.0;
    weights
}

/// Describes the candidates of one source.
pub struct FeatureExtractor<'a> {
    context: &'a Context<'a>,
    source: Option<Node>,
    own: &'a NodeHistory,
    /// N, by which ages are measured: in N events, an average node acts twice.
    span: f32,
    time: i64,
    time_of_day: [f32; 2],
    /// What the search has found out about the source's surroundings.
    surroundings: [f32; 3],
}

impl<'a> FeatureExtractor<'a> {
    /// `own` is the source's record.
    pub fn new(
        context: &'a Context<'a>,
        source: Option<Node>,
        own: &'a NodeHistory,
        search: &PathSearch,
    ) -> Self {
        let time = context.global.time.unwrap_or(0);
        let surroundings = [
            search.neighbour_degree,
            search.paths.reached() as f32,
            30.0 * search.residual / own.live.degree.max(1.0),
        ];
        let span = context.global.nodes.max(1) as f32;
        Self {
            context,
            source,
            own,
            span,
            time,
            time_of_day: time_of_day(time),
            surroundings,
        }
    }

    #[inline(always)]
    pub fn extract(&self, paths: &Paths, other: &Activity, features: &mut Features) {
        let (own, kind) = (&self.own.live, self.context.graph.kind());
        let (own_degree, degree) = (own.degree.max(1.0), other.degree.max(1.0));
        let walks = [
            paths.mirw_out,
            paths.mirw_back,
            paths.two_steps,
            paths.three_steps,
        ];
        features[..PLAIN_WALK.end].copy_from_slice(&walks.map(|walk| 100.0 * walk));
        let clustering = |of: &Activity| {
            if self.context.has_triangles {
                of.clustering
            } else {
                0.0
            }
        };
        let shares = [
            paths.common / 15.0,
            paths.common / degree,
            paths.common / own_degree,
            clustering(other),
            clustering(own),
        ];
        features[COMMON].copy_from_slice(&shares.map(|share| 30.0 * share));
        let ratio = (own_degree / degree).max(degree / own_degree);
        features[DEGREE].copy_from_slice(&[degree, own_degree, ratio - 1.0]);
        if self.context.uses_time {
            features[FRESH].copy_from_slice(&self.fresh_paths(paths));
            features[AGES].copy_from_slice(&self.ages(other));
            features[BURSTS].copy_from_slice(&self.bursts(paths, other));
            take_logs(&mut features[..BURSTS.end.next_multiple_of(8)]);
            lower(&mut features[AGES], log_count(self.span));
            lower(&mut features[BURSTS], 1.25);
            let profile = self.profile(other, features[DEGREE.start] - 1.0);
            features[PROFILE].copy_from_slice(&profile);
            features[ROLES].copy_from_slice(&self.roles(paths, other));
        } else {
            take_logs(&mut features[..DEGREE.end.next_multiple_of(8)]);
            features[FAR].copy_from_slice(&self.far(paths, other));
        }
        lower(&mut features[DEGREE][..2], 1.0);
        if !kind.is_simple() || kind.has_repeats {
            features[TIES].copy_from_slice(&self.ties(paths, other));
        }
        if paths.pair > 0 {
            features[PAIR].copy_from_slice(&self.pair(usize::from(paths.pair - 1), other));
        }
    }

    #[inline(always)]
    fn fresh_paths(&self, paths: &Paths) -> [f32; FRESH.end - FRESH.start] {
        let (span, root) = (self.span, self.span.sqrt());
        [
            paths.fresh_both * 4.0 * span,
            paths.fresh_first * 30.0 * root,
            paths.fresh_second * 4.0 * span,
            paths.coincident * span,
            paths.fresh_three * 4.0 * span * root,
        ]
    }

    #[inline(always)]
    fn ages(&self, other: &Activity) -> [f32; AGES.end - AGES.start] {
        let own = &self.own.live;
        let [idle, own_idle] = [other, own].map(|it| it.idle(self.context.clock));
        [
            idle,
            idle + other.event_ages[0],
            idle + other.event_ages[1],
            idle + other.event_ages[2],
            idle + other.link_ages[0],
            idle + other.link_ages[1],
            idle + other.link_ages[2],
            idle + other.age,
            own_idle,
            own_idle + own.link_ages[1],
            own_idle + own.age,
            (own_idle - idle).abs(),
            (own_idle + own.age - idle - other.age).abs(),
        ]
    }

    /// Pauses by the wall clock tell a night from a busy minute, which a count of events cannot.
    #[inline(always)]
    fn bursts(&self, paths: &Paths, other: &Activity) -> [f32; BURSTS.end - BURSTS.start] {
        let rank = paths
            .recency
            .map_or(LAST_RANK, |rank| LAST_RANK.min(rank.get() - 1));
        [
            f32::from(rank),
            other.events,
            self.pause(other) / 30.0,
            self.pause(&self.own.live) / 30.0,
        ]
    }

    #[inline(always)]
    fn profile(&self, other: &Activity, degree: f32) -> [f32; PROFILE.end - PROFILE.start] {
        let (own, other) = (&self.own.live.profile, &other.profile);
        let [alike, opposite] = own
            .affinity(other)
            .map(|affinity| affinity.clamp(-4.0, 4.0) / 2.0);
        let overlap = |[x, y]: [f32; 2]| x * other.time_of_day[0] + y * other.time_of_day[1];
        [
            other.roles[0] / 2.0,
            other.roles[1] / 2.0,
            own.roles[0] / 2.0,
            own.roles[1] / 2.0,
            own.roles[1] * other.roles[1] / 2.0,
            other.novelty[0],
            other.novelty[1],
            own.novelty[0],
            own.novelty[1],
            other.partner_degrees[0],
            other.partner_degrees[1],
            own.partner_degrees[1],
            own.partner_degrees[1] * degree,
            (own.partner_degrees[1] - other.partner_degrees[1]).abs(),
            other.pauses[0],
            other.pauses[1],
            own.pauses[1],
            overlap(self.time_of_day),
            overlap(own.time_of_day),
            own.side * other.side,
            alike,
            opposite,
        ]
    }

    /// Who began what. Ages enter as their inverses, so that 0 stands for never.
    #[inline(always)]
    fn roles(&self, paths: &Paths, other: &Activity) -> [f32; ROLES.end - ROLES.start] {
        let own = &self.own.live;
        let [idle, own_idle] = [other, own].map(|it| it.idle(self.context.clock));
        let lately = |role: &RoleActivity, age: f32| role.events.min(1.0) * self.lately(age);
        let [sent, received, looped] = &other.roles;
        let own_role = |role: Role| {
            lately(
                &own.roles[role as usize],
                own_idle + own.roles[role as usize].age,
            )
        };
        let (pause, [[out_out, out_in], [in_out, in_in]]) =
            (self.pause(other), paths.fresh_directed);
        let mut values = [
            lately(sent, idle + sent.age),
            lately(sent, idle + sent.mean_age),
            sent.events,
            sent.events.min(1.0) * soon(pause + sent.seconds),
            lately(received, idle + received.age),
            lately(received, idle + received.mean_age),
            received.events,
            received.events.min(1.0) * soon(pause + received.seconds),
            lately(looped, idle + looped.age),
            (other.events - 1.0).clamp(0.0, 1.0) * self.lately(idle + other.gap),
            soon(pause + other.mean_seconds),
            soon(pause),
            own_role(Role::Source),
            own_role(Role::Target),
            own_role(Role::Both),
            own.events,
            soon(self.pause(own)),
            soon((pause - self.pause(own)).abs()),
            out_out * 4.0 * self.span,
            out_in * 4.0 * self.span,
            in_out * 4.0 * self.span,
            in_in * 4.0 * self.span,
            paths.sequel * 30.0,
            paths.common * paths.fresh_both * self.span / other.degree.max(1.0),
        ];
        take_logs(&mut values);
        values.iter_mut().for_each(|value| *value *= NARROWING);
        values
    }

    /// The link between the two, if there is one, and the directions and strengths of the paths.
    #[inline(always)]
    fn ties(&self, paths: &Paths, other: &Activity) -> [f32; TIES.end - TIES.start] {
        let partner = paths
            .partner
            .checked_sub(1)
            .map(|index| self.own.partners()[usize::from(index)]);
        let lately = partner.map_or(0.0, |it| {
            self.lately(self.own.live.idle(self.context.clock) + it.age)
        });
        let has_begun = partner.is_some_and(|partner| partner.was_source);
        let worth = self
            .context
            .layer_lift
            .zip(self.source)
            .filter(|_| paths.share > 0.0);
        let worth = worth.map_or([0.0; 2], |(worth, source)| {
            worth.of_pair(self.context.graph, source, paths.node)
        });
        let [[out_out, out_in], [in_out, in_in]] = paths.directed;
        let mut values = [
            out_out * 100.0,
            out_in * 100.0,
            in_out * 100.0,
            in_in * 100.0,
            paths.strong_two * 100.0,
            paths.strong_three * 100.0,
            paths.strength * 15.0,
            f32::from(paths.has_ties[0]) * 15.0,
            f32::from(paths.has_ties[1]) * 15.0,
            if has_begun { lately } else { 0.0 },
            if has_begun { 0.0 } else { lately },
            partner.map_or(0.0, |partner| f32::from(partner.events)),
            worth[0] * 15.0,
            worth[1] * 15.0,
            other.in_degree,
            (other.degree - other.in_degree).max(0.0),
        ];
        take_logs(&mut values);
        values
    }

    /// What lies past three steps, and whether either node has a link at all.
    #[inline(always)]
    fn far(&self, paths: &Paths, other: &Activity) -> [f32; FAR.end - FAR.start] {
        let [neighbour_degree, reached, residual] = self.surroundings;
        let mut values = [
            paths.diffusion * 1e5,
            paths.diffusion * 1e3 / other.degree.max(1.0),
            paths.neighbour_degree,
            neighbour_degree,
            reached,
            residual,
            f32::from(other.degree == 0.0) * 15.0,
            f32::from(self.own.live.degree == 0.0) * 15.0,
        ];
        take_logs(&mut values);
        values[0] /= 2.0;
        lower(&mut values[2..5], 1.0);
        values
    }

    #[inline(always)]
    fn pair(&self, index: usize, other: &Activity) -> [f32; PAIR.end - PAIR.start] {
        let (pairs, clock) = (&self.own.pairs, self.context.clock);
        let (pair, sent, received) = (&pairs[index], &pairs[index].sent, &pairs[index].received);
        let age = |of: &Exchanges| (clock - of.last).max(0) as f32;
        let lately = |of: &Exchanges, more: f32| of.events.min(1.0) * self.lately(age(of) + more);
        let soon = |of: &Exchanges, more: f32| {
            of.events.min(1.0) * soon(seconds_between(of.time, self.time) + more)
        };
        let is_repeated = (sent.events - 1.0).clamp(0.0, 1.0);
        let mut values = [
            lately(sent, 0.0),
            is_repeated * lately(sent, sent.gaps[0]),
            lately(sent, sent.mean_ages[0]),
            lately(sent, sent.mean_ages[1]),
            soon(sent, 0.0),
            is_repeated * soon(sent, sent.gaps[1]),
            soon(sent, sent.mean_seconds),
            sent.events,
            lately(received, 0.0),
            lately(received, received.mean_ages[0]),
            soon(received, 0.0),
            received.events,
            pair.shares[0] * 300.0,
            pair.shares[1] * 1000.0,
            pair.shares[2] * 3000.0,
            255.0 / (1 + index).pow(2) as f32,
            self.lately(age(sent) - other.idle(clock).min(age(sent))),
            self.lately(age(sent) - self.own.live.idle(clock).min(age(sent))),
            pairs.iter().filter(|it| it.sent.last == sent.last).count() as f32,
            pairs.len() as f32,
            100.0 * (sent.events / other.events.max(1.0)).min(1.0),
            100.0 * (sent.events / self.own.live.events.max(1.0)).min(1.0),
            self.lately(sent.gaps[0]) * is_repeated,
            f32::from(other.last == sent.last) * 15.0,
        ];
        take_logs(&mut values);
        values.iter_mut().for_each(|value| *value *= NARROWING);
        values
    }

    /// Rises as an age falls, from about 0 for the age of the whole log.
    #[inline(always)]
    fn lately(&self, age: f32) -> f32 {
        32.0 * self.span / (1.0 + age)
    }

    /// The seconds since a node's last event.
    #[inline(always)]
    fn pause(&self, of: &Activity) -> f32 {
        seconds_between(of.time, self.time)
    }
}

/// Rises as a pause falls, from about 0 for a month.
#[inline(always)]
fn soon(seconds: f32) -> f32 {
    3e6 / (10.0 + seconds)
}

#[inline(always)]
fn take_logs(values: &mut [f32]) {
    for value in values {
        *value = log_count(*value);
    }
}

#[inline(always)]
fn lower(values: &mut [f32], by: f32) {
    for value in values {
        *value -= by;
    }
}
