//! The Prometheus metrics: the name and the help text of each, and the functions that record them.

use std::time::Duration;

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use super::health::Health;
use crate::engine::{Engine, ImpressionCount, Outcome, Settings};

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

/// The upper bounds of every histogram's buckets, in seconds.
const BUCKETS: [f64; 15] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1.0, 5.0, 30.0, 300.0,
];

/// The values of the `outcome` label of [`EVENTS`]. The first seven are in the order of the variants of [`Outcome`].
const OUTCOME_LABELS: [&str; 8] = [
    "applied",
    "duplicate",
    "self_loop",
    "absent",
    "expired",
    "ignored",
    "rejected",
    "null",
];

/// A metric that the code records at the moment when something happens.
struct RecordedMetric {
    name: &'static str,
    help: &'static str,
}

/// A metric whose value is read from a `Source` that keeps it anyway.
struct SampledMetric<Source, Value> {
    name: &'static str,
    help: &'static str,
    read: fn(&Source) -> Value,
}

const EVENTS_HELP: &str = "Number of input events, by what became of each";

const COUNTERS: [RecordedMetric; 9] = [
    RecordedMetric {
        name: CHECKPOINTS,
        help: "Number of checkpoints that were written",
    },
    RecordedMetric {
        name: CHECKPOINT_FAILURES,
        help: "Number of checkpoints that could not be written",
    },
    RecordedMetric {
        name: UPLOADS,
        help: "Number of checkpoints that were copied to the checkpoint store",
    },
    RecordedMetric {
        name: UPLOAD_FAILURES,
        help: "Number of checkpoints that could not be copied to the checkpoint store",
    },
    RecordedMetric {
        name: UNMATCHED_DELETES,
        help: "Number of tombstones and deletes that could not be matched to an edge, so that the edge may \
               still be in the graph",
    },
    RecordedMetric {
        name: QUERIES_REFUSED,
        help: "Number of queries that got no answer because too many were waiting, time ran out, or the \
               service met a fault",
    },
    RecordedMetric {
        name: WRITES_FAILED,
        help: "Number of requests to POST /v1/events that were answered with status 503",
    },
    RecordedMetric {
        name: OUTPUT_RETRIES,
        help: "Number of times the service had to wait for room in the Kafka producer's queue",
    },
    RecordedMetric {
        name: REPAIRS,
        help: "Number of times a node's suggestions were published again because another writer had \
               overwritten them",
    },
];

/// The counters that have a series for each scorer.
const IMPRESSION_COUNTERS: [SampledMetric<ImpressionCount, u64>; 2] = [
    SampledMetric {
        name: "mirw_impressions_total",
        help: "Number of suggestions that were reported as shown, by scorer, counting those whose source this \
               replica publishes suggestions for",
        read: |count| count.shown,
    },
    SampledMetric {
        name: "mirw_impressions_converted_total",
        help: "Number of the impressions in mirw_impressions_total that were followed by the suggested edge",
        read: |count| count.converted,
    },
];

const HISTOGRAMS: [RecordedMetric; 3] = [
    RecordedMetric {
        name: PUBLISH_DELAY,
        help: "Seconds from reading an event until the refreshed suggestions of its endpoints are handed to \
               the output, leaving out refreshes that were deferred",
    },
    RecordedMetric {
        name: QUERY_DURATION,
        help: "Seconds from receiving a query until its answer is ready",
    },
    RecordedMetric {
        name: PAUSE,
        help: "Seconds for which the engine took no new input at a stretch, because it was applying one batch \
               or doing other work",
    },
];

const ENGINE_COUNTERS: [SampledMetric<Engine, u64>; 6] = [
    SampledMetric {
        name: "mirw_lists_refreshed_total",
        help: "Number of times a node's suggestions were recomputed",
        read: |engine| engine.counters().refreshed,
    },
    SampledMetric {
        name: "mirw_lists_published_total",
        help: "Number of times a node's suggestions had changed and were handed to the output",
        read: |engine| engine.counters().published,
    },
    SampledMetric {
        name: "mirw_links_expired_total",
        help: "Number of edges that were removed because they had become older than the window",
        read: |engine| engine.counters().expired,
    },
    SampledMetric {
        name: "mirw_ends_deferred_total",
        help: "Number of times the service was too busy to refresh a node's suggestions right after that \
               node's event",
        read: |engine| engine.counters().deferred_endpoints,
    },
    SampledMetric {
        name: "mirw_new_links_total",
        help: "Number of new edges in the predicted layer since this replica caught up, counting those whose \
               source it publishes suggestions for",
        read: |engine| engine.counters().new_edges,
    },
    SampledMetric {
        name: "mirw_new_links_predicted_total",
        help: "Number of the edges in mirw_new_links_total that were among the published suggestions when \
               they arrived, whether or not anyone had been shown those",
        read: |engine| engine.counters().predicted_edges,
    },
];

const ENGINE_GAUGES: [SampledMetric<Engine, usize>; 5] = [
    SampledMetric {
        name: "mirw_nodes",
        help: "Number of nodes that have at least one edge",
        read: |engine| engine.graph().nodes(),
    },
    SampledMetric {
        name: "mirw_edges",
        help: "Number of edges in the graph, counting each pair of adjacent nodes once",
        read: |engine| engine.graph().edges(),
    },
    SampledMetric {
        name: "mirw_nodes_with_attributes",
        help: "Number of nodes that have at least one attribute",
        read: |engine| engine.graph().attributes.holders(),
    },
    SampledMetric {
        name: "mirw_impressions_held",
        help: "Number of pairs for which the graph remembers that the target was shown to the source",
        read: |engine| engine.graph().impressions.pairs(),
    },
    SampledMetric {
        name: "mirw_refresh_backlog",
        help: "Number of nodes whose suggestions are known to be stale and are waiting to be refreshed",
        read: Engine::backlog,
    },
];

const HEALTH_GAUGES: [SampledMetric<Health, f64>; 13] = [
    SampledMetric {
        name: "mirw_agreement_ratio",
        help: "Share of the exact suggestions that the published suggestions contain, over a recent random \
               sample of nodes; NaN before the first sample",
        read: |health| health.engine.agreement().unwrap_or(f64::NAN),
    },
    SampledMetric {
        name: "mirw_consumer_lag",
        help: "Number of input records that are not applied yet, including those that an open transaction \
               holds back",
        read: |health| health.lag() as f64,
    },
    SampledMetric {
        name: "mirw_settled",
        help: "1 if all input is applied and all suggestions that this replica publishes are exact and \
               delivered, otherwise 0",
        read: |health| health.is_settled().into(),
    },
    SampledMetric {
        name: "mirw_ready",
        help: "1 if /readyz succeeds, otherwise 0",
        read: |health| health.readiness_failure().is_none().into(),
    },
    SampledMetric {
        name: "mirw_broker_up",
        help: "0 while the Kafka brokers do not answer, otherwise 1",
        read: |health| health.input.broker_error().is_none().into(),
    },
    SampledMetric {
        name: "mirw_schema_registry_up",
        help: "0 while the input waits for a schema from the schema registry, otherwise 1",
        read: |health| health.input.registry_error().is_none().into(),
    },
    SampledMetric {
        name: "mirw_graph_incomplete",
        help: "1 if the graph lacks records that were deleted before they were read, or has less history \
               than the published suggestions were made from, otherwise 0",
        read: |health| health.is_graph_incomplete().into(),
    },
    SampledMetric {
        name: "mirw_output_expiring",
        help: "1 if the output topic's cleanup.policy lets published suggestions expire, otherwise 0",
        read: |health| health.output.expiry_warning().is_some().into(),
    },
    SampledMetric {
        name: "mirw_output_pending",
        help: "Number of top-k lists that were handed to the output and are not delivered yet",
        read: |health| health.queues.pending_lists() as f64,
    },
    SampledMetric {
        name: "mirw_writes_waiting",
        help: "Number of requests to POST /v1/events that are not answered yet",
        read: |health| health.queues.waiting_writes() as f64,
    },
    SampledMetric {
        name: "mirw_owned_partitions",
        help: "Number of partitions of the output topic that this replica publishes to",
        read: |health| health.output.owned_partitions() as f64,
    },
    SampledMetric {
        name: "mirw_checkpoint_age_seconds",
        help: "Seconds since the newest checkpoint was begun, or since the start if none is written yet; 0 if \
               the service keeps no checkpoints",
        read: |health| health.checkpoints.age().unwrap_or_default().as_secs_f64(),
    },
    SampledMetric {
        name: "mirw_resident_memory_bytes",
        help: "Bytes of resident memory that the process uses",
        read: |_| resident_bytes().unwrap_or(f64::NAN),
    },
];

/// Installs the process's metrics recorder, and registers every series so that the first scrape has them all.
pub fn install(settings: &Settings) -> anyhow::Result<PrometheusHandle> {
    let handle = PrometheusBuilder::new()
        .set_buckets(&BUCKETS)?
        .install_recorder()?;
    describe_counter!(EVENTS, EVENTS_HELP);
    for outcome in OUTCOME_LABELS {
        count_events(outcome, 0);
    }
    for metric in ENGINE_COUNTERS {
        describe_counter!(metric.name, metric.help);
        count(metric.name, 0);
    }
    for metric in COUNTERS {
        describe_counter!(metric.name, metric.help);
        count(metric.name, 0);
    }
    for metric in IMPRESSION_COUNTERS {
        describe_counter!(metric.name, metric.help);
        for scorer in settings.scorers() {
            counter!(metric.name, "scorer" => scorer.name()).increment(0);
        }
    }
    for metric in ENGINE_GAUGES {
        describe_gauge!(metric.name, metric.help);
        gauge!(metric.name).set(0);
    }
    // These gauges need no first value, because every scrape sets them.
    for metric in HEALTH_GAUGES {
        describe_gauge!(metric.name, metric.help);
    }
    for metric in HISTOGRAMS {
        describe_histogram!(metric.name, metric.help);
        record(metric.name, Duration::ZERO, 0);
    }
    Ok(handle)
}

/// Updates the gauges that are read from `health`, and returns all metrics in Prometheus's text format.
pub fn render(handle: &PrometheusHandle, health: &Health) -> String {
    for metric in &HEALTH_GAUGES {
        gauge!(metric.name).set((metric.read)(health));
    }
    handle.render()
}

/// Copies the engine's own running totals and sizes, such as lists published and edges held, into their metrics.
pub fn observe_engine(engine: &Engine) {
    for metric in &ENGINE_COUNTERS {
        counter!(metric.name).absolute((metric.read)(engine));
    }
    for count in engine.impression_counts() {
        for metric in &IMPRESSION_COUNTERS {
            counter!(metric.name, "scorer" => count.scorer).absolute((metric.read)(&count));
        }
    }
    for metric in &ENGINE_GAUGES {
        gauge!(metric.name).set((metric.read)(engine) as f64);
    }
}

/// Adds `count` to the counter called `name`.
pub fn count(name: &'static str, count: usize) {
    counter!(name).increment(count as u64);
}

/// Adds `count` to the number of events with this `outcome`, which is one of [`OUTCOME_LABELS`].
pub fn count_events(outcome: &'static str, count: u64) {
    counter!(EVENTS, "outcome" => outcome).increment(count);
}

/// Adds `times` observations of `duration` to the histogram called `name`.
pub fn record(name: &'static str, duration: Duration, times: usize) {
    histogram!(name).record_many(duration.as_secs_f64(), times);
}

/// How many of one batch's events had each [`Outcome`].
///
/// The events are counted here first, because updating a metric costs about as much as applying an event.
#[derive(Default)]
pub struct OutcomeCounts([usize; 8]);

impl OutcomeCounts {
    pub fn add(&mut self, outcome: Outcome) {
        self.0[outcome as usize] += 1;
    }

    /// The number of events that had this `outcome`.
    pub fn of(&self, outcome: Outcome) -> usize {
        self.0[outcome as usize]
    }

    /// Adds a batch's count of events for each [`Outcome`], such as applied or duplicate, to `mirw_events_total`.
    pub fn record(&self) {
        // The last outcome, `OverLimit`, stops the service and has no label.
        let labelled_counts = &self.0[..Outcome::OverLimit as usize];
        for (label, &count) in OUTCOME_LABELS.iter().zip(labelled_counts) {
            if count > 0 {
                count_events(label, count as u64);
            }
        }
    }
}

/// The process's resident memory in bytes, or `None` on a system without Linux's `/proc`.
fn resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let value = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    let kibibytes: f64 = value.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kibibytes * 1024.0)
}
