//! Kills at random moments, amid broker faults, trimming, compaction, skewed timestamps, late replicas and lost disks.
//!
//! Whenever a replica says that it has settled, the lists must be exact. It may refuse instead, and an operator then
//! starts again from a snapshot. `KILLS` and `SEED` make longer runs. The mock has the broker faults, and a
//! started broker the compaction.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use fastrand::Rng;
use rdkafka::producer::{BaseProducer, BaseRecord};
use rdkafka::types::RDKafkaApiKey::{Fetch, Heartbeat, ListOffsets, Produce};
use rdkafka::types::RDKafkaRespErr::*;
use serde_json::{Value, json};

use super::records::COMPACTED;
use crate::harness::{Broker, Service, deliver, eventually, random_log, unix_millis};

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

struct Trial {
    broker: Broker,
    producer: BaseProducer,
    random: Rng,
    folder: PathBuf,
    flags: String,
    clock: i64,
    /// The table that the events describe: op and ends.
    rows: BTreeSet<[String; 3]>,
    /// Whether the topic has lost anything, so that a refusal can be right.
    may_refuse: bool,
    starts: u32,
    settlings: u32,
    refusals: u32,
}

impl Trial {
    fn start(&mut self, disk: &str) -> Service {
        // Checkpoints are either so frequent that a kill lands in one, or lag far behind the topic.
        let every = ["5ms", "5ms", "200ms", "1h"][self.random.usize(..4)];
        self.starts += 1;
        if !self.broker.has_short_sessions() {
            self.broker.group = format!("{}-{}", self.broker.output, self.starts);
        }
        let state = self.folder.join(disk);
        self.broker.serve(&format!(
            "{} --threads 1 --state-dir {} --checkpoint-every {every}",
            self.flags,
            state.display()
        ))
    }

    fn lose(&self, name: &str) {
        fs::remove_dir_all(self.folder.join(name)).ok();
    }

    fn send_all(&mut self, events: &[String]) {
        for event in events {
            if self.random.u8(..25) == 0 {
                let (skew, unrelated) = ([-600_000, 600_000][self.random.usize(..2)], self.random.u8(..8));
                self.send(
                    &json!({"source": "clock", "target": format!("skewed{unrelated}"), "op": "add"}),
                    skew,
                );
            }
            self.send(&serde_json::from_str(event).unwrap(), 0);
        }
        deliver(&self.producer);
        // The next record may come from another producer.
        std::thread::sleep(Duration::from_millis((self.clock + 1 - unix_millis()).max(0) as u64));
    }

    fn send(&mut self, event: &Value, skew: i64) {
        let [op, source, target] =
            ["op", "source", "target"].map(|field| event[field].as_str().unwrap_or_default());
        let is_one_way = matches!(op, "hide" | "unhide" | "dismiss");
        let (low, high) =
            if is_one_way { (source, target) } else { (source.min(target), source.max(target)) };
        let row = |op: &str| [op, low, high].map(str::to_owned);
        match op {
            "forget" => self.rows.retain(|[_, low, high]| low != source && high != source),
            "remove" => _ = self.rows.remove(&row("add")),
            "unhide" => _ = self.rows.remove(&row("hide")),
            _ => _ = self.rows.insert(row(op)),
        }
        let (key, value) = (
            if op == "block" || is_one_way {
                json!([low, high, op.trim_start_matches("un")])
            } else {
                json!([low, high])
            },
            event.to_string(),
        );
        let (key, is_tombstone) = (key.to_string(), op == "remove" && self.random.bool());
        self.clock = unix_millis().max(self.clock + 1);
        let record = BaseRecord::to(&self.broker.input).key(&key).timestamp(self.clock + skew);
        self.producer.send(BaseRecord { payload: (!is_tombstone).then_some(&value), ..record }).unwrap();
        if op == "forget" {
            deliver(&self.producer);
        }
        self.broker.log += &(value + "\n");
    }

    fn inject_fault(&mut self) {
        let (request, error) = [
            (Produce, RD_KAFKA_RESP_ERR_NOT_ENOUGH_REPLICAS),
            (Produce, RD_KAFKA_RESP_ERR__TRANSPORT),
            (Fetch, RD_KAFKA_RESP_ERR_NOT_LEADER_FOR_PARTITION),
            (Fetch, RD_KAFKA_RESP_ERR__TRANSPORT),
            (ListOffsets, RD_KAFKA_RESP_ERR_LEADER_NOT_AVAILABLE),
            (Heartbeat, RD_KAFKA_RESP_ERR_NOT_COORDINATOR),
        ][self.random.usize(..6)];
        if self.broker.is_mock() {
            self.broker.faults().request_errors(request, &[error; 2]);
        }
    }

    /// Waits until each replica has settled or refused, checks the lists, and returns whether any has settled.
    fn judge(&mut self, replicas: &[Service]) -> bool {
        let mark = format!("mark{}", self.clock);
        self.send_all(&[json!({"source": mark, "target": "marks", "op": "add"}).to_string()]);
        let logs = || replicas.iter().map(Service::log).collect::<String>();
        let verdicts = eventually(logs, || {
            let verdicts: Option<Vec<_>> = replicas.iter().map(|it| verdict(it, &mark)).collect();
            // A refusal can leave partitions that no other replica has taken yet.
            verdicts.filter(|it| {
                let owned: f64 = it.iter().flatten().sum();
                it.iter().all(Option::is_none) || (owned > 0.0 && owned % 6.0 == 0.0)
            })
        });
        assert!(self.may_refuse || !verdicts.contains(&None), "{}", logs());
        self.refusals += u32::from(verdicts.contains(&None));
        let has_settled = verdicts.iter().any(Option::is_some);
        if has_settled {
            self.settlings += 1;
            self.broker.assert_exact("");
        }
        has_settled
    }

    fn start_over_from_a_snapshot(&mut self) {
        self.broker.trim(&[0, 1, 2]);
        ["first", "second", "store"].into_iter().for_each(|name| self.lose(name));
        let time = self.clock + 1000 * i64::from(self.starts);
        let line = |[op, low, high]: &[String; 3]| {
            format!("{}\n", json!({"op": op, "source": low, "target": high, "time": time}))
        };
        let snapshot = self.folder.join("snapshot.jsonl");
        fs::write(&snapshot, self.rows.iter().map(line).collect::<String>()).unwrap();
        if !self.flags.contains("--bootstrap") {
            self.flags += &format!(" --bootstrap {}", snapshot.display());
        }
        let first = self.start("first");
        assert!(self.judge(&[first]));
    }
}

/// The partitions that a replica has settled, or `Some(None)` if it has refused.
fn verdict(replica: &Service, mark: &str) -> Option<Option<f64>> {
    let log = replica.log();
    if log.contains("knows less history") || log.contains("error: cannot go on with topic") {
        return Some(None);
    }
    replica
        .try_get(&format!("/v1/nodes/{mark}/predictions"), &[])
        .ok()
        .filter(|(status, _)| *status == 200)?;
    let (_, metrics) =
        replica.try_get("/metrics", &[]).ok().filter(|(_, text)| text.contains("\nmirw_settled 1"))?;
    Some(metrics.split("\nmirw_owned_partitions ").nth(1)?.lines().next()?.parse().ok())
}

#[test]
fn lists_are_exact_or_refused_after_kills_at_random_moments() {
    let (kills, seed) = (setting("KILLS", 8) as usize, setting("SEED", 0));
    let (broker, folder) = (Broker::any_with(&COMPACTED), tempfile::tempdir().unwrap());
    let store = format!("--checkpoint-store file://{}/store", folder.path().display());
    let mut trial = Trial {
        // Unlike Kafka, the mock lets a request overtake one that has failed, even from an idempotent producer.
        producer: broker.config().set("linger.ms", "0").set("max.in.flight", "1").create().unwrap(),
        broker,
        random: Rng::with_seed(seed),
        folder: folder.path().to_owned(),
        flags: if seed.is_multiple_of(2) { store } else { String::new() },
        clock: 0,
        rows: BTreeSet::new(),
        may_refuse: false,
        starts: 0,
        settlings: 0,
        refusals: 0,
    };
    let log = random_log(seed, 60, (kills + 1) * 100);
    trial.send_all(&log[..100]);
    let first = trial.start("first");
    assert!(trial.judge(&[first]));
    for (events, kill) in log[100..].chunks(100).zip(1..) {
        for disk in ["first", "second"] {
            if trial.random.u8(..6) == 0 {
                trial.lose(disk);
            }
        }
        let mut replicas = vec![trial.start("first")];
        trial.send_all(&events[..40]);
        if trial.random.u8(..3) == 0 {
            replicas.push(trial.start("second"));
        }
        trial.inject_fault();
        trial.send_all(&events[40..]);
        let is_judged = kill == kills || trial.random.u8(..3) == 0;
        let is_lost = is_judged && !trial.judge(&replicas);
        if trial.random.u8(..6) == 0 {
            trial.broker.trim(&[trial.random.i32(0..3)]);
            trial.may_refuse = true;
        }
        std::thread::sleep(Duration::from_millis(trial.random.u64(..600).pow(2) / 600));
        for mut replica in replicas {
            let has_ended = replica.has_ended();
            assert!(
                !has_ended || (trial.may_refuse && replica.exit().stderr.contains("--accept-data-loss")),
                "kill {kill}"
            );
        }
        if is_lost {
            trial.start_over_from_a_snapshot();
        }
    }
    let Trial { starts, settlings, refusals, .. } = trial;
    println!("seed {seed}: {starts} starts, {settlings} times exact, {refusals} times refused");
}
