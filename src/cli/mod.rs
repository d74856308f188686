//! The command line: flags become one validated configuration, and each command has a file.

pub(crate) mod evaluate;
pub(crate) mod experiment;
mod feed;
pub(crate) mod flags;
mod generate;
mod inspect;
mod kafka_flags;
pub(crate) mod load;
mod predict;
mod properties;
mod rate;
pub(crate) mod replay;
mod score;
mod serve;
#[cfg(test)]
mod tests;

use std::ffi::OsString;
use std::io;
use std::process::ExitCode;

use clap::{Arg, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::config::OptionError;
use crate::console::note;

/// Streaming link prediction with Mutual Influence Random Walks.
#[derive(Parser)]
#[command(name = "mirw", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service: events in from Kafka, a file or a pipe, changed lists out
    Serve(Box<serve::Args>),
    /// Print the exact list of every node, once
    Predict(predict::Args),
    /// Print the score of each of the given pairs
    Score(score::Args),
    /// Send a log to a Kafka topic, in time order
    Feed(feed::Args),
    /// Measure how well each scorer would have predicted a timestamped log
    Replay(replay::Args),
    /// Measure how well each scorer finds links that are hidden at random, as the paper does
    Evaluate(evaluate::Args),
    /// Write a seeded synthetic social log
    Generate(generate::Args),
    /// Show how a file is read: format, encoding, columns and counts
    Inspect(inspect::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    run(std::env::args_os().collect()).into()
}

/// Returns the exit code.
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
    };
    let code = match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            note(format_args!("error: {error:#}"));
            if error.is::<flags::UsageError>() || error.is::<OptionError>() {
                2
            } else {
                1
            }
        }
        _ => 0,
    };
    if may_use_kafka {
        crate::service::exit_at_once(code);
    }
    code
}

/// An empty variable counts as unset, since that is how Compose and Kubernetes spell it.
fn parse(arguments: Vec<OsString>) -> Cli {
    let is_empty = |flag: &Arg| {
        flag.get_env()
            .and_then(std::env::var_os)
            .is_some_and(|value| value.is_empty())
    };
    let command = Cli::command().mut_subcommands(|command| {
        command.mut_args(|flag| {
            if is_empty(&flag) {
                flag.env(None)
            } else {
                flag
            }
        })
    });
    Cli::from_arg_matches(&command.get_matches_from(arguments)).unwrap_or_else(|error| error.exit())
}

/// A reader that has seen enough, such as `head`, is no failure.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        let kind = cause.downcast_ref::<io::Error>().map(io::Error::kind);
        kind.or_else(|| cause.downcast_ref::<serde_json::Error>()?.io_error_kind())
            == Some(io::ErrorKind::BrokenPipe)
    })
}
