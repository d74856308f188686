//! Watches for what no record tells: input that a transaction holds back, and an output topic that has been
//! changed, is losing top-k lists, or has gained a writer that knows more.
//!
//! Outages are reported by the reader, so a request that gets no answer here is only made again in a later turn.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;
use rdkafka::Offset;

use super::Topics;
use super::cluster::Cluster;
use super::survey::Survey;
use super::topics::SEGMENT_MILLIS;
use crate::service::health::Health;
use crate::service::status::Status;

/// The pause between two turns of checks. A shorter pause notices changes sooner, but each turn costs a few requests.
const TURN: Duration = Duration::from_millis(500);
/// The output topic's settings and its other writers are each checked once in this many turns, or about 10 seconds.
const TURNS_FOR_SETTINGS: u64 = 20;
/// The error that top-k lists expire is repeated once in this many turns, or about 10 minutes.
const TURNS_FOR_REMINDER: u64 = 1200;
/// Input that is held back for this long is named in the log. A shorter limit would also name ordinary transactions.
const LONG_TRANSACTION: Duration = Duration::from_secs(5);
/// An output topic whose segments stay open for longer than this, which is one day, gets a warning.
const LONG_SEGMENT_MILLIS: i64 = 24 * 3_600_000;

/// The monitor thread.
pub struct Monitor {
    cluster: Cluster,
    topics: Topics,
    status: Arc<Status>,
    /// How many partitions the output topic had at the start.
    partitions: usize,
    /// Whether the last check found the output topic missing, or with another number of partitions.
    has_differed: bool,
    /// Where the output partitions began when the topic was last known to hold every top-k list.
    output_starts: Option<Vec<i64>>,
    /// The first input partition that is held back, if any is.
    hold: Option<Hold>,
}

/// An input partition that stands still at one offset, although the brokers have records beyond it.
#[derive(Clone, Copy)]
struct Hold {
    partition: usize,
    offset: i64,
    since: Instant,
}

impl Monitor {
    /// Creates a monitor for an output topic that now has this many `partitions`.
    ///
    /// `cluster` must be an [uncommitted](Cluster::uncommitted) client, so that it sees what transactions hold back.
    pub fn new(cluster: Cluster, topics: Topics, partitions: usize, status: &Arc<Status>) -> Self {
        Self {
            cluster,
            topics,
            status: Arc::clone(status),
            partitions,
            has_differed: false,
            output_starts: None,
            hold: None,
        }
    }

    /// Runs the checks of the input and output topics once every [`TURN`], until the service stops. Fails if the output
    /// topic is deleted or gains partitions.
    ///
    /// The checks of the output's settings and of its other writers run only once in [`TURNS_FOR_SETTINGS`] turns, half
    /// a period apart.
    pub fn run(mut self) -> anyhow::Result<()> {
        let mut turn: u64 = 0;
        while !self.status.is_stopping() {
            self.check_input();
            self.check_partitions()?;
            if turn.is_multiple_of(TURNS_FOR_SETTINGS) {
                self.check_policy(turn);
            } else if turn % TURNS_FOR_SETTINGS == TURNS_FOR_SETTINGS / 2 {
                self.check_other_writers();
            }
            self.check_for_lost_lists();
            std::thread::sleep(TURN);
            turn += 1;
        }
        Ok(())
    }

    /// Notes the input partitions' high watermarks in the health report, so that the lag includes records behind an
    /// open transaction.
    ///
    /// A hold is a partition that the reader cannot advance in, although it has more records. Warns each time that an
    /// open transaction has held a partition at the same offset for [`LONG_TRANSACTION`].
    fn check_input(&mut self) {
        let topic = &self.topics.input_topic;
        let Ok(Some(count)) = self.cluster.partitions(topic) else {
            return;
        };
        let Ok(ends) = self.cluster.offsets(topic, count, Offset::End) else {
            return;
        };
        let mut health = self.status.health();
        let found = find_hold(&health, &ends);
        health.input.set_high_watermarks(ends);
        let lag = health.lag();
        drop(health);

        let Some(mut hold) = found else {
            self.hold = None;
            return;
        };
        if let Some(earlier) = self.hold
            && earlier.partition == hold.partition
            && earlier.offset == hold.offset
        {
            hold.since = earlier.since;
        }
        if hold.since.elapsed() <= LONG_TRANSACTION {
            self.hold = Some(hold);
            return;
        }

        // The wait begins anew, so that the warning is not repeated in every turn.
        self.hold = None;
        let Hold {
            partition, offset, ..
        } = hold;
        if self.has_open_transaction(partition, offset) {
            tracing::warn!(
                "an open transaction at offset {offset} of partition {partition} holds back {lag} records of topic {topic:?}"
            );
        }
    }

    /// Whether an input partition's committed records end at `offset`, which shows that a transaction holds it back.
    ///
    /// Input also stands still while the schema registry or a broker is away, but then the committed records go on.
    fn has_open_transaction(&self, partition: usize, offset: i64) -> bool {
        // The monitor's own client reads uncommitted, so this takes a second one, which reads committed.
        let Ok(committed) = Cluster::new(&self.cluster.connection) else {
            return false;
        };
        let ends = committed.offsets(&self.topics.input_topic, partition + 1, Offset::End);
        ends.is_ok_and(|ends| ends[partition] <= offset)
    }

    /// Fails if the output topic is gone, or has another number of partitions than at the start.
    ///
    /// A broker that has just started can be wrong about a topic once, so two checks in a row have to find a change.
    fn check_partitions(&mut self) -> anyhow::Result<()> {
        let topic = &self.topics.output_topic;
        let Ok(found) = self.cluster.partitions(topic) else {
            return Ok(());
        };
        let differs = found != Some(self.partitions);
        let differs_again = differs && self.has_differed;
        self.has_differed = differs;
        if !differs_again {
            return Ok(());
        }
        match found {
            None => bail!(
                "topic {topic:?} was deleted\nhint: restart, and it is created and filled again"
            ),
            Some(found) if found > self.partitions => {
                bail!("topic {topic:?} has gained partitions\nhint: restart every replica")
            }
            Some(_) => bail!(
                "topic {topic:?} was deleted, and created again by someone else\n\
                 hint: delete it unless it has cleanup.policy=compact, and restart"
            ),
        }
    }

    /// Checks the output topic's cleanup settings, and notes in the health report whether retention lets published
    /// top-k lists expire.
    ///
    /// `turn` counts the monitor's rounds of checks. Expiry is logged as an error when it is found, and now and then
    /// afterwards. Lesser faults get a warning in the first turn only.
    fn check_policy(&self, turn: u64) {
        let topic = &self.topics.output_topic;
        let Some(policy) = self.cluster.policy(topic) else {
            if turn == 0 {
                tracing::warn!(
                    "cannot check the cleanup.policy of topic {topic:?}, which must be compact; that takes DescribeConfigs"
                );
            }
            return;
        };
        let expiry = policy.expiry().map(|settings| {
            format!("topic {topic:?} has {settings}, so LISTS EXPIRE and must be published again; set cleanup.policy=compact")
        });
        let has_warning_changed = self
            .status
            .health()
            .output
            .set_expiry_warning(expiry.clone());
        let has_long_segments = policy
            .segment_millis
            .is_some_and(|millis| millis > LONG_SEGMENT_MILLIS);
        match expiry {
            Some(expiry) if has_warning_changed || turn.is_multiple_of(TURNS_FOR_REMINDER) => {
                tracing::error!("{expiry}")
            }
            None if turn == 0 && !policy.is_compacted() => {
                tracing::warn!(
                    "topic {topic:?} keeps every old list, forgotten nodes' too; set cleanup.policy=compact"
                )
            }
            None if turn == 0 && has_long_segments => {
                tracing::warn!(
                    "topic {topic:?} keeps old lists for days, which slows each takeover; set segment.ms={SEGMENT_MILLIS}"
                )
            }
            _ => {}
        }
    }

    /// Reads the last records of every output partition, and notes in the health report how much of the input their
    /// writers had seen (their histories). This replica stops publishing if another has seen more.
    ///
    /// The group's consumer cannot find such a writer, because it reads only this replica's own partitions, where no
    /// other replica writes. The check is left out during an outage, and under `--accept-data-loss`.
    fn check_other_writers(&self) {
        let started = Instant::now();
        let health = self.status.health();
        let is_needless =
            health.history.coverage().is_loss_accepted || health.input.broker_error().is_some();
        drop(health);
        if is_needless {
            return;
        }
        let give_up = || started.elapsed() > 2 * TURN;
        let Ok(survey) = Survey::take(&self.cluster, &self.topics, self.partitions, &give_up)
        else {
            return;
        };
        for history in survey.histories {
            self.status.health().history.note_published(history);
        }
    }

    /// Notes in the health report if retention has deleted top-k lists from the output topic. The replica then reads
    /// the output again, and publishes the missing lists.
    ///
    /// A deletion shows as a change in the output partitions' first offsets. Those are fetched once at the start, and
    /// afterwards only while the topic's settings let records expire.
    fn check_for_lost_lists(&mut self) {
        let is_expiring = self.status.health().output.expiry_warning().is_some();
        if !is_expiring && self.output_starts.is_some() {
            return;
        }
        let topic = &self.topics.output_topic;
        let Ok(starts) = self
            .cluster
            .offsets(topic, self.partitions, Offset::Beginning)
        else {
            return;
        };
        if let Some(earlier_starts) = &self.output_starts
            && *earlier_starts != starts
        {
            self.status.health().output.note_lost_lists();
        }
        self.output_starts = Some(starts);
    }
}

/// Finds the first input partition that seems to be held back by an open transaction: the engine has applied every
/// record that can be read, and is still short of the partition's high watermark in `ends`.
///
/// Returns `None` while readable records are left, since those explain the lag. The hold is dated now.
fn find_hold(health: &Health, ends: &[i64]) -> Option<Hold> {
    if health.readable_lag() > 0 {
        return None;
    }
    let applied = health.engine.applied_positions();
    for (partition, (position, &end)) in applied.iter().zip(ends).enumerate() {
        if position.next < end {
            return Some(Hold {
                partition,
                offset: position.next,
                since: Instant::now(),
            });
        }
    }
    None
}
