//! The long-running process around the engine.
//!
//! ```text
//! reader ──► event loop ──► writer          each on a thread of its own
//!              │    └─────► checkpointer ──► uploader
//!              ▼
//!            graph ◄─── queries ◄─── HTTP     on tokio, with the signals
//!                             └──► log or input topic ──► event loop, for posted events
//! ```

mod audit;
mod bootstrap;
mod budget;
mod channels;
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
mod resume;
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
use event_loop::{Channels, EventLoop};
use http::App;
pub use http::{Access, Http};
pub use panics::exit_at_once;
pub use pipe::Pipe;
use queries::Queries;
pub use resume::Consent;
use start::Start;
use status::Status;
use storage::{Checkpointer, Storage};
pub use storage::{StorageConfig, Store};
use tokio_stream::StreamExt;
use writes::Writes;

use crate::engine::Settings;
use crate::{input, thread_pool};

/// How long a stop waits for the last lists to be delivered.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);

pub enum Transport {
    Pipe(Pipe),
    Kafka(Box<kafka::KafkaConfig>),
}

impl Transport {
    fn input_topic(&self) -> Option<String> {
        if let Self::Kafka(kafka) = self {
            Some(kafka.topics.input_topic.clone())
        } else {
            None
        }
    }
}

pub struct ServiceConfig {
    pub settings: Settings,
    pub input: input::Options,
    pub transport: Transport,
    pub bootstrap: Option<Bootstrap>,
    /// The share of time that refreshing may take beyond the events' budget.
    pub background_share: f64,
    /// Whether to go on after the end of input.
    pub stays: bool,
    pub http: Option<Http>,
    pub storage: StorageConfig,
    pub consent: Consent,
}

/// Runs until a signal, a failure, or the end of the input.
pub fn run(mut config: ServiceConfig) -> anyhow::Result<()> {
    panics::install_hook();
    let (status, recorder) = (Arc::new(Status::default()), metrics::install()?);
    let threads = config.settings.threads.unwrap_or_else(thread_pool::cores);
    let queries = Arc::new(Queries::new(threads));
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .thread_name(panics::HTTP_THREAD)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(async {
        let mut signals = signals::stop_signals()?;
        let (write, writes) = Writes::new();
        let writes = config
            .http
            .as_ref()
            .is_some_and(|http| http.writers.is_some())
            .then_some(writes);
        if let Some(http) = config.http.take() {
            let app = App {
                kind: Arc::new(config.settings.kind.clone()),
                status: Arc::clone(&status),
                queries: Arc::clone(&queries),
                recorder: recorder.clone(),
                options: Arc::new(config.input.clone()),
                writes: write,
                is_strict: http.is_strict,
            };
            http.start(app).await?;
        }
        let (done, mut is_done) = tokio::sync::oneshot::channel::<()>();
        let engine_status = Arc::clone(&status);
        status.spawn("engine", move || {
            work(config, &engine_status, &queries, writes)
                .unwrap_or_else(|error| engine_status.fail(error));
            drop(done);
            Ok(())
        })?;
        let mut upkeep = tokio::time::interval(Duration::from_secs(1));
        loop {
            tokio::select! {
                _ = &mut is_done => return status.take_outcome(),
                _ = upkeep.tick() => recorder.run_upkeep(),
                _ = signals.next() => {
                    anyhow::ensure!(!status.is_stopping(), "stopped by a second signal");
                    tracing::info!("stopping");
                    status.stop();
                }
            }
        }
    });
    // A query that is still running has nobody to answer.
    runtime.shutdown_background();
    outcome
}

/// The engine's thread: opens the state and the transport, runs the event loop, and closes them.
fn work(
    config: ServiceConfig,
    status: &Arc<Status>,
    queries: &Queries,
    writes: Option<Writes>,
) -> anyhow::Result<()> {
    status.register_engine();
    let ServiceConfig {
        settings,
        input,
        transport,
        bootstrap,
        ..
    } = config;
    let mut storage = Storage::open(config.storage, transport.input_topic())?;
    let ((sender, messages), (sink, lists)) = (
        MessageSender::new(status),
        Sink::new(status, settings.top_k),
    );
    let start = Start {
        settings,
        input,
        consent: config.consent,
        status,
        sender,
        lists,
        writes,
    };
    let started = match transport {
        Transport::Pipe(pipe) => start
            .on_pipe(pipe, bootstrap.as_ref(), &mut storage)
            .map(|state| (state, None)),
        Transport::Kafka(kafka) => start
            .on_kafka(*kafka, bootstrap.as_ref(), &mut storage)
            .map(|(state, threads)| (state, Some(threads))),
    };
    let (state, kafka_threads) = match started {
        Err(_) if status.is_stopping() => return Ok(()),
        started => started?,
    };
    let checkpointer = Checkpointer::start(storage, status)?;
    let channels = Channels {
        status: Arc::clone(status),
        messages,
        sink,
    };
    let event_loop = EventLoop::new(
        state,
        channels,
        checkpointer,
        config.background_share,
        config.stays,
    );
    queries.open(event_loop.reader());
    event_loop.run().unwrap_or_else(|error| status.fail(error));
    drain(status);
    kafka_threads
        .into_iter()
        .for_each(kafka::KafkaThreads::close);
    Ok(())
}

/// Waits for the last lists to go out: for as long as it takes at the end of the input, and
/// briefly on a signal, since the next start publishes them again.
fn drain(status: &Status) {
    let mut stopped_at = None;
    while status.queues().pending_lists() > 0 && !status.has_failed() {
        if status.is_stopping()
            && stopped_at.get_or_insert_with(Instant::now).elapsed() > DRAIN_TIMEOUT
        {
            return tracing::warn!(
                "{} lists were not delivered; the next start repairs them",
                status.queues().pending_lists()
            );
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}
