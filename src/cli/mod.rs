//! The command line: flags become one validated configuration, and each command has a file.

mod inspect;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Streaming link prediction with Mutual Influence Random Walks.
#[derive(Parser)]
#[command(name = "mirw", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show how a file is read: format, encoding, columns and counts
    Inspect(inspect::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    let outcome = match cli.command {
        Command::Inspect(args) => inspect::run(args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
