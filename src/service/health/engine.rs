//! What the event loop reports about the engine, for threads that cannot look at the engine themselves.

use std::time::{Duration, Instant};

use crate::checkpoint::topic::Position;
use crate::engine::Counters;
use crate::event::{Id, Time};

/// The facts about the graph that `/v1/status` shows.
#[derive(Clone)]
pub struct Summary {
    pub scorer: &'static str,
    pub nodes: usize,
    pub edges: usize,
    pub nodes_with_attributes: usize,
    /// The number of events since the process started.
    pub events: u64,
    pub counters: Counters,
    /// The latest time that lies outside the window, if any does.
    pub horizon: Option<Time>,
    /// Recently active nodes that have an edge. If there are none, this holds a few arbitrary nodes.
    pub recent: Vec<Id>,
}

/// How far the engine has got with its work.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Phase {
    /// The engine is still applying the input that was there at the start, and refreshes nothing.
    #[default]
    CatchingUp,
    /// The engine has caught up, and some top-k lists may not be exact yet.
    Refreshing,
    /// The engine has caught up, and has computed the exact top-k list of every node that it owns.
    Settled,
}

/// The event loop's latest report.
#[derive(Clone, Default)]
pub struct EngineReport {
    /// When the event loop last showed a sign of life. This is `None` while the service starts.
    heartbeat: Option<Instant>,
    phase: Phase,
    summary: Option<Summary>,
    agreement: Option<f64>,
    applied_positions: Vec<Position>,
}

impl EngineReport {
    /// Notes that the event loop is making progress.
    pub fn note_heartbeat(&mut self) {
        self.heartbeat = Some(Instant::now());
    }

    /// How long ago the event loop last made progress, or `None` while the service starts.
    pub fn time_since_heartbeat(&self) -> Option<Duration> {
        Some(self.heartbeat?.elapsed())
    }

    pub fn set_phase(&mut self, phase: Phase) {
        self.phase = phase;
    }

    pub fn is_caught_up(&self) -> bool {
        self.phase != Phase::CatchingUp
    }

    pub fn is_settled(&self) -> bool {
        self.phase == Phase::Settled
    }

    pub fn set_summary(&mut self, summary: Summary) {
        self.summary = Some(summary);
    }

    /// The latest summary of the graph, or `None` until the event loop has started.
    pub fn summary(&self) -> Option<&Summary> {
        self.summary.as_ref()
    }

    pub fn set_agreement(&mut self, agreement: Option<f64>) {
        self.agreement = agreement;
    }

    /// The share of the exact suggestions that the published ones contain, or `None` before the first audit.
    pub fn agreement(&self) -> Option<f64> {
        self.agreement
    }

    pub fn set_applied_positions(&mut self, positions: &[Position]) {
        self.applied_positions.clear();
        self.applied_positions.extend_from_slice(positions);
    }

    /// How far the engine has applied each input partition. The slice is empty without Kafka.
    pub fn applied_positions(&self) -> &[Position] {
        &self.applied_positions
    }
}
