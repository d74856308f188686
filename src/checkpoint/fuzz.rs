//! A way into the checkpoint decoder for property tests and the fuzzer.

use super::envelope::{FrameWriter, Unreadable, VERSION};
use crate::engine::{Engine, RefreshMode, Settings};
use crate::event::{Event, List};
use crate::kind::GraphKind;
use crate::score::NEVER;

/// Restores a checkpoint under `scorer`, and puts the result to work.
pub fn open(bytes: &[u8], scorer: &str) -> Result<(), Unreadable> {
    open_as(bytes, scorer, GraphKind::default())
}

pub(super) fn open_as(bytes: &[u8], scorer: &str, kind: GraphKind) -> Result<(), Unreadable> {
    let (scorer, window) = (
        scorer.parse().unwrap_or_default(),
        Some(std::time::Duration::from_secs(3600)),
    );
    let settings = Settings {
        kind,
        scorer,
        window,
        threads: Some(1),
        ..Settings::default()
    };
    let mut engine = Engine::new(settings)?;
    super::read(bytes, bytes.len() as u64, &mut engine, &mut drop)?;
    engine.apply(&Event::add("ana", "newcomer"));
    engine.apply(&Event::forget("bo"));
    engine.purge(NEVER);
    let check = &mut |list: List| {
        assert!(
            list.predictions()
                .iter()
                .all(|entry| entry.score().is_finite())
        )
    };
    engine.refresh(RefreshMode::Settle, NEVER, check);
    assert!(engine.is_settled());
    Ok(())
}

/// Gives damaged bytes a sound header and checksums, so that the damage reaches the decoder.
pub fn reseal(bytes: &[u8]) -> Vec<u8> {
    let (mut sealed, mut rest) = (Vec::new(), bytes.get(16..).unwrap_or_default());
    let version = bytes
        .get(8)
        .map(|&byte| byte.into())
        .filter(|it| (1..VERSION).contains(it))
        .unwrap_or(VERSION);
    let mut frames = FrameWriter::new(&mut sealed, version).expect("memory takes any write");
    while let Some((length, body)) = rest.split_first_chunk() {
        let (frame, after) = body.split_at(body.len().min(u32::from_le_bytes(*length) as usize));
        frames.write(frame).expect("memory takes any write");
        rest = after.get(4..).unwrap_or_default();
    }
    sealed
}
