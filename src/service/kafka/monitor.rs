//! Watches for what no record tells: input that a transaction holds back, and an output topic that has been
//! changed, is losing lists, or has gained a writer that knows more. The reader reports an outage, so a question that gets no answer is only asked again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;
use rdkafka::Offset;

use super::Topics;
use super::cluster::Cluster;
use super::survey::Survey;
use super::topics::SEGMENTS;
use crate::service::health::Health;
use crate::service::status::Status;

/// More often notices sooner, and costs a few requests each time.
const TURN: Duration = Duration::from_millis(500);
const TURNS_FOR_SETTINGS: u64 = 20;
const TURNS_FOR_REMINDER: u64 = 1200;
/// Input that is held back for this long is named in the log. Sooner names ordinary transactions.
const LONG_TRANSACTION: Duration = Duration::from_secs(5);
/// A segment that stays open for longer is worth a warning.
const LONG_SEGMENT_MILLIS: i64 = 24 * 3_600_000;

pub struct Monitor {
    cluster: Cluster,
    topics: Topics,
    status: Arc<Status>,
    /// What the output topic had at the start, and whether the last look found otherwise.
    partitions: usize,
    has_differed: bool,
    /// Where its partitions began when it was last known to hold every list.
    output_starts: Option<Vec<i64>>,
    /// The first input partition that is held back, at which offset, and since when.
    held: Option<((usize, i64), Instant)>,
}

impl Monitor {
    /// `cluster` must be an [uncommitted](Cluster::uncommitted) one.
    pub fn new(cluster: Cluster, topics: Topics, partitions: usize, status: &Arc<Status>) -> Self {
        let status = Arc::clone(status);
        Self {
            cluster,
            topics,
            status,
            partitions,
            has_differed: false,
            output_starts: None,
            held: None,
        }
    }

    pub fn run(mut self) -> anyhow::Result<()> {
        let status = Arc::clone(&self.status);
        for turn in (0_u64..).take_while(|_| !status.is_stopping()) {
            self.check_input();
            self.check_partitions()?;
            if turn.is_multiple_of(TURNS_FOR_SETTINGS) {
                self.check_policy(turn);
            } else if turn % TURNS_FOR_SETTINGS == TURNS_FOR_SETTINGS / 2 {
                self.check_other_writers();
            }
            self.check_for_lost_lists();
            std::thread::sleep(TURN);
        }
        Ok(())
    }

    fn check_input(&mut self) {
        let (topic, cluster) = (&self.topics.input_topic, &self.cluster);
        let Ok(Some(count)) = cluster.partitions(topic) else {
            return;
        };
        let Ok(ends) = cluster.offsets(topic, count, Offset::End) else {
            return;
        };
        let mut health = self.status.health();
        let mut places = health
            .engine
            .applied_positions()
            .iter()
            .map(|position| position.next)
            .enumerate()
            .zip(&ends);
        let held = places
            .find(|&((_, next), &end)| next < end && health.readable_lag() == 0)
            .map(|it| it.0);
        health.input.set_high_watermarks(ends);
        let lag = health.lag();
        drop(health);
        self.held = held.map(|held| {
            self.held
                .filter(|before| before.0 == held)
                .unwrap_or((held, Instant::now()))
        });
        if let Some(((partition, offset), _)) = self
            .held
            .take_if(|(_, since)| since.elapsed() > LONG_TRANSACTION)
            && self.has_open_transaction(partition, offset)
        {
            tracing::warn!(
                "an open transaction at offset {offset} of partition {partition} holds back {lag} records of topic {topic:?}"
            );
        }
    }

    /// Whether the partition's committed records end at `offset`. Input also stands still while the schema registry
    /// or a broker is away, and then the committed records go on.
    fn has_open_transaction(&self, partition: usize, offset: i64) -> bool {
        let Ok(committed) = Cluster::new(&self.cluster.connection) else {
            return false;
        };
        let ends = committed.offsets(&self.topics.input_topic, partition + 1, Offset::End);
        ends.is_ok_and(|ends| ends[partition] <= offset)
    }

    /// A broker that has just started can be wrong about a topic once.
    fn check_partitions(&mut self) -> anyhow::Result<()> {
        let topic = &self.topics.output_topic;
        let Ok(found) = self.cluster.partitions(topic) else {
            return Ok(());
        };
        let differs = found != Some(self.partitions);
        if !std::mem::replace(&mut self.has_differed, differs) || !differs {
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
        let is_news = self
            .status
            .health()
            .output
            .set_expiry_warning(expiry.clone());
        let [(name, millis), _] = SEGMENTS;
        match expiry {
            Some(expiry) if is_news || turn.is_multiple_of(TURNS_FOR_REMINDER) => {
                tracing::error!("{expiry}")
            }
            None if turn == 0 && !policy.is_compacted() => {
                tracing::warn!(
                    "topic {topic:?} keeps every old list, forgotten nodes' too; set cleanup.policy=compact"
                )
            }
            None if turn == 0 && policy.segment_millis > Some(LONG_SEGMENT_MILLIS) => {
                tracing::warn!(
                    "topic {topic:?} keeps old lists for days, which slows each takeover; set {name}={millis}"
                )
            }
            _ => {}
        }
    }

    /// The member reads only this replica's own partitions, where no other replica writes.
    fn check_other_writers(&self) {
        let (began, is_needless) = (Instant::now(), |it: &Health| {
            it.history.coverage().is_loss_accepted || it.input.broker_error().is_some()
        });
        if !is_needless(&self.status.health())
            && let Ok(survey) = Survey::take(&self.cluster, &self.topics, self.partitions, &|| {
                began.elapsed() > 2 * TURN
            })
        {
            survey
                .histories
                .into_iter()
                .for_each(|history| self.status.health().history.note_published(history));
        }
    }

    fn check_for_lost_lists(&mut self) {
        let is_expiring = self.status.health().output.expiry_warning().is_some();
        if (is_expiring || self.output_starts.is_none())
            && let Ok(starts) = self.cluster.offsets(
                &self.topics.output_topic,
                self.partitions,
                Offset::Beginning,
            )
            && self
                .output_starts
                .replace(starts.clone())
                .is_some_and(|before| before != starts)
        {
            self.status.health().output.note_lost_lists();
        }
    }
}
