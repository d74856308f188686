//! 0 is success, 1 a failure at run time, and 2 a wrong call.

use crate::support::{mirw, run};

#[test]
fn each_command_keeps_its_exit_codes() {
    for (code, call) in [
        (0, "--version"),
        (0, "generate --nodes 5"),
        (0, "inspect examples/friends.jsonl"),
        (0, "predict examples/friends.jsonl"),
        (0, "replay examples/friends.jsonl --scorer ra"),
        (0, "evaluate examples/friends.jsonl --scorer ra --runs 1"),
        (0, "serve --input examples/friends.jsonl --listen off"),
        (1, "inspect missing.csv"),
        (1, "predict examples/friends.jsonl --node nobody"),
        (1, "replay -"),
        (1, "evaluate -"),
        (1, "feed missing.csv --brokers 127.0.0.1:1"),
        (1, "serve --input missing.csv --listen off"),
        (2, ""),
        (2, "guess"),
        (2, "generate --nodes 5 --edges 100"),
        (2, "inspect"),
        (2, "predict - --top-k 0"),
        (2, "replay - --json --csv"),
        (2, "evaluate - --curves"),
        (2, "feed examples/friends.jsonl"),
        (2, "serve"),
        (2, "serve --input - --scorer pa"),
    ] {
        assert_eq!(run(&mut mirw(call), "").code, Some(code), "mirw {call}");
    }
}
