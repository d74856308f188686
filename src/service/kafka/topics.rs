//! The flags that name the service's topics, and finding or creating those at the start.

use std::time::{Duration, Instant};

use anyhow::Context;
use clap::builder::BoolishValueParser;

use super::cluster::Cluster;
use crate::flag_values::{duration, topic, within};
use crate::service::status::Status;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct Topics {
    /// The topic of events
    #[arg(long, env = "MIRW_INPUT_TOPIC", default_value = "edges", value_name = "TOPIC", value_parser = topic)]
    pub input_topic: String,

    /// The compacted topic of lists, which is created if it is missing
    #[arg(long, env = "MIRW_OUTPUT_TOPIC", default_value = "predictions", value_name = "TOPIC", value_parser = topic)]
    pub output_topic: String,

    /// Partitions of an output topic that has to be created: the most replicas that can share the work
    #[arg(long, env = "MIRW_OUTPUT_PARTITIONS", default_value_t = 12, value_name = "N", value_parser = within(1..=10_000_usize))]
    pub output_partitions: usize,

    /// Keep rejected records on this topic, with the reason in a header
    #[arg(long, env = "MIRW_DEAD_LETTER_TOPIC", value_name = "TOPIC", value_parser = topic)]
    pub dead_letter_topic: Option<String>,

    /// Replicas in one group share the work
    #[arg(long, env = "MIRW_GROUP", default_value = "mirw", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub group: String,

    /// How long to wait at the start for the brokers and the input topic
    #[arg(long, env = "MIRW_STARTUP_TIMEOUT", default_value = "15s", value_name = "DURATION", value_parser = duration)]
    pub startup_timeout: Duration,

    /// Go on although unread records were deleted, or the input topic was re-created
    #[arg(long, env = "MIRW_ACCEPT_DATA_LOSS", value_parser = BoolishValueParser::new())]
    pub accept_data_loss: bool,
}

impl Topics {
    pub fn are_distinct(&self) -> bool {
        let topics = [&self.input_topic, &self.output_topic];
        topics[0] != topics[1] && self.dead_letter_topic.as_ref().is_none_or(|topic| !topics.contains(&topic))
    }

    /// Returns how many partitions the output topic has.
    pub(super) fn ensure(&self, cluster: &Cluster, status: &Status) -> anyhow::Result<usize> {
        let (began, topic) = (Instant::now(), &self.input_topic);
        let give_up = || began.elapsed() > self.startup_timeout || status.is_stopping();
        let missing = || {
            format!(
                "topic {topic:?} does not exist\nhint: check --input-topic, or fill it first with `mirw feed`"
            )
        };
        cluster.retry(&give_up, || cluster.partitions(topic)?.with_context(missing))?;
        if let Some(topic) = &self.dead_letter_topic {
            cluster.ensure_topic(topic, 1, &[], &give_up)?;
        }
        cluster.ensure_topic(
            &self.output_topic,
            self.output_partitions,
            &[("cleanup.policy", "compact")],
            &give_up,
        )
    }
}
