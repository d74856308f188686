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
    samples: VecDeque<Agreement>,
    budget: TimeBudget,
    last_sampled_at: Instant,
    was_settled: bool,
    random: fastrand::Rng,
}

impl Audit {
    /// Creates an audit of the published suggestions that has no samples yet, and may take 2% of the time.
    pub fn new() -> Self {
        let budget = TimeBudget::new(0.02, Duration::from_millis(2));
        Self {
            samples: VecDeque::new(),
            budget,
            last_sampled_at: Instant::now(),
            was_settled: false,
            random: fastrand::Rng::new(),
        }
    }

    /// The share of the exact suggestions that the published ones contained, over the latest sampled nodes.
    ///
    /// If the samples had nothing to compare, the share is 1 for a settled engine, whose suggestions are all exact, and
    /// otherwise unknown.
    pub fn ratio(&self) -> Option<f64> {
        let total: Agreement = self.samples.iter().copied().sum();
        match total.ratio() {
            None if self.was_settled => Some(1.0),
            ratio => ratio,
        }
    }

    /// Compares a random node's published suggestions with freshly computed ones, if that is due, and adds the result
    /// to the samples behind `mirw_agreement_ratio`.
    ///
    /// While suggestions may be stale, one node is sampled at a time, within a time budget. When the engine settles,
    /// which means that all its suggestions have become exact, the old samples are replaced by up to [`FINAL_AUDITS`]
    /// new ones. No more are taken while it stays settled.
    pub fn poll(&mut self, engine: &mut Engine) {
        let began = Instant::now();
        let is_settled = engine.is_settled();
        let has_just_settled = is_settled && !self.was_settled;
        self.was_settled = is_settled;
        let nodes_to_sample = if has_just_settled {
            self.samples.clear();
            FINAL_AUDITS
        } else if !is_settled
            && self.last_sampled_at.elapsed() > AUDIT_EVERY
            && self.budget.is_left()
        {
            1
        } else {
            return;
        };
        for _ in 0..nodes_to_sample {
            let Some(node) = engine.random_owned_node(&mut self.random) else {
                break;
            };
            // Events wait during an audit, so it gives up if it runs long, or if one step of work does not bring the
            // scorer up to date. `ALWAYS` tells that work to pause at its first chance.
            if began.elapsed() > AUDIT_EVERY || !engine.prepare_for_queries(ALWAYS) {
                break;
            }
            // A heavy node is so costly to score that it would hold events up for long.
            if engine.is_heavy(node) && !is_settled {
                break;
            }
            let agreement = engine
                .prepared(Freshness::Current)
                .audit(&[node], Exactness::Rescored);
            self.samples.push_front(agreement);
            self.samples.truncate(AUDITED_LISTS);
        }
        self.budget.spend(began);
        self.last_sampled_at = Instant::now();
    }
}
