//! Creating topics, and reading their settings.

use std::time::Duration;

use anyhow::bail;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::error::RDKafkaErrorCode;

use super::client::{Connection, LastError};
use super::policy::Policy;

/// How long creating a topic may take. A longer wait suits a slow controller, but holds a start up for longer.
const CREATE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long reading a topic's settings may take.
const DESCRIBE_TIMEOUT: Duration = Duration::from_secs(3);

/// How a missing topic is to be created.
#[derive(Clone, Copy, Default)]
pub struct TopicSpec<'a> {
    pub partitions: usize,
    /// How many copies each partition has. `None` leaves that to the broker.
    pub replication_factor: Option<u16>,
    /// Settings without which the topic is not created, as keys and values.
    pub required: &'a [(&'a str, &'a str)],
    /// Settings that are left out if the cluster refuses them, as managed clusters do.
    pub preferred: &'a [(&'a str, &'a str)],
    /// The user's settings, which override the required and the preferred ones.
    pub given: &'a [(String, String)],
}

impl<'a> TopicSpec<'a> {
    /// All settings of the new topic: the preferred and required ones that the user has not overridden, then the
    /// user's.
    fn settings(&self) -> Vec<(&'a str, &'a str)> {
        let mut settings = Vec::new();
        for &(key, value) in self.preferred.iter().chain(self.required) {
            let is_overridden = self.given.iter().any(|(given_key, _)| given_key == key);
            if !is_overridden {
                settings.push((key, value));
            }
        }
        for (key, value) in self.given {
            settings.push((key.as_str(), value.as_str()));
        }
        settings
    }
}

/// A blocking client for Kafka's admin requests.
pub struct Admin(AdminClient<LastError>);

impl Admin {
    pub fn new(connection: &Connection) -> anyhow::Result<Self> {
        connection.create(&[], LastError::default()).map(Self)
    }

    /// Creates a topic, and succeeds too if the topic exists already.
    ///
    /// If the cluster refuses some setting, a second attempt is made without the preferred settings.
    pub fn create(&self, topic: &str, spec: TopicSpec) -> anyhow::Result<()> {
        use RDKafkaErrorCode::{InvalidConfig, PolicyViolation, TopicAlreadyExists};
        const BROKER_DEFAULT: i32 = -1;
        let copies = spec.replication_factor.map_or(BROKER_DEFAULT, i32::from);
        let mut new_topic = NewTopic::new(
            topic,
            spec.partitions as i32,
            TopicReplication::Fixed(copies),
        );
        new_topic.config = spec.settings();

        let options = AdminOptions::new().request_timeout(Some(CREATE_TIMEOUT));
        let response = block_on(self.0.create_topics([&new_topic], &options))?;
        let outcome = response?.pop();
        match outcome {
            Some(Err((_, InvalidConfig | PolicyViolation))) if !spec.preferred.is_empty() => {
                tracing::warn!(
                    "the cluster refuses some setting of topic {topic:?}; trying without {:?}",
                    spec.preferred
                );
                let plainer_spec = TopicSpec {
                    preferred: &[],
                    ..spec
                };
                return self.create(topic, plainer_spec);
            }
            Some(Err((_, TopicAlreadyExists))) => {}
            Some(Err((_, code @ (InvalidConfig | PolicyViolation)))) => {
                bail!("{code}, among {:?}", new_topic.config)
            }
            Some(Err((_, code))) => bail!("{code}"),
            _ => tracing::info!(
                "created topic {topic:?} with {} partitions",
                spec.partitions
            ),
        }
        Ok(())
    }

    /// Asks one `broker` for the settings that decide when a topic's records are deleted.
    ///
    /// Returns `None` if the broker does not tell them, as when the client lacks the right to DescribeConfigs.
    pub fn policy(&self, topic: &str, broker: i32) -> Option<Policy> {
        let topic = ResourceSpecifier::Topic(topic);
        let options = AdminOptions::new()
            .broker_id(broker)
            .request_timeout(Some(DESCRIBE_TIMEOUT));
        let response = block_on(self.0.describe_configs([&topic], &options)).ok()?;
        let outcome = response.ok()?.pop()?;
        let settings = outcome.ok()?;
        Policy::of(&settings)
    }
}

/// Runs a future to its end on the calling thread. Fails only if no runtime can be created for it.
fn block_on<T>(future: impl Future<Output = T>) -> std::io::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    Ok(runtime.block_on(future))
}
