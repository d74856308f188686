//! Requests for topic metadata and offsets, on a connection that no fetch holds up.

use std::cell::{Cell, OnceCell};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::{Offset, TopicPartitionList};

use super::admin::{Admin, TopicSpec};
use super::client::{Connection, LastError};
use super::policy::Policy;

/// Shorter waits notice an outage sooner, and give up on a slow broker more often.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
/// librdkafka gives a timeout of 0 a meaning of its own.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(10);
const RETRY_AFTER: Duration = Duration::from_millis(100);
/// A topic that has just been created has no leader for a moment, which is worth no warning.
const FIRST_WARNING: Duration = Duration::from_secs(1);
const WARN_EVERY: Duration = Duration::from_secs(10);

pub struct Cluster {
    pub connection: Connection,
    client: BaseConsumer<LastError>,
    admin: OnceCell<Admin>,
    /// Set during [`Cluster::before`].
    deadline: Cell<Option<Instant>>,
}

impl Cluster {
    pub fn new(connection: &Connection) -> anyhow::Result<Self> {
        Self::with(connection, &[])
    }

    /// One whose partitions end after the records of open transactions, and not before them.
    pub fn uncommitted(connection: &Connection) -> anyhow::Result<Self> {
        Self::with(connection, &[("isolation.level", "read_uncommitted")])
    }

    fn with(connection: &Connection, own: &[(&str, &str)]) -> anyhow::Result<Self> {
        let client = connection.create(own, LastError::default())?;
        Ok(Self {
            client,
            connection: connection.clone(),
            admin: OnceCell::new(),
            deadline: Cell::new(None),
        })
    }

    /// Runs `ask`, whose requests for partitions and offsets then wait no longer than until `deadline`.
    pub fn before<T>(&self, deadline: Instant, ask: impl FnOnce(&Self) -> T) -> T {
        self.deadline.set(Some(deadline));
        let answer = ask(self);
        self.deadline.set(None);
        answer
    }

    fn request_timeout(&self) -> Duration {
        match self.deadline.get() {
            Some(deadline) => {
                let time_left = deadline.saturating_duration_since(Instant::now());
                time_left.clamp(SHORTEST_TIMEOUT, REQUEST_TIMEOUT)
            }
            None => REQUEST_TIMEOUT,
        }
    }

    /// Whether the last failure was a refusal of the credentials, which a start need not wait out.
    pub fn has_refused(&self) -> bool {
        self.client.context().was_refused()
    }

    /// `None` if the broker does not tell.
    pub fn policy(&self, topic: &str) -> Option<Policy> {
        // Any broker knows them, and not every cluster names a controller.
        let broker = self
            .client
            .fetch_metadata(Some(topic), REQUEST_TIMEOUT)
            .ok()?
            .brokers()
            .first()?
            .id();
        self.admin().ok()?.policy(topic, broker)
    }

    /// How many partitions a topic has; `None` if it does not exist.
    pub fn partitions(&self, topic: &str) -> anyhow::Result<Option<usize>> {
        let metadata = self.answer(
            self.client
                .fetch_metadata(Some(topic), self.request_timeout()),
        )?;
        let Some(found) = metadata.topics().first() else {
            return Ok(None);
        };
        match found.error().map(RDKafkaErrorCode::from) {
            None if !found.partitions().is_empty() => Ok(Some(found.partitions().len())),
            None
            | Some(RDKafkaErrorCode::UnknownTopicOrPartition | RDKafkaErrorCode::UnknownTopic) => {
                Ok(None)
            }
            Some(code) => bail!("cannot use topic {topic:?}: {code}"),
        }
    }

    /// Each partition's first offset (`Offset::Beginning`), or the end of its committed records (`Offset::End`), or
    /// its first offset from a timestamp on (`Offset::Offset`), which is −1 if it has none.
    pub fn offsets(
        &self,
        topic: &str,
        partitions: usize,
        which: Offset,
    ) -> anyhow::Result<Vec<i64>> {
        let mut asked = TopicPartitionList::with_capacity(partitions);
        for partition in 0..partitions {
            asked.add_partition_offset(topic, partition as i32, which)?;
        }
        let found = self.answer(self.client.offsets_for_times(asked, self.request_timeout()))?;
        let offsets =
            found
                .elements()
                .into_iter()
                .map(|element| match (element.error(), element.offset()) {
                    (Ok(()), Offset::Offset(offset)) => Ok(offset),
                    (Ok(()), Offset::End) if matches!(which, Offset::Offset(_)) => Ok(-1),
                    (outcome, _) => Err(anyhow!(
                        "partition {} of topic {topic:?} has no offsets: {outcome:?}",
                        element.partition()
                    )),
                });
        offsets.collect()
    }

    /// Asks until there is an answer, or `give_up` says so.
    pub fn retry<T>(
        &self,
        give_up: &dyn Fn() -> bool,
        mut ask: impl FnMut() -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let mut warning_due = Instant::now() + FIRST_WARNING;
        loop {
            let error = match ask() {
                Err(error) if !give_up() => error,
                outcome => return outcome,
            };
            if Instant::now() > warning_due {
                tracing::warn!(
                    "{}; trying again",
                    format!("{error:#}").lines().next().unwrap_or_default()
                );
                warning_due = Instant::now() + WARN_EVERY;
            }
            std::thread::sleep(RETRY_AFTER);
        }
    }

    /// Creates a topic if it is missing, and returns how many partitions it has.
    pub fn ensure_topic(
        &self,
        topic: &str,
        spec: TopicSpec,
        give_up: &dyn Fn() -> bool,
    ) -> anyhow::Result<usize> {
        if let Some(partitions) = self.retry(give_up, || self.partitions(topic))? {
            if !spec.given.is_empty() {
                tracing::info!("topic {topic:?} exists, and keeps its own settings");
            }
            return Ok(partitions);
        }
        self.admin()?
            .create(topic, spec)
            .with_context(|| format!("topic {topic:?} does not exist, and cannot be created"))?;
        loop {
            match self.partitions(topic) {
                Ok(Some(partitions)) => return Ok(partitions),
                _ if give_up() => bail!("topic {topic:?} was created, but does not appear"),
                _ => std::thread::sleep(RETRY_AFTER),
            }
        }
    }

    fn admin(&self) -> anyhow::Result<&Admin> {
        match self.admin.get() {
            Some(admin) => Ok(admin),
            None => Admin::new(&self.connection).map(|admin| self.admin.get_or_init(|| admin)),
        }
    }

    /// Gives a failure the cause that librdkafka reported on the side.
    fn answer<T>(&self, outcome: rdkafka::error::KafkaResult<T>) -> anyhow::Result<T> {
        // A poll without a wait ends at the first log line, which may stand before the cause.
        let wait = if outcome.is_ok() {
            Duration::ZERO
        } else {
            Duration::from_millis(10)
        };
        while self.client.poll(wait).is_some() {}
        let last_error = self.client.context();
        outcome.inspect(|_| last_error.clear()).map_err(|error| {
            let cause = last_error.cause().unwrap_or_else(|| error.to_string());
            let hint = self
                .connection
                .hint_for(&cause)
                .map_or(String::new(), |hint| format!("\nhint: {hint}"));
            anyhow!(
                "no answer from the Kafka brokers at {}: {cause}{hint}",
                self.connection.brokers
            )
        })
    }
}
