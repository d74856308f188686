//! The flags that name the service's topics, and finding or creating those at the start.

use std::time::{Duration, SystemTime};

use anyhow::Context;
use clap::builder::BoolishValueParser;

use super::admin::TopicSpec;
use super::cluster::Cluster;
use crate::event::Time;
use crate::flag_values::{duration, setting, topic, within};
use crate::input::{KeyMode, TimeFormat};

/// The `segment.ms` of a new output topic, which is ten minutes.
///
/// Kafka never compacts the segment that it is writing, and by default writes one for a week or up to 1 GB. Smaller
/// segments leave fewer old top-k lists for a new owner to read, but make more files.
pub const SEGMENT_MILLIS: &str = "600000";
/// The `segment.bytes` of a new output topic, which is 16 MiB, for the same reason as [`SEGMENT_MILLIS`].
const SEGMENT_BYTES: &str = "16777216";

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct Topics {
    /// The topic of events
    #[arg(long, env = "MIRW_INPUT_TOPIC", default_value = "edges", value_name = "TOPIC", value_parser = topic)]
    pub input_topic: String,

    /// The topic of suggestions, created if missing
    #[arg(long, env = "MIRW_OUTPUT_TOPIC", default_value = "predictions", value_name = "TOPIC", value_parser = topic)]
    pub output_topic: String,

    /// Partitions of an output topic that has to be created: the most replicas that can share the work
    #[arg(long, env = "MIRW_OUTPUT_PARTITIONS", default_value_t = 12, value_name = "N", value_parser = within(1..=10_000_usize))]
    pub output_partitions: usize,

    /// Copies of each partition of an output or dead-letter topic that has to be created; by default the broker's
    #[arg(long, env = "MIRW_OUTPUT_REPLICATION_FACTOR", value_name = "N", value_parser = within(1..=1000_u16))]
    pub output_replication_factor: Option<u16>,

    /// A setting of an output topic that has to be created; repeatable, or one a line in the variable
    #[arg(long, env = "MIRW_OUTPUT_TOPIC_CONFIG", value_name = "KEY=VALUE", value_parser = setting, value_delimiter = '\n')]
    pub output_topic_config: Vec<(String, String)>,

    /// When the export of the --bootstrap snapshot began: the topic is read from there, and not from its beginning
    #[arg(long, env = "MIRW_BOOTSTRAP_TIME", value_name = "TIME", requires = "bootstrap", value_parser = past_time)]
    pub bootstrap_time: Option<Time>,

    /// What an input record's key is, unless it names both endpoints
    #[arg(
        long,
        env = "MIRW_RECORD_KEYS",
        value_enum,
        default_value_t,
        value_name = "MEANING"
    )]
    pub record_keys: KeyMode,

    /// Keep rejected records on this topic, with the reason in a header
    #[arg(long, env = "MIRW_DEAD_LETTER_TOPIC", value_name = "TOPIC", value_parser = topic)]
    pub dead_letter_topic: Option<String>,

    /// Replicas in one group share the work
    #[arg(long, env = "MIRW_GROUP", default_value = "mirw", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub group: String,

    /// How long to wait at the start for the brokers and the input topic
    #[arg(long, env = "MIRW_STARTUP_TIMEOUT", default_value = "15s", value_name = "DURATION", value_parser = duration)]
    pub startup_timeout: Duration,

    /// Go on although the log of posted events is damaged, unread records were deleted or the input topic was
    /// re-created, and replace lists that were made from more history
    #[arg(long, env = "MIRW_ACCEPT_DATA_LOSS", value_parser = BoolishValueParser::new())]
    pub accept_data_loss: bool,
}

/// Parses `--bootstrap-time`, which must lie in the past. A later time would skip events that no snapshot can hold.
fn past_time(text: &str) -> Result<Time, &'static str> {
    let past = Time(0)..=Time::from(SystemTime::now());
    match TimeFormat::default().parse(text) {
        Some(time) if past.contains(&time) => Ok(time),
        _ => Err("expected a time in the past, such as 2026-01-05T10:00:00Z"),
    }
}

impl Topics {
    /// Whether the input, output and dead-letter topics all have different names.
    pub fn are_distinct(&self) -> bool {
        if self.input_topic == self.output_topic {
            return false;
        }
        match &self.dead_letter_topic {
            Some(topic) => *topic != self.input_topic && *topic != self.output_topic,
            None => true,
        }
    }

    /// Waits for the input topic to exist, and creates the dead-letter and output topics if they are missing.
    ///
    /// Returns how many partitions the output topic has. The waits end with an error once `give_up` returns true.
    pub(super) fn ensure(
        &self,
        cluster: &Cluster,
        give_up: &dyn Fn() -> bool,
    ) -> anyhow::Result<usize> {
        let topic = &self.input_topic;
        let missing = || {
            format!(
                "topic {topic:?} does not exist\nhint: check --input-topic, or fill it first with `mirw feed`"
            )
        };
        cluster.retry(give_up, || cluster.partitions(topic)?.with_context(missing))?;
        let plain_spec = TopicSpec {
            partitions: 1,
            replication_factor: self.output_replication_factor,
            ..TopicSpec::default()
        };
        if let Some(topic) = &self.dead_letter_topic {
            cluster.ensure_topic(topic, plain_spec, give_up)?;
        }
        let output_spec = TopicSpec {
            partitions: self.output_partitions,
            required: &[("cleanup.policy", "compact")],
            preferred: &[
                ("segment.ms", SEGMENT_MILLIS),
                ("segment.bytes", SEGMENT_BYTES),
            ],
            given: &self.output_topic_config,
            ..plain_spec
        };
        cluster.ensure_topic(&self.output_topic, output_spec, give_up)
    }
}
