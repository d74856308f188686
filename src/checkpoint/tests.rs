use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::envelope::Unreadable;
use super::fuzz::{open, open_as, reseal};
use crate::kind::{GraphKind, Layering, Shape};

const CHECKPOINT: &[u8] = include_bytes!("../../tests/fixtures/state-v1/pipe/checkpoint");
const OF_BLEND: [&[u8]; 2] = [
    include_bytes!("../../tests/fixtures/state-v1/blend/checkpoint"),
    include_bytes!("../../tests/fixtures/state-v2/blend/checkpoint"),
];
/// serde reserves up to 1 MiB for each sequence on trust, and sequences nest two deep.
const MEMORY_CAP: usize = 4 << 20;

thread_local!(static ALLOCATED: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: it only counts, and leaves the work to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get().saturating_add(layout.size()));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn open_under_cap(bytes: &[u8]) -> Result<(), Unreadable> {
    ALLOCATED.set(0);
    let outcome = open(bytes, "mirw");
    assert!(
        ALLOCATED.get() < MEMORY_CAP,
        "allocated {} bytes",
        ALLOCATED.get()
    );
    outcome
}

#[test]
fn every_truncation_extension_and_bit_flip_is_detected_as_damage() {
    open_under_cap(CHECKPOINT).unwrap();
    let truncations = (0..CHECKPOINT.len()).map(|length| CHECKPOINT[..length].to_vec());
    let flips = (0..8 * CHECKPOINT.len()).map(|bit| {
        let mut bytes = CHECKPOINT.to_vec();
        bytes[bit / 8] ^= 1 << (bit % 8);
        bytes
    });
    for bytes in truncations
        .chain(flips)
        .chain([[CHECKPOINT, &[0]].concat()])
    {
        assert!(matches!(
            open_under_cap(&bytes),
            Err(Unreadable::Damaged(_))
        ));
    }
}

#[test]
fn resealing_a_sound_checkpoint_changes_nothing() {
    assert_eq!(reseal(CHECKPOINT), CHECKPOINT);
}

#[test]
fn nonsense_in_what_blend_has_learned_is_refused_or_gives_finite_scores() {
    let mut random = fastrand::Rng::with_seed(1);
    for checkpoint in OF_BLEND {
        let is_refused = |_: &u32| {
            let mut bytes = checkpoint.to_vec();
            bytes[random.usize(..checkpoint.len())] = random.u8(..) | 0x70;
            open(&reseal(&bytes), "blend").is_err()
        };
        assert!((0..200).filter(is_refused).count() > 10);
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
        layering,
        has_personal_blocks: true,
        has_repeats: false,
    };
    let mut random = fastrand::Rng::with_seed(1);
    let is_refused = |_: &u32| {
        let mut bytes = checkpoint.to_vec();
        bytes[random.usize(..checkpoint.len())] = if random.bool() {
            random.u8(..)
        } else {
            random.u8(..8)
        };
        open_as(&reseal(&bytes), "mirw", kind.clone()).is_err()
    };
    assert!((300..2700).contains(&(0..3000).filter(is_refused).count()));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn nonsense_under_sound_checksums_is_refused_or_gives_a_working_graph(
        edits in prop::collection::vec((0..CHECKPOINT.len(), prop_oneof![any::<u8>(), 0..20_u8, 250..=255_u8]), 1..5),
    ) {
        let mut bytes = CHECKPOINT.to_vec();
        edits.into_iter().for_each(|(index, byte)| bytes[index] = byte);
        let is_sound = matches!(open_under_cap(&reseal(&bytes)), Ok(()) | Err(Unreadable::Damaged(_)));
        prop_assert!(is_sound);
    }
}
