//! Requests for topic metadata and offsets, on a connection that no fetch holds up.

use std::cell::{Cell, OnceCell};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaResult, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::admin::{Admin, TopicSpec};
use super::client::{Connection, LastError};
use super::policy::Policy;

/// How long a request waits for its answer. A shorter wait notices an outage sooner, but gives up on a slow broker
/// more often.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
/// The least that a request waits, even past its deadline. librdkafka gives a timeout of 0 a meaning of its own.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(10);
/// The pause between two attempts at a request.
const RETRY_AFTER: Duration = Duration::from_millis(100);
/// How long a request may fail before the first warning. A topic that has just been created has no leader for a
/// moment, which deserves no warning.
const FIRST_WARNING: Duration = Duration::from_secs(1);
/// How often the warning is repeated while a request keeps failing.
const WARN_EVERY: Duration = Duration::from_secs(10);

/// A client for requests about topics, which fetches no records.
pub struct Cluster {
    pub connection: Connection,
    client: BaseConsumer<LastError>,
    /// The admin client, which is created when it is first needed.
    admin: OnceCell<Admin>,
    /// The time by which requests must end, which is set only during [`Cluster::with_deadline`].
    deadline: Cell<Option<Instant>>,
}

impl Cluster {
    /// Creates a client for which a partition ends before the records of its open transactions.
    pub fn new(connection: &Connection) -> anyhow::Result<Self> {
        Self::with_settings(connection, &[])
    }

    /// Creates a client for which a partition ends after the records of its open transactions.
    pub fn uncommitted(connection: &Connection) -> anyhow::Result<Self> {
        Self::with_settings(connection, &[("isolation.level", "read_uncommitted")])
    }

    /// Creates a client for metadata and offset requests, with `overrides` on top of the usual librdkafka settings.
    fn with_settings(connection: &Connection, overrides: &[(&str, &str)]) -> anyhow::Result<Self> {
        let client = connection.create(overrides, LastError::default())?;
        Ok(Self {
            client,
            connection: connection.clone(),
            admin: OnceCell::new(),
            deadline: Cell::new(None),
        })
    }

    /// Runs `ask`, whose requests for partitions and offsets then wait no longer than until `deadline`.
    pub fn with_deadline<T>(&self, deadline: Instant, ask: impl FnOnce(&Self) -> T) -> T {
        self.deadline.set(Some(deadline));
        let answer = ask(self);
        self.deadline.set(None);
        answer
    }

    /// How long the next request may wait: the usual time, or less if a deadline is nearer.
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

    /// The settings that decide when a topic's records are deleted, or `None` if the broker does not tell them.
    pub fn policy(&self, topic: &str) -> Option<Policy> {
        let metadata = self
            .client
            .fetch_metadata(Some(topic), REQUEST_TIMEOUT)
            .ok()?;
        // Any broker knows the settings, and not every cluster names a controller.
        let broker = metadata.brokers().first()?.id();
        let admin = self.admin().ok()?;
        admin.policy(topic, broker)
    }

    /// How many partitions a topic has, or `None` if the topic does not exist.
    pub fn partitions(&self, topic: &str) -> anyhow::Result<Option<usize>> {
        let outcome = self
            .client
            .fetch_metadata(Some(topic), self.request_timeout());
        let metadata = self.explain_failure(outcome)?;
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

    /// Returns one offset for each of a topic's first `partitions` partitions, as `which` selects:
    ///
    /// - `Offset::Beginning` gives the partition's first offset.
    /// - `Offset::End` gives the end of its committed records, or of all its records for an
    ///   [uncommitted](Cluster::uncommitted) client.
    /// - `Offset::Offset(millis)` gives its first offset from that timestamp on, or −1 if it has no such record.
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
        let outcome = self.client.offsets_for_times(asked, self.request_timeout());
        let found = self.explain_failure(outcome)?;

        let is_by_timestamp = matches!(which, Offset::Offset(_));
        let mut offsets = Vec::with_capacity(partitions);
        for element in found.elements() {
            match (element.error(), element.offset()) {
                (Ok(()), Offset::Offset(offset)) => offsets.push(offset),
                (Ok(()), Offset::End) if is_by_timestamp => offsets.push(-1),
                (outcome, _) => bail!(
                    "partition {} of topic {topic:?} has no offsets: {outcome:?}",
                    element.partition()
                ),
            }
        }
        Ok(offsets)
    }

    /// Repeats `ask` until it succeeds, and warns now and then while it fails.
    ///
    /// Once `give_up` returns true after a failure, that failure is returned.
    pub fn retry<T>(
        &self,
        give_up: &dyn Fn() -> bool,
        mut ask: impl FnMut() -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let mut warning_due = Instant::now() + FIRST_WARNING;
        loop {
            let error = match ask() {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };
            if give_up() {
                return Err(error);
            }
            if Instant::now() > warning_due {
                let message = format!("{error:#}");
                let without_hint = message.lines().next().unwrap_or_default();
                tracing::warn!("{without_hint}; trying again");
                warning_due = Instant::now() + WARN_EVERY;
            }
            std::thread::sleep(RETRY_AFTER);
        }
    }

    /// Creates a topic if it is missing, and returns how many partitions it has.
    ///
    /// The call waits for the brokers, and for a new topic to appear in their metadata, until `give_up` returns true.
    pub fn ensure_topic(
        &self,
        topic: &str,
        spec: TopicSpec,
        give_up: &dyn Fn() -> bool,
    ) -> anyhow::Result<usize> {
        if let Some(partitions) = self.retry(give_up, || self.partitions(topic))? {
            // The user's settings apply only to a new topic, so the log says that they were not used.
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

    /// The admin client, which the first call creates.
    fn admin(&self) -> anyhow::Result<&Admin> {
        if let Some(admin) = self.admin.get() {
            return Ok(admin);
        }
        let admin = Admin::new(&self.connection)?;
        Ok(self.admin.get_or_init(|| admin))
    }

    /// Passes on the outcome of a request to the brokers, and turns a failure into a message that names its cause.
    ///
    /// The request's own error is often only a timeout. librdkafka reports the cause, such as a refused connection, to
    /// the client's error callback, and does so only during a poll. A success clears the stored cause, which is then
    /// out of date.
    fn explain_failure<T>(&self, outcome: KafkaResult<T>) -> anyhow::Result<T> {
        // A poll without a wait ends at the first log line, which may stand before the cause.
        let wait = if outcome.is_ok() {
            Duration::ZERO
        } else {
            Duration::from_millis(10)
        };
        while self.client.poll(wait).is_some() {}

        let last_error = self.client.context();
        let error = match outcome {
            Ok(answer) => {
                last_error.clear();
                return Ok(answer);
            }
            Err(error) => error,
        };
        let cause = last_error.cause().unwrap_or_else(|| error.to_string());
        let hint = match self.connection.hint_for(&cause) {
            Some(hint) => format!("\nhint: {hint}"),
            None => String::new(),
        };
        let brokers = &self.connection.brokers;
        bail!("no answer from the Kafka brokers at {brokers}: {cause}{hint}")
    }
}
