//! Turns an input record into events, or counts it and sets it aside.

use std::sync::Arc;

use anyhow::Context;
use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::BaseRecord;

use super::KafkaConfig;
use super::arrival::Arrivals;
use super::producer::Producer;
use super::queue::InputRecord;
use super::registry::RegistryClient;
use crate::input::{Decoder, KeyMode, Options, Reject, Schemas};
use crate::kind::GraphKind;
use crate::record::Record;
use crate::service::metrics;
use crate::service::status::Status;
use crate::service::warnings::{Notices, Warnings};

/// A dead letter keeps this much of a record's key and of its value, so that it fits on its topic.
const DEAD_LETTER_BYTES: usize = 400_000;

struct DeadLetters {
    topic: String,
    producer: Producer,
}

pub struct RecordDecoder {
    decoder: Decoder,
    schemas: Option<Schemas<RegistryClient>>,
    /// Room for a key and a value as JSON.
    unframed: [Vec<u8>; 2],
    keys: KeyMode,
    arrivals: Arrivals,
    topic: String,
    dead_letters: Option<DeadLetters>,
    warnings: Warnings,
    notices: Notices,
    /// Empty between calls.
    decoded: Vec<Record>,
}

impl RecordDecoder {
    pub fn new(
        options: &Options,
        config: &KafkaConfig,
        status: &Arc<Status>,
    ) -> anyhow::Result<Self> {
        let KafkaConfig {
            connection,
            topics,
            registry,
        } = config;
        let registry = registry
            .clone()
            .map(|registry| RegistryClient::new(registry, status))
            .transpose()?;
        let dead_letters = |topic| {
            Producer::new(connection, |_| ()).map(|producer| DeadLetters { topic, producer })
        };
        Ok(Self {
            decoder: Decoder::new(options),
            schemas: registry.map(Schemas::new),
            unframed: Default::default(),
            notices: Notices::default(),
            keys: topics.record_keys,
            arrivals: Arrivals::new(),
            topic: topics.input_topic.clone(),
            dead_letters: topics
                .dead_letter_topic
                .clone()
                .map(dead_letters)
                .transpose()?,
            warnings: Warnings::default(),
            decoded: Vec::new(),
        })
    }

    pub fn kind(&self) -> &GraphKind {
        self.decoder.kind()
    }

    /// A change of pair says two things, and a rejected record none.
    pub fn decode(&mut self, record: &InputRecord) -> anyhow::Result<[Option<Record>; 2]> {
        if let Err(reject) = self.read(record)? {
            self.decoded.clear();
            self.reject(record, &reject.to_string())?;
        } else if self.decoded.is_empty() {
            metrics::count_events("null", 1);
        }
        Ok(self.take_decoded(record))
    }

    /// Decodes a record that is read on the side. It is not counted, and if it is malformed it is not reported.
    pub fn decode_quietly(&mut self, record: &InputRecord) -> anyhow::Result<[Option<Record>; 2]> {
        if self.read(record)?.is_err() {
            self.decoded.clear();
        }
        Ok(self.take_decoded(record))
    }

    fn take_decoded(&mut self, input: &InputRecord) -> [Option<Record>; 2] {
        let mut dated = self
            .decoded
            .drain(..)
            .map(|record| self.arrivals.date(record, input.millis));
        [dated.next(), dated.next()]
    }

    fn read(
        &mut self,
        &InputRecord {
            mut key, mut value, ..
        }: &InputRecord,
    ) -> anyhow::Result<Result<(), Reject>> {
        if let (Some(schemas), [key_json, value_json]) = (&mut self.schemas, &mut self.unframed) {
            // A key need not be framed, even if it starts so.
            key = key
                .map(|key| anyhow::Ok(schemas.unframe(key, key_json)?.unwrap_or(key)))
                .transpose()?;
            value = match value
                .map(|value| schemas.unframe(value, value_json))
                .transpose()?
                .transpose()
            {
                Ok(value) => value,
                Err(reject) => return Ok(Err(reject)),
            };
        }
        Ok(match (key, value) {
            (Some(key), value) => {
                self.decoder
                    .decode_keyed(key, value, self.keys, &mut self.decoded)
            }
            (None, Some(value)) => self.decoder.decode(value, &mut self.decoded),
            (None, None) => Ok(()),
        })
    }

    /// Ends a batch. Waits until every dead letter is safe, since a checkpoint may then pass its record.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        self.decoder
            .warnings()
            .for_each(|warning| self.notices.warn(warning));
        self.dead_letters
            .as_ref()
            .map_or(Ok(()), |dead_letters| {
                dead_letters.producer.flush(|| Ok(()))
            })
            .context("a rejected record cannot be kept on the dead-letter topic")
    }

    fn reject(&mut self, record: &InputRecord, reason: &str) -> anyhow::Result<()> {
        let (topic, partition, offset) = (
            &*self.topic,
            record.partition.to_string(),
            record.offset.to_string(),
        );
        metrics::count_events("rejected", 1);
        self.warnings.warn(format_args!(
            "skipped topic {topic:?}, partition {partition}, offset {offset}: {reason}"
        ));
        let Some(dead_letters) = &self.dead_letters else {
            return Ok(());
        };
        let origin = [
            ("reason", reason),
            ("topic", topic),
            ("partition", &partition),
            ("offset", &offset),
        ];
        let headers = origin
            .into_iter()
            .fold(OwnedHeaders::new(), |headers, (key, value)| {
                headers.insert(Header {
                    key,
                    value: Some(value),
                })
            });
        let [key, payload] = [record.key, record.value]
            .map(|bytes| bytes.map(|bytes| &bytes[..bytes.len().min(DEAD_LETTER_BYTES)]));
        let record = BaseRecord {
            key,
            payload,
            ..BaseRecord::to(&dead_letters.topic).headers(headers)
        };
        dead_letters.producer.send(record, || Ok(()))
    }
}
