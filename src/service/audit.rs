//! A running audit of random published lists, for `mirw_agreement_ratio`.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::budget::TimeBudget;
use crate::engine::{Agreement, Engine};
use crate::score::{ALWAYS, Exactness, Freshness};

/// The ratio is taken over this many audited nodes. More make it steadier, but slower to show a change.
const AUDITED_LISTS: usize = 200;
/// The shortest time between two audits. Each computes exact suggestions, which takes time from refreshing.
const AUDIT_EVERY: Duration = Duration::from_millis(20);
/// How many nodes are audited at once when the service settles, so that the ratio is of settled suggestions alone.
const FINAL_AUDITS: usize = 32;

pub struct Audit {
    latest: VecDeque<Agreement>,
    budget: TimeBudget,
    last: Instant,
    was_settled: bool,
    random: fastrand::Rng,
}

impl Audit {
    pub fn new() -> Self {
        let budget = TimeBudget::new(0.02, Duration::from_millis(2));
        Self {
            latest: VecDeque::new(),
            budget,
            last: Instant::now(),
            was_settled: false,
            random: fastrand::Rng::new(),
        }
    }

    /// The share of the exact suggestions that the published ones held, over the latest audits.
    ///
    /// If the audits have found nothing to compare, the share is 1 for a settled engine, and otherwise unknown.
    pub fn ratio(&self) -> Option<f64> {
        let total: Agreement = self.latest.iter().copied().sum();
        match total.ratio() {
            None if self.was_settled => Some(1.0),
            ratio => ratio,
        }
    }

    /// Audits the suggestions of a random node if that is due. Settling starts the audit afresh.
    pub fn poll(&mut self, engine: &mut Engine) {
        let began = Instant::now();
        let is_settled = engine.is_settled();
        let has_just_settled = is_settled && !self.was_settled;
        self.was_settled = is_settled;
        let lists = if has_just_settled {
            self.latest.clear();
            FINAL_AUDITS
        } else if !is_settled && self.last.elapsed() > AUDIT_EVERY && self.budget.is_left() {
            1
        } else {
            return;
        };
        for _ in 0..lists {
            let Some(node) = engine.random_owned_node(&mut self.random) else {
                break;
            };
            if began.elapsed() > AUDIT_EVERY || !engine.prepare_for_queries(ALWAYS) {
                break;
            }
            if engine.is_heavy(node) && !is_settled {
                break;
            }
            let agreement = engine
                .prepared(Freshness::Current)
                .audit(&[node], Exactness::Rescored);
            self.latest.push_front(agreement);
            self.latest.truncate(AUDITED_LISTS);
        }
        self.budget.spend(began);
        self.last = Instant::now();
    }
}
