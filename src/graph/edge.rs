//! An entry of an adjacency list, packed into eight bytes.

use bytemuck::{Pod, Zeroable};

use super::Node;

/// The bit of [`Edge::packed`] that is set if the list's owner has no predicted edge to the neighbour.
const LACKS_OUTGOING: u32 = 1 << 31;
/// The bit of [`Edge::packed`] that is set if the neighbour has no predicted edge to the list's owner.
const LACKS_INCOMING: u32 = 1 << 30;
/// The bits of [`Edge::packed`] that hold the count c. The limit on edges keeps c below 2³⁰.
const COMMON_MASK: u32 = LACKS_INCOMING - 1;

/// An adjacent pair, as the adjacency list of one of its two nodes holds it. That node is the list's owner.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Edge {
    /// The neighbour that the edge leads to.
    pub node: Node,
    /// The count c in the low 30 bits, and above it one bit for each direction that the pair lacks.
    packed: u32,
}

/// The directions in which a pair has a typed edge in the predicted layer, as one of its two nodes sees them.
///
/// An undirected edge counts as both directions. A pair that is adjacent only in other layers has neither.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Directions {
    pub is_outgoing: bool,
    pub is_incoming: bool,
}

impl Directions {
    /// The directions as the pair's other node sees them.
    #[inline(always)]
    pub fn reversed(self) -> Self {
        Self {
            is_outgoing: self.is_incoming,
            is_incoming: self.is_outgoing,
        }
    }

    #[inline(always)]
    pub fn is_mutual(self) -> bool {
        self.is_outgoing && self.is_incoming
    }
}

impl Edge {
    /// Packs an edge to the neighbour `node`. `common` is the number of common neighbours plus 2.
    ///
    /// The `directions` are as the list's owner sees them. The top two bits mark the directions that are missing, so an
    /// undirected edge has neither set.
    pub(super) fn new(node: Node, common: u32, directions: Directions) -> Self {
        let outgoing_bit = if directions.is_outgoing {
            0
        } else {
            LACKS_OUTGOING
        };
        let incoming_bit = if directions.is_incoming {
            0
        } else {
            LACKS_INCOMING
        };
        Self {
            node,
            packed: common | outgoing_bit | incoming_bit,
        }
    }

    /// The count c(i,j): how many neighbours the two endpoints have in common, plus 2.
    #[inline(always)]
    pub fn common(self) -> u32 {
        self.packed & COMMON_MASK
    }

    /// Whether the list's owner has a typed edge to this neighbour in the predicted layer.
    #[inline(always)]
    pub fn is_outgoing(self) -> bool {
        self.packed & LACKS_OUTGOING == 0
    }

    /// Whether this neighbour has a typed edge to the list's owner in the predicted layer.
    #[inline(always)]
    pub fn is_incoming(self) -> bool {
        self.packed & LACKS_INCOMING == 0
    }

    /// The pair's directions, as the list's owner sees them.
    #[inline(always)]
    pub(super) fn directions(self) -> Directions {
        Directions {
            is_outgoing: self.is_outgoing(),
            is_incoming: self.is_incoming(),
        }
    }

    /// Replaces the count c, and keeps the directions.
    #[inline(always)]
    pub(super) fn set_common(&mut self, common: u32) {
        self.packed = (self.packed & !COMMON_MASK) | common;
    }
}
