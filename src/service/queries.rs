//! Queries from HTTP, answered on the engine's thread between batches.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::budget::TimeBudget;
use super::metrics;
use super::state::ServiceState;
use super::status::Status;
use crate::score::Freshness;

/// Queries that may wait at once, and for how long. More refuses fewer in a burst, and answers later.
pub const MAX_QUERIES: usize = 256;
pub const QUERY_TIMEOUT: Duration = Duration::from_secs(10);
/// Queries get at most this share of the engine's time, so that no flood starves ingestion.
const QUERY_SHARE: f64 = 0.5;
/// More of these two answers sooner, and holds events up for longer.
const QUERY_BURST: Duration = Duration::from_millis(20);
const LONGEST_PREPARATION: Duration = Duration::from_millis(100);

struct PendingQuery {
    needs_scores: bool,
    asked_at: Instant,
    answer: Box<dyn FnOnce(&mut ServiceState) + Send>,
}

/// Why a query got no answer.
pub enum QueryError {
    TooMany,
    TooLate,
}

#[derive(Clone)]
pub struct QueryClient {
    sender: mpsc::SyncSender<PendingQuery>,
    waiting: Arc<AtomicUsize>,
    status: Arc<Status>,
}

impl QueryClient {
    pub async fn ask<T: Send + 'static>(
        &self,
        needs_scores: bool,
        answer: impl FnOnce(&mut ServiceState) -> T + Send + 'static,
    ) -> Result<T, QueryError> {
        let (reply, answered) = oneshot::channel();
        let answer = Box::new(move |state: &mut ServiceState| {
            if !reply.is_closed() {
                reply.send(answer(state)).ok();
            }
        });
        self.waiting.fetch_add(1, Ordering::Relaxed);
        if self.sender.try_send(PendingQuery { needs_scores, asked_at: Instant::now(), answer }).is_err() {
            self.waiting.fetch_sub(1, Ordering::Relaxed);
            return Err(QueryError::TooMany);
        }
        self.status.wake_engine();
        let answer = tokio::time::timeout(QUERY_TIMEOUT, answered).await;
        answer.ok().and_then(Result::ok).ok_or(QueryError::TooLate)
    }
}

pub struct QueryQueue {
    receiver: mpsc::Receiver<PendingQuery>,
    /// The first in line, while the scorer is being prepared for it.
    held: Option<PendingQuery>,
    waiting: Arc<AtomicUsize>,
    budget: TimeBudget,
}

impl QueryQueue {
    pub fn new(status: &Arc<Status>) -> (QueryClient, Self) {
        let ((sender, receiver), waiting) = (mpsc::sync_channel(MAX_QUERIES), Arc::default());
        let queries = QueryClient { sender, waiting: Arc::clone(&waiting), status: Arc::clone(status) };
        (queries, Self { receiver, held: None, waiting, budget: TimeBudget::new(QUERY_SHARE, QUERY_BURST) })
    }

    pub fn are_waiting(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }

    /// Whether other work should give way.
    pub fn are_due(&self) -> bool {
        self.are_waiting() && self.budget.is_left()
    }

    /// Answers queries for as long as their budget lasts.
    pub fn answer(&mut self, state: &mut ServiceState) {
        while self.are_due() {
            let Some(query) = self.held.take().or_else(|| self.receiver.try_recv().ok()) else { return };
            let began = Instant::now();
            let is_wanted = query.asked_at.elapsed() < QUERY_TIMEOUT;
            if is_wanted
                && query.needs_scores
                && !state.engine.prepare(Freshness::Current, &|| began.elapsed() > LONGEST_PREPARATION)
            {
                self.held = Some(query);
                return self.budget.spend(began);
            }
            self.waiting.fetch_sub(1, Ordering::Relaxed);
            if is_wanted {
                (query.answer)(state);
            }
            if query.needs_scores {
                metrics::record(metrics::QUERY_DURATION, query.asked_at.elapsed(), 1);
            }
            self.budget.spend(began);
        }
    }
}
