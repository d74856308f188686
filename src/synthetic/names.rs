//! Readable ids for synthetic nodes.

use compact_str::format_compact;

use crate::event::Id;

#[rustfmt::skip]
const GIVEN: [&str; 64] = [
    "ana", "bo", "cy", "dara", "eli", "fay", "gus", "hana", "ivo", "jun", "kai", "lena", "milo", "nia", "omar", "pia",
    "quin", "rosa", "sami", "tess", "uma", "vik", "wren", "xia", "yuri", "zoe", "aldo", "bea", "cleo", "dev", "esme", "finn",
    "gia", "hugo", "ines", "jude", "kira", "leo", "mei", "noor", "otto", "pax", "remy", "sol", "tao", "ugo", "vera", "wim",
    "yara", "zeb", "amir", "bruna", "caio", "dina", "enzo", "freya", "gil", "hedy", "idris", "joy", "kofi", "lior", "mona", "nils",
];

#[rustfmt::skip]
const FAMILY: [&str; 31] = [
    "alder", "birch", "cedar", "dune", "elm", "fern", "glen", "hazel", "iris", "juniper", "kelp", "larch", "moss", "nettle",
    "oak", "pine", "quartz", "reed", "sage", "thyme", "umber", "vale", "willow", "yew", "aspen", "brook", "clover", "dale",
    "ember", "flint", "grove",
];

/// A different id for each number: `ana`, `bo`, … then `ana_cedar`, … then `ana_cedar2`.
pub fn name(number: u32) -> Id {
    let Some(rest) = (number as usize).checked_sub(GIVEN.len()) else {
        return GIVEN[number as usize].into();
    };
    // The two lengths share no factor, so every pairing comes once in a round.
    let (given, family) = (GIVEN[rest % GIVEN.len()], FAMILY[rest % FAMILY.len()]);
    match rest / (GIVEN.len() * FAMILY.len()) {
        0 => format_compact!("{given}_{family}"),
        round => format_compact!("{given}_{family}{}", round + 1),
    }
}

#[test]
fn names_are_distinct() {
    assert_eq!(
        (0..10_000)
            .map(name)
            .collect::<std::collections::HashSet<_>>()
            .len(),
        10_000
    );
}

pub fn item_name(number: usize) -> Id {
    compact_str::format_compact!("item{}", number + 1)
}
