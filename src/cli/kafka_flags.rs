//! Flags that say how to reach Kafka and its schema registry.

use std::path::PathBuf;

use anyhow::bail;

use super::flags::UsageError;
use super::properties;
use crate::service::kafka::{Connection, RegistryConfig};

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct KafkaFlags {
    /// Bootstrap brokers, separated by commas
    #[arg(long, env = "MIRW_BROKERS", value_name = "HOST:PORT")]
    pub brokers: Option<String>,

    /// A librdkafka property, as for TLS or SASL; repeatable, or one a line in the variable
    #[arg(
        short = 'X',
        long = "kafka-option",
        env = "MIRW_KAFKA_OPTIONS",
        value_name = "KEY=VALUE"
    )]
    #[arg(hide_env_values = true, value_delimiter = '\n')]
    properties: Vec<String>,

    /// A file of such properties, one a line: the place for secrets
    #[arg(long, env = "MIRW_KAFKA_CONFIG", value_name = "FILE")]
    kafka_config: Option<PathBuf>,
}

impl KafkaFlags {
    /// Gathers the brokers and the librdkafka properties, and checks the properties. Those of the `-X` flags come after
    /// those of the `--kafka-config` file.
    pub fn connection(&self) -> anyhow::Result<Connection> {
        let brokers = match &self.brokers {
            Some(brokers) if !brokers.trim().is_empty() => brokers.clone(),
            _ => bail!(UsageError(
                "name a broker with --brokers HOST:PORT".to_owned()
            )),
        };
        let mut properties = properties::read(self.kafka_config.as_deref())?;
        let given = self.properties.iter().map(String::as_str);
        // An error names a malformed `-X` by its position, since its text may be a secret.
        properties.extend(properties::parse(given, |number| {
            format!("-X number {number}")
        })?);
        let connection = Connection {
            brokers,
            properties,
        };
        connection.check_properties().map_err(UsageError)?;
        Ok(connection)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct RegistryFlags {
    /// Read Avro, Protobuf and JSON Schema records with the schemas of this registry; several URLs with commas between
    #[arg(
        long,
        env = "MIRW_SCHEMA_REGISTRY",
        value_name = "URL",
        hide_env_values = true
    )]
    schema_registry: Option<String>,

    /// A file of its settings, one KEY=VALUE a line, such as basic.auth.user.info and ssl.ca.location: the place for
    /// secrets
    #[arg(
        long,
        env = "MIRW_SCHEMA_REGISTRY_CONFIG",
        value_name = "FILE",
        requires = "schema_registry"
    )]
    schema_registry_config: Option<PathBuf>,
}

impl RegistryFlags {
    /// How to reach the schema registry, or `None` if no registry is named.
    pub fn config(&self) -> anyhow::Result<Option<RegistryConfig>> {
        let settings = properties::read(self.schema_registry_config.as_deref())?;
        let Some(urls) = &self.schema_registry else {
            return Ok(None);
        };
        let config = RegistryConfig::new(urls, &settings)
            .map_err(|error| UsageError(format!("--schema-registry: {error:#}")))?;
        Ok(Some(config))
    }
}
