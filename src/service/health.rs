//! What the threads report of their progress, and the liveness and readiness that follow.

use std::time::{Duration, Instant};

use crate::checkpoint::topic::{Coverage, History, Position};
use crate::engine::Counters;
use crate::event::{Id, Time};

/// Work that has made no progress for this long fails liveness. Less restarts a slow service.
const STALL: Duration = Duration::from_secs(30);
/// Output that has made no progress for this long fails readiness. Less flaps on a slow broker.
const BLOCKED: Duration = Duration::from_secs(3);

/// What `/v1/status` tells of the state.
#[derive(Clone)]
pub struct Summary {
    pub scorer: &'static str,
    pub nodes: usize,
    pub edges: usize,
    pub events: u64,
    pub counters: Counters,
    /// The latest time that lies outside the window, if any does.
    pub horizon: Option<Time>,
    /// Recently active nodes that have a link, or failing that any.
    pub recent: Vec<Id>,
}

#[derive(Clone, Default)]
pub struct Health {
    /// When the event loop last turned; `None` while it starts.
    pub heartbeat: Option<Instant>,
    pub is_caught_up: bool,
    pub is_engine_settled: bool,
    /// `None` until the event loop starts.
    pub summary: Option<Summary>,
    pub agreement: Option<f64>,
    /// How far the engine has applied each input partition.
    pub applied: Vec<Position>,
    pub coverage: Coverage,
    /// Those of the graphs behind the lists on the output topic.
    pub published_histories: Vec<History>,
    /// Records on the topic that are not read yet.
    pub unread: u64,
    /// Where each input partition ends, with the records that an open transaction holds back.
    pub high_watermarks: Vec<i64>,
    /// What is on its way to the engine.
    pub queued_messages: usize,
    pub queued_records: usize,
    /// Requests with events that have no answer yet.
    pub waiting_writes: usize,
    /// The group has not said which partitions are this replica's, or they are being read back.
    pub is_ownership_pending: bool,
    pub owned_partitions: usize,
    /// Lists that were handed off and are not written or acknowledged yet.
    pub pending_lists: usize,
    pub output_progress: Option<Instant>,
    /// Why the output topic lets lists expire, if it does, and whether it has since they were read back.
    pub output_expiry: Option<String>,
    pub has_lost_lists: bool,
    pub broker_error: Option<String>,
    /// Why the input waits for a schema, if it does.
    pub registry_error: Option<String>,
    /// When state was last saved or, before that, opened.
    pub last_checkpoint: Option<Instant>,
    pub checkpoint_error: Option<String>,
    pub store_error: Option<String>,
}

impl Health {
    pub fn lag(&self) -> u64 {
        let ends = self.high_watermarks.iter().zip(&self.applied);
        self.readable_lag().max(
            ends.map(|(end, position)| (end - position.next).max(0) as u64)
                .sum(),
        )
    }

    pub fn readable_lag(&self) -> u64 {
        self.unread + self.queued_records as u64
    }

    pub fn is_settled(&self) -> bool {
        let is_flowing = self.lag() > 0 || self.queued_messages > 0 || self.pending_lists > 0;
        let is_output_in_doubt =
            self.is_ownership_pending || self.has_lost_lists || self.refusal().is_some();
        self.is_engine_settled && !is_flowing && !is_output_in_doubt && self.outage().is_none()
    }

    fn outage(&self) -> Option<&String> {
        self.broker_error.as_ref().or(self.registry_error.as_ref())
    }

    /// Why this replica must neither publish nor answer, if so.
    pub fn refusal(&self) -> Option<&'static str> {
        self.coverage.yields_to(self.published_histories.iter().copied()).then_some(
            "this replica knows less history than the lists on the output topic, so it publishes and answers \
             nothing: they were made from records that have since been deleted, or from a snapshot that it lacks\n\
             hint: start it with an empty --state-dir and --checkpoint-store or a current --bootstrap, or on a copy \
             of another replica's checkpoint; --accept-data-loss replaces the lists regardless",
        )
    }

    pub fn is_graph_incomplete(&self) -> bool {
        self.coverage.is_incomplete || self.refusal().is_some()
    }

    /// Faults that a restart would not cure.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        let faults = [
            &self.broker_error,
            &self.registry_error,
            &self.output_expiry,
            &self.checkpoint_error,
            &self.store_error,
        ];
        let gap = self
            .coverage
            .is_incomplete
            .then_some("the graph is incomplete: records were deleted unread");
        faults
            .into_iter()
            .flatten()
            .map(String::as_str)
            .chain(self.refusal().or(gap))
    }

    /// Why the service is not making progress, if it is not.
    pub fn liveness_failure(&self) -> Option<String> {
        // A restart would not end an outage.
        self.output_blocked_for(STALL)
            .filter(|_| self.broker_error.is_none())
            .or_else(|| self.stall().map(str::to_owned))
    }

    /// Why the service's answers may be out of date, if they may.
    pub fn readiness_failure(&self) -> Option<String> {
        let last_error = self
            .outage()
            .cloned()
            .or_else(|| self.output_blocked_for(BLOCKED));
        last_error.or_else(|| self.query_failure())
    }

    /// Why queries are better sent to another replica, if they are. An outage of the brokers is no reason,
    /// since it is every replica's.
    pub fn query_failure(&self) -> Option<String> {
        /// About a second of ingesting.
        const READY_LAG: u64 = 1_000_000;
        let is_behind = !self.is_caught_up || self.readable_lag() > READY_LAG;
        let failure = self.refusal().or(self.stall());
        failure
            .or(is_behind.then_some("catching up with the input"))
            .map(str::to_owned)
    }

    fn stall(&self) -> Option<&'static str> {
        self.heartbeat
            .is_some_and(|last| last.elapsed() > STALL)
            .then_some("the engine has stalled")
    }

    pub fn note_published(&mut self, history: History) {
        if !self.published_histories.contains(&history) {
            self.published_histories.push(history);
        }
    }

    pub fn add_pending(&mut self, lists: usize) {
        if self.pending_lists == 0 {
            self.output_progress = Some(Instant::now());
        }
        self.pending_lists += lists;
    }

    fn output_blocked_for(&self, limit: Duration) -> Option<String> {
        let wait = self.output_progress?.elapsed();
        (self.pending_lists > 0 && wait > limit).then(|| {
            format!(
                "the output has taken none of {} lists for {}s",
                self.pending_lists,
                wait.as_secs()
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocked_output_first_costs_readiness_and_then_health() {
        let waiting = |seconds| Health {
            is_caught_up: true,
            pending_lists: 5,
            output_progress: Instant::now().checked_sub(Duration::from_secs(seconds)),
            ..Health::default()
        };
        let verdicts = [0, 10, 31].map(|seconds| {
            (
                waiting(seconds).readiness_failure().is_some(),
                waiting(seconds).liveness_failure().is_some(),
            )
        });
        assert_eq!(verdicts, [(false, false), (true, false), (true, true)]);
    }
}
