//! Blocks keep people out of sight, in reasons too.

use crate::harness::events;
use crate::support::{mirw, run};

#[test]
fn reasons_never_name_someone_who_is_blocked_with_the_viewer() {
    let edges = "viewer-victim victim-star viewer-friend friend-star victim-other";
    for flags in [
        "",
        "--directed",
        "--directed --scorer blend",
        "--scorer ra",
        "--steps 4",
    ] {
        let explained = |block: &str| {
            let command = format!("predict - --node viewer --explain {flags}");
            run(&mut mirw(&command), events(&format!("{edges} {block}")))
                .succeeded()
                .stdout
        };
        assert!(explained("").contains("victim"), "{flags}");
        for block in ["block:victim-viewer", "block:viewer-victim"] {
            let lists = explained(block);
            assert!(
                lists.contains("star") && lists.contains("friend") && !lists.contains("victim"),
                "{lists}"
            );
        }
    }
}

#[test]
fn an_unblock_that_lifts_the_other_persons_block_earns_a_warning() {
    let warns = |flags: &str, log: &str| {
        let notes = run(&mut mirw(&format!("predict - {flags}")), events(log))
            .succeeded()
            .stderr;
        notes.contains(r#"an unblock by "bo" lifted a block that "ana" had sent"#)
    };
    assert!(warns("", "block:ana-bo unblock:bo-ana"));
    assert!(warns("", "block:bo-ana block:ana-bo unblock:bo-ana"));
    assert!(!warns("", "block:bo-ana unblock:bo-ana"));
    assert!(!warns("--blocks personal", "block:ana-bo unblock:bo-ana"));
}
