//! Readable ids for synthetic nodes.

use compact_str::format_compact;

use crate::event::Id;

#[rustfmt::skip]
const GIVEN_NAMES: [&str; 64] = [
    "ana", "bo", "cy", "dara", "eli", "fay", "gus", "hana", "ivo", "jun", "kai", "lena", "milo", "nia", "omar", "pia",
    "quin", "rosa", "sami", "tess", "uma", "vik", "wren", "xia", "yuri", "zoe", "aldo", "bea", "cleo", "dev", "esme", "finn",
    "gia", "hugo", "ines", "jude", "kira", "leo", "mei", "noor", "otto", "pax", "remy", "sol", "tao", "ugo", "vera", "wim",
    "yara", "zeb", "amir", "bruna", "caio", "dina", "enzo", "freya", "gil", "hedy", "idris", "joy", "kofi", "lior", "mona", "nils",
];

#[rustfmt::skip]
const FAMILY_NAMES: [&str; 31] = [
    "alder", "birch", "cedar", "dune", "elm", "fern", "glen", "hazel", "iris", "juniper", "kelp", "larch", "moss", "nettle",
    "oak", "pine", "quartz", "reed", "sage", "thyme", "umber", "vale", "willow", "yew", "aspen", "brook", "clover", "dale",
    "ember", "flint", "grove",
];

/// Returns a different id for each number.
///
/// The first ids are given names (`ana`, `bo`). Then come all pairings of a given name with a family name
/// (`ana_cedar`), and then further rounds of those pairings with the round's number (`ana_cedar2`).
pub fn user_name(number: u32) -> Id {
    let number = number as usize;
    if number < GIVEN_NAMES.len() {
        return GIVEN_NAMES[number].into();
    }
    // The two lengths share no factor, so every pairing comes once in a round.
    let pairing = number - GIVEN_NAMES.len();
    let given = GIVEN_NAMES[pairing % GIVEN_NAMES.len()];
    let family = FAMILY_NAMES[pairing % FAMILY_NAMES.len()];
    let pairings_per_round = GIVEN_NAMES.len() * FAMILY_NAMES.len();
    match pairing / pairings_per_round {
        0 => format_compact!("{given}_{family}"),
        round => format_compact!("{given}_{family}{}", round + 1),
    }
}

/// Returns the id of an item of a bipartite graph: `item1` for 0, `item2` for 1, and so on.
pub fn item_name(number: usize) -> Id {
    format_compact!("item{}", number + 1)
}

#[test]
fn user_names_are_distinct() {
    let names: std::collections::HashSet<_> = (0..10_000).map(user_name).collect();
    assert_eq!(names.len(), 10_000);
}
