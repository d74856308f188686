//! Every metric's name and meaning.

use std::time::Duration;

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use super::health::Health;
use crate::engine::{Engine, Outcome};

const EVENTS: &str = "mirw_events_total";
pub const PUBLISH_DELAY: &str = "mirw_publish_delay_seconds";
pub const QUERY_DURATION: &str = "mirw_query_duration_seconds";
pub const PAUSE: &str = "mirw_ingest_pause_seconds";
pub const CHECKPOINTS: &str = "mirw_checkpoints_total";
pub const CHECKPOINT_FAILURES: &str = "mirw_checkpoint_failures_total";
pub const UPLOADS: &str = "mirw_checkpoint_uploads_total";
pub const UPLOAD_FAILURES: &str = "mirw_checkpoint_upload_failures_total";
pub const UNMATCHED_DELETES: &str = "mirw_deletes_unmatched_total";
pub const QUERIES_REFUSED: &str = "mirw_queries_refused_total";
pub const WRITES_FAILED: &str = "mirw_writes_failed_total";
pub const OUTPUT_RETRIES: &str = "mirw_output_retries_total";
pub const REPAIRS: &str = "mirw_lists_repaired_total";

const BUCKETS: [f64; 15] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1.0, 5.0, 30.0, 300.0,
];

/// The first six are in the order of [`Outcome`].
const OUTCOMES: [&str; 8] = [
    "applied",
    "duplicate",
    "self_loop",
    "absent",
    "expired",
    "ignored",
    "rejected",
    "null",
];

/// A metric that is read off some state: its name, its meaning, and how to read it.
type Metric<From, Value> = (&'static str, &'static str, fn(&From) -> Value);

const ENGINE_COUNTERS: [Metric<Engine, u64>; 6] = [
    ("mirw_lists_refreshed_total", "Lists computed", |engine| {
        engine.counters().refreshed
    }),
    (
        "mirw_lists_published_total",
        "Lists that had changed, and were handed off",
        |engine| engine.counters().published,
    ),
    (
        "mirw_links_expired_total",
        "Ties that left the window",
        |engine| engine.counters().expired,
    ),
    (
        "mirw_ends_deferred_total",
        "Ends of events whose lists were left to wait among the stale, for lack of time",
        |engine| engine.counters().deferred_endpoints,
    ),
    (
        "mirw_new_links_total",
        "New ties of the predicted layer since catching up",
        |engine| engine.counters().new_edges,
    ),
    (
        "mirw_new_links_predicted_total",
        "Those of them that were on a published list",
        |engine| engine.counters().predicted_edges,
    ),
];

const ENGINE_GAUGES: [Metric<Engine, usize>; 3] = [
    ("mirw_nodes", "Nodes that have a link", |engine| {
        engine.graph().nodes()
    }),
    ("mirw_edges", "Links", |engine| engine.graph().edges()),
    (
        "mirw_refresh_backlog",
        "Lists known to be stale",
        Engine::backlog,
    ),
];

const HEALTH_GAUGES: [Metric<Health, f64>; 13] = [
    (
        "mirw_agreement_ratio",
        "Share of exact lists' entries that the published lists hold",
        |health| health.engine.agreement().unwrap_or(f64::NAN),
    ),
    (
        "mirw_consumer_lag",
        "Input records not applied yet",
        |health| health.lag() as f64,
    ),
    (
        "mirw_settled",
        "1 when every list of this replica is exact and delivered",
        |health| health.is_settled().into(),
    ),
    ("mirw_ready", "1 when /readyz succeeds", |health| {
        health.readiness_failure().is_none().into()
    }),
    (
        "mirw_broker_up",
        "0 while the broker does not answer",
        |health| health.input.broker_error().is_none().into(),
    ),
    (
        "mirw_schema_registry_up",
        "0 while the input waits for a schema",
        |health| health.input.registry_error().is_none().into(),
    ),
    (
        "mirw_graph_incomplete",
        "1 when the graph lacks records that were deleted unread",
        |health| health.is_graph_incomplete().into(),
    ),
    (
        "mirw_output_expiring",
        "1 when the output topic's cleanup.policy lets lists expire",
        |health| health.output.expiry_warning().is_some().into(),
    ),
    (
        "mirw_output_pending",
        "Lists handed off and not delivered yet",
        |health| health.queues.pending_lists() as f64,
    ),
    (
        "mirw_writes_waiting",
        "Requests with events that are not answered yet",
        |health| health.queues.waiting_writes() as f64,
    ),
    (
        "mirw_owned_partitions",
        "Output partitions that this replica publishes",
        |health| health.output.owned_partitions() as f64,
    ),
    (
        "mirw_checkpoint_age_seconds",
        "Time since state was saved; 0 without a state directory",
        |health| {
            health
                .checkpoints
                .age()
                .map_or(0.0, |age| age.as_secs_f64())
        },
    ),
    (
        "mirw_resident_memory_bytes",
        "The process's resident memory",
        |_| resident_bytes().unwrap_or(f64::NAN),
    ),
];

/// Starts recording, with every series present from the first scrape.
pub fn install() -> anyhow::Result<PrometheusHandle> {
    let handle = PrometheusBuilder::new()
        .set_buckets(&BUCKETS)?
        .install_recorder()?;
    describe_counter!(EVENTS, "Input records, by what became of them");
    OUTCOMES.iter().for_each(|outcome| count_events(outcome, 0));
    let others = [
        (CHECKPOINTS, "Checkpoints written"),
        (CHECKPOINT_FAILURES, "Checkpoints that could not be written"),
        (UPLOADS, "Checkpoints copied to the store"),
        (
            UPLOAD_FAILURES,
            "Checkpoints that could not be copied to the store",
        ),
        (
            UNMATCHED_DELETES,
            "Tombstones and deletes whose link is not known, and may have stayed",
        ),
        (
            QUERIES_REFUSED,
            "Queries refused for being too many, or not answered in time",
        ),
        (
            WRITES_FAILED,
            "Requests with events that were answered with status 503",
        ),
        (OUTPUT_RETRIES, "Waits for room in the producer's queue"),
        (
            REPAIRS,
            "Lists published again because another writer had overwritten them",
        ),
    ];
    for (name, help) in ENGINE_COUNTERS
        .map(|(name, help, _)| (name, help))
        .into_iter()
        .chain(others)
    {
        describe_counter!(name, help);
        count(name, 0);
    }
    for (name, help, _) in ENGINE_GAUGES {
        describe_gauge!(name, help);
        gauge!(name).set(0);
    }
    HEALTH_GAUGES
        .iter()
        .for_each(|&(name, help, _)| describe_gauge!(name, help));
    for (name, help) in [
        (
            PUBLISH_DELAY,
            "From reading an event to handing off the lists of its ends, unless they are deferred",
        ),
        (
            QUERY_DURATION,
            "From receiving a query to having its answer",
        ),
        (
            PAUSE,
            "Stretches in which the engine took no new input: one batch, or other work",
        ),
    ] {
        describe_histogram!(name, help);
        record(name, Duration::ZERO, 0);
    }
    Ok(handle)
}

pub fn render(handle: &PrometheusHandle, health: &Health) -> String {
    HEALTH_GAUGES
        .iter()
        .for_each(|&(name, _, read)| gauge!(name).set(read(health)));
    handle.render()
}

pub fn observe_engine(engine: &Engine) {
    ENGINE_COUNTERS
        .iter()
        .for_each(|&(name, _, read)| counter!(name).absolute(read(engine)));
    ENGINE_GAUGES
        .iter()
        .for_each(|&(name, _, read)| gauge!(name).set(read(engine) as f64));
}

pub fn count(name: &'static str, count: usize) {
    counter!(name).increment(count as u64);
}

pub fn count_events(outcome: &'static str, count: u64) {
    counter!(EVENTS, "outcome" => outcome).increment(count);
}

pub fn record(name: &'static str, duration: Duration, times: usize) {
    histogram!(name).record_many(duration.as_secs_f64(), times);
}

/// One batch's outcomes, counted apart from the registry because that costs as much as an event.
#[derive(Default)]
pub struct OutcomeCounts([usize; 7]);

impl OutcomeCounts {
    pub fn add(&mut self, outcome: Outcome) {
        self.0[outcome as usize] += 1;
    }

    pub fn of(&self, outcome: Outcome) -> usize {
        self.0[outcome as usize]
    }

    pub fn record(&self) {
        let counts = OUTCOMES.iter().zip(&self.0[..Outcome::OverLimit as usize]);
        counts
            .filter(|(_, count)| **count > 0)
            .for_each(|(outcome, &count)| count_events(outcome, count as u64));
    }
}

fn resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?
        .trim()
        .strip_suffix(" kB")?;
    Some(kibibytes.parse::<f64>().ok()? * 1024.0)
}
