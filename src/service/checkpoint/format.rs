//! What a checkpoint's frames hold: one head, the nodes, what else is known of the input, and an end mark.
//!
//! A [`Frame`] in bincode's standard encoding is the format. Changing any type in it needs a new
//! version, and a migration from this one. Version 2 lacks the frames that stand after [`Frame::End`] here,
//! and version 1 also holds `blend` as integers.

use std::io::{self, Read, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::frames::{FrameReader, FrameWriter, Unreadable, VERSION};
use crate::engine::{NodeSnapshot, SnapshotHeader};
use crate::event::Id;
use crate::input::KeyedLinks;
use crate::progress;
use crate::score::{NodeHistory, SavedBlend};
use crate::service::state::ServiceState;
use crate::service::topic::{Coverage, Place, Position, TopicState};

/// Larger frames spend less on checksums, and need a larger buffer.
const ENTRIES_PER_FRAME: usize = 4096;
const OUT_OF_ORDER: &str = "its parts are out of order";

#[derive(Serialize, Deserialize)]
enum Frame<Blend = Option<Box<SavedBlend>>, History = Option<Box<NodeHistory>>> {
    Head {
        topic: Option<Id>,
        positions: Vec<Position>,
        header: SnapshotHeader<Blend>,
    },
    Nodes(Vec<NodeSnapshot<History>>),
    /// Follower, record key, followed.
    Follows(Vec<[Id; 3]>),
    End,
    Coverage(Coverage),
    /// A row's key, and its source.
    Rows(Vec<[Id; 2]>),
    /// A digest of the forgotten id, and where its `forget` stands.
    Forgets(Vec<(u64, Place)>),
}

/// All of a checkpoint but its nodes.
pub struct Head {
    pub input: TopicState,
    header: SnapshotHeader,
    keyed_links: KeyedLinks,
}

impl Head {
    /// Fixes the moment that a checkpoint will hold.
    pub fn begin(state: &mut ServiceState) -> Self {
        let header = state.engine.begin_snapshot();
        Self { input: state.topic.clone(), header, keyed_links: state.keyed_links.clone() }
    }
}

/// Writes a checkpoint whose nodes arrive in `chunks`.
pub fn write(
    out: impl Write,
    topic: Option<&str>,
    Head { input: TopicState { positions, coverage, forgets }, header, keyed_links }: Head,
    chunks: impl Iterator<Item = Vec<NodeSnapshot>>,
) -> io::Result<()> {
    let (mut frames, mut unwritten) = (FrameWriter::new(out, VERSION)?, header.slots as usize);
    let mut put = |frame: Frame| {
        let bytes = bincode::serde::encode_to_vec(frame, bincode::config::standard());
        frames.write(&bytes.map_err(io::Error::other)?)
    };
    put(Frame::Head { topic: topic.map(Id::from), positions, header })?;
    chunks.inspect(|chunk| unwritten -= chunk.len()).try_for_each(|chunk| put(Frame::Nodes(chunk)))?;
    if unwritten > 0 {
        return Err(io::Error::other("the engine stopped before all nodes were copied"));
    }
    in_frames(keyed_links.iter()).map(Frame::Follows).try_for_each(&mut put)?;
    in_frames(keyed_links.rows()).map(Frame::Rows).try_for_each(&mut put)?;
    in_frames(forgets.iter()).map(Frame::Forgets).try_for_each(&mut put)?;
    put(Frame::Coverage(coverage))?;
    put(Frame::End)
}

fn in_frames<T>(mut entries: impl Iterator<Item = T>) -> impl Iterator<Item = Vec<T>> {
    std::iter::repeat_with(move || Vec::from_iter(entries.by_ref().take(ENTRIES_PER_FRAME)))
        .take_while(|frame| !frame.is_empty())
}

/// Fills a new state from `size` bytes, and returns the topic that it was built from.
pub fn read(input: impl Read, size: u64, state: &mut ServiceState) -> Result<Option<Id>, Unreadable> {
    let mut frames = FrameReader::new(input, size)?;
    let Frame::Head { topic, positions, header } = next_frame(&mut frames)? else {
        return Err(OUT_OF_ORDER.into());
    };
    if positions.iter().zip(0..).any(|(position, index)| position.partition != index || position.next < 0) {
        return Err("its offsets make no sense".into());
    }
    // A node takes at least a byte for each of its five fields.
    if u64::from(header.slots) > frames.bytes_left() / 5 {
        return Err("it ends early".into());
    }
    state.topic.positions = positions;
    let mut chunk = Vec::new().into_iter();
    state.engine.restore(header, &mut progress::share("counting triangles "), || {
        loop {
            match chunk.next() {
                Some(node) => return Ok(node),
                None if let Frame::Nodes(nodes) = next_frame(&mut frames)? => chunk = nodes.into_iter(),
                None => return Err(Unreadable::from(OUT_OF_ORDER)),
            }
        }
    })?;
    loop {
        match next_frame(&mut frames)? {
            Frame::Follows(follows) => {
                follows.into_iter().for_each(|follow| state.keyed_links.insert(follow))
            }
            Frame::Rows(rows) => rows.into_iter().for_each(|row| state.keyed_links.insert_row(row)),
            Frame::Forgets(forgets) => {
                forgets.into_iter().for_each(|forget| state.topic.forgets.insert(forget))
            }
            Frame::Coverage(coverage) => state.topic.coverage = coverage,
            Frame::Nodes(nodes) if nodes.is_empty() => {}
            Frame::End if frames.bytes_left() == 0 && chunk.len() == 0 => return Ok(topic),
            Frame::End => return Err("it goes on past its end".into()),
            _ => return Err(OUT_OF_ORDER.into()),
        }
    }
}

fn next_frame(frames: &mut FrameReader<impl Read>) -> Result<Frame, Unreadable> {
    let frame =
        if frames.version == 1 { decode(frames.next()?).and_then(from_v1) } else { decode(frames.next()?) };
    frame.ok_or("a part cannot be decoded".into())
}

/// Ids are borrowed before they are copied, so no claimed length makes this allocate.
fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (frame, length) =
        bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard()).ok()?;
    (length == bytes.len()).then_some(frame)
}

/// Version 1 names its scorer, and has no integers for any but `blend`.
fn from_v1(frame: Frame<(Id, Vec<i64>), Vec<i64>>) -> Option<Frame> {
    Some(match frame {
        Frame::Head {
            topic,
            positions,
            header: SnapshotHeader { slots, watermark, blend: (scorer, numbers) },
        } => {
            let blend = if scorer == "blend" { Some(Box::new(SavedBlend::from_v1(&numbers)?)) } else { None };
            Frame::Head { topic, positions, header: SnapshotHeader { slots, watermark, blend } }
        }
        Frame::Nodes(nodes) => {
            let migrate = |NodeSnapshot::<Vec<i64>> { node, name, links, blocks, history }| {
                let history =
                    if history.is_empty() { None } else { Some(Box::new(NodeHistory::from_v1(&history)?)) };
                Some(NodeSnapshot { node, name, links, blocks, history })
            };
            Frame::Nodes(nodes.into_iter().map(migrate).collect::<Option<_>>()?)
        }
        Frame::Follows(follows) => Frame::Follows(follows),
        Frame::End => Frame::End,
        Frame::Coverage(_) | Frame::Rows(_) | Frame::Forgets(_) => return None,
    })
}
