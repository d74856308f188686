//! What can be wrong with an option, and how each front end says so.

use std::fmt;

use crate::front_end::{FrontEnd, LAYER_COLUMN, MIRW_INSPECT, OptionName, REPEATS};

impl OptionName {
    /// Builds the error that says this option has `problem`.
    pub fn error(self, problem: Problem) -> OptionError {
        OptionError {
            option: self,
            problem,
        }
    }
}

/// What is wrong with an option. No text in a problem names an option: those are [`OptionName`]s.
#[derive(Debug, PartialEq)]
pub enum Problem {
    /// The value is malformed or out of range.
    InvalidValue { value: String, reason: String },
    /// The value is not among the names that the option takes.
    UnknownChoice { value: String, choices: Vec<String> },
    /// An option that takes one value was given several.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    SeveralValues,
    /// The value is well formed, but does not suit the other settings, for this reason.
    Unsuitable(String),
    /// The option means nothing unless this other option is set.
    Needs(OptionName),
    /// The option names the same output file as this other option.
    SameFileAs(OptionName),
    /// The graph has layers, but none is named as the one to predict.
    NoPredictedLayer,
    /// A list of scorers holds this scorer more than once.
    DuplicateScorer(&'static str),
    /// This scorer only suggests existing edges, which are candidates only with `repeats`.
    ScorerNeedsRepeats(&'static str),
    /// The option applies only to a replay under the `tgb` protocol.
    NeedsTgb,
    /// The option sets the split, which the `tgb` protocol fixes.
    TgbHasOwnSplit,
    /// The option asks for the published view, which the `tgb` protocol does not have.
    TgbRanksOnRequest,
}

/// An option that cannot be right, whatever the data. It displays in the running front end's spelling.
#[derive(Debug, PartialEq)]
pub struct OptionError {
    pub option: OptionName,
    pub problem: Problem,
}

impl OptionError {
    /// Describes the error, with every option's name spelled as a user of `front_end` types it: `--top-k` for the
    /// command, and `top_k` for the Rust library and Python.
    pub fn message(&self, front_end: FrontEnd) -> String {
        let option = self.option.spelled_for(front_end);
        let protocol = OptionName("protocol").spelled_for(front_end);
        match &self.problem {
            Problem::InvalidValue { value, reason } => {
                format!("invalid value '{value}' for '{option}': {reason}")
            }
            Problem::UnknownChoice { value, choices } => {
                let choices = choices.join(", ");
                format!("invalid value '{value}' for '{option}'\n  [possible values: {choices}]")
            }
            Problem::SeveralValues => format!("{option} takes one value, not several"),
            Problem::Unsuitable(reason) => format!("{option}: {reason}"),
            Problem::Needs(other) => format!("{option} needs {}", other.spelled_for(front_end)),
            Problem::SameFileAs(other) => {
                let other = other.spelled_for(front_end);
                format!("{option} and {other} name the same file")
            }
            // The library reads no columns, so it has no `layer_column` to mention.
            Problem::NoPredictedLayer if front_end == FrontEnd::Library => {
                format!("a network with layers needs one to predict\nhint: name it with {option}")
            }
            Problem::NoPredictedLayer => {
                let layer_column = LAYER_COLUMN.spelled_for(front_end);
                format!(
                    "{layer_column} needs {option} NAME, the layer to predict\n\
                     hint: `{MIRW_INSPECT}` with the same {layer_column} lists the layers"
                )
            }
            Problem::DuplicateScorer(scorer) => {
                format!("{option} names {scorer} twice\nhint: name each scorer once")
            }
            Problem::ScorerNeedsRepeats(scorer) => {
                let repeats = REPEATS.spelled_for(front_end);
                format!(
                    "{scorer} suggests only those that a node has a tie to already\nhint: add {repeats}"
                )
            }
            // `tgb` is the evaluation protocol of the Temporal Graph Benchmark.
            Problem::NeedsTgb => format!("{option} needs {protocol} tgb"),
            Problem::TgbHasOwnSplit => {
                format!("{protocol} tgb has its own split, and takes no {option}")
            }
            Problem::TgbRanksOnRequest => {
                format!("{protocol} tgb ranks on request, not as published")
            }
        }
    }
}

impl fmt::Display for OptionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message(FrontEnd::running()))
    }
}

impl std::error::Error for OptionError {}
