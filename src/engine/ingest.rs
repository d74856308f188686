//! The one way in which input reaches the graph.
//!
//! Each record goes through three steps before the next is looked at: its key is resolved, its events are applied,
//! and edges that have left the window are expired. The result therefore depends only on the order of the records,
//! and never on how they were cut into batches.

use std::collections::VecDeque;

use super::list_tracker::ListTracker;
use super::network::Network;
use super::{Engine, Outcome};
use crate::event::{Event, Op};
use crate::kind::Side;
use crate::record::{KeyedEdges, Record, Resolution};
use crate::score::{ALWAYS, NEVER, Stop};
use crate::store::{Clock, Guesses};

/// How many records have their memory fetched together, and are then applied without a pause.
///
/// A larger number overlaps more waits for memory, until the first adjacency lists leave the cache again.
const LOOKAHEAD: usize = 32;
/// How many adjacent pairs are expired between two chances to pause.
const EXPIRY_STRIDE: usize = 256;

/// What a record amounted to. A record that moves a table's row to another pair gives two events.
pub enum Ingested<'a> {
    Event {
        event: &'a Event,
        outcome: Outcome,
    },
    /// The record deletes a row that is not there.
    Unresolved(Resolution),
}

impl Engine {
    /// Applies one event, and expires what it pushes out of the window.
    pub fn apply(&mut self, event: &Event) -> Outcome {
        let mut applied = Outcome::Absent;
        self.apply_all(std::slice::from_ref(event), |outcome| applied = outcome);
        applied
    }

    /// Applies events in order, and tells `on_outcome` what became of each.
    pub fn apply_all(&mut self, events: &[Event], mut on_outcome: impl FnMut(Outcome)) {
        for chunk in events.chunks(LOOKAHEAD) {
            let mut records = chunk.iter().cloned().map(Record::Event).collect();
            self.ingest(&mut records, NEVER, |ingested| {
                if let Ingested::Event { outcome, .. } = ingested {
                    on_outcome(outcome);
                }
            });
        }
    }

    /// Takes records from the front of `records` until all are applied, or until `stop` asks for a pause.
    ///
    /// Queries can run during the pause. A checkpoint must wait until a call has returned true.
    pub fn ingest(
        &mut self,
        records: &mut VecDeque<Record>,
        stop: Stop,
        mut report: impl FnMut(Ingested),
    ) -> bool {
        let mut batch = self.network.write_batch();
        let mut writer = Writer {
            network: &mut batch.network,
            keyed_edges: &mut self.keyed_edges,
            lists: &mut self.lists,
        };
        let is_done = writer.ingest(records, stop, &mut report);
        // Otherwise each waiting query would take the lock, only to find that one of them must do this.
        if !self.lists.is_backfilling && batch.expects_query() {
            batch.network.prepare_for_queries(&mut self.workers, ALWAYS);
        }
        is_done
    }

    /// Expires all that lies outside the window, as after a restore or a call that paused.
    pub fn expire(&mut self) {
        self.ingest(&mut VecDeque::new(), NEVER, |_| ());
    }
}

/// The parts of the engine that a record can change, borrowed for one batch of records.
struct Writer<'a> {
    network: &'a mut Network,
    keyed_edges: &'a mut KeyedEdges,
    lists: &'a mut ListTracker,
}

impl Writer<'_> {
    /// Applies records from the front of `records`, [`LOOKAHEAD`] at a time, and expires edges after each record.
    ///
    /// Returns false if `stop` asked for a pause before all of that was done.
    fn ingest(
        &mut self,
        records: &mut VecDeque<Record>,
        stop: Stop,
        report: &mut impl FnMut(Ingested),
    ) -> bool {
        // An earlier call may have paused while it was expiring.
        if !self.expire(stop) {
            return false;
        }
        while !records.is_empty() {
            for guesses in self.look_ahead(records) {
                if let Some(record) = records.pop_front() {
                    self.resolve_and_apply(record, guesses, report);
                }
                if !self.expire(stop) {
                    return false;
                }
            }
            if !records.is_empty() && stop() {
                return false;
            }
        }
        true
    }

    /// Starts to load what the next records will read, and returns the likely slots of each one's endpoints.
    fn look_ahead(&self, records: &VecDeque<Record>) -> Vec<Guesses> {
        let graph = self.network.graph();
        let target_side = graph.kind().side_of(Side::Target);
        let ids = records.iter().take(LOOKAHEAD).flat_map(|record| {
            let [source, target] = match record.nodes() {
                Some(ids) => ids.map(|id| id.as_str()),
                None => ["", ""],
            };
            [(Side::Source, source), (target_side, target)]
        });
        let slots = graph.names.guess_all(ids);
        let (slots_by_record, _) = slots.as_chunks();
        let guesses: Vec<Guesses> = slots_by_record.to_vec();

        // Beside a new node, only the other endpoint has an adjacency list to load.
        let edges = guesses.iter().filter_map(|&endpoints| match endpoints {
            [Some(source), Some(target)] => Some([source, target]),
            [Some(known), None] | [None, Some(known)] => Some([known, known]),
            [None, None] => None,
        });
        graph.prefetch_for_adds(edges);
        for learner in self.network.scorers.running_learners() {
            for &node in guesses.iter().flatten().flatten() {
                learner.prefetch(node);
            }
        }
        guesses
    }

    /// Turns a record into the events that it stands for, by looking up its key if it has one, and applies them.
    #[inline]
    fn resolve_and_apply(
        &mut self,
        record: Record,
        guesses: Guesses,
        report: &mut impl FnMut(Ingested),
    ) {
        let clock = match &record {
            // Most records are plain events, which have no key to resolve.
            Record::Event(event) => {
                self.keyed_edges.observe(event);
                self.apply(event, Clock::EventTime, guesses, report);
                return;
            }
            Record::DatedAhead { arrival, .. } => Clock::Arrival(*arrival),
            _ => Clock::EventTime,
        };
        let mut events = Vec::new();
        let resolution = self.keyed_edges.resolve(record, |event| events.push(event));
        for event in &events {
            self.apply(event, clock, guesses, report);
        }
        if resolution != Resolution::Resolved {
            report(Ingested::Unresolved(resolution));
        }
    }

    /// Applies one event to the store and all that follows it, and reports the outcome.
    #[inline]
    fn apply(
        &mut self,
        event: &Event,
        clock: Clock,
        guesses: Guesses,
        report: &mut impl FnMut(Ingested),
    ) {
        let outcome = self.network.apply(event, clock, guesses, self.lists);
        // A key for an edge that was never made would keep that edge alive if it were made later.
        if outcome == Outcome::Expired && !self.network.graph().holds_typed_edge_of(event) {
            self.keyed_edges.observe(&Event {
                op: Op::Remove,
                ..event.clone()
            });
        }
        report(Ingested::Event { event, outcome });
    }

    /// Removes the edges that have left the window, and the keys that held them. Returns false if it was stopped.
    #[inline]
    fn expire(&mut self, stop: Stop) -> bool {
        let mut expired_pairs = 0;
        while let Some(endpoints) = self.network.store.oldest_expired() {
            self.network.expire(endpoints, self.lists, |removal| {
                self.keyed_edges.observe(removal)
            });
            expired_pairs += 1;
            if expired_pairs % EXPIRY_STRIDE == 0 && stop() {
                return false;
            }
        }
        self.network.store.finish_expiry();
        true
    }
}
