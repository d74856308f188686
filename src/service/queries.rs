//! Questions from HTTP, answered on the engine's thread between batches.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::allowance::Allowance;
use super::ledger::Ledger;
use super::metrics;
use super::status::Status;
use crate::score::Need;

/// Queries that may wait at once.
pub const MAX_QUERIES: usize = 256;
pub const QUERY_TIMEOUT: Duration = Duration::from_secs(10);
/// Queries get at most this share of the engine's time, so that no flood starves ingestion.
const QUERY_SHARE: f64 = 0.5;
const QUERY_BURST: Duration = Duration::from_millis(20);
const LONGEST_PREPARATION: Duration = Duration::from_millis(100);

struct Query {
    needs_scores: bool,
    asked_at: Instant,
    answer: Box<dyn FnOnce(&mut Ledger) + Send>,
}

/// Why a query got no answer.
pub enum Refusal {
    TooMany,
    TooLate,
}

#[derive(Clone)]
pub struct Asker {
    sender: mpsc::SyncSender<Query>,
    waiting: Arc<AtomicUsize>,
    status: Arc<Status>,
}

impl Asker {
    pub async fn ask<T: Send + 'static>(
        &self,
        needs_scores: bool,
        answer: impl FnOnce(&mut Ledger) -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        let (reply, answered) = oneshot::channel();
        let answer = Box::new(move |ledger: &mut Ledger| {
            if !reply.is_closed() {
                reply.send(answer(ledger)).ok();
            }
        });
        self.waiting.fetch_add(1, Ordering::Relaxed);
        if self.sender.try_send(Query { needs_scores, asked_at: Instant::now(), answer }).is_err() {
            self.waiting.fetch_sub(1, Ordering::Relaxed);
            return Err(Refusal::TooMany);
        }
        self.status.wake_engine();
        tokio::time::timeout(QUERY_TIMEOUT, answered).await.ok().and_then(Result::ok).ok_or(Refusal::TooLate)
    }
}

pub struct Queries {
    receiver: mpsc::Receiver<Query>,
    /// The first in line, while the scorer is being prepared for it.
    held: Option<Query>,
    waiting: Arc<AtomicUsize>,
    allowance: Allowance,
}

impl Queries {
    pub fn new(status: &Arc<Status>) -> (Asker, Self) {
        let ((sender, receiver), waiting) = (mpsc::sync_channel(MAX_QUERIES), Arc::default());
        let asker = Asker { sender, waiting: Arc::clone(&waiting), status: Arc::clone(status) };
        (asker, Self { receiver, held: None, waiting, allowance: Allowance::new(QUERY_SHARE, QUERY_BURST) })
    }

    pub fn are_waiting(&self) -> bool {
        self.waiting.load(Ordering::Relaxed) > 0
    }

    /// Whether other work should give way.
    pub fn are_due(&self) -> bool {
        self.are_waiting() && self.allowance.is_left()
    }

    /// Answers queries for as long as their allowance lasts.
    pub fn answer(&mut self, ledger: &mut Ledger) {
        while self.are_due() {
            let Some(query) = self.held.take().or_else(|| self.receiver.try_recv().ok()) else { return };
            let began = Instant::now();
            let is_wanted = query.asked_at.elapsed() < QUERY_TIMEOUT;
            if is_wanted
                && query.needs_scores
                && !ledger.engine.prepare(Need::Current, &|| began.elapsed() > LONGEST_PREPARATION)
            {
                self.held = Some(query);
                return self.allowance.spend(began);
            }
            self.waiting.fetch_sub(1, Ordering::Relaxed);
            if is_wanted {
                (query.answer)(ledger);
            }
            if query.needs_scores {
                metrics::record_query(query.asked_at.elapsed().as_secs_f64());
            }
            self.allowance.spend(began);
        }
    }
}
