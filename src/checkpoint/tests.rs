//! Tests that a damaged checkpoint is either refused or gives an engine that works.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::envelope::Unreadable;
use super::fuzz::{open, open_as, reseal};
use crate::kind::{GraphKind, Layering, Shape};

const CHECKPOINT: &[u8] = include_bytes!("../../tests/fixtures/state-v1/pipe/checkpoint");
const BLEND_CHECKPOINTS: [&[u8]; 2] = [
    include_bytes!("../../tests/fixtures/state-v1/blend/checkpoint"),
    include_bytes!("../../tests/fixtures/state-v2/blend/checkpoint"),
];
/// How many bytes opening a small checkpoint may allocate in all, however damaged it is.
///
/// serde reserves up to 1 MiB for each sequence on trust, and sequences nest two deep.
const MEMORY_CAP: usize = 4 << 20;

thread_local!(static ALLOCATED: Cell<usize> = const { Cell::new(0) });

/// An allocator that adds the size of every block to the calling thread's `ALLOCATED`.
struct CountingAllocator;

// SAFETY: this allocator only counts, and leaves the work to the system's allocator.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get().saturating_add(layout.size()));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

/// Opens a checkpoint, and checks that doing so allocates less than [`MEMORY_CAP`].
fn open_under_cap(bytes: &[u8]) -> Result<(), Unreadable> {
    ALLOCATED.set(0);
    let outcome = open(bytes, "mirw");
    let allocated = ALLOCATED.get();
    assert!(allocated < MEMORY_CAP, "allocated {allocated} bytes");
    outcome
}

#[test]
fn every_truncation_extension_and_bit_flip_is_detected_as_damage() {
    open_under_cap(CHECKPOINT).unwrap();
    let is_detected = |bytes: &[u8]| matches!(open_under_cap(bytes), Err(Unreadable::Damaged(_)));

    for length in 0..CHECKPOINT.len() {
        assert!(is_detected(&CHECKPOINT[..length]), "cut to {length} bytes");
    }
    for bit in 0..8 * CHECKPOINT.len() {
        let mut flipped = CHECKPOINT.to_vec();
        flipped[bit / 8] ^= 1 << (bit % 8);
        assert!(is_detected(&flipped), "bit {bit} flipped");
    }
    let extended = [CHECKPOINT, &[0]].concat();
    assert!(is_detected(&extended));
}

#[test]
fn resealing_a_sound_checkpoint_changes_nothing() {
    assert_eq!(reseal(CHECKPOINT), CHECKPOINT);
}

#[test]
fn nonsense_in_what_blend_has_learned_is_refused_or_gives_finite_scores() {
    let mut random = fastrand::Rng::with_seed(1);
    for checkpoint in BLEND_CHECKPOINTS {
        let mut refused = 0;
        for _ in 0..200 {
            // In the top byte of a float, these bits make the number huge, infinite or NaN.
            let byte = random.u8(..) | 0x70;
            let position = random.usize(..checkpoint.len());
            let mut bytes = checkpoint.to_vec();
            bytes[position] = byte;
            if open(&reseal(&bytes), "blend").is_err() {
                refused += 1;
            }
        }
        assert!(refused > 10);
    }
}

#[test]
fn nonsense_among_sides_weights_and_layers_is_refused_or_gives_a_working_graph() {
    let checkpoint = include_bytes!("../../tests/fixtures/state-v4/kinds/checkpoint");
    let layering = Some(Layering {
        predicted: "buy".into(),
        ..Layering::default()
    });
    let kind = GraphKind {
        shape: Shape::Bipartite,
        is_weighted: true,
        sums_weights: false,
        layering,
        has_personal_blocks: true,
        has_repeats: false,
    };
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for _ in 0..3000 {
        // Half of the bytes are small, and so are likely to pass for a side, a layer or a slot.
        let byte = if random.bool() {
            random.u8(..)
        } else {
            random.u8(..8)
        };
        let position = random.usize(..checkpoint.len());
        let mut bytes = checkpoint.to_vec();
        bytes[position] = byte;
        if open_as(&reseal(&bytes), "mirw", kind.clone()).is_err() {
            refused += 1;
        }
    }
    // Both outcomes must be common, or the test would say little about one of them.
    assert!((300..2700).contains(&refused));
}

/// Any byte, but more often one near 0 or 255, where lengths, tags and the markers of long integers lie.
fn damaging_byte() -> impl Strategy<Value = u8> {
    prop_oneof![any::<u8>(), 0..20_u8, 250..=255_u8]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn nonsense_under_sound_checksums_is_refused_or_gives_a_working_graph(
        edits in prop::collection::vec((0..CHECKPOINT.len(), damaging_byte()), 1..5),
    ) {
        let mut bytes = CHECKPOINT.to_vec();
        for (position, byte) in edits {
            bytes[position] = byte;
        }
        let outcome = open_under_cap(&reseal(&bytes));
        let is_sound = matches!(outcome, Ok(()) | Err(Unreadable::Damaged(_)));
        prop_assert!(is_sound);
    }
}
