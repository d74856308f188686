//! Requests for topic metadata and offsets, on a connection that no fetch holds up.

use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::RDKafkaErrorCode;
use rdkafka::{Offset, TopicPartitionList};

use super::client::{Connection, LastError};

/// Shorter waits notice an outage sooner, and give up on a slow broker more often.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
const CREATE_TIMEOUT: Duration = Duration::from_secs(10);
const RETRY_AFTER: Duration = Duration::from_millis(100);

pub struct Cluster {
    pub connection: Connection,
    client: BaseConsumer<LastError>,
}

impl Cluster {
    pub fn new(connection: &Connection) -> anyhow::Result<Self> {
        Ok(Self { client: connection.create(&[], LastError::default())?, connection: connection.clone() })
    }

    /// How many partitions a topic has; `None` if it does not exist.
    pub fn partitions(&self, topic: &str) -> anyhow::Result<Option<usize>> {
        let metadata = self.answer(self.client.fetch_metadata(Some(topic), REQUEST_TIMEOUT))?;
        let Some(found) = metadata.topics().first() else { return Ok(None) };
        match found.error().map(RDKafkaErrorCode::from) {
            None if !found.partitions().is_empty() => Ok(Some(found.partitions().len())),
            None | Some(RDKafkaErrorCode::UnknownTopicOrPartition | RDKafkaErrorCode::UnknownTopic) => {
                Ok(None)
            }
            Some(code) => bail!("cannot use topic {topic:?}: {code}"),
        }
    }

    /// Each partition's first offset (`Offset::Beginning`), or the end of its committed records (`Offset::End`).
    pub fn offsets(&self, topic: &str, partitions: usize, which: Offset) -> anyhow::Result<Vec<i64>> {
        let mut asked = TopicPartitionList::with_capacity(partitions);
        for partition in 0..partitions {
            asked.add_partition_offset(topic, partition as i32, which)?;
        }
        let found = self.answer(self.client.offsets_for_times(asked, REQUEST_TIMEOUT))?;
        let offsets = found.elements().into_iter().map(|element| match (element.error(), element.offset()) {
            (Ok(()), Offset::Offset(offset)) => Ok(offset),
            (outcome, _) => Err(anyhow!(
                "partition {} of topic {topic:?} has no offsets: {outcome:?}",
                element.partition()
            )),
        });
        offsets.collect()
    }

    /// Asks until there is an answer, the credentials are refused, or `give_up` says so.
    pub fn retry<T>(
        &self,
        give_up: &dyn Fn() -> bool,
        mut ask: impl FnMut() -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let mut warned_at = None::<Instant>;
        loop {
            let error = match ask() {
                Err(error) if !give_up() && !self.client.context().was_refused() => error,
                outcome => return outcome,
            };
            if warned_at.is_none_or(|last| last.elapsed() > Duration::from_secs(10)) {
                tracing::warn!("{}; trying again", format!("{error:#}").lines().next().unwrap_or_default());
                warned_at = Some(Instant::now());
            }
            std::thread::sleep(RETRY_AFTER);
        }
    }

    /// Creates a topic if it is missing, and returns how many partitions it has.
    pub fn ensure_topic(
        &self,
        topic: &str,
        partitions: usize,
        settings: &[(&str, &str)],
        give_up: &dyn Fn() -> bool,
    ) -> anyhow::Result<usize> {
        if let Some(partitions) = self.retry(give_up, || self.partitions(topic))? {
            return Ok(partitions);
        }
        self.create(topic, partitions, settings)
            .with_context(|| format!("topic {topic:?} does not exist, and cannot be created"))?;
        loop {
            match self.partitions(topic) {
                Ok(Some(partitions)) => return Ok(partitions),
                _ if give_up() => bail!("topic {topic:?} was created, but does not appear"),
                _ => std::thread::sleep(RETRY_AFTER),
            }
        }
    }

    fn create(&self, topic: &str, partitions: usize, settings: &[(&str, &str)]) -> anyhow::Result<()> {
        const BROKERS_DEFAULT: TopicReplication = TopicReplication::Fixed(-1);
        let admin: AdminClient<_> = self.connection.create(&[], LastError::default())?;
        let new = settings
            .iter()
            .fold(NewTopic::new(topic, partitions as i32, BROKERS_DEFAULT), |new, (key, value)| {
                new.set(key, value)
            });
        let creation =
            admin.create_topics([&new], &AdminOptions::new().request_timeout(Some(CREATE_TIMEOUT)));
        match tokio::runtime::Builder::new_current_thread().build()?.block_on(creation)?.pop() {
            Some(Err((_, code))) if code != RDKafkaErrorCode::TopicAlreadyExists => bail!("{code}"),
            Some(Err(_)) => {}
            _ => tracing::info!("created topic {topic:?} with {partitions} partitions"),
        }
        Ok(())
    }

    /// Gives a failure the cause that librdkafka reported on the side.
    fn answer<T>(&self, outcome: rdkafka::error::KafkaResult<T>) -> anyhow::Result<T> {
        // A poll without a wait ends at the first log line, which may stand before the cause.
        let wait = if outcome.is_ok() { Duration::ZERO } else { Duration::from_millis(10) };
        while self.client.poll(wait).is_some() {}
        let last_error = self.client.context();
        outcome.inspect(|_| last_error.clear()).map_err(|error| {
            let cause = last_error.cause().unwrap_or_else(|| error.to_string());
            anyhow!("no answer from the Kafka brokers at {}: {cause}", self.connection.brokers)
        })
    }
}
