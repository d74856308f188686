//! Creating topics, and reading their settings.

use std::time::Duration;

use anyhow::bail;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::error::RDKafkaErrorCode;

use super::client::{Connection, LastError};
use super::policy::Policy;

/// Longer waits for a slow controller, and holds a start up for longer.
const CREATE_TIMEOUT: Duration = Duration::from_secs(10);
const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(3);

/// How a missing topic is to be created.
#[derive(Clone, Copy, Default)]
pub struct TopicSpec<'a> {
    pub partitions: usize,
    /// The broker's default if `None`.
    pub replication_factor: Option<u16>,
    pub required: &'a [(&'a str, &'a str)],
    /// Left out if the cluster refuses them, as managed ones do.
    pub preferred: &'a [(&'a str, &'a str)],
    /// The user's, which go over the others.
    pub given: &'a [(String, String)],
}

pub struct Admin(AdminClient<LastError>);

impl Admin {
    pub fn new(connection: &Connection) -> anyhow::Result<Self> {
        connection.create(&[], LastError::default()).map(Self)
    }

    /// Succeeds too if the topic exists.
    pub fn create(&self, topic: &str, spec: TopicSpec) -> anyhow::Result<()> {
        use RDKafkaErrorCode::{InvalidConfig, PolicyViolation, TopicAlreadyExists};
        let given = spec
            .given
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_str()));
        let own = spec.preferred.iter().chain(spec.required).copied();
        let own = own.filter(|(key, _)| spec.given.iter().all(|(other, _)| other != key));
        let replication = TopicReplication::Fixed(spec.replication_factor.map_or(-1, i32::from));
        let new = NewTopic {
            config: own.chain(given).collect(),
            ..NewTopic::new(topic, spec.partitions as i32, replication)
        };
        let options = AdminOptions::new().request_timeout(Some(CREATE_TIMEOUT));
        match block_on(self.0.create_topics([&new], &options))??.pop() {
            Some(Err((_, InvalidConfig | PolicyViolation))) if !spec.preferred.is_empty() => {
                tracing::warn!(
                    "the cluster refuses some setting of topic {topic:?}; trying without {:?}",
                    spec.preferred
                );
                return self.create(
                    topic,
                    TopicSpec {
                        preferred: &[],
                        ..spec
                    },
                );
            }
            Some(Err((_, TopicAlreadyExists))) => {}
            Some(Err((_, code @ (InvalidConfig | PolicyViolation)))) => {
                bail!("{code}, among {:?}", new.config)
            }
            Some(Err((_, code))) => bail!("{code}"),
            _ => tracing::info!(
                "created topic {topic:?} with {} partitions",
                spec.partitions
            ),
        }
        Ok(())
    }

    /// `None` if the broker does not tell, as without the right to DescribeConfigs.
    pub fn policy(&self, topic: &str, broker: i32) -> Option<Policy> {
        let topic = ResourceSpecifier::Topic(topic);
        let options = AdminOptions::new()
            .broker_id(broker)
            .request_timeout(Some(DESCRIBE_TIMEOUT));
        Policy::of(
            &block_on(self.0.describe_configs([&topic], &options))
                .ok()?
                .ok()?
                .pop()?
                .ok()?,
        )
    }
}

fn block_on<T>(future: impl Future<Output = T>) -> std::io::Result<T> {
    Ok(tokio::runtime::Builder::new_current_thread()
        .build()?
        .block_on(future))
}
