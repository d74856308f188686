//! Bringing back the records that a `forget` wipes out of the graph although it does not cover them.
//!
//! A `forget` can come into sight after a later record of its node has been applied from another partition. The engine
//! can only erase the whole node, whereas a rebuild would apply the `forget` first and keep that record. So the other
//! partitions are read back, and the node's surviving records are applied again after the `forget`.

use std::ops::Range;

use super::clock::unix_millis;
use super::decode::RecordDecoder;
use super::keyed::unwrap_dated_ahead;
use super::lookahead::JITTER_MILLIS;
use super::partition::Partition;
use super::replay::Replay;
use super::scan::Scanner;
use super::taken_summary::{CONVINCING_RUN, TakenSummary};
use crate::checkpoint::topic::{Forgets, NamedNode, Reach, Standing, Timing};
use crate::event::Op;
use crate::kind::GraphKind;
use crate::record::Record;
use crate::service::warnings::Warnings;

/// How many offsets are read back at the first attempt.
const FIRST_STRETCH: i64 = 4 * CONVINCING_RUN as i64;
/// The factor by which the stretch grows with each attempt, until it reaches back past the `forget`.
const STRETCH_GROWTH: i64 = 8;
/// The most offsets that are read back of one partition.
///
/// All input waits meanwhile, so a `forget` whose timestamp is years off must not cost a pass over the whole topic.
const LONGEST_STRETCH: i64 = 1 << 20;

/// The search for the records that survive one `forget`.
pub struct ReadBack<'a> {
    /// The node that is being forgotten.
    pub node: NamedNode<'a>,
    pub reach: &'a Reach,
    /// Every `forget` so far, including this one.
    pub forgets: &'a Forgets,
    pub scanner: &'a mut Scanner,
    pub decoder: &'a mut RecordDecoder,
    pub warnings: &'a mut Warnings,
}

/// Whether a stretch of a partition has to show that it begins before the `forget`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum StretchStart {
    /// The stretch is known to begin early enough, or cannot be made any longer.
    Accepted,
    /// The stretch must begin with a convincing run of records that the `forget` covers.
    MustBeCovered,
}

/// What one stretch of a partition has shown.
struct Findings {
    /// The records to apply again.
    replay: Replay,
    /// A summary of all the records in the stretch.
    summary: TakenSummary,
    /// How many survivors are stamped so long after the `forget` that one of the two clocks is probably wrong.
    doubtful_survivors: usize,
    /// How many of the node's records stay erased because they are stamped in the future.
    future_records: usize,
}

impl ReadBack<'_> {
    /// Returns the records to apply again after a `forget`, the event that erases a node.
    ///
    /// These survivors came after the `forget`, but were applied before it from other partitions, and the engine erases
    /// them with the whole node. They are found by fetching those partitions' latest records from Kafka again. Usually
    /// a partition's summary of consumed records rules survivors out, and nothing is fetched. A partition that is
    /// fetched gets the summary of the fetched records in place of its own.
    pub fn survivors(mut self, partitions: &mut [Partition]) -> anyhow::Result<Vec<Record>> {
        let mut replays = Vec::new();
        for partition in partitions {
            if !self.may_hold_survivors(partition) {
                continue;
            }
            let number = partition.position.partition;
            let findings = self.read_partition(number, partition.position.next)?;
            self.warn_of_clocks(number, &findings);
            self.warn_of_deletions(partition, &findings);
            partition.taken_summary = findings.summary;
            replays.push(findings.replay);
        }
        Ok(Replay::merge(replays))
    }

    /// Whether a record of the erased node that comes after the `forget` event, and so should survive it, may already
    /// have been consumed from `partition`. If so, the partition has to be fetched again to find that record.
    fn may_hold_survivors(&self, partition: &Partition) -> bool {
        let number = partition.position.partition;
        // Everything that was taken from the forget's own partition stands before the forget.
        if number == self.reach.place.partition {
            return false;
        }
        // The forget's sender may have stated where the partition ended. Every record before that end is erased.
        if let Some(stated_end) = self.reach.stated_end(number)
            && partition.position.next <= stated_end
        {
            return false;
        }
        let summary = &partition.taken_summary;
        !summary.rules_out_survivors(self.node.id, self.reach, number)
    }

    /// Fetches an input partition again, from a point before the `forget` event up to the offset `position`, and finds
    /// the erased node's records that came after the `forget` and so have to be applied again.
    ///
    /// If the `forget` states where the partition ended when it was sent, reading begins there. Otherwise ever longer
    /// ranges of offsets are tried, until one begins with records that are older than the `forget`. No range exceeds
    /// [`LONGEST_STRETCH`], because all input waits meanwhile.
    fn read_partition(&mut self, partition: i32, position: i64) -> anyhow::Result<Findings> {
        let stated_end = self.reach.stated_end(partition);
        let mut length = match stated_end {
            Some(end) => position - end,
            None => FIRST_STRETCH,
        };
        loop {
            let start = (position - length.min(LONGEST_STRETCH)).clamp(0, position);
            let is_cut_short = length > LONGEST_STRETCH && start > 0;
            if is_cut_short {
                self.warn(format_args!(
                    "is older than the last {LONGEST_STRETCH} offsets of partition {partition}. It erases its node's \
                     records before those too, so a rebuild may give another graph"
                ));
            }
            let may_be_too_short = stated_end.is_none() && start > 0 && !is_cut_short;
            let requirement = if may_be_too_short {
                StretchStart::MustBeCovered
            } else {
                StretchStart::Accepted
            };
            if let Some(findings) = self.read_stretch(partition, start..position, requirement)? {
                return Ok(findings);
            }
            length *= STRETCH_GROWTH;
        }
    }

    /// Fetches these `offsets` of an input partition again, and picks the erased node's records that came after the
    /// `forget` event, which have to be applied again.
    ///
    /// Under [`StretchStart::MustBeCovered`], the first [`CONVINCING_RUN`] records (the opening run) must all be older
    /// than the `forget`, as evidence that no survivor lies further back. Returns `None` if they are not, or are too
    /// few, so that the caller tries a longer range.
    fn read_stretch(
        &mut self,
        partition: i32,
        offsets: Range<i64>,
        requirement: StretchStart,
    ) -> anyhow::Result<Option<Findings>> {
        let must_begin_covered = requirement == StretchStart::MustBeCovered;
        let mut findings = Findings {
            replay: Replay::default(),
            summary: TakenSummary::starting_at(offsets.start),
            doubtful_survivors: 0,
            future_records: 0,
        };
        let kind = self.decoder.kind().clone();
        let picker = SurvivorPicker {
            node: self.node,
            reach: self.reach,
            forgets: self.forgets,
            kind: &kind,
            now_millis: unix_millis(),
        };
        let mut scan = self.scanner.open(partition, offsets)?;
        while let Some(taken) = scan.next(self.decoder)? {
            // Only a forget jumps the queue. It leaves an empty entry at its offset, which is noted when it comes.
            if !taken.is_in_offset_order {
                continue;
            }
            let standing = taken.entry.standing;
            let is_in_opening_run = !findings.summary.has_opening_run();
            if must_begin_covered && is_in_opening_run && !self.reach.covers(standing) {
                return Ok(None);
            }
            findings.summary.note(&taken.entry);
            for record in taken.entry.records.into_iter().flatten() {
                picker.consider(record, standing, &mut findings);
            }
        }
        if must_begin_covered && !findings.summary.has_opening_run() {
            return Ok(None);
        }
        Ok(Some(findings))
    }

    /// Warns if a `forget` event may have kept or erased the wrong records of its node in `partition`, because their
    /// timestamps suggest that some sender's clock is wrong.
    fn warn_of_clocks(&mut self, partition: i32, findings: &Findings) {
        let doubtful_survivors = findings.doubtful_survivors;
        let future_records = findings.future_records;
        if doubtful_survivors > 0 {
            self.warn(format_args!(
                "leaves {doubtful_survivors} records of its node in partition {partition} standing: they were read \
                 before it, but are stamped over a second after it. If its sender's clock is behind, send it again"
            ));
        }
        if future_records > 0 {
            self.warn(format_args!(
                "erases {future_records} records of its node in partition {partition} that are stamped in the \
                 future. A rebuild may keep them; correct their sender's clock"
            ));
        }
    }

    /// Warns if a record that should survive a `forget` event seems to have been deleted from Kafka, so that it cannot
    /// be applied again and replicas may differ.
    ///
    /// The signs are that the summary of the consumed records suggests such a record, that fetching them again
    /// (`findings`) showed none, and that the first offset to be fetched was missing.
    fn warn_of_deletions(&mut self, partition: &Partition, findings: &Findings) {
        let was_taken = partition
            .taken_summary
            .suggests_survivor(self.node.id, self.reach);
        let is_found = findings.summary.suggests_survivor(self.node.id, self.reach);
        if was_taken && !is_found && !findings.summary.has_record_at_first_offset() {
            let number = partition.position.partition;
            self.warn(format_args!(
                "may erase later records of its node, which partition {number} no longer holds. Compare the replicas' \
                 digests"
            ));
        }
    }

    /// Logs a warning that begins "the forget at partition P, offset O", and goes on with `rest`.
    fn warn(&mut self, rest: std::fmt::Arguments) {
        let place = self.reach.place;
        self.warnings.warn(format_args!(
            "the forget at partition {}, offset {} {rest}",
            place.partition, place.offset
        ));
    }
}

/// Decides which records of a stretch are applied again after the `forget`.
struct SurvivorPicker<'a> {
    node: NamedNode<'a>,
    reach: &'a Reach,
    forgets: &'a Forgets,
    kind: &'a GraphKind,
    now_millis: i64,
}

impl SurvivorPicker<'_> {
    /// Decides whether a record that was fetched again is applied again after a `forget` event has erased its node, and
    /// tells `findings.replay`. `standing` is the record's partition, offset and time.
    ///
    /// The node's records from after the `forget` are picked, and so are the deletes of table rows that held its edges.
    /// Any other record is passed over, which only ends the edge that a picked record holds under the same key. A
    /// record that seems to be later only because it is stamped in the future stays erased. Such records, and survivors
    /// that are stamped suspiciously late, are counted for a warning.
    fn consider(&self, record: Record, standing: Standing, findings: &mut Findings) {
        if self.deletes_row_of_node(&record) {
            findings.replay.pick_delete(record, standing);
            return;
        }
        if !self.survives(&record, standing) {
            findings.replay.pass_over(record, standing);
            return;
        }
        // If the `forget` states the partitions' end offsets, those prove that the record came after it. Otherwise its
        // timing is `Estimated`, and only the clocks say so.
        if self.reach.timing() == Timing::Estimated {
            let millis = standing.estimated.millis;
            let forget_millis = self.reach.place.order.millis;
            if millis > self.now_millis + JITTER_MILLIS {
                findings.future_records += 1;
                findings.replay.pass_over(record, standing);
                return;
            }
            if millis > forget_millis.saturating_add(JITTER_MILLIS) {
                findings.doubtful_survivors += 1;
            }
        }
        findings.replay.pick(record, standing);
    }

    /// Whether a record says something of the node that no `forget` erases.
    fn survives(&self, record: &Record, standing: Standing) -> bool {
        record.op() != Some(Op::Forget)
            && NamedNode::all_in(record, self.kind).any(|node| node == self.node)
            && !self.forgets.erases(record, standing, self.kind)
    }

    /// Whether a record deletes a table's row, and states an edge of the erased node as that row's contents. No
    /// `forget` drops such a record.
    fn deletes_row_of_node(&self, record: &Record) -> bool {
        let Record::RowDeleted { event, .. } = unwrap_dated_ahead(record) else {
            return false;
        };
        NamedNode::endpoints(&event.source, &event.target, self.kind).any(|node| node == self.node)
    }
}
