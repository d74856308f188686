//! Lays out the help of each command: what it does, then examples, and then the flags.

use clap::{Arg, Command};

const TEMPLATE: &str = "{about}\n\n{before-help}{usage-heading} {usage}\n\n{all-args}{after-help}";

/// The flags that `serve -h` shows. They are enough for a first service.
const MAIN_SERVE_FLAGS: [&str; 17] = [
    "input",
    "stay",
    "brokers",
    "input-topic",
    "output-topic",
    "scorer",
    "top-k",
    "attributes",
    "target-attributes",
    "rule",
    "state-dir",
    "listen",
    "accept-events",
    "strict",
    "directed",
    "bipartite",
    "blocks",
];

/// Puts a command's examples before its flags.
pub fn with_examples(command: Command) -> Command {
    let examples: &[&str] = match command.get_name() {
        "serve" => &[
            "mirw serve --input friends.csv --scorer blend --stay          # try it on a file",
            "mirw serve --accept-events --state-dir state --scorer blend   # take events over HTTP",
            "mirw serve --brokers localhost:9092 --state-dir state --scorer blend",
        ],
        "predict" => &[
            "mirw predict friends.csv --scorer blend --node ana --explain",
            "mirw predict orders.csv --bipartite --scorer blend --format csv > suggestions.csv",
        ],
        "score" => &["mirw score friends.csv pairs.csv --scorer blend"],
        "feed" => &["mirw feed friends.csv --brokers localhost:9092"],
        "replay" => &["mirw replay friends.csv --scorer blend,mirw,srw,recent"],
        "evaluate" => &[
            "mirw evaluate friends.csv --scorer blend,mirw,ra",
            "mirw evaluate train.csv --test test.csv --bipartite --scorer blend",
        ],
        "generate" => &["mirw generate --nodes 20000 > events.jsonl"],
        "inspect" => &["mirw inspect friends.csv"],
        "export" => &["mirw export state > graph.jsonl"],
        _ => return command,
    };
    command
        .help_template(TEMPLATE)
        .before_help(format!("Examples:\n  {}", examples.join("\n  ")))
}

/// Cuts the help of `serve` down to one screen, for `-h`. Every flag is still accepted.
pub fn with_main_flags_only(serve: Command) -> Command {
    let shorten = |flag: Arg| {
        let is_main = flag
            .get_long()
            .is_some_and(|name| MAIN_SERVE_FLAGS.contains(&name));
        let takes_values = flag.get_action().takes_values();
        flag.hide_short_help(!is_main)
            .hide_env(true)
            .hide_possible_values(takes_values)
    };
    serve
        .mut_args(shorten)
        .after_help("`mirw serve --help` shows every flag, its MIRW_* variable, and every scorer.")
}
