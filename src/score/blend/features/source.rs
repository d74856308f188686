//! What the features of all of one source's candidates have in common.

use crate::graph::Node;
use crate::score::blend::activity::{Activity, seconds_between};
use crate::score::blend::context::Context;
use crate::score::blend::node_history::NodeHistory;
use crate::score::blend::profile::TimeOfDay;
use crate::score::blend::search::SearchSummary;

/// The node whose candidates are being described, at one moment.
pub struct Source<'a> {
    pub(super) context: &'a Context<'a>,
    /// `None` stands for a node that the graph does not know.
    pub(super) node: Option<Node>,
    pub(super) history: &'a NodeHistory,
    /// The number of nodes, by which ages are measured: in that many events, an average node acts twice.
    pub(super) span: f32,
    /// The time of the latest event, in microseconds.
    pub(super) time: i64,
    pub(super) time_of_day: TimeOfDay,
    pub(super) summary: SearchSummary,
    /// What the long walk had left to spread for each of the source's edges, scaled for the logarithm.
    pub(super) unspread: f32,
}

impl<'a> Source<'a> {
    /// Gathers the values that the features of all candidates of the source `node` share. `history` is the source's
    /// record of events, and `summary` is what a search from it has found. `None` stands for a node that the graph does
    /// not know.
    pub fn new(
        context: &'a Context<'a>,
        node: Option<Node>,
        history: &'a NodeHistory,
        summary: SearchSummary,
    ) -> Self {
        /// The scale of the unspread mass for each edge, which is a share between 0 and 1.
        const UNSPREAD_SCALE: f32 = 30.0;

        let time = context.global.time.unwrap_or(0);
        Self {
            context,
            node,
            history,
            // Ages are counted in events, and measured against the number of nodes.
            span: context.global.nodes.max(1) as f32,
            time,
            time_of_day: TimeOfDay::of(time),
            summary,
            // The residual is the mass that the search's personalised PageRank had yet to push when it stopped.
            unspread: UNSPREAD_SCALE * summary.residual / history.live.degree.max(1.0),
        }
    }

    /// The source's own activity.
    #[inline(always)]
    pub(super) fn activity(&self) -> &'a Activity {
        &self.history.live
    }

    /// How many events have come since a node's last.
    #[inline(always)]
    pub(super) fn events_since(&self, node: &Activity) -> f32 {
        node.events_since_last(self.context.clock)
    }

    /// How many seconds have passed since a node's last event.
    #[inline(always)]
    pub(super) fn seconds_since(&self, node: &Activity) -> f32 {
        seconds_between(node.last_time, self.time)
    }

    /// The inverse of an age in events. It is near 0 for the age of a whole log, so that 0 can stand for never.
    #[inline(always)]
    pub(super) fn inverse_age(&self, age: f32) -> f32 {
        /// At an age of this many spans, the inverse is 1.
        const LONG_AGO: f32 = 32.0;

        LONG_AGO * self.span / (1.0 + age)
    }
}

/// The inverse of a pause in seconds. It is near 0 for a long pause, so that 0 can stand for never.
#[inline(always)]
pub fn inverse_pause(seconds: f32) -> f32 {
    /// After this many seconds, about a month, the inverse is 1.
    const LONG_AGO: f32 = 3e6;
    /// Pauses shorter than this many seconds all look alike.
    const INSTANT: f32 = 10.0;

    LONG_AGO / (INSTANT + seconds)
}
