//! A way into the checkpoint decoder for property tests and the fuzzer.

use super::format;
use super::frames::{FrameWriter, Unreadable};
use crate::engine::{Engine, Pace, Settings};
use crate::event::Event;
use crate::score::NEVER;
use crate::service::ledger::Ledger;

/// Restores a checkpoint, and puts the result to work.
pub fn open(bytes: &[u8]) -> Result<(), Unreadable> {
    let scorer = if bytes.windows(5).any(|word| word == b"blend") { "blend" } else { "mirw" };
    let window = Some(std::time::Duration::from_secs(3600));
    let settings = Settings {
        scorer: scorer.parse().unwrap_or_default(),
        window,
        threads: Some(1),
        ..Settings::default()
    };
    let mut ledger = Ledger::new(Engine::new(settings)?);
    format::read(bytes, bytes.len() as u64, &mut ledger)?;
    ledger.engine.apply(&Event::add("ana", "newcomer"));
    ledger.engine.apply(&Event::forget("bo"));
    ledger.engine.tidy(NEVER, |_, _| ());
    ledger.engine.refresh(Pace::Settle, NEVER, &mut |_| ());
    assert!(ledger.engine.is_settled());
    Ok(())
}

/// Gives damaged bytes a sound header and checksums, so that the damage reaches the decoder.
pub fn reseal(bytes: &[u8]) -> Vec<u8> {
    let (mut sealed, mut rest) = (Vec::new(), bytes.get(16..).unwrap_or_default());
    let mut frames = FrameWriter::new(&mut sealed).expect("memory takes any write");
    while let Some((length, body)) = rest.split_first_chunk() {
        let (frame, after) = body.split_at(body.len().min(u32::from_le_bytes(*length) as usize));
        frames.write(frame).expect("memory takes any write");
        rest = after.get(4..).unwrap_or_default();
    }
    sealed
}
