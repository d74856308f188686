//! The one way in which input reaches the graph.
//!
//! Each record goes through three steps before the next is looked at: its key is resolved, its events are applied,
//! and edges that have left the window are expired. The result therefore depends only on the order of the records,
//! and never on how they were cut into batches.

use std::collections::VecDeque;

use super::store_and_scorers::StoreAndScorers;
use super::suggestion_tracker::SuggestionTracker;
use super::{Engine, Outcome};
use crate::event::{Event, Op};
use crate::kind::Side;
use crate::record::{KeyedEdges, Record, Resolution};
use crate::score::{Exactness, NEVER, Stop, WorkerPool, after_strides};
use crate::store::{Clock, SlotGuesses};

/// How many records have their memory fetched together. A backfill then applies them without a pause.
///
/// A larger number overlaps more waits for memory, until the first adjacency lists leave the cache again.
const LOOKAHEAD: usize = 32;
/// How many adjacent pairs are expired between two checks of whether the caller wants a pause.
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
    ///
    /// The events go in chunks of the size that `ingest` prefetches for, so that only a few are cloned at a time.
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

    /// Applies records from the front of `records` to the graph, and tells `report` what became of each. Returns true
    /// once all are applied, or false if `stop` asked for a pause first.
    ///
    /// The write lock is held throughout, so queries can run only between calls. A checkpoint must wait until a call
    /// has returned true.
    pub fn ingest(
        &mut self,
        records: &mut VecDeque<Record>,
        stop: Stop,
        report: impl FnMut(Ingested),
    ) -> bool {
        self.ingest_in_slices(records, stop, stop, report)
    }

    /// Does what [`Engine::ingest`] does, but lets brief queries run each time that `is_slice_over` says so. `stop` is
    /// asked only then.
    ///
    /// If queries have come lately, the scorers are brought up to date before any query gets the lock. Exact scores cost
    /// a pass over every hub that has changed, so they are prepared only at the end.
    pub fn ingest_in_slices(
        &mut self,
        records: &mut VecDeque<Record>,
        is_slice_over: Stop,
        stop: Stop,
        mut report: impl FnMut(Ingested),
    ) -> bool {
        let mut locked = self.store_and_scorers.write();
        // A live event must not wait for another thread, which may first have to wait for a core.
        self.workers
            .confine_tasks(!self.suggestion_tracker.is_backfilling);
        let is_done = loop {
            let mut writer = Writer {
                store_and_scorers: &mut locked,
                keyed_edges: &mut self.keyed_edges,
                suggestion_tracker: &mut self.suggestion_tracker,
                workers: &mut self.workers,
            };
            let is_done = writer.ingest(records, is_slice_over, &mut report);
            let is_last_slice = is_done || stop();

            let mut needed = locked.demand.needed_freshness();
            if !is_last_slice && !needed.is_empty() {
                needed = Exactness::Approximate.needed_freshness();
            }
            if !locked.is_loading() {
                let stop_preparing = after_strides(self.settings.tuning.query.preparing_strides);
                locked.prepare_scorers(needed, &mut self.workers, &stop_preparing);
            }
            if is_last_slice {
                break is_done;
            }
            locked.let_brief_queries_in();
        };
        locked.demand.note_batch();
        locked.hand_over();
        is_done
    }

    /// Expires all that lies outside the window, as after a restore or a call that paused.
    pub fn expire(&mut self) {
        self.ingest(&mut VecDeque::new(), NEVER, |_| ());
    }
}

/// The parts of the engine that a record can change, borrowed for one batch of records.
struct Writer<'a> {
    store_and_scorers: &'a mut StoreAndScorers,
    keyed_edges: &'a mut KeyedEdges,
    suggestion_tracker: &'a mut SuggestionTracker,
    workers: &'a mut WorkerPool,
}

impl Writer<'_> {
    /// Applies records from the front of `records`, and after each one removes the edges that have left the sliding
    /// time window. Memory is prefetched for [`LOOKAHEAD`] records at a time.
    ///
    /// Returns false if `stop` asked for a pause before all of that was done. The records that are left stay in
    /// `records`.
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
            for slot_guesses in self.look_ahead(records) {
                if let Some(record) = records.pop_front() {
                    self.resolve_and_apply(record, slot_guesses, report);
                }
                if !self.expire(stop) {
                    return false;
                }
                // A live event can take long, since it counts triangles and may be trained on.
                if !self.suggestion_tracker.is_backfilling && !records.is_empty() && stop() {
                    return false;
                }
            }
            if !records.is_empty() && stop() {
                return false;
            }
        }
        true
    }

    /// Prefetches the memory that applying the next [`LOOKAHEAD`] records will read, so that the cache misses overlap.
    ///
    /// Returns, for each record, the likely node numbers (slots) of its source and target, or `None` for an unknown id.
    /// They are found by hash alone, so the store checks each guess before it uses it.
    fn look_ahead(&self, records: &VecDeque<Record>) -> Vec<SlotGuesses> {
        let graph = self.store_and_scorers.graph();
        let target_side = graph.kind().side_of(Side::Target);
        let ids = records.iter().take(LOOKAHEAD).flat_map(|record| {
            let [source, target] = match record.nodes() {
                Some(ids) => ids.map(|id| id.as_str()),
                // A record that names no nodes, such as a delete by key, still needs its place in the result.
                None => ["", ""],
            };
            [(Side::Source, source), (target_side, target)]
        });
        let slots = graph.names.guess_all(ids);
        let (slots_by_record, _) = slots.as_chunks();
        let slot_guesses: Vec<SlotGuesses> = slots_by_record.to_vec();

        // Beside a new node, only the other endpoint has an adjacency list to load.
        let edges = slot_guesses
            .iter()
            .filter_map(|&endpoints| match endpoints {
                [Some(source), Some(target)] => Some([source, target]),
                [Some(known), None] | [None, Some(known)] => Some([known, known]),
                [None, None] => None,
            });
        graph.prefetch_for_adds(edges);
        for learner in self.store_and_scorers.scorers.running_learners() {
            for &node in slot_guesses.iter().flatten().flatten() {
                learner.prefetch(node);
            }
        }
        slot_guesses
    }

    /// Turns a record into the events that it stands for, applies them, and tells `report` what became of each.
    ///
    /// Some feeds create an edge under a key, such as a table row's primary key, and later delete it by that key alone.
    /// `keyed_edges` remembers which edge each key holds. `slot_guesses` are the likely node numbers of the record's
    /// source and target, which spare a lookup if they are right.
    #[inline]
    fn resolve_and_apply(
        &mut self,
        record: Record,
        slot_guesses: SlotGuesses,
        report: &mut impl FnMut(Ingested),
    ) {
        let clock = match &record {
            // Most records are plain events, which have no key to resolve.
            Record::Event(event) => {
                // A plain event can still end an edge or a block that a key holds, and that key must then be dropped.
                self.keyed_edges.observe(event);
                self.apply(event, Clock::EventTime, slot_guesses, report);
                return;
            }
            // This record's timestamp lies in the future. Only its arrival may advance the watermark, so that a wrong
            // clock cannot expire the graph.
            Record::DatedAhead { arrival, .. } => Clock::Arrival(*arrival),
            _ => Clock::EventTime,
        };
        let mut events = Vec::new();
        let resolution = self.keyed_edges.resolve(record, |event| events.push(event));
        for event in &events {
            self.apply(event, clock, slot_guesses, report);
        }
        // The record deletes a row whose key is unknown, or has just been deleted.
        if resolution != Resolution::Resolved {
            report(Ingested::Unresolved(resolution));
        }
    }

    /// Applies one event to the graph, passes the changes on to the scorers and the scheduler, and reports the outcome.
    ///
    /// `clock` says which time may advance the watermark. `slot_guesses` are the likely node numbers of the event's two
    /// ids.
    #[inline]
    fn apply(
        &mut self,
        event: &Event,
        clock: Clock,
        slot_guesses: SlotGuesses,
        report: &mut impl FnMut(Ingested),
    ) {
        let outcome = self.store_and_scorers.apply(
            event,
            clock,
            slot_guesses,
            self.suggestion_tracker,
            self.workers,
        );
        // The edge was refused as too old for the time window, but `keyed_edges` may already hold it under its record's
        // key, such as a row's primary key. A pretended removal drops that key. An edge lasts while any key holds it,
        // so the key would otherwise keep the edge alive if it were made later.
        if outcome == Outcome::Expired && !self.store_and_scorers.graph().holds_typed_edge_of(event)
        {
            self.keyed_edges.observe(&Event {
                op: Op::Remove,
                ..event.clone()
            });
        }
        report(Ingested::Event { event, outcome });
    }

    /// Removes the edges that have left the sliding time window, oldest first, and drops any record keys (such as a
    /// table row's primary key) that stood for them. Returns false if `stop` asked for a pause first.
    #[inline]
    fn expire(&mut self, stop: Stop) -> bool {
        let mut expired_pairs = 0;
        while let Some(endpoints) = self.store_and_scorers.store.oldest_expired() {
            self.store_and_scorers.expire(
                endpoints,
                self.suggestion_tracker,
                self.workers,
                |removal| self.keyed_edges.observe(removal),
            );
            expired_pairs += 1;
            if expired_pairs % EXPIRY_STRIDE == 0 && stop() {
                return false;
            }
        }
        // This closes the tally behind the warning that one event has expired most of the graph.
        self.store_and_scorers.store.finish_expiry();
        true
    }
}
