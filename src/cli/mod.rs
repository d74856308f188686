//! The command line: flags become one validated configuration, and each command has a file.

mod evaluate;
mod experiment;
mod feed;
mod flags;
mod generate;
mod inspect;
mod kafka_flags;
mod predict;
mod properties;
mod rate;
mod replay;
mod serve;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Arg, CommandFactory, FromArgMatches, Parser, Subcommand};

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
    let cli = parse();
    tracing_subscriber::fmt().with_writer(io::stderr).with_target(false).log_internal_errors(false).init();
    let may_use_kafka = matches!(cli.command, Command::Serve(_) | Command::Feed(_));
    let outcome = match cli.command {
        Command::Serve(args) => serve::run(*args),
        Command::Predict(args) => predict::run(args),
        Command::Feed(args) => feed::run(args),
        Command::Replay(args) => replay::run(args),
        Command::Evaluate(args) => evaluate::run(args),
        Command::Generate(args) => generate::run(args),
        Command::Inspect(args) => inspect::run(args),
    };
    let code = match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            note(format_args!("error: {error:#}"));
            if error.is::<flags::UsageError>() { 2 } else { 1 }
        }
        _ => 0,
    };
    if may_use_kafka {
        // An ordinary exit runs OpenSSL's clean-up, which crashes a Kafka client that another thread is still closing.
        // SAFETY: the call touches no memory. Lists and checkpoints were flushed as they were written.
        unsafe { libc::_exit(code.into()) }
    }
    ExitCode::from(code)
}

/// An empty variable counts as unset, since that is how Compose and Kubernetes spell it.
fn parse() -> Cli {
    let is_empty =
        |flag: &Arg| flag.get_env().and_then(std::env::var_os).is_some_and(|value| value.is_empty());
    let command = Cli::command().mut_subcommands(|command| {
        command.mut_args(|flag| if is_empty(&flag) { flag.env(None) } else { flag })
    });
    Cli::from_arg_matches(&command.get_matches()).unwrap_or_else(|error| error.exit())
}

/// Says one line on standard error. Unlike `eprintln!`, it does not panic if nobody listens.
fn note(line: impl std::fmt::Display) {
    writeln!(io::stderr(), "{line}").ok();
}

/// A reader that has seen enough, such as `head`, is no failure.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        let kind = cause.downcast_ref::<io::Error>().map(io::Error::kind);
        kind.or_else(|| cause.downcast_ref::<serde_json::Error>()?.io_error_kind())
            == Some(io::ErrorKind::BrokenPipe)
    })
}
