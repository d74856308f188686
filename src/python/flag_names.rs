//! Which of the command's flags are keyword arguments, and under which names.

use clap::{Arg, Args, Command};
use pyo3::prelude::*;

use crate::cli::evaluate::EvaluateOptions;
use crate::cli::flags::ModelOptions;
use crate::cli::replay::ReplayOptions;
use crate::input;

/// These flags choose what the command prints. Python returns tables, and so has no such keywords.
const PRINTING_FLAGS: [&str; 3] = ["json", "csv", "curves"];

/// The keywords that a function takes. Any `function` but `replay`, `evaluate` and `update` takes
/// those of a predictor.
#[pyfunction]
pub fn option_names(function: &str) -> Vec<String> {
    flags_of_function(function)
        .iter()
        .filter_map(Arg::get_long)
        .filter(|long| !PRINTING_FLAGS.contains(long))
        .map(keyword)
        .collect()
}

/// Respells the flags in a message about the data: `where` for `--where`, and `directed=True` for
/// `--directed`.
///
/// The readers, the engine and the evaluations write their hints as prose that mentions flags. An
/// error in the options themselves never comes here, since it holds its option's name as data.
pub fn respell_hints(message: &str) -> String {
    let mut message = message
        .replace("`mirw evaluate`", "`mirw.evaluate`")
        .replace("`mirw replay`", "`mirw.replay`");
    for flag in ["Predictor", "replay", "evaluate"]
        .into_iter()
        .flat_map(flags_of_function)
    {
        let Some(long) = flag.get_long() else {
            continue;
        };
        let mut spelling = keyword(long);
        if !flag.get_action().takes_values() {
            spelling.push_str("=True");
        }
        message = message.replace(&format!("--{long}"), &spelling);
    }
    message
}

fn flags_of_function(function: &str) -> Vec<Arg> {
    match function {
        "replay" => flags::<ReplayOptions>(),
        "evaluate" => flags::<EvaluateOptions>(),
        "update" => flags::<input::Options>(),
        _ => [flags::<ModelOptions>(), flags::<input::Options>()].concat(),
    }
}

/// The flags that the struct `A` declares.
fn flags<A: Args>() -> Vec<Arg> {
    let command = A::augment_args(Command::new("mirw"));
    command.get_arguments().cloned().collect()
}

fn keyword(long_flag: &str) -> String {
    long_flag.replace('-', "_")
}
