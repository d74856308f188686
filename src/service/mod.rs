//! The long-running process around the engine.
//!
//! ```text
//! reader ──► event loop ──► writer          each on a thread of its own
//!              │    └─────► checkpointer ──► uploader
//!              ▼
//!            graph ◄─── queries ◄─── HTTP     on tokio, with the signals
//!                             └──► log or input topic ──► event loop, for posted events
//! ```

mod attribute_tables;
mod audit;
mod bootstrap;
mod budget;
mod channels;
mod digest_requests;
mod digests;
mod event_loop;
mod health;
mod http;
pub mod kafka;
mod log_writer;
mod metrics;
mod panics;
mod pipe;
mod predecessor;
mod publish_delay;
mod queries;
mod query_traffic;
mod read_back;
mod refresher;
mod resume;
mod right_of_way;
mod rule_watch;
mod signals;
mod start;
mod state;
mod status;
mod storage;
mod warnings;
mod writes;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub use bootstrap::Bootstrap;
use channels::{MessageSender, Sink};
use event_loop::{Channels, EventLoop, LoopOptions};
use http::App;
pub use http::{Access, Http};
use metrics_exporter_prometheus::PrometheusHandle;
pub use panics::exit_at_once;
pub use pipe::Pipe;
use queries::Queries;
pub use resume::Consent;
use start::{Start, Started};
use status::Status;
use storage::{Checkpointer, Storage};
pub use storage::{StorageConfig, Store, read_state};
use tokio::sync::oneshot;
use tokio_stream::StreamExt;
use writes::Writes;

use crate::engine::Settings;
use crate::{input, thread_pool};

/// How long a stop waits for the last top-k lists to be delivered.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);
/// How often a stop looks whether the last top-k lists have been delivered.
const DRAIN_POLL: Duration = Duration::from_millis(2);
/// How often the histograms' samples are folded into their buckets. Between scrapes they would otherwise pile up.
const METRICS_UPKEEP: Duration = Duration::from_secs(1);

/// Where events come from, and where suggestions go.
pub enum Transport {
    Pipe(Pipe),
    Kafka(Box<kafka::KafkaConfig>),
}

impl Transport {
    fn input_topic(&self) -> Option<String> {
        match self {
            Self::Kafka(kafka) => Some(kafka.topics.input_topic.clone()),
            Self::Pipe(_) => None,
        }
    }
}

/// The validated settings of `mirw serve`.
pub struct ServiceConfig {
    pub settings: Settings,
    pub input: input::Options,
    pub transport: Transport,
    /// The tables of attributes, which are applied before any event.
    pub tables: Vec<input::AttributeTable>,
    pub bootstrap: Option<Bootstrap>,
    /// The share of the time that refreshing may take beyond the events' budget.
    pub background_share: f64,
    /// Whether the service keeps running after the end of its input.
    pub stays: bool,
    pub http: Option<Http>,
    pub storage: StorageConfig,
    pub consent: Consent,
}

/// Runs the service until a signal, a failure, or the end of the input.
pub fn run(config: ServiceConfig) -> anyhow::Result<()> {
    panics::install_hook();
    return_freed_blocks();
    let recorder = metrics::install(&config.settings)?;
    let threads = config.settings.threads.unwrap_or_else(thread_pool::cores);
    let status = Arc::new(Status::default());
    let queries = Arc::new(Queries::new(threads, &status));
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        // The lanes of queries need this many. Each further thread would hold on to memory of its own.
        .max_blocking_threads(threads + 1)
        .thread_name(panics::HTTP_THREAD)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(start_and_supervise(config, status, &queries, &recorder));
    // A query that is still running has nobody to answer, so the process does not wait for it.
    runtime.shutdown_background();
    outcome
}

/// Makes the system's allocator give each large block back when it is freed.
///
/// By default, glibc stops doing so once it has seen such a block, and each thread then keeps the most that it has ever
/// held.
fn return_freed_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const LARGE_BLOCK: libc::c_int = 128 << 10;
        // SAFETY: the call only sets a parameter, and is safe on any thread.
        unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, LARGE_BLOCK) };
    }
}

/// Starts the HTTP server and the engine's thread, and waits for that thread to end.
///
/// The first signal asks the engine to stop in good order. A second signal ends the wait with an error.
async fn start_and_supervise(
    mut config: ServiceConfig,
    status: Arc<Status>,
    queries: &Arc<Queries>,
    recorder: &PrometheusHandle,
) -> anyhow::Result<()> {
    let mut signals = signals::stop_signals()?;
    // This becomes the queue of events that are posted over HTTP, if posting is allowed.
    let mut writes = None;
    if let Some(http) = config.http.take() {
        let (write_sender, write_receiver) = Writes::new();
        if http.writers.is_some() {
            writes = Some(write_receiver);
        }
        let app = App {
            kind: Arc::new(config.settings.kind.clone()),
            rules: config.settings.rules.as_slice().into(),
            status: Arc::clone(&status),
            queries: Arc::clone(queries),
            recorder: recorder.clone(),
            options: Arc::new(config.input.clone()),
            writes: write_sender,
            is_strict: http.is_strict,
        };
        http.start(app).await?;
    }

    let mut engine_ended = spawn_engine(config, &status, Arc::clone(queries), writes)?;
    let mut upkeep = tokio::time::interval(METRICS_UPKEEP);
    loop {
        tokio::select! {
            _ = &mut engine_ended => return status.take_outcome(),
            // Upkeep folds the histograms' samples into buckets, or they would pile up between scrapes.
            _ = upkeep.tick() => recorder.run_upkeep(),
            _ = signals.next() => {
                anyhow::ensure!(!status.is_stopping(), "stopped by a second signal");
                tracing::info!("stopping");
                status.stop();
            }
        }
    }
}

/// Starts the engine's thread.
///
/// The returned channel closes when the thread has ended, and has put any error in `status`.
fn spawn_engine(
    config: ServiceConfig,
    status: &Arc<Status>,
    queries: Arc<Queries>,
    writes: Option<Writes>,
) -> anyhow::Result<oneshot::Receiver<()>> {
    let (running, ended) = oneshot::channel();
    let engine_status = Arc::clone(status);
    status.spawn("engine", move || {
        if let Err(error) = run_engine(config, &engine_status, &queries, writes) {
            engine_status.fail(error);
        }
        drop(running);
        Ok(())
    })?;
    Ok(ended)
}

/// Does the work of the engine's thread: opens the state and the transport, runs the event loop, and closes them.
///
/// The transport is Kafka, or files and pipes. `writes` is the queue of events that are posted over HTTP, if posting is
/// allowed. `queries` begins to answer once the state is ready.
fn run_engine(
    config: ServiceConfig,
    status: &Arc<Status>,
    queries: &Queries,
    writes: Option<Writes>,
) -> anyhow::Result<()> {
    status.register_engine();
    let mut storage = Storage::open(config.storage, config.transport.input_topic())?;
    let (sender, messages) = MessageSender::new(status);
    let (sink, lists) = Sink::new(status, config.settings.top_k);
    let start = Start {
        settings: config.settings,
        input: config.input,
        tables: config.tables,
        consent: config.consent,
        status,
        sender,
        lists,
        writes,
    };
    let bootstrap = config.bootstrap.as_ref();
    let started = match config.transport {
        Transport::Pipe(pipe) => start.on_pipe(pipe, bootstrap, &mut storage),
        Transport::Kafka(kafka) => start.on_kafka(*kafka, bootstrap, &mut storage),
    };
    // A start that is told to stop gives up with an error, which is no failure of the service.
    if started.is_err() && status.is_stopping() {
        return Ok(());
    }
    let Started {
        state,
        kafka_threads,
    } = started?;

    let checkpointer = Checkpointer::start(storage, status)?;
    let channels = Channels {
        status: Arc::clone(status),
        messages,
        sink,
    };
    let options = LoopOptions {
        background_share: config.background_share,
        stays_after_input: config.stays,
    };
    let event_loop = EventLoop::new(state, channels, checkpointer, &options);
    queries.open(event_loop.reader());
    // An error is noted rather than returned, so that the Kafka threads are still closed.
    if let Err(error) = event_loop.run() {
        status.fail(error);
    }

    drain_output(status);
    if let Some(threads) = kafka_threads {
        threads.close();
    }
    Ok(())
}

/// Waits for the last top-k lists to be delivered, unless the service has failed.
///
/// At the end of the input, the wait lasts as long as it takes. After a signal it lasts at most [`DRAIN_TIMEOUT`],
/// since the next start publishes the missing lists again.
fn drain_output(status: &Status) {
    let mut stop_noticed_at = None;
    while status.queues().pending_lists() > 0 && !status.has_failed() {
        if status.is_stopping() {
            let noticed_at = stop_noticed_at.get_or_insert_with(Instant::now);
            if noticed_at.elapsed() > DRAIN_TIMEOUT {
                let undelivered = status.queues().pending_lists();
                tracing::warn!(
                    "{undelivered} lists were not delivered; the next start repairs them"
                );
                return;
            }
        }
        std::thread::sleep(DRAIN_POLL);
    }
}
