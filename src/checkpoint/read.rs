//! Reads a checkpoint of any format version into an engine.

use std::io::Read;

use super::envelope::{FrameReader, Unreadable};
use super::frame::{Frame, OUT_OF_ORDER, Opening, UNDECODABLE};
use super::topic::{Position, TopicState};
use super::{InputState, before_v6};
use crate::engine::{Engine, NodeSnapshot, Setup, SnapshotHeader};
use crate::event::Time;
use crate::record::KeyedEdges;
use crate::score::{Kind, Section, decode_whole};

/// The first format version in which learners have sections.
const FIRST_WITH_SECTIONS: u32 = 6;
/// The first format version that says how `remove` and `shown` events were handled.
const FIRST_WITH_HANDLING: u32 = 7;
/// The first format version that says whether repeated weights are added up.
const FIRST_WITH_SUMS: u32 = 8;
/// In every format version, a node takes at least this many bytes.
const LEAST_NODE_BYTES: u64 = 5;

/// What a checkpoint holds beside the engine's state.
pub struct Restored {
    pub input: InputState,
    /// `None` before format version 5.
    pub setup: Option<Setup>,
}

/// What a checkpoint of `size` bytes says of itself.
pub fn header(input: impl Read, size: u64) -> Result<SnapshotHeader, Unreadable> {
    let mut frames = FrameReader::new(input, size)?;
    Ok(read_opening(&mut frames)?.header)
}

/// Fills a new engine from a checkpoint of `size` bytes, and returns what the checkpoint holds beside the engine's
/// state, such as where to resume reading the input.
///
/// The graph's triangle counts are not saved but counted again, and `progress` is told the share that is done.
pub fn read(
    input: impl Read,
    size: u64,
    engine: &mut Engine,
    progress: &mut dyn FnMut(f64),
) -> Result<Restored, Unreadable> {
    let mut frames = FrameReader::new(input, size)?;
    let Opening {
        topic,
        positions,
        header,
    } = read_opening(&mut frames)?;
    check_that_engine_can_hold(&header, engine)?;
    // The engine allocates all node slots at once, so a damaged count must not exceed what the file could hold.
    if u64::from(header.slots) > frames.bytes_left() / LEAST_NODE_BYTES {
        return Err("it ends early".into());
    }
    let setup = header.setup.clone();

    // The engine asks for one node at a time, whereas a frame holds many. These are the rest of the last frame.
    let mut unread_nodes = Vec::new().into_iter();
    engine.restore(header, progress, || {
        next_node(&mut frames, &mut unread_nodes)
    })?;
    if unread_nodes.len() > 0 {
        return Err("it goes on past its end".into());
    }

    let mut input = InputState {
        topic_name: topic,
        topic: TopicState {
            positions,
            ..TopicState::default()
        },
        ..InputState::default()
    };
    // Keyed edges say which edge each input key stands for, so that a later delete by key can find that edge.
    let mut keyed_edges = KeyedEdges::new(&engine.settings().kind);
    read_to_end(&mut frames, engine, &mut input, &mut keyed_edges)?;
    engine.restore_keyed_edges(keyed_edges);
    Ok(Restored { input, setup })
}

/// Refuses an undamaged checkpoint whose graph is of another kind than the engine's (directed, weighted and so on), or
/// which has a section that this release cannot read. A section is the saved state of one scorer that learns.
///
/// An unknown section cannot simply be carried along as bytes, since a `forget` event has to erase its node from the
/// section too.
fn check_that_engine_can_hold(header: &SnapshotHeader, engine: &Engine) -> Result<(), Unreadable> {
    let settings = engine.settings();
    if !header.kind.keeps_same_state(&settings.kind) {
        return Err(Unreadable::OtherKind(header.kind.flags()));
    }
    for section in &header.sections {
        if Kind::learner_for(section, settings.parameters()).is_none() {
            return Err(Unreadable::NewerSection {
                name: section.name.to_string(),
                version: section.version,
            });
        }
    }
    Ok(())
}

/// Reads the frames that stand before the nodes, in any format version: the header, the scorers' saved state and the
/// read positions in the Kafka input topic.
///
/// Fails unless the positions are those of partitions 0, 1, 2 and so on, with no negative offset, because the reader
/// indexes them by partition.
fn read_opening(frames: &mut FrameReader<impl Read>) -> Result<Opening, Unreadable> {
    let opening = if frames.version < FIRST_WITH_SECTIONS {
        before_v6::read_opening(frames)?
    } else {
        read_head_and_sections(frames)?
    };
    let is_sound = |(position, partition): (&Position, i32)| {
        position.partition == partition && position.next >= 0
    };
    if !opening.positions.iter().zip(0..).all(is_sound) {
        return Err("its offsets make no sense".into());
    }
    Ok(opening)
}

/// Reads a checkpoint's first frame, the sections that this frame announces, and how events were handled.
///
/// A section is the saved state of one scorer that learns. Its bytes follow in `heading.parts` frames, and are not
/// decoded here.
fn read_head_and_sections(frames: &mut FrameReader<impl Read>) -> Result<Opening, Unreadable> {
    let Frame::Head {
        topic,
        positions,
        mut header,
        sections,
    } = next_frame(frames)?
    else {
        return Err(OUT_OF_ORDER.into());
    };
    for heading in sections {
        let mut parts = Vec::new();
        for _ in 0..heading.parts {
            let Frame::SectionPart(part) = next_frame(frames)? else {
                return Err(OUT_OF_ORDER.into());
            };
            parts.push(part);
        }
        header.sections.push(Section {
            name: heading.name,
            version: heading.version,
            parts,
        });
    }
    if frames.version >= FIRST_WITH_HANDLING {
        let (Frame::Handling { handling, rules }, Some(setup)) =
            (next_frame(frames)?, &mut header.setup)
        else {
            return Err(OUT_OF_ORDER.into());
        };
        setup.handling = Some(handling.into());
        setup.rules = rules;
    }
    if frames.version >= FIRST_WITH_SUMS {
        let Frame::SumsWeights(sums_weights) = next_frame(frames)? else {
            return Err(OUT_OF_ORDER.into());
        };
        header.kind.sums_weights = sums_weights;
    }
    Ok(Opening {
        topic,
        positions,
        header: *header,
    })
}

/// Takes the next of the `unread` nodes, and reads more frames of nodes when those run out.
fn next_node(
    frames: &mut FrameReader<impl Read>,
    unread: &mut std::vec::IntoIter<NodeSnapshot>,
) -> Result<NodeSnapshot, Unreadable> {
    loop {
        if let Some(node) = unread.next() {
            return Ok(node);
        }
        let Frame::Nodes(nodes) = next_frame(frames)? else {
            return Err(OUT_OF_ORDER.into());
        };
        *unread = nodes.into_iter();
    }
}

/// Reads the frames that stand after the nodes, up to the end mark, which must also be the end of the file.
///
/// `keyed_edges` receives the edge that each input key stands for, which a later delete by key needs. `input` receives
/// how far past `forget` events reach, what the graph lacks of the topic (its coverage), and which posted events and
/// tables of attributes were applied.
fn read_to_end(
    frames: &mut FrameReader<impl Read>,
    engine: &mut Engine,
    input: &mut InputState,
    keyed_edges: &mut KeyedEdges,
) -> Result<(), Unreadable> {
    loop {
        match next_frame(frames)? {
            Frame::Held(records) => {
                for held in records {
                    keyed_edges.insert(held);
                }
            }
            Frame::Rows(rows) => {
                for row in rows {
                    keyed_edges.insert_row(row);
                }
            }
            Frame::Forgets(forgets) => {
                for forget in forgets {
                    input.topic.forgets.insert(forget);
                }
            }
            Frame::LatestImpression(time) => engine.restore_latest_impression(Time(time)),
            Frame::Coverage(coverage) => input.topic.coverage = coverage,
            Frame::Logged(entries) => input.logged = entries,
            Frame::AttributeTables(digests) => input.attribute_tables = digests,
            // The engine copies a node early if an event is about to change it, which can leave the last chunk empty.
            Frame::Nodes(nodes) if nodes.is_empty() => {}
            Frame::End if frames.bytes_left() == 0 => return Ok(()),
            Frame::End => return Err("it goes on past its end".into()),
            Frame::Head { .. }
            | Frame::SectionPart(_)
            | Frame::Handling { .. }
            | Frame::SumsWeights(_)
            | Frame::Nodes(_)
            | Frame::NodesOfVersion6(_) => {
                return Err(OUT_OF_ORDER.into());
            }
        }
    }
}

/// Reads the next frame of any format version, and converts it to today's.
fn next_frame(frames: &mut FrameReader<impl Read>) -> Result<Frame, Unreadable> {
    if frames.version < FIRST_WITH_SECTIONS {
        return before_v6::next_frame(frames);
    }
    Ok(match decode_whole(frames.next()?).ok_or(UNDECODABLE)? {
        Frame::NodesOfVersion6(nodes) => Frame::Nodes(nodes.into_iter().map(Into::into).collect()),
        frame => frame,
    })
}
