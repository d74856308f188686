//! The replicas of a trial: starting them, harming them, and judging what they hold.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use rdkafka::types::RDKafkaApiKey::{Fetch, Heartbeat, ListOffsets, Produce};
use rdkafka::types::RDKafkaRespErr::*;
use serde_json::Value;

use super::application::{Application, producer_workaround};
use crate::harness::{Broker, Proxy, Service, difference_from_exact, digest_of, eventually};
use crate::kafka::records::COMPACTED;

const OUTPUT_PARTITIONS: usize = 6;

#[derive(PartialEq)]
enum Verdict {
    Settled { owned_partitions: BTreeSet<u32> },
    Refused,
}

#[derive(Debug, Default)]
pub struct Counts {
    pub starts: u32,
    pub times_exact: u32,
    pub times_refused: u32,
    pub digests_compared: u32,
    pub outages: u32,
}

pub struct Trial {
    pub broker: Broker,
    pub application: Application,
    pub random: Rng,
    pub counts: Counts,
    /// Whether the topic has lost anything since the last snapshot, so that a refusal can be right.
    pub may_refuse: bool,
    folder: PathBuf,
    store_flag: String,
    bootstrap_flag: String,
}

impl Trial {
    /// Trials with an even seed have a checkpoint store.
    pub fn new(seed: u64, folder: &Path) -> Self {
        // Kafka 4 refuses timestamps that lie over an hour ahead, unless the topic allows them.
        let future = [("message.timestamp.after.max.ms", "9223372036854775807")];
        let broker = Broker::any_with(&[&COMPACTED[..], &future].concat());
        let mut random = Rng::with_seed(seed);
        let store_flag = format!("--checkpoint-store file://{}/store", folder.display());
        Self {
            application: Application::new(&broker, random.fork()),
            broker,
            random,
            counts: Counts::default(),
            may_refuse: false,
            folder: folder.to_owned(),
            store_flag: if seed.is_multiple_of(2) {
                store_flag
            } else {
                String::new()
            },
            bootstrap_flag: String::new(),
        }
    }

    pub fn one_in(&mut self, chances: u8) -> bool {
        self.random.u8(..chances) == 0
    }

    pub fn start(&mut self, disk: &str) -> Service {
        // Checkpoints are either so frequent that a kill lands in one, or lag far behind the topic.
        let every = ["5ms", "5ms", "200ms", "1h"][self.random.usize(..4)];
        let state = self.folder.join(disk);
        self.serve(&format!(
            "{} --state-dir {} --checkpoint-every {every}",
            self.store_flag,
            state.display()
        ))
    }

    /// Starts a replica that reaches the broker only through `proxy`.
    pub fn start_behind(&mut self, proxy: &Proxy, disk: &str) -> Service {
        let direct_address = std::mem::replace(&mut self.broker.address, proxy.address.clone());
        let replica = self.start(disk);
        self.broker.address = direct_address;
        replica
    }

    /// Starts a replica that has no saved state, and so reads the whole topic.
    pub fn rebuild(&mut self) -> Service {
        self.serve("")
    }

    fn serve(&mut self, flags: &str) -> Service {
        self.counts.starts += 1;
        if !self.broker.has_short_sessions() {
            self.broker.group = format!("{}-{}", self.broker.output, self.counts.starts);
        }
        let (property, value) = producer_workaround(&self.broker);
        let shared_flags =
            format!("--threads 1 --accept-events --window 30d -X {property}={value}");
        self.broker
            .serve(&format!("{shared_flags} {} {flags}", self.bootstrap_flag))
    }

    pub fn lose(&self, name: &str) {
        fs::remove_dir_all(self.folder.join(name)).ok();
    }

    /// Makes the mock fail two requests of some type.
    pub fn inject_fault(&mut self) {
        let faults = [
            (Produce, RD_KAFKA_RESP_ERR_NOT_ENOUGH_REPLICAS),
            (Produce, RD_KAFKA_RESP_ERR__TRANSPORT),
            (Fetch, RD_KAFKA_RESP_ERR_NOT_LEADER_FOR_PARTITION),
            (Fetch, RD_KAFKA_RESP_ERR__TRANSPORT),
            (ListOffsets, RD_KAFKA_RESP_ERR_LEADER_NOT_AVAILABLE),
            (Heartbeat, RD_KAFKA_RESP_ERR_NOT_COORDINATOR),
        ];
        let (request, error) = faults[self.random.usize(..faults.len())];
        if self.broker.is_mock() {
            self.broker.faults().request_errors(request, &[error; 2]);
        }
    }

    /// Waits until each replica has settled or refused. Those that have settled must have the log's digest, and
    /// the output topic must hold the exact suggestions. Returns whether any has settled.
    pub fn judge(&mut self, replicas: &[Service]) -> bool {
        let marks = self.application.mark_every_partition();
        let logs = || {
            replicas
                .iter()
                .map(Service::log)
                .collect::<Vec<_>>()
                .join("\n")
        };
        let verdicts = eventually(logs, || {
            let verdicts: Option<Vec<_>> = replicas
                .iter()
                .map(|replica| verdict(replica, &marks))
                .collect();
            verdicts.filter(|verdicts| is_final(verdicts))
        });
        if verdicts.contains(&Verdict::Refused) {
            assert!(self.may_refuse, "{}", logs());
            self.counts.times_refused += 1;
        }
        let settled = replicas
            .iter()
            .zip(verdicts)
            .filter(|(_, verdict)| *verdict != Verdict::Refused);
        let digests: Vec<Value> = settled
            .map(|(replica, _)| replica.json("/v1/digest"))
            .collect();
        let Some((first, others)) = digests.split_first() else {
            return false;
        };
        let expected = digest_of(&self.application.log, "");
        assert_eq!(first["digest"], expected, "{}", logs());
        for other in others {
            assert_eq!(
                other["digest"],
                first["digest"],
                "{other} is not {first}\n{}",
                logs()
            );
            self.counts.digests_compared += 1;
        }
        self.await_exact_lists(&logs);
        self.counts.times_exact += 1;
        true
    }

    /// Waits until the output topic holds the exact suggestions.
    ///
    /// A partition's former owner can deliver a stale list at any moment. The present owner repairs that list as soon
    /// as it has fetched it, but counts as settled until then.
    fn await_exact_lists(&self, logs: &dyn Fn() -> String) {
        let difference = || difference_from_exact(&self.broker.table(), &self.application.log, "");
        eventually(
            || format!("{}\n{}", difference().unwrap_or_default(), logs()),
            || difference().is_none().then_some(()),
        );
    }

    pub fn start_over_from_a_snapshot(&mut self) {
        self.broker.trim(&[0, 1, 2]);
        for name in ["first", "second", "store"] {
            self.lose(name);
        }
        // Snapshots' times are compared in whole seconds, and each must count as newer than the last.
        let snapshot = self.folder.join("snapshot.jsonl");
        fs::write(
            &snapshot,
            self.application.snapshot(self.counts.starts.into()),
        )
        .unwrap();
        self.bootstrap_flag = format!("--bootstrap {}", snapshot.display());
        self.may_refuse = false;
        let first = self.start("first");
        assert!(self.judge(&[first]));
    }
}

/// `None` while the replica has neither refused nor settled with all the nodes in `marks`.
fn verdict(replica: &Service, marks: &[String]) -> Option<Verdict> {
    let log = replica.log();
    if log.contains("knows less history") || log.contains("error: cannot go on with topic") {
        return Some(Verdict::Refused);
    }
    for mark in marks {
        let (status, _) = replica
            .try_get(&format!("/v1/nodes/{mark}/predictions"), &[])
            .ok()?;
        if status != 200 {
            return None;
        }
    }
    let (_, metrics) = replica.try_get("/metrics", &[]).ok()?;
    if !metrics.contains("\nmirw_settled 1") {
        return None;
    }
    let owned = metrics
        .lines()
        .find_map(|line| line.strip_prefix("mirw_owned_partitions "))?;
    let owned_partitions = assigned_partitions(&log);
    // The log can lag behind the metrics.
    (owned == owned_partitions.len().to_string()).then_some(Verdict::Settled { owned_partitions })
}

/// The output partitions that a replica's log says it has now.
fn assigned_partitions(log: &str) -> BTreeSet<u32> {
    let mut assigned = BTreeSet::new();
    for line in log.lines() {
        let Some((action, list)) = line.split_once(" output partitions ") else {
            continue;
        };
        let Ok(partitions) = serde_json::from_str::<BTreeSet<u32>>(list) else {
            continue;
        };
        if action.ends_with("taking on") {
            assigned.extend(partitions);
        } else {
            assigned.retain(|partition| !partitions.contains(partition));
        }
    }
    assigned
}

/// Whether every output partition has an owner, or all replicas have refused. A refusal can leave partitions that no
/// other replica has taken yet.
///
/// Counting the partitions would not do: during a rebalance two replicas can claim one while another has no owner.
fn is_final(verdicts: &[Verdict]) -> bool {
    let mut owned = BTreeSet::<u32>::new();
    for verdict in verdicts {
        if let Verdict::Settled { owned_partitions } = verdict {
            owned.extend(owned_partitions);
        }
    }
    let have_all_refused = verdicts.iter().all(|verdict| *verdict == Verdict::Refused);
    have_all_refused || owned.len() == OUTPUT_PARTITIONS
}
