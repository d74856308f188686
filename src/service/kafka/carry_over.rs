//! Carrying over the blocks, hides and dismissals from before `--bootstrap-time`.
//!
//! A snapshot stands for the edges up to that time. It is usually an export of one table, and so says nothing of who
//! must not be suggested to whom. Only the topic knows that.

use std::collections::HashSet;
use std::ops::Range;

use super::decode::RecordDecoder;
use super::keyed::{HolderKey, unwrapped};
use super::replay::Replay;
use super::scan::Scanner;
use crate::checkpoint::topic::{Forgets, NamedNode, Standing};
use crate::event::Op;
use crate::record::Record;

struct Restriction {
    record: Record,
    standing: Standing,
}

/// Reads these offsets of each partition, and returns the restrictions among them that no `forget` erases.
pub fn restrictions(
    stretches: &[Range<i64>],
    scanner: &mut Scanner,
    decoder: &mut RecordDecoder,
) -> anyhow::Result<Vec<Record>> {
    let mut forgets = Forgets::default();
    let mut partitions = Vec::new();
    for (partition, offsets) in stretches.iter().enumerate() {
        if !offsets.is_empty() {
            partitions.push(read_partition(
                partition as i32,
                offsets,
                scanner,
                decoder,
                &mut forgets,
            )?);
        }
    }

    let mut replays = Vec::new();
    for restrictions in partitions {
        let mut replay = Replay::default();
        for Restriction { record, standing } in restrictions {
            let is_delete = matches!(unwrapped(&record), Record::Unfollow { .. });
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

/// Returns one partition's restrictions, and notes its forgets.
fn read_partition(
    partition: i32,
    offsets: &Range<i64>,
    scanner: &mut Scanner,
    decoder: &mut RecordDecoder,
    forgets: &mut Forgets,
) -> anyhow::Result<Vec<Restriction>> {
    let mut restrictions = Vec::new();
    let mut block_keys = HashSet::new();
    let mut scan = scanner.open(partition, offsets.clone())?;
    while let Some(taken) = scan.next(decoder)? {
        if let Some(forget) = taken.entry.forget() {
            for node in NamedNode::all_in(&forget.record, decoder.kind()) {
                forgets.note(node, &forget.reach);
            }
        }
        for record in taken.entry.records.into_iter().flatten() {
            if is_restriction(&record, &mut block_keys) {
                restrictions.push(Restriction {
                    record,
                    standing: taken.entry.standing,
                });
            }
        }
    }
    Ok(restrictions)
}

/// Whether a record imposes or lifts a restriction. `block_keys` are the keys of the keyed blocks in force.
fn is_restriction(record: &Record, block_keys: &mut HashSet<HolderKey>) -> bool {
    match unwrapped(record) {
        Record::Event(event) => !matches!(event.op, Op::Add | Op::Remove | Op::Forget),
        Record::Follow { event, .. } if event.op == Op::Block => {
            block_keys.extend(HolderKey::of(record));
            true
        }
        Record::Unfollow { .. } => HolderKey::of(record).is_some_and(|key| block_keys.remove(&key)),
        _ => false,
    }
}
