//! Decides how far refreshing must give way to queries.
//!
//! An app waits for each query, whereas a published list only gets staler while it waits. So refreshing gets the time
//! that queries leave, and a small share even if they leave none.

use std::time::{Duration, Instant};

use super::budget::TimeBudget;
use super::query_traffic::{LoadMeter, QueryTraffic};

/// How many cores are kept free for each that computes queries. Reading and answering a request takes about as long as
/// computing it, and a core that is nearly always busy makes requests queue.
const CORES_PER_QUERYING_CORE: f64 = 3.0;
/// The share of one core that refreshing gets however busy the queries are, so that publishing never stops.
const LEAST_SHARE: f64 = 0.08;
/// How much unused time refreshing may save up. A burst that is much longer than a query would hold queries up.
const BURST: Duration = Duration::from_micros(300);

pub struct RightOfWay {
    cores: f64,
    load: LoadMeter,
    /// The time that queries leave for refreshing, while they leave less than a whole core.
    budget: TimeBudget,
    is_giving_way: bool,
}

impl RightOfWay {
    pub fn new(cores: usize) -> Self {
        Self {
            // A service with one thread shares it between both jobs, and so is judged as if it had two.
            cores: cores.max(2) as f64,
            load: LoadMeter::new(Instant::now()),
            budget: TimeBudget::new(1.0, BURST),
            is_giving_way: false,
        }
    }

    /// Looks at how busy queries have been, and returns whether they leave less than a whole core.
    pub fn review(&mut self, traffic: &QueryTraffic) -> bool {
        let load = self.load.read(traffic, Instant::now());
        let spare_cores = self.cores - CORES_PER_QUERYING_CORE * load;
        self.budget.set_share(spare_cores.clamp(LEAST_SHARE, 1.0));
        self.is_giving_way = spare_cores < 1.0;
        self.is_giving_way
    }

    /// How long refreshing must rest before its next turn, if it must.
    pub fn rest(&self) -> Option<Duration> {
        let must_rest = self.is_giving_way && !self.budget.is_left();
        must_rest.then(|| self.budget.time_until_left())
    }

    /// The longest that a turn may last, if refreshing is giving way.
    pub fn longest_turn(&self) -> Option<Duration> {
        self.is_giving_way.then_some(BURST)
    }

    /// Counts the time since `began` as spent on refreshing.
    pub fn spend(&mut self, began: Instant) {
        if self.is_giving_way {
            self.budget.spend(began);
        }
    }
}
