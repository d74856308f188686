//! What a checkpoint's frames hold: one head, the nodes, the follows, and an end mark.
//!
//! These types are format version 1, in bincode's standard encoding. They hold facts, and nothing
//! of how the engine lays them out. Changing one needs a new version, and a reader for this one.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use super::frames::{FrameReader, FrameWriter, Unreadable};
use crate::engine::{Clock, NodeFacts, Outline};
use crate::input::Follows;
use crate::service::cursor::Cursor;
use crate::service::ledger::Ledger;

const FOLLOWS_PER_FRAME: usize = 4096;
/// Bounds what a frame can make bincode allocate.
const DECODE_LIMIT: usize = u32::MAX as usize;

/// Partition, next offset, and the last record's offset and digest.
type CursorRecord = (i32, i64, Option<(i64, u32)>);

#[derive(Serialize, Deserialize)]
enum Frame<'a> {
    Head {
        topic: Option<&'a str>,
        cursors: Vec<CursorRecord>,
        slots: u32,
        now: Option<i64>,
        doubted: Vec<(u32, i64)>,
        scorer: &'a str,
        learned: Vec<i64>,
    },
    Nodes(#[serde(borrow)] Vec<NodeRecord<'a>>),
    /// Follower, record key, followed.
    Follows(#[serde(borrow)] Vec<[&'a str; 3]>),
    End,
}

#[derive(Serialize, Deserialize)]
struct NodeRecord<'a> {
    slot: u32,
    name: &'a str,
    links: Vec<(u32, i64)>,
    blocks: Vec<u32>,
    notes: Vec<i64>,
}

/// All of a checkpoint but its nodes.
pub struct Head {
    pub cursors: Vec<Cursor>,
    pub outline: Outline,
    pub follows: Follows,
}

impl Head {
    /// Fixes the moment that a checkpoint will hold.
    pub fn begin(ledger: &mut Ledger) -> Self {
        Self {
            cursors: ledger.cursors.clone(),
            outline: ledger.engine.begin_snapshot(),
            follows: ledger.follows.clone(),
        }
    }
}

/// Writes a checkpoint whose nodes arrive in `pieces`.
pub fn write(
    out: impl Write,
    topic: Option<&str>,
    head: Head,
    pieces: impl Iterator<Item = Vec<NodeFacts>>,
) -> io::Result<()> {
    let mut frames = FrameWriter::new(out)?;
    let mut put = |frame: Frame| {
        frames.write(
            &bincode::serde::encode_to_vec(frame, bincode::config::standard()).map_err(io::Error::other)?,
        )
    };
    let Outline { slots, clock: Clock { now, doubted }, scorer, learned } = head.outline;
    let cursors = head.cursors.iter().map(|cursor| (cursor.partition, cursor.next, cursor.last)).collect();
    put(Frame::Head { topic, cursors, slots: slots as u32, now, doubted, scorer: &scorer, learned })?;
    let mut written = 0;
    for mut piece in pieces {
        written += piece.len();
        let records = piece.iter_mut().map(|NodeFacts { slot, name, links, blocks, notes }| {
            use std::mem::take;
            NodeRecord { slot: *slot, name, links: take(links), blocks: take(blocks), notes: take(notes) }
        });
        put(Frame::Nodes(records.collect()))?;
    }
    if written != slots {
        return Err(io::Error::other("the engine stopped before all nodes were copied"));
    }
    let mut follows =
        head.follows.iter().map(|(follower, key, followed)| [follower.as_str(), key, followed]).peekable();
    while follows.peek().is_some() {
        put(Frame::Follows(follows.by_ref().take(FOLLOWS_PER_FRAME).collect()))?;
    }
    put(Frame::End)
}

/// Fills a new ledger from `size` bytes, and returns the topic that it was built from.
pub fn read(input: impl Read, size: u64, ledger: &mut Ledger) -> Result<Option<String>, Unreadable> {
    const OUT_OF_ORDER: &str = "its parts are out of order";
    let mut frames = FrameReader::new(input, size)?;
    let Frame::Head { topic, cursors, slots, now, doubted, scorer, learned } = decode(frames.next()?)? else {
        return Err(OUT_OF_ORDER.into());
    };
    let topic = topic.map(str::to_owned);
    let outline =
        Outline { slots: slots as usize, clock: Clock { now, doubted }, scorer: scorer.to_owned(), learned };
    ledger.cursors =
        cursors.into_iter().map(|(partition, next, last)| Cursor { partition, next, last }).collect();
    if ledger
        .cursors
        .iter()
        .zip(0..)
        .any(|(cursor, partition)| cursor.partition != partition || cursor.next < 0)
    {
        return Err("its offsets make no sense".into());
    }
    // A node takes at least a byte for each of its five fields.
    if u64::from(slots) > frames.bytes_left() / 5 {
        return Err("it ends early".into());
    }
    let mut piece = Vec::new().into_iter();
    ledger.engine.restore(outline, || {
        loop {
            if let Some(facts) = piece.next() {
                return Ok(facts);
            }
            let Frame::Nodes(records) = decode(frames.next()?)? else {
                return Err(Unreadable::from(OUT_OF_ORDER));
            };
            let facts = |NodeRecord { slot, name, links, blocks, notes }| NodeFacts {
                slot,
                name: name.into(),
                links,
                blocks,
                notes,
            };
            piece = records.into_iter().map(facts).collect::<Vec<_>>().into_iter();
        }
    })?;
    loop {
        match decode(frames.next()?)? {
            Frame::Follows(follows) => {
                follows.into_iter().for_each(|[follower, key, followed]| {
                    ledger.follows.insert(follower.into(), key.into(), followed.into())
                });
            }
            Frame::Nodes(records) if records.is_empty() => {}
            Frame::End => break,
            _ => return Err(OUT_OF_ORDER.into()),
        }
    }
    if frames.bytes_left() > 0 || piece.next().is_some() {
        return Err("it goes on past its end".into());
    }
    Ok(topic)
}

fn decode(bytes: &[u8]) -> Result<Frame<'_>, Unreadable> {
    match bincode::serde::borrow_decode_from_slice(
        bytes,
        bincode::config::standard().with_limit::<DECODE_LIMIT>(),
    ) {
        Ok((frame, length)) if length == bytes.len() => Ok(frame),
        _ => Err("a part cannot be decoded".into()),
    }
}
