//! What the threads report of their progress, and the liveness and readiness that follow.

use std::time::{Duration, Instant};

use super::position::Position;
use super::state::Summary;

/// Work that has made no progress for this long fails liveness. Less restarts a slow service.
const STALL: Duration = Duration::from_secs(30);
/// Output that has made no progress for this long fails readiness. Less flaps on a slow broker.
const BLOCKED: Duration = Duration::from_secs(3);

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
    /// Records on the topic that are not read yet.
    pub unread: u64,
    /// What is on its way to the engine.
    pub queued_messages: usize,
    pub queued_records: usize,
    /// The group has not said which partitions are this replica's, or they are being read back.
    pub is_ownership_pending: bool,
    pub owned_partitions: usize,
    /// Lists that were handed off and are not written or acknowledged yet.
    pub pending_lists: usize,
    pub output_progress: Option<Instant>,
    pub broker_error: Option<String>,
    /// When state was last saved or, before that, opened.
    pub last_checkpoint: Option<Instant>,
    pub checkpoint_error: Option<String>,
}

impl Health {
    pub fn lag(&self) -> u64 {
        self.unread + self.queued_records as u64
    }

    pub fn is_settled(&self) -> bool {
        let is_flowing = self.unread > 0 || self.queued_messages > 0 || self.pending_lists > 0;
        self.is_engine_settled && !is_flowing && !self.is_ownership_pending && self.broker_error.is_none()
    }

    /// Why the service is not making progress, if it is not.
    pub fn liveness_failure(&self) -> Option<String> {
        let is_stalled = self.heartbeat.is_some_and(|last| last.elapsed() > STALL);
        // A restart would not end an outage.
        self.output_blocked_for(STALL)
            .filter(|_| self.broker_error.is_none())
            .or_else(|| is_stalled.then(|| "the engine has stalled".to_owned()))
    }

    /// Why the service's answers may be out of date, if they may.
    pub fn readiness_failure(&self) -> Option<String> {
        /// About a second of ingesting.
        const READY_LAG: u64 = 1_000_000;
        let is_behind = !self.is_caught_up || self.lag() > READY_LAG;
        let last_error = self.broker_error.clone().or_else(|| self.output_blocked_for(BLOCKED));
        last_error
            .or_else(|| self.liveness_failure())
            .or_else(|| is_behind.then(|| "catching up with the input".to_owned()))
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
            format!("the output has taken none of {} lists for {}s", self.pending_lists, wait.as_secs())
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
            (waiting(seconds).readiness_failure().is_some(), waiting(seconds).liveness_failure().is_some())
        });
        assert_eq!(verdicts, [(false, false), (true, false), (true, true)]);
    }
}
