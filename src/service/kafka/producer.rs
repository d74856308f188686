//! Sending records, with every delivery accounted for.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{anyhow, bail};
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{
    BaseRecord, DeliveryResult, Producer as _, ProducerContext, PurgeConfig, ThreadedProducer,
};
use rdkafka::{ClientContext, Message};

use super::client::{Connection, LastError};
use crate::service::metrics;

/// Where the broker has stored a record.
#[derive(Clone, Copy)]
pub struct Delivery {
    pub partition: i32,
    /// Negative if the broker did not say.
    pub offset: i64,
}

struct Deliveries {
    last_error: LastError,
    on_delivery: Box<dyn Fn(Delivery) + Send + Sync>,
    rejection: Mutex<Option<String>>,
}

impl ClientContext for Deliveries {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.last_error.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.last_error.error(error, reason);
    }
}

impl ProducerContext for Deliveries {
    type DeliveryOpaque = ();

    fn delivery(&self, outcome: &DeliveryResult<'_>, (): ()) {
        match outcome {
            Ok(message) => (self.on_delivery)(Delivery {
                partition: message.partition(),
                offset: message.offset(),
            }),
            Err((error, message)) => {
                let rejection = || {
                    format!(
                        "the broker rejected a record for topic {:?}: {error}",
                        message.topic()
                    )
                };
                self.rejection
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .get_or_insert_with(rejection);
            }
        }
    }
}

/// An idempotent producer that retries for as long as an outage lasts. So a delivery that fails was
/// rejected for good, and every later call says so.
#[derive(Clone)]
pub struct Producer(Arc<ThreadedProducer<Deliveries>>);

impl Producer {
    pub fn new(
        connection: &Connection,
        on_delivery: impl Fn(Delivery) + Send + Sync + 'static,
    ) -> anyhow::Result<Self> {
        let deliveries = Deliveries {
            last_error: LastError::default(),
            on_delivery: Box::new(on_delivery),
            rejection: Mutex::default(),
        };
        Ok(Self(Arc::new(connection.create(&[], deliveries)?)))
    }

    /// Queues a record. While the queue is full it waits, and asks `may_wait` whether to go on.
    pub fn send(
        &self,
        mut record: BaseRecord<[u8], [u8]>,
        mut may_wait: impl FnMut() -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        loop {
            match self.0.send(record) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), unsent)) => {
                    record = unsent
                }
                Err((error, unsent)) => {
                    self.check()?;
                    bail!("cannot send a record to topic {:?}: {error}", unsent.topic)
                }
            }
            metrics::count(metrics::OUTPUT_RETRIES, 1);
            self.check()?;
            may_wait()?;
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    /// Waits until everything queued is delivered, for as long as `may_wait` allows.
    pub fn flush(&self, mut may_wait: impl FnMut() -> anyhow::Result<()>) -> anyhow::Result<()> {
        while self.0.in_flight_count() > 0 {
            self.check()?;
            may_wait()?;
            std::thread::sleep(Duration::from_millis(1));
        }
        self.check()
    }

    /// Drops every record that is queued or awaits its acknowledgement. Unless the producer has been cloned, this also
    /// closes its connections.
    pub fn discard(self) {
        self.0.purge(PurgeConfig::default().queue().inflight());
    }

    pub fn check(&self) -> anyhow::Result<()> {
        // A fatal error comes first: it fails every queued record too, as merely purged.
        let fatal = self
            .0
            .client()
            .fatal_error()
            .map(|(_, reason)| format!("the producer has failed: {reason}"));
        let rejection = || {
            self.0
                .context()
                .rejection
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .clone()
        };
        fatal
            .or_else(rejection)
            .map_or(Ok(()), |reason| Err(anyhow!(reason)))
    }

    /// The last error that the client met.
    pub fn last_error(&self) -> Option<String> {
        self.0.context().last_error.cause()
    }
}

#[test]
fn a_fatal_error_is_given_as_the_cause_and_not_the_purge_that_follows() {
    use rdkafka::bindings::{rd_kafka_resp_err_t, rd_kafka_test_fatal_error};
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let connection = Connection {
        brokers: silent.local_addr().unwrap().to_string(),
        properties: Vec::new(),
    };
    let producer = Producer::new(&connection, |_| ()).unwrap();
    producer
        .send(BaseRecord::to("lists").payload(&b"{}"[..]), || Ok(()))
        .unwrap();
    let code = rd_kafka_resp_err_t::RD_KAFKA_RESP_ERR_OUT_OF_ORDER_SEQUENCE_NUMBER;
    // SAFETY: the client and the text outlive the call.
    unsafe {
        rd_kafka_test_fatal_error(
            producer.0.client().native_ptr(),
            code,
            c"the true cause".as_ptr(),
        )
    };
    while producer.0.context().rejection.lock().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    assert!(
        producer
            .check()
            .unwrap_err()
            .to_string()
            .contains("the true cause")
    );
}
