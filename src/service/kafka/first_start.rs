//! Where reading begins when there are no saved positions, and what the graph then lacks of the topic.

use rdkafka::Offset;

use super::carry_over::CarryOver;
use super::clock::unix_millis;
use super::reader::{OffsetBounds, TopicReader};
use crate::checkpoint::topic::{Coverage, History, Position};
use crate::event::Time;

impl TopicReader {
    /// Chooses where to begin reading each input partition when no offsets are saved, and notes in `coverage` what the
    /// graph will lack of the topic.
    ///
    /// Each partition is read from its first offset, or from `--bootstrap-time` if the graph was loaded from a snapshot
    /// (its `base`) of that time. The graph is marked as incomplete if records are known to be deleted and no snapshot
    /// stands for them.
    pub(super) fn set_first_positions(&mut self, bounds: &OffsetBounds) -> anyhow::Result<()> {
        let topic = &self.topics.input_topic;
        let coverage = self.state.coverage;
        // Every offset before a partition's first one has been deleted.
        let skipped: u64 = bounds.firsts.iter().map(|&first| first.max(0) as u64).sum();

        let mut starts = bounds.firsts.clone();
        let mut base = coverage.history.base;
        let mut lacks_records = false;
        match (&mut base, self.topics.bootstrap_time) {
            (Some(base), Some(time)) => {
                starts = self.starts_since(time, bounds)?;
                lacks_records = self.check_for_loss_since(time, &bounds.firsts, &starts);
                base.time = (time.0 / Time::SECOND) as u64;
                // The snapshot holds only edges, so blocks and the like are still taken from the earlier records.
                self.carry_over(&bounds.firsts, &starts)?;
            }
            _ if skipped == 0 => {}
            (Some(_), None) => tracing::warn!(
                "{skipped} records of topic {topic:?} are gone. The lists are right only if the graph so far is newer \
                 than all of them, and the partitions begin at one time; --bootstrap-time checks the one and ensures the other"
            ),
            (None, _) => {
                lacks_records = true;
                tracing::warn!(
                    "THE BEGINNING OF TOPIC {topic:?} IS GONE: {skipped} records were deleted, by retention or by hand, \
                     and the graph will lack their links; --bootstrap or --checkpoint-store can supply them"
                );
            }
        }

        self.state.positions = starts
            .into_iter()
            .enumerate()
            .map(|(partition, start)| Position::at(partition as i32, start))
            .collect();
        self.state.coverage = Coverage {
            history: History { base, skipped },
            is_incomplete: lacks_records || coverage.is_incomplete,
            synced_at: Some(unix_millis()),
            ..coverage
        };
        Ok(())
    }

    /// Returns each partition's first offset from a snapshot's `time` on, or its end if it has no such record.
    fn starts_since(&self, time: Time, bounds: &OffsetBounds) -> anyhow::Result<Vec<i64>> {
        let topic = &self.topics.input_topic;
        let count = bounds.count;
        let timestamp = Offset::Offset(time.0 / 1000);
        let found = self.retry_through_outage(|| self.cluster.offsets(topic, count, timestamp))?;
        let starts: Vec<i64> = found
            .iter()
            .zip(&bounds.ends)
            .map(|(&offset, &end)| if offset < 0 { end } else { offset.min(end) })
            .collect();

        let passed: i64 = starts
            .iter()
            .zip(&bounds.firsts)
            .map(|(start, first)| start - first)
            .sum();
        tracing::info!(
            "reading from {time} on, and leaving the edges of {passed} earlier records to the snapshot"
        );
        Ok(starts)
    }

    /// Warns if input records from after a snapshot's `time` may have been deleted, so that neither the snapshot nor
    /// the topic has them.
    ///
    /// `firsts` are the partitions' first offsets, and `starts` their first offsets from that time on. Returns true if
    /// such a loss is possible and the snapshot is also older than the topic's retention time. The caller then marks
    /// the graph as incomplete.
    fn check_for_loss_since(&self, time: Time, firsts: &[i64], starts: &[i64]) -> bool {
        // In a partition that has lost its beginning, only a record from before that time shows that no later record
        // is gone.
        let doubtful: Vec<usize> = (0..starts.len())
            .filter(|&partition| firsts[partition] > 0 && starts[partition] == firsts[partition])
            .collect();
        if doubtful.is_empty() {
            return false;
        }
        let topic = &self.topics.input_topic;
        tracing::warn!(
            "partitions {doubtful:?} of topic {topic:?} have lost every record from before {time}. If later ones are \
             gone too, THE LISTS WILL BE WRONG: export a new snapshot"
        );

        let Some(policy) = self.cluster.policy(topic) else {
            return false;
        };
        let Some(retention_millis) = policy.retention_millis else {
            return false;
        };
        let snapshot_age_millis = unix_millis() - time.0 / 1000;
        snapshot_age_millis > retention_millis
    }

    /// Finds the blocks, hides, dismissals, attributes and impressions among the records that a start from a snapshot
    /// skips, and keeps them to be applied with the first batch. The snapshot usually holds only edges, so they would
    /// otherwise be lost.
    ///
    /// The skipped records lie between each partition's offset in `firsts` and its offset in `starts`.
    fn carry_over(&mut self, firsts: &[i64], starts: &[i64]) -> anyhow::Result<()> {
        let stretches: Vec<_> = firsts
            .iter()
            .zip(starts)
            .map(|(&first, &start)| first..start)
            .collect();
        let search = CarryOver {
            scanner: &mut self.scanner,
            decoder: &mut self.decoder,
            dismisses_removed: self.dismisses_removed,
        };
        self.carried_over = search.records(&stretches)?;
        let count = self.carried_over.len();
        tracing::info!(
            "carried over {count} records about blocks, hides, dismissals, attributes and impressions from before that time"
        );
        Ok(())
    }
}
