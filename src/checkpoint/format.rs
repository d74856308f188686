//! The order of a checkpoint's [frames](Frame): one head, the nodes, what else is known of the input, and an end mark.

use std::io::{self, Read, Write};

use super::envelope::{FrameReader, FrameWriter, Unreadable, VERSION};
use super::frame::{Frame, decode};
use super::topic::TopicState;
use super::{InputState, migrate};
use crate::engine::{Engine, NodeSnapshot, SnapshotHeader};

/// Larger frames spend less on checksums, and need a larger buffer.
const ENTRIES_PER_FRAME: usize = 4096;
const OUT_OF_ORDER: &str = "its parts are out of order";

/// All of a checkpoint but its nodes.
pub struct Head {
    pub input: InputState,
    header: SnapshotHeader,
}

impl Head {
    /// Fixes the moment that a checkpoint will hold.
    pub fn begin(engine: &mut Engine, input: &InputState) -> Self {
        Self { input: input.clone(), header: engine.begin_snapshot() }
    }
}

/// Writes a checkpoint whose nodes arrive in `chunks`.
pub fn write(
    out: impl Write,
    Head { input, header }: Head,
    chunks: impl Iterator<Item = Vec<NodeSnapshot>>,
) -> io::Result<()> {
    let InputState { topic_name, topic: TopicState { positions, coverage, forgets }, keyed_links, logged } =
        input;
    let (mut frames, mut unwritten) = (FrameWriter::new(out, VERSION)?, header.slots as usize);
    let mut put = |frame: Frame| {
        let bytes = bincode::serde::encode_to_vec(frame, bincode::config::standard());
        frames.write(&bytes.map_err(io::Error::other)?)
    };
    put(Frame::Head { topic: topic_name, positions, header })?;
    chunks.inspect(|chunk| unwritten -= chunk.len()).try_for_each(|chunk| put(Frame::Nodes(chunk)))?;
    if unwritten > 0 {
        return Err(io::Error::other("the engine stopped before all nodes were copied"));
    }
    in_frames(keyed_links.iter()).map(Frame::Held).try_for_each(&mut put)?;
    in_frames(keyed_links.rows()).map(Frame::Rows).try_for_each(&mut put)?;
    in_frames(forgets.iter()).map(Frame::Forgets).try_for_each(&mut put)?;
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
    let Frame::Head { header, .. } = next_frame(&mut FrameReader::new(input, size)?)? else {
        return Err(OUT_OF_ORDER.into());
    };
    Ok(header)
}

/// Fills a new engine from `size` bytes. `progress` is told the share of triangles counted.
pub fn read(
    input: impl Read,
    size: u64,
    engine: &mut Engine,
    progress: &mut dyn FnMut(f64),
) -> Result<InputState, Unreadable> {
    let mut frames = FrameReader::new(input, size)?;
    let Frame::Head { topic, positions, header } = next_frame(&mut frames)? else {
        return Err(OUT_OF_ORDER.into());
    };
    if positions.iter().zip(0..).any(|(position, index)| position.partition != index || position.next < 0) {
        return Err("its offsets make no sense".into());
    }
    if !header.kind.keeps_same_state(&engine.settings().kind) {
        return Err(Unreadable::OtherKind(header.kind.flags()));
    }
    // In every version, a node takes at least five bytes.
    if u64::from(header.slots) > frames.bytes_left() / 5 {
        return Err("it ends early".into());
    }
    let mut state = InputState { topic_name: topic, ..InputState::new(&engine.settings().kind) };
    state.topic.positions = positions;
    let mut chunk = Vec::new().into_iter();
    engine.restore(header, progress, || {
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
            Frame::Held(records) => records.into_iter().for_each(|held| state.keyed_links.insert(held)),
            Frame::Rows(rows) => rows.into_iter().for_each(|row| state.keyed_links.insert_row(row)),
            Frame::Forgets(forgets) => {
                forgets.into_iter().for_each(|forget| state.topic.forgets.insert(forget))
            }
            Frame::Coverage(coverage) => state.topic.coverage = coverage,
            Frame::Logged(entries) => state.logged = entries,
            Frame::Nodes(nodes) if nodes.is_empty() => {}
            Frame::End if frames.bytes_left() == 0 && chunk.len() == 0 => return Ok(state),
            Frame::End => return Err("it goes on past its end".into()),
            _ => return Err(OUT_OF_ORDER.into()),
        }
    }
}

fn next_frame(frames: &mut FrameReader<impl Read>) -> Result<Frame, Unreadable> {
    let (version, bytes) = (frames.version, frames.next()?);
    let frame = if version == VERSION { decode(bytes) } else { migrate::frame(version, bytes) };
    frame.ok_or("a part cannot be decoded".into())
}
