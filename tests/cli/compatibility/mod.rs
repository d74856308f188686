//! What released programs rely on. Each name stands on a line of a file in tests/fixtures/interface:
//! lines may be added there, but never changed or removed.

mod exit_codes;
mod flags;
mod kafka;
mod library;
mod library_rules;
mod metrics;
mod output;

use std::collections::BTreeSet;

#[track_caller]
fn assert_pinned(file: &str, present: impl IntoIterator<Item = String>) {
    let path = format!("tests/fixtures/interface/{file}");
    let pinned: BTreeSet<_> = std::fs::read_to_string(&path)
        .unwrap()
        .lines()
        .map(str::to_owned)
        .collect();
    let present = BTreeSet::from_iter(present);
    let only_in =
        |one: &BTreeSet<String>, other| Vec::from_iter(one.difference(other).cloned()).join("\n");
    let (lost, new) = (only_in(&pinned, &present), only_in(&present, &pinned));
    assert!(lost.is_empty(), "released, and now gone:\n{lost}\n");
    assert!(new.is_empty(), "add these lines to {path}:\n{new}\n");
}
