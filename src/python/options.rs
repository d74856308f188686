//! Keyword arguments arrive as the command's own flags, so that the two cannot differ.

use clap::Args;
use pyo3::prelude::*;
use serde_json::json;

use super::data::Checkpoint;
use super::errors::exception;
use super::keywords::{PredictorFlags, command};
use crate::cli::flags::UsageError;
use crate::engine::Settings;
use crate::kind::Shape;
use crate::predictor::saved_header;

impl PredictorFlags {
    pub fn settings(&self) -> PyResult<Settings> {
        self.model.settings(&self.input.graph).map_err(exception)
    }
}

pub fn parse<A: Args>(flags: Vec<String>) -> PyResult<A> {
    let parsed = command::<A>()
        .try_get_matches_from(flags)
        .and_then(|matches| A::from_arg_matches(&matches));
    parsed.map_err(|error| {
        let text = error.to_string();
        let cause = text
            .trim_start_matches("error: ")
            .split("\n\n")
            .next()
            .unwrap_or_default();
        exception(UsageError(cause.trim_end().to_owned()))
    })
}

/// The keyword arguments that describe a checkpoint's network, as JSON.
#[pyfunction]
pub fn saved_options(checkpoint: Checkpoint) -> PyResult<String> {
    let header = saved_header(&mut checkpoint.open()?).map_err(exception)?;
    let (kind, layering) = (&header.kind, header.kind.layering.as_ref());
    let options = json!({
        "directed": kind.shape == Shape::Directed,
        "bipartite": kind.is_bipartite(),
        "repeats": kind.has_repeats,
        "blocks": if kind.has_personal_blocks { "personal" } else { "mutual" },
        "weight_column": kind.is_weighted.then_some("weight"),
        "layer_column": layering.map(|_| "layer"),
        "predict_layer": layering.map(|it| &it.predicted),
        "layer_weight": layering.map(|it| &it.weights),
        "scorer": header.ran_blend().then_some("blend"),
    });
    Ok(options.to_string())
}
