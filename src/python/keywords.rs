//! The command's flags, and their names as keyword arguments.

use clap::{Arg, Args, Command};
use pyo3::prelude::*;

use crate::cli::flags::ModelFlags;
use crate::cli::{evaluate, replay};
use crate::input;

#[derive(Args)]
pub struct PredictorFlags {
    #[command(flatten)]
    pub model: ModelFlags,

    #[command(flatten)]
    pub input: input::Options,
}

/// No `MIRW_*` variable is read.
pub fn command<A: Args>() -> Command {
    A::augment_args(
        Command::new("mirw")
            .no_binary_name(true)
            .disable_help_flag(true),
    )
    .mut_args(|flag| flag.env(None))
}

fn keyword(flag: &Arg) -> Option<String> {
    Some(flag.get_long()?.replace('-', "_"))
}

/// The keywords that `replay`, `evaluate`, `update` or else a predictor takes.
#[pyfunction]
pub fn option_names(function: &str) -> Vec<String> {
    let command = match function {
        "replay" => command::<replay::Flags>(),
        "evaluate" => command::<evaluate::Flags>(),
        "update" => command::<input::Options>(),
        _ => command::<PredictorFlags>(),
    };
    let is_for_printing = |name: &String| ["json", "csv", "curves"].contains(&name.as_str());
    command
        .get_arguments()
        .filter_map(keyword)
        .filter(|name| !is_for_printing(name))
        .collect()
}

/// Puts `top_k` for `--top-k`, and `directed=True` for `--directed`.
pub fn in_python_words(message: &str) -> String {
    let commands = [
        command::<PredictorFlags>(),
        command::<replay::Flags>(),
        command::<evaluate::Flags>(),
    ];
    let mut message = message
        .replace("`mirw evaluate`", "`mirw.evaluate`")
        .replace("`mirw replay`", "`mirw.replay`");
    for flag in commands.iter().flat_map(Command::get_arguments) {
        let (Some(long), Some(keyword)) = (flag.get_long(), keyword(flag)) else {
            continue;
        };
        for value in flag.get_value_names().unwrap_or_default() {
            message = message.replace(&format!("--{long} <{value}>"), &keyword);
        }
        let spelling = if flag.get_action().takes_values() {
            keyword
        } else {
            keyword + "=True"
        };
        message = message.replace(&format!("--{long}"), &spelling);
    }
    message
}
