//! A running audit of random published lists, for `mirw_agreement_ratio`.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::budget::TimeBudget;
use crate::engine::{Agreement, Engine};
use crate::score::Exactness;

/// The ratio is over this many lists: more is steadier, and slower to show a change.
const AUDITED_LISTS: usize = 200;
/// An audit costs an exact list, so a shorter gap takes more time from refreshing.
const AUDIT_EVERY: Duration = Duration::from_millis(20);
/// Lists audited at once when the service settles, so that the ratio is of settled lists alone.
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

    pub fn ratio(&self) -> Option<f64> {
        self.latest
            .iter()
            .copied()
            .sum::<Agreement>()
            .ratio()
            .or(self.was_settled.then_some(1.0))
    }

    /// Audits a random list if that is due. Settling starts the audit afresh.
    pub fn poll(&mut self, engine: &mut Engine) {
        let (began, is_settled) = (Instant::now(), engine.is_settled());
        let lists = match (
            std::mem::replace(&mut self.was_settled, is_settled),
            is_settled,
        ) {
            (false, true) => {
                self.latest.clear();
                FINAL_AUDITS
            }
            (_, false) if self.last.elapsed() > AUDIT_EVERY && self.budget.is_left() => 1,
            _ => return,
        };
        for _ in 0..lists {
            let Some(node) = engine.random_owned_node(&mut self.random) else {
                break;
            };
            if began.elapsed() > AUDIT_EVERY || !engine.prepare_for_queries(&|| true) {
                break;
            }
            if engine.is_heavy(node) && !is_settled {
                break;
            }
            self.latest
                .push_front(engine.audit(&[node], Exactness::Rescored));
            self.latest.truncate(AUDITED_LISTS);
        }
        self.budget.spend(began);
        self.last = Instant::now();
    }
}
