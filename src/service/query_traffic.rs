//! What queries tell the event loop: how busy they keep the cores, and what they are waiting for.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

/// The load is an average over about this long. A shorter time follows a burst sooner, but is noisier.
const LOAD_MEMORY: Duration = Duration::from_millis(50);

/// The signals between the threads that answer queries and the event loop.
#[derive(Default)]
pub struct QueryTraffic {
    /// How long all queries so far have taken to compute.
    busy_nanoseconds: AtomicU64,
    /// Set by a query that has found its scorer behind the graph.
    pub wants_scorers: Wish,
    /// Set by a query that has found the graph's load stalled.
    pub wants_load_interrupted: Wish,
    /// Signalled when the event loop has granted a wish.
    pub granted: Notify,
}

impl QueryTraffic {
    pub fn note_work(&self, time: Duration) {
        self.busy_nanoseconds
            .fetch_add(time.as_nanos() as u64, Ordering::Relaxed);
    }
}

/// Something that a query is waiting for the event loop to do.
#[derive(Default)]
pub struct Wish(AtomicBool);

impl Wish {
    pub fn make(&self) {
        self.0.store(true, Ordering::Release);
    }

    pub fn is_made(&self) -> bool {
        self.0.load(Ordering::Acquire)
    }

    /// Returns whether the wish has been made since the last call.
    pub fn take(&self) -> bool {
        self.0.swap(false, Ordering::AcqRel)
    }
}

/// Measures how many cores queries have lately kept busy.
pub struct LoadMeter {
    cores: f64,
    busy_nanoseconds: u64,
    read_at: Instant,
}

impl LoadMeter {
    pub fn new(now: Instant) -> Self {
        Self {
            cores: 0.0,
            busy_nanoseconds: 0,
            read_at: now,
        }
    }

    /// Returns the mean number of queries that were being computed over the last [`LOAD_MEMORY`] or so.
    pub fn read(&mut self, traffic: &QueryTraffic, now: Instant) -> f64 {
        let elapsed = now.duration_since(self.read_at).as_secs_f64();
        if elapsed > 0.0 {
            let total = traffic.busy_nanoseconds.load(Ordering::Relaxed);
            let busy = Duration::from_nanos(total - self.busy_nanoseconds).as_secs_f64();
            let kept = (-elapsed / LOAD_MEMORY.as_secs_f64()).exp();
            self.cores = kept * self.cores + (1.0 - kept) * busy / elapsed;
            self.busy_nanoseconds = total;
            self.read_at = now;
        }
        self.cores
    }
}

#[test]
fn the_load_follows_steady_queries_and_fades_after_them() {
    let traffic = QueryTraffic::default();
    let mut now = Instant::now();
    let mut meter = LoadMeter::new(now);
    let mut load_after_a_second = |busy_microseconds| {
        let mut load = 0.0;
        for _ in 0..1000 {
            traffic.note_work(Duration::from_micros(busy_microseconds));
            now += Duration::from_millis(1);
            load = meter.read(&traffic, now);
        }
        load
    };
    assert!((load_after_a_second(1500) - 1.5).abs() < 1e-3);
    assert!(load_after_a_second(0) < 1e-3);
}
