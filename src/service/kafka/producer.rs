//! Sending records, with every delivery accounted for.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::bail;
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
    /// The record's offset, which is negative if the broker did not tell it.
    pub offset: i64,
}

/// The producer's context, to which librdkafka reports the fate of each record.
struct Deliveries {
    last_error: LastError,
    on_delivery: Box<dyn Fn(Delivery) + Send + Sync>,
    /// Why the first record that the broker rejected was rejected.
    rejection: Mutex<Option<String>>,
}

impl Deliveries {
    fn rejection(&self) -> MutexGuard<'_, Option<String>> {
        self.rejection
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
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

    /// Passes a delivery on to `on_delivery`, or keeps the reason for a failure if it is the first.
    fn delivery(&self, outcome: &DeliveryResult<'_>, (): ()) {
        match outcome {
            Ok(message) => (self.on_delivery)(Delivery {
                partition: message.partition(),
                offset: message.offset(),
            }),
            Err((error, message)) => {
                let mut rejection = self.rejection();
                if rejection.is_none() {
                    let topic = message.topic();
                    *rejection = Some(format!(
                        "the broker rejected a record for topic {topic:?}: {error}"
                    ));
                }
            }
        }
    }
}

/// A `check_timeout` check for [`Producer::send`] and [`Producer::flush`] that never gives up.
pub fn wait_forever() -> anyhow::Result<()> {
    Ok(())
}

/// An idempotent producer that retries for as long as an outage lasts. So a delivery that fails was
/// rejected for good, and every later call says so.
#[derive(Clone)]
pub struct Producer(Arc<ThreadedProducer<Deliveries>>);

impl Producer {
    /// Creates a producer that calls `on_delivery`, on a thread of its own, for each record that a broker has stored.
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

    /// Queues a record for delivery.
    ///
    /// A full queue is backpressure: the call tries again until the producer fails or `check_timeout` returns an error.
    pub fn send(
        &self,
        mut record: BaseRecord<[u8], [u8]>,
        mut check_timeout: impl FnMut() -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        loop {
            match self.0.send(record) {
                Ok(()) => return Ok(()),
                Err((KafkaError::MessageProduction(RDKafkaErrorCode::QueueFull), unsent)) => {
                    record = unsent
                }
                Err((error, unsent)) => {
                    // An earlier failure of the producer is the more telling cause.
                    self.check()?;
                    bail!("cannot send a record to topic {:?}: {error}", unsent.topic)
                }
            }
            metrics::count(metrics::OUTPUT_RETRIES, 1);
            self.check()?;
            check_timeout()?;
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    /// Waits until everything queued is delivered. Fails if the producer fails or `check_timeout` returns an error.
    pub fn flush(
        &self,
        mut check_timeout: impl FnMut() -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        while self.0.in_flight_count() > 0 {
            self.check()?;
            check_timeout()?;
            std::thread::sleep(Duration::from_millis(1));
        }
        self.check()
    }

    /// Drops every record that is queued or awaits its acknowledgement. Unless the producer has been cloned, this also
    /// closes its connections.
    pub fn discard(self) {
        self.0.purge(PurgeConfig::default().queue().inflight());
    }

    /// Fails if the producer has met a fatal error, or if the broker has ever rejected one of its records.
    pub fn check(&self) -> anyhow::Result<()> {
        // A fatal error is checked first. It also fails every queued record, with a "purged" error that would hide the
        // cause.
        if let Some((_, reason)) = self.0.client().fatal_error() {
            bail!("the producer has failed: {reason}");
        }
        if let Some(rejection) = self.0.context().rejection().as_ref() {
            bail!("{rejection}");
        }
        Ok(())
    }

    /// The last error that the client met.
    pub fn last_error(&self) -> Option<String> {
        self.0.context().last_error.cause()
    }
}

#[test]
fn a_fatal_error_is_given_as_the_cause_and_not_the_purge_that_follows() {
    use rdkafka::bindings::{rd_kafka_resp_err_t, rd_kafka_test_fatal_error};
    let silent_broker = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let connection = Connection {
        brokers: silent_broker.local_addr().unwrap().to_string(),
        properties: Vec::new(),
    };
    let producer = Producer::new(&connection, |_| ()).unwrap();
    producer
        .send(BaseRecord::to("lists").payload(&b"{}"[..]), wait_forever)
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
    while producer.0.context().rejection().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    let error = producer.check().unwrap_err();
    assert!(error.to_string().contains("the true cause"));
}
