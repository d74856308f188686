//! Runs each query from HTTP where its [`Effort`] belongs.
//!
//! A brief one runs on the thread that read it, since waking another would take as long. Light ones run side
//! by side on threads of their own. Heavy ones run one at a time, and events wait while one does, so their
//! lane rests for as long as it has worked.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::{metrics, panics};
use crate::engine::{Answer, Effort, EngineQuery, Reader, Unanswered};
use crate::score::WorkerPool;

/// Queries that may wait at once in each lane, and for how long. More refuses fewer in a burst, and answers
/// later.
pub const MAX_QUERIES: usize = 256;
pub const QUERY_TIMEOUT: Duration = Duration::from_secs(10);
/// A query that finds the service starting or loading asks again this often.
pub const RETRY: Duration = Duration::from_millis(10);
/// It interrupts a load that has gained no link for this long. Sooner answers sooner during an outage, and
/// slows more loads that have only paused.
const STALLED_LOAD: Duration = Duration::from_secs(1);

/// Why a query got no answer.
pub enum QueryError {
    Unknown(String),
    TooMany,
    TooLate,
    /// The code that answers has a fault, and has panicked.
    Panicked,
}

struct Lane {
    waiting: Semaphore,
    running: Arc<Semaphore>,
    /// Scratch space that no query is using.
    idle: Arc<Mutex<Vec<WorkerPool>>>,
    rests: bool,
}

impl Lane {
    fn new(threads: usize, rests: bool) -> Self {
        Self {
            waiting: Semaphore::new(MAX_QUERIES),
            running: Arc::new(Semaphore::new(threads)),
            idle: Arc::default(),
            rests,
        }
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut WorkerPool) -> T + Send + 'static,
    ) -> Result<T, QueryError> {
        let _place = self
            .waiting
            .try_acquire()
            .map_err(|_| QueryError::TooMany)?;
        let permit = Arc::clone(&self.running).acquire_owned().await;
        let (idle, rests, (reply, outcome)) = (
            Arc::clone(&self.idle),
            self.rests,
            tokio::sync::oneshot::channel(),
        );
        tokio::task::spawn_blocking(move || {
            let began = Instant::now();
            reply.send(with_scratch(&idle, work)).ok();
            if rests {
                std::thread::sleep(began.elapsed().min(QUERY_TIMEOUT / 10));
            }
            drop(permit);
        });
        // Only a panic ends the work without an outcome.
        outcome.await.map_err(|_| QueryError::Panicked)
    }
}

fn with_scratch<T>(idle: &Mutex<Vec<WorkerPool>>, work: impl FnOnce(&mut WorkerPool) -> T) -> T {
    let mut workers = idle.lock().pop().unwrap_or_default();
    let outcome = work(&mut workers);
    idle.lock().push(workers);
    outcome
}

/// A reader that ends the process, when it is dropped, if a panic has left the engine's state half changed.
struct ExitIfBroken(Arc<Reader>);

impl ExitIfBroken {
    fn reader(&self) -> &Reader {
        &self.0
    }
}

impl Drop for ExitIfBroken {
    fn drop(&mut self) {
        if self.0.is_broken() {
            panics::exit_at_once(1);
        }
    }
}

pub struct Queries {
    /// It comes once the state has been restored.
    reader: OnceLock<Arc<Reader>>,
    light: Lane,
    heavy: Lane,
}

impl Queries {
    pub fn new(threads: usize) -> Self {
        Self {
            reader: OnceLock::new(),
            light: Lane::new(threads, false),
            heavy: Lane::new(1, true),
        }
    }

    pub fn open(&self, reader: Reader) {
        self.reader.get_or_init(|| Arc::new(reader));
    }

    pub async fn ask(&self, question: EngineQuery) -> Result<Answer, QueryError> {
        let asked_at = Instant::now();
        let answer = tokio::time::timeout(QUERY_TIMEOUT, self.answer(question)).await;
        let answer = answer.unwrap_or(Err(QueryError::TooLate));
        if matches!(answer, Ok(_) | Err(QueryError::Unknown(_))) {
            metrics::record(metrics::QUERY_DURATION, asked_at.elapsed(), 1);
        }
        answer
    }

    async fn answer(&self, question: EngineQuery) -> Result<Answer, QueryError> {
        let (reader, mut effort, mut loaded) = (
            wait_for(|| self.reader.get()).await,
            Effort::Brief,
            (0, Instant::now()),
        );
        loop {
            let outcome = if effort == Effort::Brief {
                with_scratch(&self.light.idle, |workers| {
                    reader.answer(&question, effort, workers)
                })
            } else {
                let own = ExitIfBroken(Arc::clone(reader));
                let question = question.clone();
                let lane = if effort == Effort::Light {
                    &self.light
                } else {
                    &self.heavy
                };
                lane.run(move |workers| own.reader().answer(&question, effort, workers))
                    .await?
            };
            if matches!(outcome, Err(Unanswered::Loading(_))) {
                tokio::time::sleep(RETRY).await;
            }
            match outcome {
                Ok(answer) => return Ok(answer),
                Err(Unanswered::Unknown(why)) => return Err(QueryError::Unknown(why)),
                Err(Unanswered::Needs(more)) => effort = more,
                Err(Unanswered::Loading(edges)) if edges != loaded.0 => {
                    loaded = (edges, Instant::now())
                }
                Err(Unanswered::Loading(_)) if loaded.1.elapsed() > STALLED_LOAD => {
                    let own = ExitIfBroken(Arc::clone(reader));
                    self.light
                        .run(move |workers| own.reader().interrupt_loading(workers))
                        .await?;
                }
                Err(Unanswered::Loading(_)) => {}
            }
        }
    }
}

/// Waits for what the service has only once it has started.
pub async fn wait_for<T>(look: impl Fn() -> Option<T>) -> T {
    loop {
        match look() {
            Some(found) => return found,
            None => tokio::time::sleep(RETRY).await,
        }
    }
}
