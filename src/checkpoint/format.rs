//! The order of a checkpoint's [frames](Frame): the head, the setup, the scorer's entries, the nodes, what else
//! is known of the input, and an end mark.

use std::io::{self, Read, Write};

use super::envelope::{FrameReader, FrameWriter, Unreadable, VERSION};
use super::frame::{Frame, decode};
use super::topic::TopicState;
use super::{InputState, migrate};
use crate::engine::{Engine, NodeSnapshot, Setup, SnapshotHeader};
use crate::record::KeyedEdges;

/// Larger frames spend less on checksums, and need a larger buffer.
const ENTRIES_PER_FRAME: usize = 4096;
const OUT_OF_ORDER: &str = "its parts are out of order";

/// All of a checkpoint but its nodes.
pub struct Head {
    pub input: InputState,
    keyed_edges: KeyedEdges,
    header: SnapshotHeader,
}

/// What a checkpoint holds beside the engine's state.
pub struct Restored {
    pub input: InputState,
    /// `None` before format version 5.
    pub setup: Option<Setup>,
}

impl Head {
    /// Fixes the moment that a checkpoint will hold.
    pub fn begin(engine: &mut Engine, input: &InputState) -> Self {
        Self {
            input: input.clone(),
            keyed_edges: engine.keyed_edges().clone(),
            header: engine.begin_snapshot(),
        }
    }
}

/// Writes a checkpoint whose nodes arrive in `chunks`.
pub fn write(
    out: impl Write,
    Head {
        input,
        keyed_edges,
        mut header,
    }: Head,
    chunks: impl Iterator<Item = Vec<NodeSnapshot>>,
) -> io::Result<()> {
    let InputState {
        topic_name,
        topic:
            TopicState {
                positions,
                coverage,
                forgets,
            },
        logged,
    } = input;
    let (mut frames, mut unwritten) = (FrameWriter::new(out, VERSION)?, header.slots as usize);
    let mut put = |frame: Frame| {
        let bytes = bincode::serde::encode_to_vec(frame, bincode::config::standard());
        frames.write(&bytes.map_err(io::Error::other)?)
    };
    let setup = header
        .setup
        .ok_or_else(|| io::Error::other("the snapshot lacks its setup"))?;
    let scorer_entries = std::mem::take(&mut header.scorer_entries);
    put(Frame::Head {
        topic: topic_name,
        positions,
        header,
    })?;
    put(Frame::Setup {
        setup,
        scorer_entries: scorer_entries.len() as u64,
    })?;
    in_frames(scorer_entries.into_iter())
        .map(Frame::ScorerEntries)
        .try_for_each(&mut put)?;
    chunks
        .inspect(|chunk| unwritten -= chunk.len())
        .try_for_each(|chunk| put(Frame::Nodes(chunk)))?;
    if unwritten > 0 {
        return Err(io::Error::other(
            "the engine stopped before all nodes were copied",
        ));
    }
    in_frames(keyed_edges.iter())
        .map(Frame::Held)
        .try_for_each(&mut put)?;
    in_frames(keyed_edges.rows())
        .map(Frame::Rows)
        .try_for_each(&mut put)?;
    in_frames(forgets.iter())
        .map(Frame::Forgets)
        .try_for_each(&mut put)?;
    put(Frame::Coverage(coverage))?;
    put(Frame::Logged(logged))?;
    put(Frame::End)
}

fn in_frames<T>(mut entries: impl Iterator<Item = T>) -> impl Iterator<Item = Vec<T>> {
    std::iter::repeat_with(move || Vec::from_iter(entries.by_ref().take(ENTRIES_PER_FRAME)))
        .take_while(|frame| !frame.is_empty())
}

/// What a checkpoint of `size` bytes says of itself.
pub fn header(input: impl Read, size: u64) -> Result<SnapshotHeader, Unreadable> {
    let (header, _) = read_head(&mut FrameReader::new(input, size)?)?;
    Ok(header)
}

/// Reads the frames that stand before the nodes.
fn read_head(
    frames: &mut FrameReader<impl Read>,
) -> Result<(SnapshotHeader, InputState), Unreadable> {
    let Frame::Head {
        topic,
        positions,
        mut header,
    } = next_frame(frames)?
    else {
        return Err(OUT_OF_ORDER.into());
    };
    if positions
        .iter()
        .zip(0..)
        .any(|(position, index)| position.partition != index || position.next < 0)
    {
        return Err("its offsets make no sense".into());
    }
    if frames.version >= 5 {
        let Frame::Setup {
            setup,
            scorer_entries,
        } = next_frame(frames)?
        else {
            return Err(OUT_OF_ORDER.into());
        };
        header.setup = Some(setup);
        while (header.scorer_entries.len() as u64) < scorer_entries {
            let Frame::ScorerEntries(entries) = next_frame(frames)? else {
                return Err(OUT_OF_ORDER.into());
            };
            header.scorer_entries.extend(entries);
        }
    }
    let topic_state = TopicState {
        positions,
        ..TopicState::default()
    };
    Ok((
        header,
        InputState {
            topic_name: topic,
            topic: topic_state,
            logged: 0,
        },
    ))
}

/// Fills a new engine from `size` bytes. `progress` is told the share of triangles counted.
pub fn read(
    input: impl Read,
    size: u64,
    engine: &mut Engine,
    progress: &mut dyn FnMut(f64),
) -> Result<Restored, Unreadable> {
    let mut frames = FrameReader::new(input, size)?;
    let (header, mut state) = read_head(&mut frames)?;
    if !header.kind.keeps_same_state(&engine.settings().kind) {
        return Err(Unreadable::OtherKind(header.kind.flags()));
    }
    // In every version, a node takes at least five bytes.
    if u64::from(header.slots) > frames.bytes_left() / 5 {
        return Err("it ends early".into());
    }
    let setup = header.setup;
    let mut keyed_edges = KeyedEdges::new(&engine.settings().kind);
    let mut chunk = Vec::new().into_iter();
    engine.restore(header, progress, || {
        loop {
            match chunk.next() {
                Some(node) => return Ok(node),
                None if let Frame::Nodes(nodes) = next_frame(&mut frames)? => {
                    chunk = nodes.into_iter()
                }
                None => return Err(Unreadable::from(OUT_OF_ORDER)),
            }
        }
    })?;
    loop {
        match next_frame(&mut frames)? {
            Frame::Held(records) => records
                .into_iter()
                .for_each(|held| keyed_edges.insert(held)),
            Frame::Rows(rows) => rows.into_iter().for_each(|row| keyed_edges.insert_row(row)),
            Frame::Forgets(forgets) => forgets
                .into_iter()
                .for_each(|forget| state.topic.forgets.insert(forget)),
            Frame::Coverage(coverage) => state.topic.coverage = coverage,
            Frame::Logged(entries) => state.logged = entries,
            Frame::Nodes(nodes) if nodes.is_empty() => {}
            Frame::End if frames.bytes_left() == 0 && chunk.len() == 0 => {
                engine.restore_keyed_edges(keyed_edges);
                return Ok(Restored {
                    input: state,
                    setup,
                });
            }
            Frame::End => return Err("it goes on past its end".into()),
            _ => return Err(OUT_OF_ORDER.into()),
        }
    }
}

fn next_frame(frames: &mut FrameReader<impl Read>) -> Result<Frame, Unreadable> {
    let (version, bytes) = (frames.version, frames.next()?);
    // Version 5 only added kinds of frame to version 4.
    let frame = if version >= 4 {
        decode(bytes)
    } else {
        migrate::frame(version, bytes)
    };
    frame.ok_or("a part cannot be decoded".into())
}
