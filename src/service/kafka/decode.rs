//! Turns an input record into events, or counts it and sets it aside.

use rdkafka::Message;
use rdkafka::message::{BorrowedMessage, Header, OwnedHeaders};
use rdkafka::producer::BaseRecord;

use super::Connection;
use super::producer::Producer;
use crate::event::Time;
use crate::input::{Decoder, Record};
use crate::service::metrics;
use crate::service::warnings::Warnings;

/// A dead letter keeps this much of a record's key and of its value, so that it fits on its topic.
const DEAD_LETTER_BYTES: usize = 400_000;

pub struct DeadLetters {
    topic: String,
    producer: Producer,
}

impl DeadLetters {
    pub fn new(topic: String, connection: &Connection) -> anyhow::Result<Self> {
        Ok(Self { topic, producer: Producer::new(connection, || ())? })
    }
}

pub struct RecordDecoder {
    decoder: Decoder,
    dead_letters: Option<DeadLetters>,
    warnings: Warnings,
}

impl RecordDecoder {
    pub fn new(decoder: Decoder, dead_letters: Option<DeadLetters>) -> Self {
        Self { decoder, dead_letters, warnings: Warnings::default() }
    }

    /// Fills `out`, which is empty.
    pub fn decode(
        &mut self,
        message: &BorrowedMessage,
        millis: Option<i64>,
        out: &mut Vec<Record>,
    ) -> anyhow::Result<()> {
        let Some(value) = message.payload() else {
            metrics::count_events("null", 1);
            return Ok(());
        };
        if let Err(reject) = self.decoder.decode(value, out) {
            out.clear();
            return self.reject(message, &reject.to_string());
        }
        for time in out.iter_mut().filter_map(Record::time_mut) {
            *time = time.or(millis.map(|millis| Time(millis.saturating_mul(1000))));
        }
        Ok(())
    }

    /// Waits until every dead letter is safe, since a checkpoint may then pass its record.
    pub fn flush(&self) -> anyhow::Result<()> {
        self.dead_letters.as_ref().map_or(Ok(()), |dead_letters| dead_letters.producer.flush(|| Ok(())))
    }

    fn reject(&mut self, message: &BorrowedMessage, reason: &str) -> anyhow::Result<()> {
        let (topic, partition, offset) =
            (message.topic(), message.partition().to_string(), message.offset().to_string());
        metrics::count_events("rejected", 1);
        self.warnings
            .warn(format_args!("skipped topic {topic:?}, partition {partition}, offset {offset}: {reason}"));
        let Some(dead_letters) = &self.dead_letters else { return Ok(()) };
        let origin = [("reason", reason), ("topic", topic), ("partition", &partition), ("offset", &offset)];
        let headers = origin.into_iter().fold(OwnedHeaders::new(), |headers, (key, value)| {
            headers.insert(Header { key, value: Some(value) })
        });
        let [key, payload] = [message.key(), message.payload()]
            .map(|bytes| bytes.map(|bytes| &bytes[..bytes.len().min(DEAD_LETTER_BYTES)]));
        let record = BaseRecord { key, payload, ..BaseRecord::to(&dead_letters.topic).headers(headers) };
        dead_letters.producer.send(record, || Ok(()))
    }
}
