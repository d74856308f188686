//! Which of the command's flags are keyword arguments, and under which names.

use clap::{Arg, Args, Command};
use pyo3::prelude::*;

use crate::cli::evaluate::EvaluateOptions;
use crate::cli::flags::ModelOptions;
use crate::cli::replay::ReplayOptions;
use crate::cli::rule_flags::RuleOptions;
use crate::input;

/// These flags choose what the command prints. Python returns tables, and so has no such keywords.
const PRINTING_FLAGS: [&str; 3] = ["json", "csv", "curves"];

/// The one keyword of a predictor whose flag only `mirw serve` has.
pub const IMPRESSION_HALF_LIFE: &str = "impression_half_life";

/// Returns the keyword arguments that the Python function called `function` takes, so that the package can refuse
/// unknown ones. They are the command's long flags in snake case, without those that only choose what is printed.
#[pyfunction]
pub fn option_names(function: &str) -> Vec<String> {
    flags_of_function(function)
        .iter()
        .filter_map(Arg::get_long)
        .filter(|long| !PRINTING_FLAGS.contains(long))
        .map(keyword)
        .collect()
}

/// Returns the command's flags that the Python function called `function` takes as keywords. Any function that is not
/// named here takes those of a predictor: how to score, whom to suggest, and how to read the input.
fn flags_of_function(function: &str) -> Vec<Arg> {
    match function {
        "replay" => flags::<ReplayOptions>(),
        "evaluate" => flags::<EvaluateOptions>(),
        "update" => flags::<input::Options>(),
        _ => [
            flags::<ModelOptions>(),
            flags::<RuleOptions>(),
            vec![Arg::new(IMPRESSION_HALF_LIFE).long(IMPRESSION_HALF_LIFE)],
            flags::<input::Options>(),
        ]
        .concat(),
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
