//! Bringing back the records that a `forget` wipes out of the graph although it does not cover them.
//!
//! A `forget` can come into sight after a later record of its node has been applied from another partition. The engine
//! can only erase the whole node, whereas a rebuild would apply the `forget` first and keep that record. So the other
//! partitions are read back, and the node's surviving records are applied again after the `forget`.

use std::ops::Range;

use super::clock::unix_millis;
use super::decode::RecordDecoder;
use super::keyed::unwrapped;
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

/// How many offsets are read back at first, and by what factor that grows until it reaches back past the `forget`.
const FIRST_STRETCH: i64 = 4 * CONVINCING_RUN as i64;
const STRETCH_GROWTH: i64 = 8;
/// The most offsets that are read back of one partition.
///
/// All input waits meanwhile, so a `forget` whose timestamp is years off must not cost a pass over the whole topic.
const LONGEST_STRETCH: i64 = 1 << 20;

/// The search for the records that survive one `forget`.
pub struct ReadBack<'a> {
    pub node: NamedNode<'a>,
    pub reach: &'a Reach,
    /// Every `forget` so far, including this one.
    pub forgets: &'a Forgets,
    pub scanner: &'a mut Scanner,
    pub decoder: &'a mut RecordDecoder,
    pub warnings: &'a mut Warnings,
}

/// What one stretch of a partition has shown.
struct Findings {
    replay: Replay,
    summary: TakenSummary,
    /// How many survivors are stamped so long after the `forget` that one of the two clocks is probably wrong.
    doubtful_survivors: usize,
    /// How many of the node's records stay erased because they are stamped in the future.
    future_records: usize,
}

impl ReadBack<'_> {
    /// The records to apply after the `forget`. In the usual case there are none, and nothing has to be read.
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
            partition.taken = findings.summary;
            replays.push(findings.replay);
        }
        Ok(Replay::merge(replays))
    }

    fn may_hold_survivors(&self, partition: &Partition) -> bool {
        let number = partition.position.partition;
        let is_covered_by_offset = number == self.reach.place.partition
            || self
                .reach
                .stated_end(number)
                .is_some_and(|end| partition.position.next <= end);
        !is_covered_by_offset
            && !partition
                .taken
                .rules_out_survivors(self.node.id, self.reach, number)
    }

    /// Reads a partition from a point before the `forget` up to `position`.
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
            if let Some(findings) =
                self.read_stretch(partition, start..position, may_be_too_short)?
            {
                return Ok(findings);
            }
            length *= STRETCH_GROWTH;
        }
    }

    /// If `must_begin_covered`, returns `None` unless the stretch begins with a convincing run of covered records.
    fn read_stretch(
        &mut self,
        partition: i32,
        offsets: Range<i64>,
        must_begin_covered: bool,
    ) -> anyhow::Result<Option<Findings>> {
        let mut findings = Findings {
            replay: Replay::default(),
            summary: TakenSummary::starting_at(offsets.start),
            doubtful_survivors: 0,
            future_records: 0,
        };
        let kind = self.decoder.kind().clone();
        let judge = Judge {
            node: self.node,
            reach: self.reach,
            forgets: self.forgets,
            kind: &kind,
            now_millis: unix_millis(),
        };
        let mut scan = self.scanner.open(partition, offsets)?;
        while let Some(taken) = scan.next(self.decoder)? {
            if !taken.is_in_turn {
                continue;
            }
            let standing = taken.entry.standing;
            if must_begin_covered
                && !findings.summary.has_opening_run()
                && !self.reach.covers(standing)
            {
                return Ok(None);
            }
            findings.summary.note(&taken.entry);
            for record in taken.entry.records.into_iter().flatten() {
                judge.sort(record, standing, &mut findings);
            }
        }
        let is_long_enough = !must_begin_covered || findings.summary.has_opening_run();
        Ok(is_long_enough.then_some(findings))
    }

    fn warn_of_clocks(&mut self, partition: i32, findings: &Findings) {
        let Findings {
            doubtful_survivors,
            future_records,
            ..
        } = *findings;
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

    /// Warns if a survivor seems to have been taken from the partition, and to have been deleted from it since.
    fn warn_of_deletions(&mut self, partition: &Partition, findings: &Findings) {
        let was_taken = partition.taken.suggests_survivor(self.node.id, self.reach);
        let is_found = findings.summary.suggests_survivor(self.node.id, self.reach);
        if was_taken && !is_found && !findings.summary.has_first_record() {
            let number = partition.position.partition;
            self.warn(format_args!(
                "may erase later records of its node, which partition {number} no longer holds. Compare the replicas' \
                 digests"
            ));
        }
    }

    fn warn(&mut self, predicate: std::fmt::Arguments) {
        let place = self.reach.place;
        self.warnings.warn(format_args!(
            "the forget at partition {}, offset {} {predicate}",
            place.partition, place.offset
        ));
    }
}

/// Decides which records are applied again.
struct Judge<'a> {
    node: NamedNode<'a>,
    reach: &'a Reach,
    forgets: &'a Forgets,
    kind: &'a GraphKind,
    now_millis: i64,
}

impl Judge<'_> {
    fn sort(&self, record: Record, standing: Standing, findings: &mut Findings) {
        if self.deletes_row_of_node(&record) {
            return findings.replay.pick_ending(record, standing);
        }
        if !self.survives(&record, standing) {
            return findings.replay.pass_over(record, standing);
        }
        // Stated ends prove that the record came after the `forget`. Without them, only the clocks say so.
        if self.reach.timing() == Timing::Estimated {
            let (millis, _) = standing.estimated;
            let (forget_millis, _) = self.reach.place.order;
            if millis > self.now_millis + JITTER_MILLIS {
                findings.future_records += 1;
                return findings.replay.pass_over(record, standing);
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

    /// Whether a record is a delete that shows one of the node's edges. No `forget` drops such a record.
    fn deletes_row_of_node(&self, record: &Record) -> bool {
        let Record::RowDeleted { event, .. } = unwrapped(record) else {
            return false;
        };
        NamedNode::endpoints(Some([&event.source, &event.target]), self.kind)
            .any(|node| node == self.node)
    }
}
