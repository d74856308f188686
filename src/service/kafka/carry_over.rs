//! Carrying over the blocks, hides, dismissals, attributes and impressions from before `--bootstrap-time`.
//!
//! A snapshot stands for the edges up to that time. The snapshot is usually an export of one table, and so says
//! nothing of who must not be suggested to whom. Only the topic knows that.

use std::collections::HashSet;
use std::ops::Range;

use super::decode::RecordDecoder;
use super::keyed::{HolderKey, unwrap_dated_ahead};
use super::removals::RemovalDismissals;
use super::replay::Replay;
use super::scan::Scanner;
use crate::checkpoint::topic::{Forgets, NamedNode, Standing};
use crate::event::Op;
use crate::record::Record;

/// A record that a snapshot of edges does not stand for, and its place in the topic.
struct Carried {
    record: Record,
    standing: Standing,
}

/// The search of the records that a start from a snapshot skips, for those that have to be applied all the same.
pub struct CarryOver<'a> {
    pub scanner: &'a mut Scanner,
    pub decoder: &'a mut RecordDecoder,
    /// Whether a remove also dismisses its pair, as under `--dismiss-removed`.
    pub dismisses_removed: bool,
}

impl CarryOver<'_> {
    /// Returns the records that impose or lift a block, a hide or a dismissal, set attributes, or note an impression,
    /// in the order in which to apply them.
    ///
    /// `stretches` has the skipped offsets of each input partition. A record is left out if a `forget` event there
    /// erases one of its nodes. All partitions are read before anything is picked, because a `forget` in one can erase
    /// records in any other.
    pub fn records(mut self, stretches: &[Range<i64>]) -> anyhow::Result<Vec<Record>> {
        let mut forgets = Forgets::default();
        let mut found_by_partition = Vec::new();
        for (partition, offsets) in stretches.iter().enumerate() {
            if offsets.is_empty() {
                continue;
            }
            found_by_partition.push(self.read_partition(
                partition as i32,
                offsets,
                &mut forgets,
            )?);
        }

        let mut replays = Vec::new();
        for found in found_by_partition {
            let mut replay = Replay::default();
            for Carried { record, standing } in found {
                // An `Unfollow` deletes a block by its key. A record that is passed over is not applied itself, but
                // still ends the block that an earlier, picked record holds under the same key.
                let is_delete = matches!(
                    unwrap_dated_ahead(&record),
                    Record::Unfollow { .. } | Record::UnfollowAll { .. }
                );
                if is_delete || forgets.erases(&record, standing, self.decoder.kind()) {
                    replay.pass_over(record, standing);
                } else {
                    replay.pick(record, standing);
                }
            }
            replays.push(replay);
        }
        Ok(Replay::merge(replays))
    }

    /// Reads these `offsets` of one input partition, and returns the records that are to be carried over.
    ///
    /// Every `forget` event there is noted in `forgets`, so that the caller can drop the records of erased nodes.
    fn read_partition(
        &mut self,
        partition: i32,
        offsets: &Range<i64>,
        forgets: &mut Forgets,
    ) -> anyhow::Result<Vec<Carried>> {
        let mut found = Vec::new();
        let mut filter = CarryFilter::default();
        let mut removals = RemovalDismissals::new(self.decoder.kind());
        let mut scan = self.scanner.open(partition, offsets.clone())?;
        while let Some(taken) = scan.next(self.decoder)? {
            if let Some(forget) = taken.entry.forget() {
                for node in NamedNode::all_in(&forget.record, self.decoder.kind()) {
                    forgets.note(node, &forget.reach);
                }
            }
            let standing = taken.entry.standing;
            for record in taken.entry.records.into_iter().flatten() {
                if self.dismisses_removed {
                    for event in removals.translate(record.clone()) {
                        let record = Record::Event(event);
                        found.push(Carried { record, standing });
                    }
                }
                if filter.accept(&record) {
                    found.push(Carried { record, standing });
                }
            }
        }
        Ok(found)
    }
}

/// Picks out, from one partition's records in order, those that are about neither an edge nor a `forget`.
///
/// Bluesky stores a follow or a block under a key, and deletes it by that key alone. Such a delete does not say whether
/// it ends an edge or a block, so the filter has to remember which keys hold blocks.
#[derive(Default)]
struct CarryFilter {
    keys_of_blocks: HashSet<HolderKey>,
}

impl CarryFilter {
    /// Reads the partition's next record, and returns whether that record is to be carried over.
    fn accept(&mut self, record: &Record) -> bool {
        match unwrap_dated_ahead(record) {
            Record::Event(event) => !matches!(event.op, Op::Add | Op::Remove | Op::Forget),
            Record::Follow { event, .. } if event.op == Op::Block => {
                if let Some(key) = HolderKey::of(record) {
                    self.keys_of_blocks.insert(key);
                }
                true
            }
            Record::Unfollow { .. } => match HolderKey::of(record) {
                Some(key) => self.keys_of_blocks.remove(&key),
                None => false,
            },
            Record::UnfollowAll { .. } => true,
            _ => false,
        }
    }
}
