//! Reads the frames of format versions 4 and 5, which hold each learner's state as typed values instead of sections.
//!
//! Earlier versions are first brought to this form by [`before_v4`].

use std::io::Read;

use super::before_v4;
use super::envelope::{FrameReader, Unreadable};
use super::frame::{Frame, OUT_OF_ORDER, Opening, UNDECODABLE};
use super::old_frame::{OldFrame, OldNode, ScorerEntry};
use crate::engine::{NodeRecord, NodeSnapshot, Setup, SnapshotHeader};
use crate::score::older_formats::{
    BatchEntry, IdleNode, section_from_unnamed_weights, section_of_idle_nodes,
};
use crate::score::{Blob, decode_whole};
use crate::store::SavedDetails;

/// Only `blend` kept state for each node, and its section is made the first.
const BLEND_SECTION: usize = 0;

/// Reads the frames that stand before the nodes, in a checkpoint of format version 5 or earlier.
///
/// Versions 1 to 5 hold the state of the two scorers that learn, `blend` and `recent`, as typed values. Each state is
/// encoded here as a section, which is the named run of bytes that today's engine restores a scorer from.
pub fn read_opening(frames: &mut FrameReader<impl Read>) -> Result<Opening, Unreadable> {
    let OldFrame::Head(head) = next_old_frame(frames)? else {
        return Err(OUT_OF_ORDER.into());
    };
    let mut header = SnapshotHeader {
        kind: head.kind,
        layers: head.layers,
        slots: head.slots,
        watermark: head.watermark,
        ..SnapshotHeader::default()
    };
    let mut was_blend_running = true;
    let mut entries = ScorerEntries::default();
    if frames.version >= 5 {
        let OldFrame::Setup {
            window,
            is_blend_only_kept,
            scorer_entries,
        } = next_old_frame(frames)?
        else {
            return Err(OUT_OF_ORDER.into());
        };
        header.setup = Some(Setup {
            window,
            handling: None,
            rules: Vec::new(),
        });
        // The state of `blend` is "only kept" if it was carried along while another scorer published.
        was_blend_running = !is_blend_only_kept;
        entries = ScorerEntries::read(frames, scorer_entries)?;
    }

    if let Some(state) = head.blend {
        let section = section_from_unnamed_weights(*state, entries.of_blend);
        if was_blend_running {
            header.published_section = Some(section.name.clone());
        }
        header.sections.push(section);
    } else if !entries.of_blend.is_empty() {
        return Err("blend's weights are missing".into());
    }
    if !entries.of_recent.is_empty() {
        header
            .sections
            .push(section_of_idle_nodes(&entries.of_recent));
    }
    Ok(Opening {
        topic: head.topic,
        positions: head.positions,
        header,
    })
}

/// The scorer entries of version 5, by the learner that they belong to.
#[derive(Default)]
struct ScorerEntries {
    of_blend: Vec<BatchEntry>,
    of_recent: Vec<IdleNode>,
}

impl ScorerEntries {
    /// Reads frames of a version 5 checkpoint until they have given `count` entries of scorer state, and splits the
    /// entries between the `blend` and `recent` scorers. Fails if a frame of another kind comes first.
    fn read(frames: &mut FrameReader<impl Read>, count: u64) -> Result<Self, Unreadable> {
        let mut by_scorer = Self::default();
        while ((by_scorer.of_blend.len() + by_scorer.of_recent.len()) as u64) < count {
            let OldFrame::ScorerEntries(entries) = next_old_frame(frames)? else {
                return Err(OUT_OF_ORDER.into());
            };
            for entry in entries {
                match entry {
                    ScorerEntry::BlendEarlierState {
                        node,
                        degree,
                        record,
                    } => {
                        by_scorer.of_blend.push(BatchEntry::EarlierState {
                            node,
                            degree,
                            record,
                        });
                    }
                    ScorerEntry::BlendNewEdge(endpoints) => {
                        by_scorer.of_blend.push(BatchEntry::NewEdge(endpoints))
                    }
                    ScorerEntry::RecentIdleNode(idle) => by_scorer.of_recent.push(idle),
                }
            }
        }
        Ok(by_scorer)
    }
}

/// Reads the next frame of a checkpoint of format version 5 or earlier, and converts it to today's format.
///
/// The caller has already read the head, the setup and the scorers' entries with [`read_opening`], so another such
/// frame means that the checkpoint is damaged.
pub fn next_frame(frames: &mut FrameReader<impl Read>) -> Result<Frame, Unreadable> {
    Ok(match next_old_frame(frames)? {
        OldFrame::Nodes(nodes) => Frame::Nodes(nodes.into_iter().map(OldNode::migrate).collect()),
        OldFrame::Held(held) => Frame::Held(held),
        OldFrame::End => Frame::End,
        OldFrame::Coverage(coverage) => Frame::Coverage(coverage),
        OldFrame::Rows(rows) => Frame::Rows(rows),
        OldFrame::Forgets(forgets) => Frame::Forgets(forgets),
        OldFrame::Logged(entries) => Frame::Logged(entries),
        OldFrame::Head(_) | OldFrame::Setup { .. } | OldFrame::ScorerEntries(_) => {
            return Err(OUT_OF_ORDER.into());
        }
    })
}

impl OldNode {
    /// Converts a node from a checkpoint of format version 5 or earlier to today's format.
    ///
    /// The node's history, which only the `blend` scorer kept, becomes an encoded record that names `blend`'s section
    /// of the checkpoint as its owner.
    fn migrate(self) -> NodeSnapshot {
        let mut records = Vec::new();
        if let Some(history) = self.history {
            records.push(NodeRecord {
                section: BLEND_SECTION,
                state: Blob::encode(&history),
            });
        }
        NodeSnapshot {
            graph: self.graph,
            records,
            details: SavedDetails::default(),
        }
    }
}

/// Reads the next frame of a checkpoint of format version 5 or earlier. A frame of versions 1 to 3 is converted to
/// version 4.
fn next_old_frame(frames: &mut FrameReader<impl Read>) -> Result<OldFrame, Unreadable> {
    let version = frames.version;
    let bytes = frames.next()?;
    let frame = match version {
        ..4 => before_v4::decode_frame(version, bytes),
        4.. => decode_whole(bytes),
    };
    frame.ok_or(UNDECODABLE.into())
}
