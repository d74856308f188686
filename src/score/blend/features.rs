//! A candidate's features: logarithms, of the order of 1.

use std::ops::Range;

use super::activity::Activity;
use super::context::Context;
use super::history::RECENT;
use super::paths::Paths;
use super::profile::{log_count, time_of_day};
use crate::event::Time;
use crate::graph::Node;

pub const FEATURES: usize = 56;
pub type Features = [f32; FEATURES];

const MIRW: Range<usize> = 0..2;
const PLAIN_WALK: Range<usize> = 2..4;
const COMMON: Range<usize> = 4..9;
const DEGREE: Range<usize> = 9..12;
const FRESH: Range<usize> = 12..17;
const AGES: Range<usize> = 17..30;
const BURSTS: Range<usize> = 30..34;
const PROFILE: Range<usize> = 34..FEATURES;

/// The groups of features that a prediction is explained by.
pub const SIGNALS: [(&str, Range<usize>); 7] = [
    ("mirw", MIRW),
    ("plain_walk", PLAIN_WALK),
    ("common_neighbours", COMMON),
    ("degree", DEGREE),
    ("fresh_paths", FRESH),
    ("activity", AGES.start..BURSTS.end),
    ("habits", PROFILE),
];

/// The weights before any training: for walks and fresh paths, and against idleness.
pub fn prior() -> Features {
    let mut weights = [0.0; FEATURES];
    weights[MIRW].fill(0.25);
    weights[PLAIN_WALK].copy_from_slice(&[1.5, 1.0]);
    weights[FRESH][0] = 0.5;
    weights[AGES][..3].copy_from_slice(&[-1.0, 0.0, -0.5]);
    weights
}

/// Describes the candidates of one source.
pub struct FeatureExtractor<'a> {
    context: &'a Context<'a>,
    own: &'a Activity,
    /// N, by which ages are measured: in N events, an average node acts twice.
    span: f32,
    time: i64,
    time_of_day: [f32; 2],
}

impl<'a> FeatureExtractor<'a> {
    pub fn new(context: &'a Context<'a>, source: Node) -> Self {
        let time = context.global.time.unwrap_or(0);
        Self {
            context,
            own: &context.record(source).live,
            span: context.global.nodes.max(1) as f32,
            time,
            time_of_day: time_of_day(time),
        }
    }

    pub fn extract(&self, paths: &Paths) -> Features {
        let (own, other, mut features) = (self.own, self.context.activity(paths.node), [0.0; FEATURES]);
        let (own_degree, degree) = (own.degree.max(1.0), other.degree.max(1.0));
        features[MIRW].copy_from_slice(&[paths.mirw_out, paths.mirw_back].map(|walk| 100.0 * walk));
        features[PLAIN_WALK].copy_from_slice(&[paths.two_steps, paths.three_steps].map(|walk| 100.0 * walk));
        let shares = [
            paths.common / 15.0,
            paths.common / degree,
            paths.common / own_degree,
            other.clustering,
            own.clustering,
        ];
        features[COMMON].copy_from_slice(&shares.map(|share| 30.0 * share));
        features[DEGREE].copy_from_slice(&[
            degree,
            own_degree,
            (own_degree / degree).max(degree / own_degree) - 1.0,
        ]);
        if self.context.uses_time {
            features[FRESH].copy_from_slice(&self.fresh_paths(paths));
            features[AGES].copy_from_slice(&self.ages(other));
            features[BURSTS].copy_from_slice(&self.bursts(paths, other));
        }
        features[..BURSTS.end].iter_mut().for_each(|value| *value = log_count(*value));
        features[DEGREE][..2].iter_mut().for_each(|value| *value -= 1.0);
        if self.context.uses_time {
            let usual_age = log_count(self.span);
            features[AGES].iter_mut().for_each(|value| *value -= usual_age);
            features[BURSTS].iter_mut().for_each(|value| *value -= 1.25);
            let profile = self.profile(other, features[DEGREE.start]);
            features[PROFILE].copy_from_slice(&profile);
        }
        features
    }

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

    fn ages(&self, other: &Activity) -> [f32; AGES.end - AGES.start] {
        let (own, idle, own_idle) =
            (self.own, other.idle(self.context.clock), self.own.idle(self.context.clock));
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
    fn bursts(&self, paths: &Paths, other: &Activity) -> [f32; BURSTS.end - BURSTS.start] {
        let pause =
            |of: &Activity| self.time.saturating_sub(of.time).max(0) as f32 / (30 * Time::SECOND) as f32;
        let recency = paths.recency.map_or(RECENT as f32, |index| f32::from(index.get() - 1));
        [recency, other.events, pause(other), pause(self.own)]
    }

    fn profile(&self, other: &Activity, degree: f32) -> [f32; PROFILE.end - PROFILE.start] {
        let (own, other) = (&self.own.profile, &other.profile);
        let [alike, opposite] = own.affinity(other).map(|affinity| affinity.clamp(-4.0, 4.0) / 2.0);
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
}
