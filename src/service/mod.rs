//! The long-running process around the engine.
//!
//! ```text
//! reader ──► pump ──► writer        each on a thread of its own
//!            ▲  └───► saver
//!   HTTP ────┘                      on tokio, with the signals
//! ```

mod allowance;
mod cursor;
mod http;
pub mod kafka;
mod ledger;
mod metrics;
mod pipe;
mod ports;
mod pump;
mod quality;
mod queries;
pub mod state;
mod status;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
pub use http::{Access, Http};
use ledger::Ledger;
pub use pipe::Pipe;
use ports::{Inlet, Outlet};
pub use pump::Habits;
use pump::{Ports, Pump};
use queries::Queries;
use state::{Saver, StateDir};
use status::Status;
use tokio::signal::unix::{SignalKind, signal};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::SignalStream;

use crate::engine::{Engine, Settings};
use crate::input;

/// How long a stop waits for the last lists to be delivered.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);

pub enum Transport {
    Pipe(Pipe),
    Kafka(kafka::Config),
}

pub struct Config {
    pub settings: Settings,
    pub input: input::Options,
    pub transport: Transport,
    pub habits: Habits,
    pub http: Option<Http>,
    pub state_dir: Option<PathBuf>,
    pub checkpoint_every: Duration,
}

/// Runs until a signal, a failure, or the end of the input.
pub fn run(mut config: Config) -> anyhow::Result<()> {
    end_process_on_panic();
    let (status, recorder) = (Arc::new(Status::default()), metrics::install()?);
    let (asker, queries) = Queries::new(&status);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let stream = |kind| signal(kind).map(SignalStream::new);
        let mut signals = stream(SignalKind::terminate())?.merge(stream(SignalKind::interrupt())?);
        if let Some(http) = config.http.take() {
            http.start(Arc::clone(&status), asker, recorder.clone()).await?;
        }
        let (done, mut is_done) = tokio::sync::oneshot::channel::<()>();
        let engine_status = Arc::clone(&status);
        status.spawn("engine", move || {
            work(config, &engine_status, queries).unwrap_or_else(|error| engine_status.fail(error));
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
    })
}

/// The engine's thread: opens the state and the transport, pumps, and closes them.
fn work(config: Config, status: &Arc<Status>, queries: Queries) -> anyhow::Result<()> {
    status.register_engine();
    let Config { settings, input, transport, habits, state_dir, checkpoint_every, .. } = config;
    let topic = if let Transport::Kafka(kafka) = &transport { Some(kafka.input_topic.clone()) } else { None };
    let new_ledger =
        || Engine::new(settings.clone()).map(Ledger::new).context("cannot start the threads that score");
    let mut state = state_dir.map(|path| StateDir::lock(path, topic)).transpose()?;
    let restored = state.as_mut().map(|state| state.restore(&new_ledger)).transpose()?.flatten();
    let mut ledger = restored.map_or_else(new_ledger, Ok)?;

    let ((inlet, messages), (outlet, parcels)) = (Inlet::new(status), Outlet::new(status, settings.top_k));
    let clients = match transport {
        Transport::Pipe(pipe) => {
            ledger.engine.distrust_all();
            pipe.start(input, status, inlet, parcels)?;
            None
        }
        Transport::Kafka(kafka) => {
            ledger.engine.set_owned(Box::new(|_| false));
            let Some(clients) = kafka.start(&settings, &input, &ledger.cursors, status, inlet, parcels)?
            else {
                return Ok(());
            };
            Some(clients)
        }
    };
    let saver = state.map(|state| Saver::start(state, checkpoint_every, status)).transpose()?;
    let outcome =
        Pump::new(ledger, Ports { status: Arc::clone(status), messages, queries, outlet, saver }, habits)
            .run();
    outcome.unwrap_or_else(|error| status.fail(error));
    drain(status);
    clients.into_iter().for_each(kafka::Clients::close);
    Ok(())
}

/// Waits for the last lists to go out: for as long as it takes at the end of the input, and
/// briefly on a signal, since the next start publishes them again.
fn drain(status: &Status) {
    let mut stopped_at = None;
    while status.vitals().pending_lists > 0 && !status.has_failed() {
        if status.is_stopping() && stopped_at.get_or_insert_with(Instant::now).elapsed() > DRAIN_TIMEOUT {
            return tracing::warn!(
                "{} lists were not delivered; the next start repairs them",
                status.vitals().pending_lists
            );
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A service with a dead thread would look alive and publish nothing.
fn end_process_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(1);
    }));
}

#[test]
fn a_panic_in_any_thread_ends_the_process() {
    if std::env::var_os("IS_CHILD").is_some() {
        end_process_on_panic();
        std::thread::spawn(|| panic!("a worker has died")).join().ok();
        std::process::exit(0);
    }
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child.args(["a_panic_in_any_thread", "--nocapture"]).env("IS_CHILD", "1").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("a worker has died"));
}
