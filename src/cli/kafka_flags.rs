//! Flags that say how to reach Kafka.

use std::path::PathBuf;

use anyhow::Context;

use super::flags::UsageError;
use crate::service::kafka::Connection;

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct KafkaFlags {
    /// Bootstrap brokers, separated by commas
    #[arg(long, env = "MIRW_BROKERS", value_name = "HOST:PORT")]
    pub brokers: Option<String>,

    /// A librdkafka property, as for TLS or SASL; repeatable, or one a line in the variable
    #[arg(short = 'X', long = "kafka-option", env = "MIRW_KAFKA_OPTIONS", value_name = "KEY=VALUE")]
    #[arg(hide_env_values = true, value_delimiter = '\n')]
    properties: Vec<String>,

    /// A file of such properties, one a line: the place for secrets
    #[arg(long, env = "MIRW_KAFKA_CONFIG", value_name = "FILE")]
    kafka_config: Option<PathBuf>,
}

impl KafkaFlags {
    /// No message quotes a line, since it may be a secret.
    pub fn connection(&self) -> anyhow::Result<Connection> {
        let brokers = self.brokers.clone().filter(|brokers| !brokers.trim().is_empty());
        let brokers =
            brokers.ok_or_else(|| UsageError("name a broker with --brokers HOST:PORT".to_owned()))?;
        let mut properties = Vec::new();
        if let Some(path) = &self.kafka_config {
            let text =
                std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
            properties = parse(text.lines(), |number| format!("{}, line {number}", path.display()))?;
        }
        properties.extend(parse(self.properties.iter().map(String::as_str), |number| {
            format!("-X number {number}")
        })?);
        let connection = Connection { brokers, properties };
        connection.check_properties().map_err(UsageError)?;
        Ok(connection)
    }
}

fn parse<'a>(
    lines: impl Iterator<Item = &'a str>,
    place: impl Fn(usize) -> String,
) -> Result<Vec<(String, String)>, UsageError> {
    let lines = lines.map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    let property = |(line, number): (&str, usize)| {
        let (key, value) = line
            .split_once('=')
            .ok_or_else(|| UsageError(format!("{}: expected KEY=VALUE", place(number))))?;
        Ok((key.trim().to_owned(), value.trim().to_owned()))
    };
    lines.map(property).collect()
}
