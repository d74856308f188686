//! A broker to test against: librdkafka's mock, or a started one that has admin calls.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rdkafka::admin::{AdminClient, AdminOptions, NewPartitions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::OwnedMessage;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use serde_json::json;

use super::{PATIENCE, Service, Table};
use crate::support::{mirw, run};

pub struct Broker {
    /// The client that hosts the mock.
    mock: Option<BaseProducer>,
    pub address: String,
    pub input: String,
    pub output: String,
    /// Every event that has been fed.
    pub log: String,
    marks: usize,
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(future)
}

impl Broker {
    /// The mock keeps only 5 MiB of a partition.
    pub fn mock() -> Self {
        let host: BaseProducer = ClientConfig::new().set("test.mock.num.brokers", "1").create().unwrap();
        // SAFETY: the client is alive, and has a mock cluster.
        unsafe {
            use rdkafka::bindings::*;
            rd_kafka_mock_group_initial_rebalance_delay_ms(
                rd_kafka_handle_mock_cluster(host.client().native_ptr()),
                100,
            );
        }
        let mock = host.client().mock_cluster().unwrap();
        for (topic, partitions) in [("edges", 3), ("predictions", 6), ("dead", 1)] {
            mock.create_topic(topic, partitions, 1).unwrap();
        }
        let address = mock.bootstrap_servers();
        drop(mock);
        let (input, output) = ("edges".to_owned(), "predictions".to_owned());
        Self { address, mock: Some(host), input, output, log: String::new(), marks: 0 }
    }

    /// The broker that `TEST_BROKER` names, with topics that no other test uses. Only the input exists.
    pub fn started() -> Self {
        static TESTS: AtomicUsize = AtomicUsize::new(0);
        let address =
            std::env::var("TEST_BROKER").expect("run `export TEST_BROKER=$(tests/broker.sh start)` first");
        let [input, output] = ["edges", "predictions"]
            .map(|name| format!("{name}-{}-{}", std::process::id(), TESTS.fetch_add(1, Ordering::Relaxed)));
        let broker = Self { mock: None, address, input, output, log: String::new(), marks: 0 };
        broker.create_input(3);
        broker
    }

    pub fn faults(&self) -> MockCluster<'_, DefaultProducerContext> {
        self.mock.as_ref().unwrap().client().mock_cluster().unwrap()
    }

    /// Starts a replica, whose death the group notices quickly.
    pub fn serve(&self, flags: &str) -> Service {
        let Self { address, input, output, .. } = self;
        // Only the mock allows so short a session.
        let timeouts =
            if self.mock.is_some() { "-X session.timeout.ms=1500 -X heartbeat.interval.ms=200" } else { "" };
        Service::start(&format!(
            "--brokers {address} --input-topic {input} --output-topic {output} --group {output} {timeouts} {flags}"
        ))
    }

    pub fn feed(&mut self, events: &str) {
        run(&mut mirw(&format!("feed - --brokers {} --topic {}", self.address, self.input)), events)
            .succeeded();
        self.log += events;
    }

    /// Feeds one more link, and waits until each replica has applied it and settled.
    #[track_caller]
    pub fn settle(&mut self, replicas: &[&Service]) {
        self.marks += 1;
        let mark = format!("mark{}", self.marks);
        self.feed(&format!("{}\n", json!({"source": mark, "target": "marks"})));
        replicas.iter().for_each(|replica| replica.await_settled_with(&mark));
    }

    pub fn config(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.address).set("partitioner", "murmur2_random");
        config
    }

    /// Sends one record as it is. Without a partition, its key chooses.
    pub fn put(&self, topic: &str, partition: Option<i32>, key: &str, value: Option<&[u8]>) {
        let producer: BaseProducer = self.config().create().unwrap();
        producer.send(BaseRecord { partition, payload: value, ..BaseRecord::to(topic).key(key) }).unwrap();
        producer.flush(PATIENCE).unwrap();
    }

    pub fn records(&self, topic: &str) -> Vec<OwnedMessage> {
        let mut config = self.config();
        let consumer: BaseConsumer = config
            .set("group.id", "test")
            .set("enable.partition.eof", "true")
            .set("fetch.wait.max.ms", "10")
            .create()
            .unwrap();
        let mut unread =
            consumer.fetch_metadata(Some(topic), PATIENCE).unwrap().topics()[0].partitions().len();
        let (mut starts, mut records) = (TopicPartitionList::new(), Vec::new());
        (0..unread).for_each(|partition| {
            starts.add_partition_offset(topic, partition as i32, Offset::Beginning).unwrap()
        });
        consumer.assign(&starts).unwrap();
        while unread > 0 {
            match consumer.poll(PATIENCE).unwrap() {
                Err(KafkaError::PartitionEOF(_)) => unread -= 1,
                record => records.extend(record.ok().map(|record| record.detach())),
            }
        }
        records
    }

    /// The output topic's last values.
    pub fn table(&self) -> Table {
        let mut records = self.records(&self.output);
        records.sort_by_key(|record| record.timestamp().to_millis());
        let list = |record: &OwnedMessage| match record.payload() {
            Some(value) => serde_json::from_slice(value).unwrap(),
            None => json!({"node": str::from_utf8(record.key().unwrap()).unwrap(), "predictions": []}),
        };
        records.iter().map(list).collect()
    }

    #[track_caller]
    pub fn assert_exact(&self, flags: &str) {
        super::assert_exact(&self.table(), &self.log, flags);
    }

    pub fn create_input(&self, partitions: i32) {
        let topic = NewTopic::new(&self.input, partitions, TopicReplication::Fixed(1));
        block_on(self.admin().create_topics([&topic], &AdminOptions::new())).unwrap().remove(0).unwrap();
    }

    pub fn delete_input(&mut self) {
        block_on(self.admin().delete_topics(&[&self.input], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        // No new record may share a millisecond with an old one.
        std::thread::sleep(Duration::from_millis(2));
    }

    pub fn grow_input(&self, partitions: usize) {
        let growth = NewPartitions::new(&self.input, partitions);
        block_on(self.admin().create_partitions([&growth], &AdminOptions::new())).unwrap().remove(0).unwrap();
    }

    fn admin(&self) -> AdminClient<DefaultClientContext> {
        self.config().create().unwrap()
    }
}
