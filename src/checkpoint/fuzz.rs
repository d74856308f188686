//! A way into the checkpoint decoder for property tests and the fuzzer.

use std::time::Duration;

use super::envelope::{FrameWriter, Unreadable, VERSION};
use crate::engine::{Engine, RefreshMode, Settings};
use crate::event::{Event, List};
use crate::kind::GraphKind;
use crate::score::NEVER;

/// The length in bytes of a checkpoint's header: the magic bytes, the version and a checksum.
const HEADER_LEN: usize = 16;
/// The offset in the header of the version's lowest byte.
const VERSION_OFFSET: usize = 8;
/// The length in bytes of the checksum that ends each frame.
const CHECKSUM_LEN: usize = 4;

/// Restores the checkpoint of a simple graph under the named `scorer`, and checks that the restored engine works.
///
/// Returns an error if the checkpoint is refused. Panics if it is accepted, but gives an engine that does not work.
pub fn open(bytes: &[u8], scorer: &str) -> Result<(), Unreadable> {
    open_as(bytes, scorer, GraphKind::default())
}

/// Restores a checkpoint of a graph of this `kind` under the named `scorer`, for a fuzzer or a property test.
///
/// Returns an error if the checkpoint is refused. Panics if it is accepted, but gives an engine that does not work.
pub(super) fn open_as(bytes: &[u8], scorer: &str, kind: GraphKind) -> Result<(), Unreadable> {
    let settings = Settings {
        kind,
        scorer: scorer.parse().unwrap_or_default(),
        window: Some(Duration::from_secs(3600)),
        threads: Some(1),
        ..Settings::default()
    };
    let mut engine = Engine::new(settings)?;
    let ignore_progress = &mut |_share| {};
    super::read(bytes, bytes.len() as u64, &mut engine, ignore_progress)?;
    assert_works(&mut engine);
    Ok(())
}

/// Adds an edge and erases a node, and then checks that the engine can bring all suggestions up to date ("settle"),
/// with only finite scores. `NEVER` tells each step not to pause before it is done.
fn assert_works(engine: &mut Engine) {
    engine.apply(&Event::add("ana", "newcomer"));
    engine.apply(&Event::forget("bo"));
    // This queues a refresh for every node whose suggestions name the erased node.
    engine.purge(NEVER);
    let assert_finite_scores = &mut |suggestions: List| {
        for prediction in suggestions.predictions() {
            assert!(prediction.score().is_finite());
        }
    };
    engine.refresh(RefreshMode::Settle, NEVER, assert_finite_scores);
    assert!(engine.is_settled());
}

/// Gives a damaged checkpoint a sound header and sound checksums, so that the damage reaches the decoder.
///
/// The contents of the frames are copied as they are. A frame that claims more bytes than remain gets all that remain.
pub fn reseal(bytes: &[u8]) -> Vec<u8> {
    let mut sealed = Vec::new();
    let mut frames =
        FrameWriter::new(&mut sealed, readable_version(bytes)).expect("memory takes any write");
    let mut rest = bytes.get(HEADER_LEN..).unwrap_or_default();
    while let Some((length_bytes, after_length)) = rest.split_first_chunk() {
        let claimed_length = u32::from_le_bytes(*length_bytes) as usize;
        let length = claimed_length.min(after_length.len());
        let (frame, after_frame) = after_length.split_at(length);
        frames.write(frame).expect("memory takes any write");
        rest = after_frame.get(CHECKSUM_LEN..).unwrap_or_default();
    }
    sealed
}

/// The format version that a damaged header states, if it is an earlier version, and otherwise the current one.
fn readable_version(bytes: &[u8]) -> u32 {
    match bytes.get(VERSION_OFFSET) {
        Some(&stated) if (1..VERSION).contains(&u32::from(stated)) => u32::from(stated),
        _ => VERSION,
    }
}
