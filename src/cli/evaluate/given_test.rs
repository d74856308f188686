//! `mirw evaluate --test`: an evaluation on the user's own split.

use std::io::Write;

use anyhow::Context;

use super::{DEFAULT_SCORERS, EvaluateOptions, Steps, read_training_events};
use crate::cli::load::read_events;
use crate::cli::output_file::OutputFile;
use crate::config::{OptionError, OptionName, Problem};
use crate::console::{Console, Extent};
use crate::engine::Settings;
use crate::eval::given_test::{GivenSplit, GivenTestSummary};
use crate::event::{Id, Op};
use crate::input::{self, Input};

pub const TEST: OptionName = OptionName("test");

/// Measures how well each scorer finds the pairs of `test` from the events of `training`, for the command and for
/// Python. Also writes the HTML report, if the options name one.
pub fn measure(
    training: &Input,
    test: &Input,
    options: &EvaluateOptions,
    console: &dyn Console,
) -> anyhow::Result<GivenTestSummary> {
    let settings = settings(options)?;
    let scorers = options.experiment.validate(&settings, DEFAULT_SCORERS)?;
    let split = GivenSplit {
        training: read_training_events(training, options, &settings, console)?,
        test: read_test(test, &options.input, console)?,
    };
    // The report's file is created before the long work, so that a bad path fails early. It must not be an input.
    let both = Input::of([training.paths(), test.paths()].concat());
    let report_file = OutputFile::create(
        options.experiment.report.as_deref(),
        &options.rules.files_with(&both),
    )?;

    let evaluating = console.stage(
        "evaluating",
        Extent::Units(split.training.len() * scorers.len()),
    );
    let summary = split
        .evaluate(&settings, &scorers, &evaluating)
        .with_context(|| format!("cannot evaluate {training}"))?;
    if let Some(report_file) = report_file {
        report_file.fill(|file| file.write_all(summary.page().as_bytes()))?;
    }
    Ok(summary)
}

/// Builds the settings that all scorers share. Fails for an option that needs random splits.
fn settings(options: &EvaluateOptions) -> Result<Settings, OptionError> {
    let Steps::Fixed(steps) = options.steps else {
        let reason = "it needs a fixed number of steps".to_owned();
        return Err(TEST.error(Problem::Unsuitable(reason)));
    };
    if options.sweep {
        let reason = "a sweep needs random splits".to_owned();
        return Err(TEST.error(Problem::Unsuitable(reason)));
    }
    let base = options.experiment.base_settings(&options.input.graph)?;
    Ok(Settings {
        steps,
        top_k: options.top_k.unwrap_or(base.top_k),
        ..options.rules.added_to(base)
    })
}

/// Reads the pairs to find. The test is read like the training events, so that the same rows count as edges.
fn read_test(
    test: &Input,
    options: &input::Options,
    console: &dyn Console,
) -> anyhow::Result<Vec<[Id; 2]>> {
    let mut events = read_events(test, options, None, console)?;
    let kind = options.graph.kind();
    events.retain(|event| event.op == Op::Add && kind.is_predicted(event));
    Ok(events
        .into_iter()
        .map(|event| [event.source, event.target])
        .collect())
}
