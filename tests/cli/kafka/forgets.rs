//! What a `forget` erases depends on the log alone, and not on the order in which a replica sees its records.

use std::time::Duration;

use rdkafka::message::{Header, OwnedHeaders};
use rdkafka::producer::{BaseProducer, BaseRecord};
use serde_json::json;
use tempfile::tempdir;

use crate::harness::{Broker, Service, deliver, events, unix_millis};

const TEN_MINUTES: i64 = 600_000;
const FORGET_ANA: &str = r#"{"source":"ana","op":"forget"}"#;

/// An input topic that a test fills record by record, choosing each partition and timestamp.
struct Topic {
    broker: Broker,
    producer: BaseProducer,
    /// The moment that timestamps are counted from. It lies a minute back, so that none is in the future by accident.
    epoch: i64,
}

impl Topic {
    fn new() -> Self {
        let broker = Broker::any();
        let producer = broker.config().set("linger.ms", "0").create().unwrap();
        Self {
            broker,
            producer,
            epoch: unix_millis() - 60_000,
        }
    }

    fn record(&self, partition: i32, millis: i64) -> BaseRecord<'_, str, str> {
        BaseRecord::to(&self.broker.input)
            .partition(partition)
            .timestamp(self.epoch + millis)
    }

    fn send(&self, record: BaseRecord<str, str>) {
        self.producer.send(record).unwrap();
        deliver(&self.producer);
    }

    fn put(&self, partition: i32, millis: i64, value: &str) {
        self.send(self.record(partition, millis).payload(value));
    }

    fn put_forget_with_ends(&self, partition: i32, millis: i64, ends: &str) {
        let headers = OwnedHeaders::new().insert(Header {
            key: "mirw-ends",
            value: Some(ends),
        });
        self.send(
            self.record(partition, millis)
                .payload(FORGET_ANA)
                .headers(headers),
        );
    }

    /// Waits until a replica has applied every record so far.
    fn catch_up(&self, replica: &Service) {
        let records = self.broker.records(&self.broker.input).len();
        let mark = format!("mark{records}");
        self.put(2, unix_millis() - self.epoch, &format!("{mark} marks"));
        replica
            .await_that(|replica| replica.get(&format!("/v1/nodes/{mark}/predictions")).0 == 200);
    }

    /// Asserts that both `live` and a rebuild give `ana` these neighbours, and that they have equally many edges.
    #[track_caller]
    fn assert_neighbours(&self, live: &Service, expected: &[&str]) {
        // The suggestions of a node whose only edge leads to `ana` are the other neighbours of `ana`.
        self.put(0, unix_millis() - self.epoch, "anchor ana");
        let rebuilt = self.broker.serve("");
        self.catch_up(live);
        rebuilt.await_that(|rebuilt| rebuilt.get("/queryz").0 == 200);
        for replica in [live, &rebuilt] {
            let mut neighbours = replica.members("anchor", "k=100");
            neighbours.sort();
            assert_eq!(neighbours, expected, "{}", replica.log());
        }
        rebuilt.await_that(|rebuilt| rebuilt.metric("mirw_edges") == live.metric("mirw_edges"));
    }
}

#[test]
fn a_forget_that_arrives_late_leaves_the_records_that_are_stamped_after_it() {
    let topic = Topic::new();
    let live = topic.broker.serve("");
    topic.put(0, 0, "ana before");
    topic.put(0, 20, "ana after");
    topic.put(0, 21, "ana removed");
    topic.put(
        0,
        22,
        r#"{"source":"ana","target":"removed","op":"remove"}"#,
    );
    topic.put(2, 23, "elsewhere ana");
    topic.catch_up(&live);
    topic.put(1, 10, FORGET_ANA);
    topic.assert_neighbours(&live, &["after", "elsewhere"]);
    assert!(!live.log().contains("the forget at"));
}

#[test]
fn a_late_forget_finds_survivors_far_back_and_from_before_a_restart() {
    let topic = Topic::new();
    let state = tempdir().unwrap();
    let flags = format!("--state-dir {}", state.path().display());
    for millis in 0..3000 {
        let value = match millis {
            10 => "ana before".to_owned(),
            2500 => "ana after".to_owned(),
            2600 => "{malformed".to_owned(),
            _ => format!("source{millis} target{millis}"),
        };
        topic
            .producer
            .send(topic.record(0, millis).payload(&value))
            .unwrap();
    }
    let first = topic.broker.serve(&flags);
    topic.catch_up(&first);
    first.stop();

    let restarted = topic.broker.serve(&flags);
    topic.put(1, 1400, FORGET_ANA);
    topic.assert_neighbours(&restarted, &["after"]);
    assert!(
        restarted
            .log()
            .contains("leaves 1 records of its node in partition 0 standing")
    );
    assert_eq!(restarted.events("rejected"), 0.0);
}

#[test]
#[ignore = "needs a started broker"]
fn a_late_forget_warns_if_its_survivors_are_gone_from_the_topic() {
    let topic = Topic::new();
    let live = topic.broker.serve("");
    topic.put(0, 20, "ana after");
    topic.catch_up(&live);
    topic.broker.trim(&[0]);
    topic.put(1, 10, FORGET_ANA);
    live.await_log("which partition 0 no longer holds");
}

#[test]
fn a_late_forget_brings_back_no_row_that_was_deleted_or_moved_since() {
    let topic = Topic::new();
    let live = topic.broker.serve("");
    let put_row = |millis, id: u32, endpoints: Option<[&str; 2]>| {
        let key = json!({"id": id}).to_string();
        let row = endpoints.map(|[source, target]| {
            json!({"id": id, "source": source, "target": target}).to_string()
        });
        topic.send(BaseRecord {
            payload: row.as_deref(),
            ..topic.record(0, millis).key(&key)
        });
    };
    put_row(20, 1, Some(["ana", "kept"]));
    put_row(21, 2, Some(["ana", "deleted"]));
    put_row(22, 2, None);
    put_row(23, 3, Some(["ana", "moved"]));
    put_row(24, 3, Some(["bo", "moved"]));
    topic.put(0, 25, r#"{"source":"bo","target":"moved","op":"remove"}"#);
    put_row(26, 4, Some(["ana", "deleted later"]));
    topic.catch_up(&live);
    topic.put(1, 10, FORGET_ANA);
    topic.catch_up(&live);
    put_row(27, 4, None);
    topic.assert_neighbours(&live, &["kept"]);
    assert_eq!(live.get("/v1/nodes/bo/predictions").0, 404);
}

#[test]
fn a_row_that_moves_to_a_forgotten_node_still_leaves_its_old_pair() {
    let topic = Topic::new();
    let live = topic.broker.serve("");
    let key = r#"{"id":1}"#;
    topic.send(
        topic
            .record(0, 0)
            .key(key)
            .payload(r#"{"id":1,"source":"bo","target":"cy"}"#),
    );
    topic.put(1, 10, FORGET_ANA);
    topic.catch_up(&live);
    topic.send(
        topic
            .record(0, 5)
            .key(key)
            .payload(r#"{"id":1,"source":"ana","target":"cy"}"#),
    );
    topic.assert_neighbours(&live, &[]);
}

#[test]
fn a_forget_that_we_send_erases_an_earlier_record_that_is_stamped_ahead() {
    let mut topic = Topic::new();
    let live = topic.broker.serve("--accept-events");
    for partition in 0..3 {
        topic.put(partition, TEN_MINUTES, &format!("ana posted{partition}"));
        topic.put(partition, TEN_MINUTES, &format!("bo fed{partition}"));
    }
    live.send(&events("forget:ana"));
    topic.broker.feed(&events("forget:bo"));
    topic.assert_neighbours(&live, &[]);
}

#[test]
fn stated_ends_make_up_for_a_slow_clock_and_spare_what_came_after_them() {
    let topic = Topic::new();
    let live = topic.broker.serve("");
    topic.put(2, 0, FORGET_ANA);
    topic.put(0, 10, "ana before");
    topic.put(0, TEN_MINUTES, "ana after");
    topic.catch_up(&live);
    topic.put_forget_with_ends(1, -TEN_MINUTES, "1,0,1");
    topic.assert_neighbours(&live, &["after"]);
}

#[test]
fn ends_that_were_stated_for_another_topic_are_ignored() {
    let topic = Topic::new();
    let live = topic.broker.serve("");
    topic.put(0, 0, "ana before");
    topic.put_forget_with_ends(1, 10, "500,500,500");
    topic.put(0, 20, "ana after");
    topic.assert_neighbours(&live, &["after"]);
}

#[test]
fn replicas_and_a_rebuild_agree_on_adds_that_race_with_posted_forgets() {
    let races = std::env::var("RACES").map_or(40, |races| races.parse().unwrap());
    let mut topic = Topic::new();
    // A forget that lingers in the producer comes into sight after the add that was stamped later.
    let replicas = [(); 2].map(|()| topic.broker.serve("--accept-events -X linger.ms=20"));
    replicas[0].send(&events("anchor-hub"));
    for race in 0..races {
        std::thread::scope(|scope| {
            scope.spawn(|| replicas[0].send(&events(&format!("forget:racer{race}"))));
            std::thread::sleep(Duration::from_millis(race % 9));
            topic.put(
                (race % 3) as i32,
                unix_millis() - topic.epoch,
                &format!("racer{race} hub"),
            );
        });
    }
    let rebuilt = topic.broker.serve("");
    topic.broker.settle(&[&replicas[0], &replicas[1], &rebuilt]);
    let survivors = rebuilt.members("anchor", "k=1000");
    println!("{} of {races} nodes survived", survivors.len());
    for replica in &replicas {
        assert_eq!(replica.members("anchor", "k=1000"), survivors);
    }
}
