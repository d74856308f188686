//! The command line: flags become one validated configuration, and each command has a file.

pub(crate) mod evaluate;
pub(crate) mod experiment;
mod export;
mod feed;
pub(crate) mod flags;
mod generate;
mod help;
mod http_flags;
mod inspect;
mod kafka_flags;
pub(crate) mod load;
mod output_file;
pub(crate) mod predict;
mod properties;
mod rate;
pub(crate) mod replay;
pub(crate) mod rule_flags;
mod score;
mod serve;
#[cfg(test)]
mod tests;

use std::ffi::OsString;
use std::io;
use std::process::ExitCode;
use std::sync::LazyLock;

use clap::{Arg, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::checkpoint;
use crate::config::OptionError;
use crate::console::note;

/// Suggests whom to befriend, whom to follow or which item comes next, from a stream of edge events.
#[derive(Parser)]
#[command(name = "mirw", max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service, which reads events and keeps every node's suggestions current
    Serve(Box<serve::Args>),
    /// Print the suggestions of every node, once
    Predict(predict::Args),
    /// Print the score of each of the given pairs
    Score(score::Args),
    /// Send a log to a Kafka topic, in time order
    Feed(feed::Args),
    /// Measure how well each scorer would have predicted a timestamped log
    Replay(replay::Args),
    /// Measure how well each scorer finds edges that are hidden at random, as the paper does
    Evaluate(evaluate::Args),
    /// Write a seeded synthetic social log
    Generate(generate::Args),
    /// Show how a file is read: format, encoding, columns and counts
    Inspect(inspect::Args),
    /// Print a service's saved state as the events that rebuild it
    Export(export::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    run(std::env::args_os().collect()).into()
}

/// Runs the command that `arguments` name, and returns its exit code. The first argument is the program.
pub(crate) fn run(arguments: Vec<OsString>) -> u8 {
    let cli = parse(arguments);
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let may_use_kafka = matches!(cli.command, Command::Serve(_) | Command::Feed(_));
    let outcome = match cli.command {
        Command::Serve(args) => serve::run(*args),
        Command::Predict(args) => predict::run(args),
        Command::Score(args) => score::run(args),
        Command::Feed(args) => feed::run(args),
        Command::Replay(args) => replay::run(args),
        Command::Evaluate(args) => evaluate::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Inspect(args) => inspect::run(args),
        Command::Export(args) => export::run(args),
    };
    let code = report_outcome(outcome);
    // An ordinary exit runs OpenSSL's clean-up, which crashes a Kafka client that another thread is still using. So
    // these commands end the process here, without running exit handlers.
    if may_use_kafka {
        crate::service::exit_at_once(code);
    }
    code
}

/// Prints a command's error, if it has one, and returns the exit code: 0 for success, 1 for a failure at
/// run time, and 2 for a wrong call.
fn report_outcome(outcome: anyhow::Result<()>) -> u8 {
    let Err(error) = outcome else {
        return 0;
    };
    // A reader that has seen enough, such as `head`, is no failure.
    if is_closed_pipe(&error) {
        return 0;
    }
    note(format_args!("error: {error:#}"));
    let is_wrong_call = error.is::<flags::UsageError>() || error.is::<OptionError>();
    if is_wrong_call { 2 } else { 1 }
}

/// Parses the arguments and the `MIRW_*` variables. On a wrong call, it prints why and exits.
fn parse(arguments: Vec<OsString>) -> Cli {
    let mut command = Cli::command()
        .version(version())
        .mut_subcommands(|command| command.mut_args(ignore_empty_variable))
        .mut_subcommands(help::with_examples);
    if arguments.iter().any(|argument| argument == "-h") {
        command = command.mut_subcommand("serve", help::with_main_flags_only);
    }
    let matches = command.get_matches_from(arguments);
    Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
}

/// The text of `--version`. It names the format of the checkpoints that this build writes, which an operator needs for
/// a rollback.
fn version() -> &'static str {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let release = env!("CARGO_PKG_VERSION");
        format!("{release} (checkpoint format {})", checkpoint::VERSION)
    });
    &VERSION
}

/// Detaches a flag from its environment variable if that variable is empty.
///
/// An empty variable counts as unset, since that is how Compose and Kubernetes spell an unset one.
fn ignore_empty_variable(flag: Arg) -> Arg {
    match flag.get_env().and_then(std::env::var_os) {
        Some(value) if value.is_empty() => flag.env(None),
        _ => flag,
    }
}

/// Whether the error comes from writing to a pipe whose reader has gone.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        let kind = if let Some(error) = cause.downcast_ref::<io::Error>() {
            Some(error.kind())
        } else if let Some(error) = cause.downcast_ref::<serde_json::Error>() {
            error.io_error_kind()
        } else {
            None
        };
        kind == Some(io::ErrorKind::BrokenPipe)
    })
}
