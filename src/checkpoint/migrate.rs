//! Reads the frames of format versions 1 to 3, whose graphs are all undirected and whose blocks are mutual.
//!
//! Version 2 lacks the frames that stand after [`OldFrame::End`], and version 1 also holds `blend` as integers.

use serde::Deserialize;

use super::frame::{Frame, decode};
use crate::checkpoint::topic::{Coverage, Place, Position};
use crate::engine::{NodeSnapshot, SnapshotHeader, Watermark};
use crate::event::Id;
use crate::graph::Node;
use crate::record::{Held, Relation};
use crate::score::{NodeHistory, OldBlend, OldHistory, SavedBlend};

#[derive(Deserialize)]
enum OldFrame<Blend, History> {
    Head {
        topic: Option<Id>,
        positions: Vec<Position>,
        slots: u32,
        watermark: Watermark,
        blend: Blend,
    },
    Nodes(Vec<OldNode<History>>),
    /// Follower, record key, followed.
    Follows(Vec<[Id; 3]>),
    End,
    Coverage(Coverage),
    Rows(Vec<[Id; 2]>),
    Forgets(Vec<(u64, Place)>),
}

#[derive(Deserialize)]
struct OldNode<History> {
    node: Node,
    name: Id,
    links: Vec<(Node, i64)>,
    blocks: Vec<Node>,
    history: History,
}

/// `None` if it cannot be read, and `Some(None)` if there is none.
type Migrated<T> = Option<Option<Box<T>>>;

pub fn frame(version: u32, bytes: &[u8]) -> Option<Frame> {
    let (new_blend, new_history) = (
        |old: OldBlend| old.migrate().map(Box::new),
        |old: OldHistory| Box::new(old.migrate()),
    );
    if version > 1 {
        let blend = |old: Option<OldBlend>| old.map_or(Some(None), |old| new_blend(old).map(Some));
        return migrate(decode(bytes)?, blend, |old: Option<OldHistory>| {
            Some(old.map(new_history))
        });
    }
    // Version 1 names its scorer, and has no integers for any but `blend`.
    let blend = |(scorer, numbers): (Id, Vec<i64>)| {
        if scorer == "blend" {
            new_blend(OldBlend::from_v1(&numbers)?).map(Some)
        } else {
            Some(None)
        }
    };
    let history = |numbers: Vec<i64>| {
        if numbers.is_empty() {
            Some(None)
        } else {
            Some(Some(new_history(OldHistory::from_v1(&numbers)?)))
        }
    };
    migrate(decode(bytes)?, blend, history)
}

fn migrate<Blend, History>(
    frame: OldFrame<Blend, History>,
    read_blend: impl Fn(Blend) -> Migrated<SavedBlend>,
    read_history: impl Fn(History) -> Migrated<NodeHistory>,
) -> Option<Frame> {
    let node = |OldNode {
                    node,
                    name,
                    links,
                    blocks,
                    history,
                }| {
        let blocks = blocks
            .into_iter()
            .flat_map(|other| [[node, other], [other, node]])
            .collect();
        Some(NodeSnapshot {
            node,
            name,
            links,
            blocks,
            history: read_history(history)?,
            ..NodeSnapshot::default()
        })
    };
    let held = |[source, key, target]: [Id; 3]| Held {
        source,
        key,
        target,
        relation: Relation::Tie(None),
    };
    Some(match frame {
        OldFrame::Head {
            topic,
            positions,
            slots,
            watermark,
            blend,
        } => {
            let header = SnapshotHeader {
                slots,
                watermark,
                blend: read_blend(blend)?,
                ..SnapshotHeader::default()
            };
            Frame::Head {
                topic,
                positions,
                header,
            }
        }
        OldFrame::Nodes(nodes) => Frame::Nodes(nodes.into_iter().map(node).collect::<Option<_>>()?),
        OldFrame::Follows(follows) => Frame::Held(follows.into_iter().map(held).collect()),
        OldFrame::End => Frame::End,
        OldFrame::Coverage(coverage) => Frame::Coverage(coverage),
        OldFrame::Rows(rows) => Frame::Rows(rows),
        OldFrame::Forgets(forgets) => Frame::Forgets(forgets),
    })
}
