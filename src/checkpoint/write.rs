//! Writes a checkpoint's [frames](Frame): the head, the learners' sections, the nodes, what else is known of the input,
//! and an end mark.

use std::io::{self, Write};

use super::envelope::{FrameWriter, VERSION};
use super::frame::{Frame, SectionHeading};
use super::{InputState, TableDigests};
use crate::engine::{Engine, NodeSnapshot, Setup, SnapshotHeader};
use crate::record::KeyedEdges;
use crate::score::Section;

/// Larger frames spend less on checksums, but need a larger buffer.
const ENTRIES_PER_FRAME: usize = 4096;

/// All of a checkpoint but its nodes.
pub struct Head {
    pub input: InputState,
    keyed_edges: KeyedEdges,
    header: SnapshotHeader,
}

impl Head {
    /// Fixes the moment that a checkpoint will hold, by copying all state but the nodes and starting the engine's
    /// snapshot. The engine then hands the nodes over in chunks, as they were at this moment.
    pub fn begin(engine: &mut Engine, input: &InputState) -> Self {
        Self {
            input: input.clone(),
            keyed_edges: engine.keyed_edges().clone(),
            header: engine.begin_snapshot(),
        }
    }
}

/// Writes a checkpoint to `out` as a series of checksummed frames.
///
/// `head` holds all state but the graph's nodes, which arrive in `chunks` while the engine copies them. Fails if the
/// chunks end before every node has come.
pub fn write(
    out: impl Write,
    head: Head,
    chunks: impl Iterator<Item = Vec<NodeSnapshot>>,
) -> io::Result<()> {
    let Head {
        input,
        keyed_edges,
        mut header,
    } = head;
    let mut writer = Writer(FrameWriter::new(out, VERSION)?);
    let mut unwritten_nodes = header.slots as usize;

    // A section is the saved state of one scorer that learns. The first frame only announces the sections, and each of
    // their parts follows in a frame of its own.
    let Some(Setup {
        handling: Some(handling),
        rules,
        ..
    }) = header.setup.clone()
    else {
        return Err(io::Error::other("the snapshot lacks its settings"));
    };
    let latest_impression = header.latest_impression;
    let sums_weights = header.kind.sums_weights;
    let sections = std::mem::take(&mut header.sections);
    writer.put(Frame::Head {
        topic: input.topic_name,
        positions: input.topic.positions,
        header: Box::new(header),
        sections: sections.iter().map(heading_of).collect(),
    })?;
    for part in sections.into_iter().flat_map(|section| section.parts) {
        writer.put(Frame::SectionPart(part))?;
    }
    writer.put(Frame::Handling {
        handling: handling.into(),
        rules,
    })?;
    writer.put(Frame::SumsWeights(sums_weights))?;

    for chunk in chunks {
        unwritten_nodes -= chunk.len();
        writer.put(Frame::Nodes(chunk))?;
    }
    if unwritten_nodes > 0 {
        return Err(io::Error::other(
            "the engine stopped before all nodes were copied",
        ));
    }

    if let Some(time) = latest_impression {
        writer.put(Frame::LatestImpression(time.0))?;
    }

    // The rest is what resuming the input needs: the edge that each input key stands for, how far past `forget` events
    // reach, what the graph lacks of the topic, and which posted events and tables were applied.
    writer.put_all(keyed_edges.iter(), Frame::Held)?;
    writer.put_all(keyed_edges.rows(), Frame::Rows)?;
    writer.put_all(input.topic.forgets.iter(), Frame::Forgets)?;
    writer.put(Frame::Coverage(input.topic.coverage))?;
    writer.put(Frame::Logged(input.logged))?;
    if input.attribute_tables != TableDigests::default() {
        writer.put(Frame::AttributeTables(input.attribute_tables))?;
    }
    writer.put(Frame::End)
}

fn heading_of(section: &Section) -> SectionHeading {
    SectionHeading {
        name: section.name.clone(),
        version: section.version,
        parts: section.parts.len() as u64,
    }
}

struct Writer<W>(FrameWriter<W>);

impl<W: Write> Writer<W> {
    fn put(&mut self, frame: Frame) -> io::Result<()> {
        let bytes = bincode::serde::encode_to_vec(frame, bincode::config::standard());
        self.0.write(&bytes.map_err(io::Error::other)?)
    }

    /// Writes any number of entries, in as many frames as they need.
    fn put_all<T>(
        &mut self,
        mut entries: impl Iterator<Item = T>,
        frame_of: fn(Vec<T>) -> Frame,
    ) -> io::Result<()> {
        loop {
            let batch = Vec::from_iter(entries.by_ref().take(ENTRIES_PER_FRAME));
            if batch.is_empty() {
                return Ok(());
            }
            self.put(frame_of(batch))?;
        }
    }
}
