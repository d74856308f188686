//! A broker to test against: librdkafka's mock, or any started one.
//!
//! | variable | meaning |
//! | --- | --- |
//! | `TEST_BROKER` | Its address |
//! | `TEST_BROKER_CONFIG` | A file of librdkafka properties, for TLS or a login |
//! | `TEST_BROKER_SHORT_SESSIONS` | Set if it allows sessions of 1.5 s, which makes failover quick |

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, SystemTime};

use rdkafka::admin::{
    AdminClient, AdminOptions, NewPartitions, NewTopic, ResourceSpecifier, TopicReplication,
};
use rdkafka::client::DefaultClientContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::KafkaError;
use rdkafka::message::OwnedMessage;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use rdkafka::{ClientConfig, Message, Offset, TopicPartitionList};
use serde_json::json;

use super::{PATIENCE, Service, Table, eventually};
use crate::support::{Run, mirw, run};

pub struct Broker {
    /// The client that hosts the mock.
    mock: Option<BaseProducer>,
    pub address: String,
    pub input: String,
    pub output: String,
    pub dead_letters: String,
    pub group: String,
    /// Every event that has been fed.
    pub log: String,
    /// The flags for the kind of graph, which every command gets.
    pub kind: &'static str,
    marks: usize,
}

pub fn unix_millis() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as i64
}

/// Where Kafka's default partitioner puts a record with this key, among the three partitions of an input topic.
pub fn partition_of(key: &str) -> i32 {
    let unused = std::ptr::null_mut();
    // SAFETY: this partitioner reads only the key, which outlives the call.
    unsafe {
        rdkafka::bindings::rd_kafka_msg_partitioner_murmur2(
            std::ptr::null(),
            key.as_ptr().cast(),
            key.len(),
            3,
            unused,
            unused,
        )
    }
}

fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap()
        .block_on(future)
}

/// Waits for all that a producer holds. Its own `flush` takes at least a tenth of a second.
pub fn deliver(producer: &BaseProducer) {
    let is_done = || {
        producer.poll(Duration::from_millis(1));
        (producer.in_flight_count() == 0).then_some(())
    };
    eventually(|| "records were not delivered".to_owned(), is_done);
}

impl Broker {
    /// The mock keeps only 5 MiB of a partition.
    pub fn mock() -> Self {
        let host: BaseProducer = ClientConfig::new()
            .set("test.mock.num.brokers", "1")
            .create()
            .unwrap();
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
        Self::with(
            Some(host),
            address,
            ["edges", "predictions", "dead"].map(str::to_owned),
        )
    }

    /// The started broker, with topics that no other test uses. Only the input exists, with these settings.
    pub fn started_with(settings: &[(&str, &str)]) -> Self {
        static TESTS: AtomicUsize = AtomicUsize::new(0);
        let address = std::env::var("TEST_BROKER")
            .expect("run `export TEST_BROKER=$(tests/broker.sh start)` first");
        let test = format!(
            "{}-{}-{}",
            unix_millis(),
            std::process::id(),
            TESTS.fetch_add(1, Ordering::Relaxed)
        );
        let broker = Self::with(
            None,
            address,
            ["edges", "predictions", "dead"].map(|name| format!("{name}-{test}")),
        );
        broker.create(&broker.input, 3, settings);
        broker
    }

    pub fn started() -> Self {
        Self::started_with(&[])
    }

    /// The started broker if there is one, with the topics that the mock has, and else the mock.
    pub fn any_with(input_settings: &[(&str, &str)]) -> Self {
        if std::env::var_os("TEST_BROKER").is_none() {
            return Self::mock();
        }
        let broker = Self::started_with(input_settings);
        broker.create(&broker.output, 6, &[("cleanup.policy", "compact")]);
        broker
    }

    pub fn any() -> Self {
        Self::any_with(&[])
    }

    fn with(
        mock: Option<BaseProducer>,
        address: String,
        [input, output, dead_letters]: [String; 3],
    ) -> Self {
        Self {
            mock,
            address,
            group: output.clone(),
            input,
            output,
            dead_letters,
            log: String::new(),
            kind: "",
            marks: 0,
        }
    }

    pub fn is_mock(&self) -> bool {
        self.mock.is_some()
    }

    pub fn has_short_sessions(&self) -> bool {
        self.is_mock() || std::env::var_os("TEST_BROKER_SHORT_SESSIONS").is_some()
    }

    /// Whether a [`Proxy`](super::Proxy) can stand before the broker, which takes plain text on loopback.
    pub fn can_be_proxied(&self) -> bool {
        self.properties_file().is_none()
            && self.address.starts_with("127.0.0.1:")
            && !self.address.contains(',')
    }

    fn properties_file(&self) -> Option<String> {
        std::env::var("TEST_BROKER_CONFIG")
            .ok()
            .filter(|_| !self.is_mock())
    }

    /// The flags that reach the broker.
    fn flags(&self) -> String {
        let properties = self
            .properties_file()
            .map_or(String::new(), |file| format!("--kafka-config {file}"));
        format!("--brokers {} {properties}", self.address)
    }

    pub fn faults(&self) -> MockCluster<'_, DefaultProducerContext> {
        self.mock.as_ref().unwrap().client().mock_cluster().unwrap()
    }

    pub fn serve(&self, flags: &str) -> Service {
        let Self {
            input,
            output,
            group,
            kind,
            ..
        } = self;
        let is_short = self.has_short_sessions() && !flags.contains("group.protocol");
        let timeouts = if is_short {
            "-X session.timeout.ms=1500 -X heartbeat.interval.ms=200"
        } else {
            ""
        };
        Service::start(&format!(
            "{} --input-topic {input} --output-topic {output} --group {group} {timeouts} {kind} {flags}",
            self.flags()
        ))
    }

    pub fn feed(&mut self, events: &str) -> Run {
        self.log += events;
        run(
            &mut mirw(&format!(
                "feed - {} --topic {} {}",
                self.flags(),
                self.input,
                self.kind
            )),
            events,
        )
        .succeeded()
    }

    /// Feeds one more link, and waits until each replica has applied it and settled.
    #[track_caller]
    pub fn settle(&mut self, replicas: &[&Service]) {
        let mark = self.mark();
        replicas
            .iter()
            .for_each(|replica| replica.await_settled_with(&mark));
    }

    /// Feeds a link of a new node, and returns its id.
    pub fn mark(&mut self) -> String {
        self.marks += 1;
        let mark = format!("mark{}", self.marks);
        self.feed(&format!(
            "{}\n",
            json!({"source": mark, "target": "marks", "weight": 1, "layer": "follow"})
        ));
        mark
    }

    pub fn config(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config
            .set("bootstrap.servers", &self.address)
            .set("partitioner", "murmur2_random");
        let properties = self
            .properties_file()
            .map_or(String::new(), |file| std::fs::read_to_string(file).unwrap());
        for (key, value) in properties.lines().filter_map(|line| line.split_once('=')) {
            config.set(key.trim(), value.trim());
        }
        config
    }

    /// Sends one record as it is. Without a partition, its key chooses.
    pub fn put(&self, topic: &str, partition: Option<i32>, key: &str, value: Option<&[u8]>) {
        self.put_all([BaseRecord {
            partition,
            payload: value,
            ..BaseRecord::to(topic).key(key)
        }]);
    }

    pub fn put_all<'a>(&self, records: impl IntoIterator<Item = BaseRecord<'a, str, [u8]>>) {
        let producer: BaseProducer = self.config().set("linger.ms", "0").create().unwrap();
        records
            .into_iter()
            .for_each(|record| producer.send(record).map_err(|it| it.0).unwrap());
        deliver(&producer);
    }

    pub fn records(&self, topic: &str) -> Vec<OwnedMessage> {
        let mut config = self.config();
        let consumer: BaseConsumer = config
            .set("group.id", "test")
            .set("enable.partition.eof", "true")
            .set("fetch.wait.max.ms", "10")
            .create()
            .unwrap();
        let mut unread = consumer
            .fetch_metadata(Some(topic), PATIENCE)
            .unwrap()
            .topics()[0]
            .partitions()
            .len();
        let (mut starts, mut records) = (TopicPartitionList::new(), Vec::new());
        (0..unread).for_each(|partition| {
            starts
                .add_partition_offset(topic, partition as i32, Offset::Beginning)
                .unwrap()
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
            None => {
                json!({"node": str::from_utf8(record.key().unwrap()).unwrap(), "predictions": []})
            }
        };
        records.iter().map(list).collect()
    }

    #[track_caller]
    pub fn assert_exact(&self, flags: &str) {
        super::assert_exact(&self.table(), &self.log, &format!("{} {flags}", self.kind));
    }

    /// Deletes all that these input partitions hold.
    pub fn trim(&self, partitions: &[i32]) {
        if self.is_mock() {
            self.pad(partitions, 6)
        } else {
            self.trim_topic(&self.input, partitions)
        }
    }

    /// Deletes the input's beginning, once these replicas have read it.
    #[track_caller]
    pub fn trim_behind(&mut self, replicas: &[&Service]) {
        let all = [0, 1, 2];
        self.pad(&all, if self.is_mock() { 5 } else { 0 });
        self.settle(replicas);
        if self.is_mock() {
            self.pad(&all, 1)
        } else {
            self.trim(&all)
        }
    }

    /// Sends self-loops, of which the mock keeps five.
    fn pad(&self, partitions: &[i32], count: usize) {
        let bulky = format!(
            r#"{{"source":"x","target":"x","padding":"{}"}}"#,
            "z".repeat(900_000)
        );
        let record = |&partition| {
            BaseRecord::to(&self.input)
                .partition(partition)
                .payload(bulky.as_bytes())
        };
        self.put_all(
            partitions
                .iter()
                .flat_map(|partition| vec![partition; count])
                .map(record),
        );
    }

    pub fn trim_topic(&self, topic: &str, partitions: &[i32]) {
        let mut ends = TopicPartitionList::new();
        partitions
            .iter()
            .for_each(|&it| ends.add_partition_offset(topic, it, Offset::End).unwrap());
        let outcome = block_on(self.admin().delete_records(&ends, &AdminOptions::new())).unwrap();
        outcome
            .elements()
            .iter()
            .for_each(|partition| partition.error().unwrap());
    }

    pub fn create(&self, topic: &str, partitions: i32, settings: &[(&str, &str)]) {
        let new = NewTopic {
            config: settings.to_vec(),
            ..NewTopic::new(topic, partitions, TopicReplication::Fixed(1))
        };
        block_on(self.admin().create_topics([&new], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        eventually(
            || format!("{topic} does not appear"),
            || self.has_topic(topic).then_some(()),
        );
    }

    pub fn has_topic(&self, topic: &str) -> bool {
        let client: BaseConsumer = self.config().create().unwrap();
        client
            .fetch_metadata(None, PATIENCE)
            .unwrap()
            .topics()
            .iter()
            .any(|it| it.name() == topic)
    }

    pub fn setting(&self, topic: &str, name: &str) -> String {
        let (topic, admin) = (ResourceSpecifier::Topic(topic), self.admin());
        let settings = block_on(admin.describe_configs([&topic], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        settings.get(name).unwrap().value.clone().unwrap()
    }

    pub fn delete(&self, topic: &str) {
        block_on(self.admin().delete_topics(&[topic], &AdminOptions::new()))
            .unwrap()
            .remove(0)
            .unwrap();
        // No new record may share a millisecond with an old one.
        std::thread::sleep(Duration::from_millis(2));
    }

    pub fn grow(&self, topic: &str, partitions: usize) {
        let growth = NewPartitions::new(topic, partitions);
        block_on(
            self.admin()
                .create_partitions([&growth], &AdminOptions::new()),
        )
        .unwrap()
        .remove(0)
        .unwrap();
    }

    fn admin(&self) -> AdminClient<DefaultClientContext> {
        self.config().create().unwrap()
    }
}
