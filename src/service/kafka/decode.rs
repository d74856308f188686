//! Turns an input record into events, or counts it and sets it aside.

use std::sync::Arc;

use anyhow::Context;
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::BaseRecord;

use super::KafkaConfig;
use super::arrival::Arrivals;
use super::entry::DecodedRecords;
use super::producer::{Producer, wait_forever};
use super::queue::InputRecord;
use super::registry::RegistryClient;
use crate::input::{Decoder, KeyMode, Options, Reject, Schemas};
use crate::kind::GraphKind;
use crate::record::Record;
use crate::service::metrics;
use crate::service::status::Status;
use crate::service::warnings::{Notices, Warnings};

/// A dead letter keeps this many bytes of a record's key and of its value, so that it fits on its topic.
const DEAD_LETTER_BYTES: usize = 400_000;

/// The topic on which rejected records are kept.
struct DeadLetters {
    topic: String,
    producer: Producer,
}

/// Decodes the records of the input topic.
pub struct RecordDecoder {
    decoder: Decoder,
    /// The schemas of framed records, if a schema registry is configured.
    schemas: Option<Schemas<RegistryClient>>,
    /// A buffer for a framed key, converted to JSON.
    key_json: Vec<u8>,
    /// A buffer for a framed value, converted to JSON.
    value_json: Vec<u8>,
    key_mode: KeyMode,
    arrivals: Arrivals,
    input_topic: String,
    dead_letters: Option<DeadLetters>,
    warnings: Warnings,
    notices: Notices,
    /// A buffer for what the present Kafka record says, which is empty between calls.
    decoded: Vec<Record>,
}

impl RecordDecoder {
    /// Creates a decoder, with clients for the schema registry and the dead-letter topic if `config` names them.
    pub fn new(
        options: &Options,
        config: &KafkaConfig,
        status: &Arc<Status>,
    ) -> anyhow::Result<Self> {
        let schemas = match &config.registry {
            Some(registry) => {
                let client = RegistryClient::new(registry.clone(), status)?;
                Some(Schemas::new(client, &config.topics.input_topic))
            }
            None => None,
        };
        let dead_letters = match &config.topics.dead_letter_topic {
            Some(topic) => Some(DeadLetters {
                topic: topic.clone(),
                producer: Producer::new(&config.connection, |_| ())?,
            }),
            None => None,
        };
        Ok(Self {
            decoder: Decoder::new(options),
            schemas,
            key_json: Vec::new(),
            value_json: Vec::new(),
            key_mode: config.topics.record_keys,
            arrivals: Arrivals::new(),
            input_topic: config.topics.input_topic.clone(),
            dead_letters,
            warnings: Warnings::default(),
            notices: Notices::default(),
            decoded: Vec::new(),
        })
    }

    pub fn kind(&self) -> &GraphKind {
        self.decoder.kind()
    }

    /// Decodes a record of the input topic.
    ///
    /// A malformed record is no error. It decodes to nothing, and is counted, logged and sent as a dead letter.
    pub fn decode(&mut self, record: &InputRecord) -> anyhow::Result<DecodedRecords> {
        if let Err(reject) = self.decode_into_buffer(record)? {
            self.decoded.clear();
            self.reject(record, &reject.to_string())?;
        } else if self.decoded.is_empty() {
            // The record is well formed but says nothing, as one with neither a key nor a value does.
            metrics::count_events("null", 1);
        }
        Ok(self.take_decoded(record))
    }

    /// Decodes a record for a scan that is separate from the main pass over the input topic. The record is left out of
    /// the metrics, and a malformed one decodes to nothing without a warning or a dead letter.
    pub fn decode_quietly(&mut self, record: &InputRecord) -> anyhow::Result<DecodedRecords> {
        if self.decode_into_buffer(record)?.is_err() {
            self.decoded.clear();
        }
        Ok(self.take_decoded(record))
    }

    /// Moves the records that `input` decoded to out of the buffer `decoded`, and gives any that has no time the Kafka
    /// timestamp of `input`. There are at most two, as when a table's row changes from one edge to another.
    fn take_decoded(&mut self, input: &InputRecord) -> DecodedRecords {
        let mut dated = self
            .decoded
            .drain(..)
            .map(|record| self.arrivals.date(record, input.millis));
        [dated.next(), dated.next()]
    }

    /// Decodes a Kafka record into the buffer `self.decoded`. If a schema registry is configured, a key or a value in
    /// Confluent's wire format, which is framed with a schema id, is converted to JSON first.
    ///
    /// The inner error rejects this one record, whereas the outer error ends the reading.
    fn decode_into_buffer(&mut self, record: &InputRecord) -> anyhow::Result<Result<(), Reject>> {
        let mut key = record.key;
        let mut value = record.value;
        if let Some(schemas) = &mut self.schemas {
            if let Some(bytes) = key {
                key = Some(schemas.unframe_key(bytes, &mut self.key_json)?);
            }
            if let Some(bytes) = value {
                match schemas.unframe(bytes, &mut self.value_json)? {
                    Ok(json) => value = Some(json),
                    Err(reject) => return Ok(Err(reject)),
                }
            }
        }

        let decoded = &mut self.decoded;
        let outcome = match (key, value) {
            (Some(key), value) => self
                .decoder
                .decode_keyed(key, value, self.key_mode, decoded),
            (None, Some(value)) => self.decoder.decode(value, decoded),
            (None, None) => Ok(()),
        };
        Ok(outcome)
    }

    /// Ends a batch of input: logs the decoder's new warnings, and waits until every rejected record is stored on the
    /// dead-letter topic.
    ///
    /// Once the batch goes to the engine, a checkpoint may save offsets beyond the rejected records. A crash would then
    /// lose any dead letter that was still queued.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        for warning in self.decoder.warnings() {
            self.notices.warn(warning);
        }
        let Some(dead_letters) = &self.dead_letters else {
            return Ok(());
        };
        dead_letters
            .producer
            .flush(wait_forever)
            .context("a rejected record cannot be kept on the dead-letter topic")
    }

    /// Counts and logs a malformed record.
    ///
    /// If there is a dead-letter topic, a copy is queued for it, with headers that give the reason and the origin.
    fn reject(&mut self, record: &InputRecord, reason: &str) -> anyhow::Result<()> {
        let topic = self.input_topic.as_str();
        let partition = record.partition.to_string();
        let offset = record.offset.to_string();
        metrics::count_events("rejected", 1);
        self.warnings.warn(format_args!(
            "skipped topic {topic:?}, partition {partition}, offset {offset}: {reason}"
        ));
        let Some(dead_letters) = &self.dead_letters else {
            return Ok(());
        };

        let headers = OwnedHeaders::new()
            .insert(header("reason", reason))
            .insert(header("topic", topic))
            .insert(header("partition", &partition))
            .insert(header("offset", &offset));
        let mut dead_letter = BaseRecord::to(&dead_letters.topic).headers(headers);
        dead_letter.key = record.key.map(truncate_for_dead_letter);
        dead_letter.payload = record.value.map(truncate_for_dead_letter);
        dead_letters.producer.send(dead_letter, wait_forever)
    }
}

fn header<'a>(key: &'a str, value: &'a str) -> Header<'a, &'a str> {
    Header {
        key,
        value: Some(value),
    }
}

fn truncate_for_dead_letter(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.len().min(DEAD_LETTER_BYTES)]
}
