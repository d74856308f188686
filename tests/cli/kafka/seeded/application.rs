//! The application of a trial. It produces records and posts events, and keeps the table that they describe.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use rdkafka::producer::{BaseProducer, BaseRecord};
use serde_json::{Map, Value, json};

use crate::harness::{Broker, Service, deliver, eventually, lines, partition_of, set, unix_millis};

const TEN_MINUTES: i64 = 600_000;
/// This is further ahead than the replicas' `--window` is long.
const SIXTY_DAYS: i64 = 60 * 86_400_000;

/// An edge, block, hide or dismissal that is in force.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    op: String,
    source: String,
    target: String,
}

impl Row {
    /// The row that an event makes or ends.
    fn of(event: &Value) -> Self {
        let field = |name: &str| event[name].as_str().unwrap_or_default().to_owned();
        let op = match field("op").as_str() {
            "remove" => "add".to_owned(),
            "unhide" => "hide".to_owned(),
            other => other.to_owned(),
        };
        let mut row = Self {
            op,
            source: field("source"),
            target: field("target"),
        };
        let has_direction = matches!(row.op.as_str(), "hide" | "dismiss" | "shown");
        if !has_direction && row.target < row.source {
            std::mem::swap(&mut row.source, &mut row.target);
        }
        row
    }
}

pub struct Application {
    producer: BaseProducer,
    topic: String,
    is_compacted: bool,
    random: Rng,
    /// The timestamp of the last record. Each record gets a later one.
    clock: i64,
    rows: BTreeSet<Row>,
    /// The last value that each node's attributes were given, which is null for a removed one.
    attributes: BTreeMap<String, Map<String, Value>>,
    /// The events that make the graph, as JSON Lines.
    pub log: String,
    pub stored_posts: u32,
    pub failed_posts: u32,
}

impl Application {
    pub fn new(broker: &Broker, random: Rng) -> Self {
        let (property, value) = producer_workaround(broker);
        Self {
            producer: broker
                .config()
                .set("linger.ms", "0")
                .set(property, value)
                .create()
                .unwrap(),
            topic: broker.input.clone(),
            is_compacted: !broker.is_mock(),
            random,
            clock: 0,
            rows: BTreeSet::new(),
            attributes: BTreeMap::new(),
            log: String::new(),
            stored_posts: 0,
            failed_posts: 0,
        }
    }

    /// The table as a snapshot whose rows are dated `seconds_ahead`.
    pub fn snapshot(&self, seconds_ahead: i64) -> String {
        let time = self.clock + 1000 * seconds_ahead;
        let line = |row: &Row| json!({"op": row.op, "source": row.source, "target": row.target, "time": time});
        let rows = self.rows.iter().map(|row| format!("{}\n", line(row)));
        let nodes = self.attributes.iter();
        let sets = nodes.map(|(node, attributes)| set(node, json!(attributes)));
        sets.chain(rows).collect()
    }

    /// Ends each input partition with an edge of a new node, and returns their ids.
    ///
    /// A replica cannot know of records in a partition whose fetches are failing. Only one that has all these nodes has
    /// read all earlier events.
    pub fn mark_every_partition(&mut self) -> Vec<String> {
        let mut marks = Vec::new();
        for partition in 0..3 {
            let mark = self.new_id("mark");
            let edge = add(&mark, "marks");
            self.note(&edge);
            let millis = self.tick();
            self.produce_at(&edge, millis, Some(partition));
            marks.push(mark);
        }
        self.await_delivery();
        marks
    }

    /// Produces events, with a few unrelated ones from wrong clocks among them.
    pub fn produce_all(&mut self, events: &[String]) {
        for event in events {
            if self.random.u8(..25) == 0 {
                let skew = if self.random.bool() {
                    TEN_MINUTES
                } else {
                    -TEN_MINUTES
                };
                let unrelated = add("clock", &self.new_id("skewed"));
                self.note(&unrelated);
                self.produce(&unrelated, skew);
            }
            let event = serde_json::from_str(event).unwrap();
            self.note(&event);
            self.produce(&event, 0);
        }
        self.await_delivery();
    }

    /// Posts events as the docs tell a client to: after a failure, it sends them again before any later event.
    ///
    /// The replicas are tried in turn. If all have ended, the events are produced instead.
    pub fn post_all(&mut self, events: &[String], replicas: &[&Service]) {
        if self.post(&lines(events), replicas) {
            for event in events {
                self.note(&serde_json::from_str(event).unwrap());
            }
        } else {
            self.produce_all(events);
        }
    }

    /// Produces edges from the far future, of which two in a row would expire the graph if they were believed.
    pub fn produce_future_edges(&mut self) {
        let is_timestamp_wrong = self.random.bool();
        for _ in 0..3 {
            let mut event = add(&self.new_id("future"), &self.new_id("partner"));
            self.note(&event);
            if is_timestamp_wrong {
                self.produce(&event, SIXTY_DAYS);
            } else {
                event["time"] = json!(self.clock + SIXTY_DAYS);
                self.produce(&event, 0);
            }
        }
        self.await_delivery();
    }

    /// Posts a `forget`, with one add of its node before it and another at about the same moment.
    ///
    /// The adds may come from a wrong clock. Either outcome is right, so the replica's is entered in the log, and all
    /// other replicas and rebuilds are held to it.
    pub fn race_with_posted_forget(&mut self, replica: &Service) {
        let node = self.new_id("racer");
        let [earlier_skew, racing_skew] = [(); 2].map(|()| self.random.i64(-1..=1) * TEN_MINUTES);
        let edge = add(&node, &self.new_id("partner"));
        self.produce(&edge, earlier_skew);
        self.await_delivery();

        let body = forget(&node).to_string();
        let is_stored = std::thread::scope(|scope| {
            let post =
                scope.spawn(|| matches!(replica.try_post("/v1/events", &[], &body), Ok((200, _))));
            std::thread::sleep(Duration::from_micros(self.random.u64(..8000)));
            self.produce(&edge, racing_skew);
            self.await_delivery();
            post.join().unwrap()
        });
        if !is_stored {
            assert!(self.post(&body, &[replica]), "{}", replica.log());
        }

        let has_node = |node: &str| replica.get(&format!("/v1/nodes/{node}/predictions")).0 == 200;
        let marks = self.mark_every_partition();
        replica.await_that(|replica| {
            marks.iter().all(|mark| has_node(mark)) && replica.metric("mirw_consumer_lag") == 0.0
        });
        if has_node(&node) {
            self.note(&edge);
        }
    }

    /// Produces a `forget` that is held up on its way, so that a later add of its node overtakes it.
    pub fn overtake_a_forget(&mut self) {
        let node = self.new_id("racer");
        let forget_millis = self.tick();
        let later = add(&node, &self.new_id("partner"));
        let later_millis = self.tick();
        self.note(&later);
        // Within one partition the offsets would decide, and the add would be erased.
        let partition = self.random.i32(0..3);
        self.produce_at(&later, later_millis, Some(partition));
        self.await_delivery();
        std::thread::sleep(Duration::from_millis(self.random.u64(..60)));
        self.produce_at(&forget(&node), forget_millis, Some((partition + 1) % 3));
        self.await_delivery();
    }

    /// Returns false if every replica has ended.
    fn post(&mut self, body: &str, replicas: &[&Service]) -> bool {
        let logs = || replicas.iter().map(|replica| replica.log()).collect();
        let is_stored = eventually(logs, || {
            let mut is_any_running = false;
            for replica in replicas {
                match replica.try_post("/v1/events", &[], body) {
                    Ok((200, _)) => return Some(true),
                    Ok((503, _)) => is_any_running = true,
                    Ok((status, answer)) => panic!("status {status}: {answer}"),
                    Err(_) => {}
                }
                self.failed_posts += 1;
            }
            (!is_any_running).then_some(false)
        });
        self.stored_posts += u32::from(is_stored);
        self.clock = self.clock.max(unix_millis());
        is_stored
    }

    /// Enters an event in the table and the log.
    fn note(&mut self, event: &Value) {
        match event["op"].as_str().unwrap() {
            "forget" => {
                let node = event["source"].as_str().unwrap();
                self.rows
                    .retain(|row| row.source != node && row.target != node);
                self.attributes.remove(node);
            }
            "set" => {
                let node = event["source"].as_str().unwrap().to_owned();
                let changes = event["attributes"].as_object().unwrap().clone();
                self.attributes.entry(node).or_default().extend(changes);
            }
            "shown" => {}
            "remove" | "unhide" => _ = self.rows.remove(&Row::of(event)),
            _ => _ = self.rows.insert(Row::of(event)),
        }
        self.log += &format!("{event}\n");
    }

    fn produce(&mut self, event: &Value, skew: i64) {
        let millis = self.tick() + skew;
        if event["op"] == "set" && self.is_compacted {
            self.produce_each_attribute(event, millis);
        } else {
            self.produce_at(event, millis, None);
        }
    }

    /// Produces a `set` as the docs ask for on a compacted topic. Some of its removals are tombstones.
    fn produce_each_attribute(&mut self, event: &Value, millis: i64) {
        let node = event["source"].as_str().unwrap();
        for (name, value) in event["attributes"].as_object().unwrap() {
            let key = json!([node, "", "set", name]).to_string();
            let payload = set(node, json!({name: value}));
            let mut record = BaseRecord::to(&self.topic)
                .key(&key)
                .partition(partition_of(&json!(["", node]).to_string()))
                .timestamp(millis);
            if !value.is_null() || self.random.bool() {
                record = record.payload(&payload);
            }
            self.producer.send(record).unwrap();
        }
    }

    /// Without a partition, the key chooses one.
    fn produce_at(&mut self, event: &Value, millis: i64, partition: Option<i32>) {
        let key = self.key(event).to_string();
        let value = event.to_string();
        let is_tombstone = event["op"] == "remove" && self.random.bool();
        let record = BaseRecord::to(&self.topic).key(&key).timestamp(millis);
        self.producer
            .send(BaseRecord {
                partition,
                payload: (!is_tombstone).then_some(&value),
                ..record
            })
            .unwrap();
        if event["op"] == "forget" {
            deliver(&self.producer);
        }
    }

    /// A key that leads to the partition in which the replicas put the same event.
    fn key(&self, event: &Value) -> Value {
        let Row { op, source, target } = Row::of(event);
        if self.is_compacted && op != "add" && op != "forget" {
            json!([source, target, op])
        } else {
            json!([(&source).min(&target), (&source).max(&target)])
        }
    }

    fn await_delivery(&self) {
        deliver(&self.producer);
        // The next record may come from another producer, which must stamp it later.
        std::thread::sleep(Duration::from_millis(
            (self.clock + 1 - unix_millis()).max(0) as u64,
        ));
    }

    fn tick(&mut self) -> i64 {
        self.clock = unix_millis().max(self.clock + 1);
        self.clock
    }

    fn new_id(&mut self, prefix: &str) -> String {
        format!("{prefix}{}", self.tick())
    }
}

/// The property, and its value, that keeps a producer clear of a fault of the test broker.
pub fn producer_workaround(broker: &Broker) -> (&'static str, &'static str) {
    if broker.is_mock() {
        // Unlike Kafka, the mock lets a request overtake one that has failed, even from an idempotent producer.
        ("max.in.flight", "1")
    } else {
        // When noida-db compacts a batch of several records, it can lose those that it should keep.
        ("batch.num.messages", "1")
    }
}

pub fn add(source: &str, target: &str) -> Value {
    json!({"source": source, "target": target, "op": "add"})
}

fn forget(node: &str) -> Value {
    json!({"source": node, "op": "forget"})
}
