//! Carrying over the blocks, hides and dismissals from before `--bootstrap-time`.
//!
//! A snapshot stands for the edges up to that time. The snapshot is usually an export of one table, and so says
//! nothing of who must not be suggested to whom. Only the topic knows that.

use std::collections::HashSet;
use std::ops::Range;

use super::decode::RecordDecoder;
use super::keyed::{HolderKey, unwrap_dated_ahead};
use super::replay::Replay;
use super::scan::Scanner;
use crate::checkpoint::topic::{Forgets, NamedNode, Standing};
use crate::event::Op;
use crate::record::Record;

/// A record that imposes or lifts a block, a hide or a dismissal.
struct Restriction {
    record: Record,
    standing: Standing,
}

/// Returns the records that impose or lift a restriction on suggestions (a block, a hide or a dismissal), in the order
/// in which to apply them. A start from a snapshot skips old records, but the snapshot holds only edges.
///
/// `stretches` has the skipped offsets of each input partition. A record is left out if a `forget` event there erases
/// one of its nodes. All partitions are read before anything is picked, because a `forget` in one can erase records in
/// any other.
pub fn restrictions(
    stretches: &[Range<i64>],
    scanner: &mut Scanner,
    decoder: &mut RecordDecoder,
) -> anyhow::Result<Vec<Record>> {
    let mut forgets = Forgets::default();
    let mut restrictions_by_partition = Vec::new();
    for (partition, offsets) in stretches.iter().enumerate() {
        if offsets.is_empty() {
            continue;
        }
        let found = read_partition(partition as i32, offsets, scanner, decoder, &mut forgets)?;
        restrictions_by_partition.push(found);
    }

    let mut replays = Vec::new();
    for restrictions in restrictions_by_partition {
        let mut replay = Replay::default();
        for Restriction { record, standing } in restrictions {
            // An `Unfollow` deletes a block by its key. A record that is passed over is not applied itself, but still
            // ends the block that an earlier, picked record holds under the same key.
            let is_delete = matches!(unwrap_dated_ahead(&record), Record::Unfollow { .. });
            if is_delete || forgets.erases(&record, standing, decoder.kind()) {
                replay.pass_over(record, standing);
            } else {
                replay.pick(record, standing);
            }
        }
        replays.push(replay);
    }
    Ok(Replay::merge(replays))
}

/// Reads these `offsets` of one input partition, and returns the records that impose or lift a block, a hide or a
/// dismissal, each with its place in the topic.
///
/// Every `forget` event there is noted in `forgets`, so that the caller can drop the records of erased nodes.
fn read_partition(
    partition: i32,
    offsets: &Range<i64>,
    scanner: &mut Scanner,
    decoder: &mut RecordDecoder,
    forgets: &mut Forgets,
) -> anyhow::Result<Vec<Restriction>> {
    let mut restrictions = Vec::new();
    let mut filter = RestrictionFilter::default();
    let mut scan = scanner.open(partition, offsets.clone())?;
    while let Some(taken) = scan.next(decoder)? {
        if let Some(forget) = taken.entry.forget() {
            for node in NamedNode::all_in(&forget.record, decoder.kind()) {
                forgets.note(node, &forget.reach);
            }
        }
        for record in taken.entry.records.into_iter().flatten() {
            if filter.accept(&record) {
                restrictions.push(Restriction {
                    record,
                    standing: taken.entry.standing,
                });
            }
        }
    }
    Ok(restrictions)
}

/// Picks out, from one partition's records in order, those that impose or lift a block, a hide or a dismissal.
///
/// Bluesky stores a follow or a block under a key, and deletes it by that key alone. Such a delete does not say whether
/// it ends an edge or a block, so the filter has to remember which keys hold blocks.
#[derive(Default)]
struct RestrictionFilter {
    keys_of_blocks: HashSet<HolderKey>,
}

impl RestrictionFilter {
    /// Reads the partition's next record, and returns whether that record imposes or lifts a restriction.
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
            _ => false,
        }
    }
}
