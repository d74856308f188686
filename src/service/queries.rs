//! Runs each query from HTTP on the thread where its [`Effort`] belongs.
//!
//! A brief query runs on the thread that read it, since waking another thread would take as long. Light queries run
//! side by side on threads of their own. Heavy queries run one at a time. Events wait while a heavy query runs, so the
//! heavy lane then rests for as long as it has worked.
//!
//! No query changes the engine. One that finds its scorer behind the graph asks the event loop to catch up.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::metrics;
use super::query_traffic::Wish;
use super::status::Status;
use crate::engine::{Answer, Effort, EngineQuery, Reader, Unanswered};
use crate::score::WorkerPool;

/// How many queries may wait at once in each lane. A larger number refuses fewer in a burst, but answers them later.
pub const MAX_QUERIES: usize = 256;
/// How long a query may take in all before it is refused.
pub const QUERY_TIMEOUT: Duration = Duration::from_secs(10);
/// A query that finds the service starting or loading asks again this often.
pub const RETRY: Duration = Duration::from_millis(10);
/// A query interrupts a load that has gained no edge for this long.
///
/// A shorter time answers sooner during an outage, but slows more of the loads that have only paused.
const STALLED_LOAD: Duration = Duration::from_secs(1);
/// The longest rest of the heavy lane, which leaves the next query most of its time.
const LONGEST_REST: Duration = Duration::from_secs(1);

/// Why a query got no answer.
pub enum QueryError {
    /// An id is unknown, or has no edge. The text says which.
    Unknown(String),
    /// The query names a scorer that is not running. The text lists those that are.
    NotRunning(String),
    TooMany,
    TooLate,
    /// The code that answers has a fault, and has panicked.
    Panicked,
}

/// A query that a [`Reader`] of the engine can answer.
pub trait Answerable: Clone + Send + Sync + 'static {
    type Answer: Send + 'static;

    /// Answers the query if that takes no more than `effort`, and otherwise says with which effort to ask again.
    /// `workers` lends its scratch space.
    fn answer(
        &self,
        reader: &Reader,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Self::Answer, Unanswered>;
}

impl Answerable for EngineQuery {
    type Answer = Answer;

    fn answer(
        &self,
        reader: &Reader,
        effort: Effort,
        workers: &mut WorkerPool,
    ) -> Result<Answer, Unanswered> {
        reader.answer(self, effort, workers)
    }
}

/// The threads for queries of one effort, and the queue before them.
struct Lane {
    waiting: Semaphore,
    running: Arc<Semaphore>,
    /// Whether a thread rests after each query for as long as the query took.
    rests_after_work: bool,
}

impl Lane {
    /// Creates a lane that runs `threads` queries at once, and admits [`MAX_QUERIES`] in all.
    fn new(threads: usize) -> Self {
        Self {
            waiting: Semaphore::new(MAX_QUERIES),
            running: Arc::new(Semaphore::new(threads)),
            rests_after_work: false,
        }
    }

    /// Runs a query's `work` on a blocking thread, once this lane's limit on concurrent
    /// queries allows. Fails at once if too many queries are waiting.
    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, QueryError> {
        let _queue_slot = self
            .waiting
            .try_acquire()
            .map_err(|_| QueryError::TooMany)?;
        let permit = Arc::clone(&self.running).acquire_owned().await;
        let rests_after_work = self.rests_after_work;
        let (reply, outcome) = tokio::sync::oneshot::channel();
        tokio::task::spawn_blocking(move || {
            let began = Instant::now();
            reply.send(work()).ok();
            // Events wait while a costly query runs. Holding the permit for as long again lets them catch up before the
            // next such query.
            if rests_after_work {
                std::thread::sleep(began.elapsed().min(LONGEST_REST));
            }
            drop(permit);
        });
        // Only a panic ends the work without an outcome.
        outcome.await.map_err(|_| QueryError::Panicked)
    }
}

/// What every query needs beside a reader, on whichever thread it runs.
struct Workbench {
    /// Scratch space that no query is using. Each entry takes memory for every node, so all lanes share them.
    idle_scratch: Mutex<Vec<WorkerPool>>,
    status: Arc<Status>,
}

impl Workbench {
    /// Makes one attempt at a query, and counts its time toward the load that refreshing must make room for.
    fn attempt<Q: Answerable>(
        &self,
        query: &Q,
        reader: &Reader,
        effort: Effort,
    ) -> Result<Q::Answer, Unanswered> {
        let began = Instant::now();
        let mut workers = self.idle_scratch.lock().pop().unwrap_or_default();
        let outcome = query.answer(reader, effort, &mut workers);
        self.idle_scratch.lock().push(workers);
        self.status.query_traffic.note_work(began.elapsed());
        outcome
    }
}

pub struct Queries {
    /// A reader for each running scorer, beginning with the default one. They come once the state has been restored.
    readers: OnceLock<Vec<Arc<Reader>>>,
    light: Lane,
    heavy: Lane,
    workbench: Arc<Workbench>,
}

impl Queries {
    /// Creates the two lanes, or queues, for queries. Cheap (light) queries run on up to `threads` threads.
    ///
    /// Costly (heavy) queries hold events up, so they run one at a time, with a rest after each.
    pub fn new(threads: usize, status: &Arc<Status>) -> Self {
        Self {
            readers: OnceLock::new(),
            light: Lane::new(threads),
            heavy: Lane {
                rests_after_work: true,
                ..Lane::new(1)
            },
            workbench: Arc::new(Workbench {
                idle_scratch: Mutex::default(),
                status: Arc::clone(status),
            }),
        }
    }

    /// Begins to answer queries, with every scorer of the engine that `reader` belongs to.
    pub fn open(&self, reader: Reader) {
        let readers = reader.for_every_scorer().into_iter();
        self.readers.get_or_init(|| readers.map(Arc::new).collect());
    }

    /// The names of the running scorers, beginning with the default one. There are none until the service has started.
    pub fn scorers(&self) -> Vec<&'static str> {
        let readers = self.readers.get().map_or(&[][..], Vec::as_slice);
        readers
            .iter()
            .map(|reader| reader.scorer().name())
            .collect()
    }

    /// Answers a query with the scorer (the ranking algorithm) of this name, or with the default one. Fails after
    /// [`QUERY_TIMEOUT`].
    ///
    /// The latency metric counts answers, including "no such node", but not queries that were refused.
    pub async fn ask<Q: Answerable>(
        &self,
        scorer: Option<&str>,
        query: Q,
    ) -> Result<Q::Answer, QueryError> {
        let asked_at = Instant::now();
        let answer = tokio::time::timeout(QUERY_TIMEOUT, self.answer(scorer, query)).await;
        let answer = answer.unwrap_or(Err(QueryError::TooLate));
        if matches!(answer, Ok(_) | Err(QueryError::Unknown(_))) {
            metrics::record(metrics::QUERY_DURATION, asked_at.elapsed(), 1);
        }
        answer
    }

    /// Waits until the service has started, and returns the handle that queries the graph with the scorer (the ranking
    /// algorithm) of this name. `None` selects the default scorer, which comes first.
    async fn reader_for(&self, scorer: Option<&str>) -> Result<&Arc<Reader>, QueryError> {
        let readers = wait_for(|| self.readers.get()).await;
        let Some(name) = scorer else {
            return Ok(&readers[0]);
        };
        let reader = readers.iter().find(|reader| reader.scorer().name() == name);
        reader.ok_or_else(|| {
            let running = self.scorers().join(", ");
            QueryError::NotRunning(format!(
                "the scorer {name:?} is not running; choose from {running}"
            ))
        })
    }

    /// Tries a query with the least [`Effort`] first, inline, and again on a thread for costlier work if the engine
    /// asks for that.
    ///
    /// While the graph is being bulk-loaded it cannot answer, so the query polls. The caller's timeout ends the loop.
    async fn answer<Q: Answerable>(
        &self,
        scorer: Option<&str>,
        query: Q,
    ) -> Result<Q::Answer, QueryError> {
        let reader = self.reader_for(scorer).await?;
        let traffic = &self.workbench.status.query_traffic;
        let mut effort = Effort::Brief;
        let mut loaded_edges = 0;
        let mut load_grew_at = Instant::now();
        loop {
            match self.attempt(reader, &query, effort).await? {
                Ok(answer) => return Ok(answer),
                Err(Unanswered::Unknown(why)) => return Err(QueryError::Unknown(why)),
                Err(Unanswered::Needs(more)) => effort = more,
                Err(Unanswered::Unprepared) => self.ask_event_loop(&traffic.wants_scorers).await,
                Err(Unanswered::Loading(edges)) => {
                    tokio::time::sleep(RETRY).await;
                    if edges != loaded_edges {
                        loaded_edges = edges;
                        load_grew_at = Instant::now();
                    } else if load_grew_at.elapsed() > STALLED_LOAD {
                        // The load has stalled, as in an outage, so the partial graph is made fit for queries.
                        self.ask_event_loop(&traffic.wants_load_interrupted).await;
                    }
                }
            }
        }
    }

    /// Makes a wish, and waits until the event loop has granted one, or until it is time to look again.
    async fn ask_event_loop(&self, wish: &Wish) {
        // This future sees every signal from the moment that it is made.
        let status = &self.workbench.status;
        let granted = status.query_traffic.granted.notified();
        wish.make();
        status.wake_engine();
        tokio::time::timeout(RETRY, granted).await.ok();
    }

    /// Makes one attempt at a query: inline if the `effort` is brief, and otherwise in the queue for light or heavy
    /// work.
    ///
    /// The outer error is a full queue or a panic. The inner one is the engine's reason for giving no answer, such as
    /// that the query needs more effort.
    async fn attempt<Q: Answerable>(
        &self,
        reader: &Arc<Reader>,
        query: &Q,
        effort: Effort,
    ) -> Result<Result<Q::Answer, Unanswered>, QueryError> {
        let lane = match effort {
            Effort::Brief => return Ok(self.workbench.attempt(query, reader, effort)),
            Effort::Light => &self.light,
            Effort::Heavy => &self.heavy,
        };
        let reader = Arc::clone(reader);
        let query = query.clone();
        let workbench = Arc::clone(&self.workbench);
        lane.run(move || workbench.attempt(&query, &reader, effort))
            .await
    }
}

/// Polls `look` every [`RETRY`] until it returns a value. Callers use this to wait for the service to start.
pub async fn wait_for<T>(look: impl Fn() -> Option<T>) -> T {
    loop {
        match look() {
            Some(found) => return found,
            None => tokio::time::sleep(RETRY).await,
        }
    }
}
