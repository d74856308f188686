//! The service's health: what `/healthz`, `/readyz` and `/queryz` answer, and whether the service has settled.
//!
//! Each thread reports its progress to one of the small types in the submodules. [`Health`] holds them together, and
//! draws its verdicts from them.

mod checkpoints;
mod engine;
mod history;
mod queues;
mod topics;

use std::time::Duration;

use checkpoints::CheckpointReport;
use engine::EngineReport;
pub use engine::{Phase, Summary};
use history::HistoryCheck;
pub use queues::Queues;
use topics::{InputReport, OutputReport};

/// How long the engine or the output may make no progress before `/healthz` fails.
///
/// A shorter limit would restart a service that is only slow.
const STALL_LIMIT: Duration = Duration::from_secs(30);
/// How long the output may make no progress before `/readyz` fails.
///
/// A shorter limit would make readiness flap on a slow broker.
const BLOCKED_OUTPUT_LIMIT: Duration = Duration::from_secs(3);
/// How many input records may wait before the replica counts as behind. This is about a second of ingesting.
const MAX_READY_LAG: u64 = 1_000_000;

/// The latest reports from all of the service's threads.
///
/// The reports share one lock, so that a verdict never misses work that is passing from one thread to the next.
#[derive(Clone, Default)]
pub struct Health {
    pub engine: EngineReport,
    pub queues: Queues,
    pub input: InputReport,
    pub output: OutputReport,
    pub history: HistoryCheck,
    pub checkpoints: CheckpointReport,
}

impl Health {
    /// The number of input records that are not applied yet, including those that an open transaction holds back.
    pub fn lag(&self) -> u64 {
        let behind_high_watermarks = self.input.records_after(self.engine.applied_positions());
        self.readable_lag().max(behind_high_watermarks)
    }

    /// The number of input records that are not applied yet, leaving out those that an open transaction holds back.
    pub fn readable_lag(&self) -> u64 {
        self.input.unread_records() + self.queues.queued_records() as u64
    }

    /// Whether all input is applied, and every top-k list that this replica publishes is exact and delivered.
    /// `/v1/status` and `mirw_settled` report this.
    pub fn is_settled(&self) -> bool {
        let has_work_in_flight =
            self.lag() > 0 || self.queues.has_messages() || self.queues.pending_lists() > 0;
        // The output topic may differ from what the engine believes, as during a rebalance. Or this replica may refuse
        // to publish, because its graph lacks input that the published lists were computed from.
        let is_output_in_doubt = self.output.is_in_doubt() || self.refusal().is_some();
        self.engine.is_settled()
            && !has_work_in_flight
            && !is_output_in_doubt
            && self.input.outage().is_none()
    }

    /// The reason why this replica must neither publish nor answer queries, or `None` if it may do both.
    ///
    /// A replica refuses if the suggestions on the output topic were computed from input that its own graph has missed.
    /// It would otherwise replace them with worse ones.
    pub fn refusal(&self) -> Option<&'static str> {
        if !self.history.knows_less_than_published() {
            return None;
        }
        Some(
            "this replica knows less history than the lists on the output topic, so it publishes and answers \
             nothing: they were made from records that have since been deleted, or from a snapshot that it lacks\n\
             hint: start it with an empty --state-dir and --checkpoint-store or a current --bootstrap, or on a copy \
             of another replica's checkpoint; --accept-data-loss replaces the lists regardless",
        )
    }

    /// Whether the graph is known to lack some of the input's history.
    pub fn is_graph_incomplete(&self) -> bool {
        self.history.has_lost_records() || self.history.knows_less_than_published()
    }

    /// The faults that a restart would not cure. `/healthz` names them, but does not fail for them.
    pub fn warnings(&self) -> Vec<&str> {
        let faults = [
            self.input.broker_error(),
            self.input.registry_error(),
            self.output.expiry_warning(),
            self.checkpoints.save_error(),
            self.checkpoints.upload_error(),
        ];
        let mut warnings: Vec<&str> = faults.into_iter().flatten().collect();
        // Both cases mean that the graph has missed input. A refusal is the graver: the replica also stops publishing.
        if let Some(refusal) = self.refusal() {
            warnings.push(refusal);
        } else if self.history.has_lost_records() {
            warnings.push("the graph is incomplete: records were deleted unread");
        }
        warnings
    }

    /// The reason why `/healthz` fails, or `None` if the service is making progress.
    pub fn liveness_failure(&self) -> Option<String> {
        // During an outage of the brokers the output is blocked too, and a restart would not end the outage.
        if self.input.broker_error().is_none()
            && let Some(failure) = self.blocked_output_failure(STALL_LIMIT)
        {
            return Some(failure);
        }
        self.stalled_engine_failure()
    }

    /// The reason why `/readyz` fails, or `None` if the service's answers and its output are up to date.
    ///
    /// The check fails while the brokers or the schema registry are down, while the output accepts no suggestions, and
    /// whenever the replica is unfit to answer queries.
    pub fn readiness_failure(&self) -> Option<String> {
        if let Some(outage) = self.input.outage() {
            return Some(outage.to_owned());
        }
        if let Some(failure) = self.blocked_output_failure(BLOCKED_OUTPUT_LIMIT) {
            return Some(failure);
        }
        self.query_failure()
    }

    /// The reason why `/queryz` fails, or `None` if no other replica would answer queries better.
    ///
    /// An outage of the brokers is not such a reason, since it affects every replica.
    pub fn query_failure(&self) -> Option<String> {
        // A replica refuses to answer if its graph has missed input that the published suggestions were made from.
        if let Some(refusal) = self.refusal() {
            return Some(refusal.to_owned());
        }
        if let Some(failure) = self.stalled_engine_failure() {
            return Some(failure);
        }
        // The readable lag counts unapplied records, except those that an open Kafka transaction holds back.
        if !self.engine.is_caught_up() || self.readable_lag() > MAX_READY_LAG {
            return Some("catching up with the input".to_owned());
        }
        None
    }

    /// Returns a message if the event loop has shown no sign of life for longer than [`STALL_LIMIT`].
    fn stalled_engine_failure(&self) -> Option<String> {
        if self.engine.time_since_heartbeat()? <= STALL_LIMIT {
            return None;
        }
        Some("the engine has stalled".to_owned())
    }

    /// Returns a message if top-k lists are pending, and the output has taken none for longer than `limit`.
    fn blocked_output_failure(&self, limit: Duration) -> Option<String> {
        let wait = self.queues.output_blocked_for()?;
        if wait <= limit {
            return None;
        }
        Some(format!(
            "the output has taken none of {} lists for {}s",
            self.queues.pending_lists(),
            wait.as_secs()
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The health of a service that has caught up, and whose output has taken nothing for `seconds`.
    fn with_output_blocked_for(seconds: u64) -> Health {
        let mut health = Health::default();
        health.engine.set_phase(Phase::Refreshing);
        health.queues.add_pending_lists(5);
        health
            .queues
            .backdate_output_progress(Duration::from_secs(seconds));
        health
    }

    #[test]
    fn blocked_output_fails_readiness_first_and_liveness_later() {
        let flowing = with_output_blocked_for(0);
        assert!(flowing.readiness_failure().is_none());
        assert!(flowing.liveness_failure().is_none());

        let blocked = with_output_blocked_for(10);
        assert!(blocked.readiness_failure().is_some());
        assert!(blocked.liveness_failure().is_none());

        let stalled = with_output_blocked_for(31);
        assert!(stalled.readiness_failure().is_some());
        assert!(stalled.liveness_failure().is_some());
    }
}
