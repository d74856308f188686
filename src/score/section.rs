//! The form in which a learner hands its state to a checkpoint.
//!
//! Each learner has a section of its own, with a name and a version. The checkpoint stores the section's bytes without
//! knowing what they mean, so a learner can change what it saves without a new checkpoint format.

use std::fmt;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::event::Id;
use crate::graph::Node;

/// How many entries go into one part. Larger parts spend less on checksums, but need a larger buffer.
const ENTRIES_PER_PART: usize = 4096;

/// Says what is wrong with saved state that cannot be taken back.
pub type Damage = &'static str;

/// The name and version of the section that a learner writes.
#[derive(Clone, Copy)]
pub struct SectionFormat {
    pub name: &'static str,
    /// The version that the learner writes. It must also read every earlier one.
    pub version: u32,
}

/// The part of a learner's state that belongs to no one node.
#[derive(Clone)]
pub struct Section {
    pub name: Id,
    pub version: u32,
    /// Each part is stored with a checksum of its own, and is read into memory whole.
    pub parts: Vec<Blob>,
}

impl Section {
    pub fn new(format: SectionFormat) -> Self {
        Self {
            name: format.name.into(),
            version: format.version,
            parts: Vec::new(),
        }
    }

    /// Appends any number of entries, as parts that each decode to a `Vec` of them.
    pub fn push_entries<T: Serialize>(&mut self, entries: &[T]) {
        let parts = entries.chunks(ENTRIES_PER_PART);
        self.parts.extend(parts.map(Blob::encode));
    }
}

/// A value in bincode's standard encoding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Blob(Vec<u8>);

impl Blob {
    pub fn encode<T: Serialize + ?Sized>(value: &T) -> Self {
        let bytes = bincode::serde::encode_to_vec(value, bincode::config::standard());
        Self(bytes.expect("saved state has no sequence of unknown length"))
    }

    pub fn decode<T: DeserializeOwned>(&self) -> Result<T, Damage> {
        decode_whole(&self.0).ok_or("a scorer's state cannot be decoded")
    }
}

/// Decodes a value that takes up all of `bytes`.
///
/// Text and bytes are borrowed before they are copied, so no length that `bytes` claims makes this allocate.
pub fn decode_whole<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let decoded = bincode::serde::borrow_decode_from_slice(bytes, bincode::config::standard());
    match decoded {
        Ok((value, length)) if length == bytes.len() => Some(value),
        _ => None,
    }
}

/// Checks that a saved node is one of a graph with `slots` slots.
pub fn node_in_range(node: Node, slots: usize) -> Result<Node, Damage> {
    if node.index() < slots {
        Ok(node)
    } else {
        Err("a node's number is out of range")
    }
}

// serde would treat a `Vec<u8>` as a sequence of numbers, and copy them one at a time.
impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(BlobVisitor)
    }
}

struct BlobVisitor;

impl de::Visitor<'_> for BlobVisitor {
    type Value = Blob;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("bytes")
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Blob, E> {
        Ok(Blob(bytes.to_vec()))
    }
}
