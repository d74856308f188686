//! Fills the typed options that the command's flags also fill, from Python's keyword arguments.
//!
//! Every struct here is built with all its fields named, so a new flag does not compile until it has a keyword.

use std::str::FromStr;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::json;

use super::data::Checkpoint;
use super::errors::exception;
use super::flag_names::IMPRESSION_HALF_LIFE;
use super::keywords::{Case, Keywords, invalid_value};
use crate::cli::evaluate::{self, EvaluateOptions};
use crate::cli::experiment::ExperimentOptions;
use crate::cli::flags::ModelOptions;
use crate::cli::replay::{self, ReplayOptions};
use crate::cli::rule_flags::RuleOptions;
use crate::config::{self, limits};
use crate::engine::Settings;
use crate::flag_values;
use crate::input::{self, AttributeTable, KindFlags};
use crate::kind::Shape;
use crate::predictor::saved_header;
use crate::rule::Expression;
use crate::score::Kind;

/// The validated options of a predictor.
pub struct PredictorOptions {
    pub settings: Settings,
    /// How the predictor reads tables and files.
    pub input: input::Options,
    /// The tables of attributes to apply, in their order.
    pub tables: Vec<AttributeTable>,
}

/// Reads and validates the keywords of `mirw.Predictor`.
pub fn predictor(keywords: &Keywords) -> PyResult<PredictorOptions> {
    let input = input(keywords)?;
    let settings = model(keywords)?.settings(&input.graph).map_err(exception)?;
    let rules = rules(keywords)?;
    let mut settings = rules.added_to(settings);
    if let Some(half_life) = keywords.duration(IMPRESSION_HALF_LIFE)? {
        if half_life.is_zero() {
            let reason = "expected a length of time above 0";
            return Err(invalid_value(IMPRESSION_HALF_LIFE, "0s", reason));
        }
        settings.impression_half_life = half_life;
    }
    let tables = rules.tables(&input).map_err(exception)?;
    Ok(PredictorOptions {
        settings,
        input,
        tables,
    })
}

/// Reads the keyword arguments that say who may be suggested to whom.
fn rules(keywords: &Keywords) -> PyResult<RuleOptions> {
    Ok(RuleOptions {
        attributes: keywords.table("attributes")?,
        target_attributes: keywords.table("target_attributes")?,
        rules: keywords.parsed_values("rule", Expression::parse)?,
        dismiss_removed: keywords.switch("dismiss_removed")?,
    })
}

/// Converts the keyword arguments of `mirw.replay` to the options that the command's flags would give, with the same
/// defaults. Values are only parsed here. Their ranges are checked when the replay starts.
pub fn replay(keywords: &Keywords) -> PyResult<ReplayOptions> {
    let defaults = Settings::default();
    Ok(ReplayOptions {
        protocol: keywords
            .choice("protocol", Case::Exact)?
            .unwrap_or(replay::DEFAULT_PROTOCOL),
        test_share: keywords.parsed("test_share", flag_values::share)?,
        batch_size: keywords.number(limits::BATCH_SIZE)?,
        max_queries: keywords.number(limits::MAX_QUERIES)?,
        view: keywords.choice("view", Case::Exact)?,
        refreshes_per_event: keywords
            .number(limits::REFRESHES_PER_EVENT)?
            .unwrap_or(defaults.refreshes_per_event),
        steps: keywords.number(limits::STEPS)?.unwrap_or(defaults.steps),
        top_k: keywords.number(limits::TOP_K)?.unwrap_or(defaults.top_k),
        window: keywords.duration("window")?,
        experiment: experiment(keywords, replay::DEFAULT_SCORERS)?,
        ranks: keywords.path("ranks")?,
        rules: rules(keywords)?,
        input: input(keywords)?,
    })
}

/// Converts the keyword arguments of `mirw.evaluate` to the options that the command's flags would give, with the same
/// defaults. They are validated when the evaluation starts.
pub fn evaluate(keywords: &Keywords) -> PyResult<EvaluateOptions> {
    let test = keywords.table("test")?;
    for name in ["test_share", "runs"] {
        if test.is_some() && keywords.text(name)?.is_some() {
            return Err(PyValueError::new_err(format!(
                "{name} cannot be used with test"
            )));
        }
    }
    Ok(EvaluateOptions {
        test,
        top_k: keywords.number(limits::TOP_K)?,
        test_share: keywords
            .parsed("test_share", flag_values::share)?
            .unwrap_or(evaluate::DEFAULT_TEST_SHARE),
        runs: keywords
            .number(limits::RUNS)?
            .unwrap_or(evaluate::DEFAULT_RUNS),
        steps: keywords
            .parsed("steps", FromStr::from_str)?
            .unwrap_or_default(),
        sweep: keywords.switch("sweep")?,
        // Curves go only into the command's JSON, and Python returns a table.
        curves: false,
        experiment: experiment(keywords, evaluate::DEFAULT_SCORERS)?,
        rules: rules(keywords)?,
        input: input(keywords)?,
    })
}

/// Reads the keyword arguments that say how suggestions are computed, with the command's defaults. A predictor has a
/// single scorer.
fn model(keywords: &Keywords) -> PyResult<ModelOptions> {
    let defaults = Settings::default();
    let scorer = match keywords.text("scorer")? {
        Some(name) => scorer_named(&name)?,
        None => defaults.scorer,
    };
    Ok(ModelOptions {
        scorer: vec![scorer],
        steps: keywords.number(limits::STEPS)?.unwrap_or(defaults.steps),
        top_k: keywords.number(limits::TOP_K)?.unwrap_or(defaults.top_k),
        novelty: keywords
            .number(limits::NOVELTY)?
            .unwrap_or(defaults.novelty),
        window: keywords.duration("window")?,
        hub_cap: keywords.number(limits::HUB_CAP)?,
        threads: keywords.number(limits::THREADS)?,
    })
}

/// Reads the keywords that `replay` and `evaluate` share. `default_scorers` has commas between names.
fn experiment(keywords: &Keywords, default_scorers: &str) -> PyResult<ExperimentOptions> {
    let mut names = keywords.split_texts("scorer", ',')?;
    if names.is_empty() {
        names.extend(default_scorers.split(',').map(str::to_owned));
    }
    let scorers = names.iter().map(|name| scorer_named(name));
    Ok(ExperimentOptions {
        scorer: scorers.collect::<PyResult<_>>()?,
        seed: keywords
            .parsed("seed", u64::from_str)?
            .unwrap_or(Settings::default().seed),
        novelty: keywords
            .number(limits::NOVELTY)?
            .unwrap_or(Settings::default().novelty),
        hub_cap: keywords.number(limits::HUB_CAP)?,
        threads: keywords.number(limits::THREADS)?,
        // These two choose what the command prints, and Python returns a table instead.
        json: false,
        csv: false,
        report: keywords.path("report")?,
    })
}

/// Reads the keyword arguments that say how to read a file or a table: its format, its columns, and the kind of graph
/// that it describes.
fn input(keywords: &Keywords) -> PyResult<input::Options> {
    Ok(input::Options {
        format: keywords
            .choice("input_format", Case::Ignored)?
            .unwrap_or_default(),
        source_column: keywords.text("source_column")?,
        target_column: keywords.text("target_column")?,
        time_column: keywords.text("time_column")?,
        op_column: keywords.text("op_column")?,
        filter: keywords.parsed_lines("where", FromStr::from_str)?,
        dismissals: keywords.parsed_lines("dismiss_where", FromStr::from_str)?,
        time_format: keywords
            .parsed("time_format", FromStr::from_str)?
            .unwrap_or_default(),
        delimiter: keywords.parsed("delimiter", FromStr::from_str)?,
        header: keywords.parsed("header", flag_values::yes_or_no)?,
        encoding: keywords.parsed("encoding", flag_values::encoding)?,
        sheet: keywords.text("sheet")?,
        sort: keywords.switch("sort")?,
        node_labels: keywords.switch("node_labels")?,
        skip_bad_rows: keywords.switch("skip_bad_rows")?,
        graph: graph_kind(keywords)?,
        // This is no option. The reader sets it to the layout of an earlier file of the same log.
        precedent: None,
    })
}

/// Reads the keyword arguments that describe the kind of graph: its directions, weights and layers (types of edge),
/// whether existing edges may be suggested (`repeats`), and who can lift a block between two users.
fn graph_kind(keywords: &Keywords) -> PyResult<KindFlags> {
    Ok(KindFlags {
        directed: keywords.switch("directed")?,
        bipartite: keywords.switch("bipartite")?,
        repeats: keywords.switch("repeats")?,
        weight_column: keywords.text("weight_column")?,
        weights: keywords.choice("weights", Case::Exact)?.unwrap_or_default(),
        layer_column: keywords.text("layer_column")?,
        predict_layer: keywords.text("predict_layer")?,
        layer_weight: keywords.parsed_lines("layer_weight", FromStr::from_str)?,
        blocks: keywords.choice("blocks", Case::Exact)?,
    })
}

fn scorer_named(name: &str) -> PyResult<Kind> {
    config::scorer_named(name).map_err(exception)
}

/// Returns, as JSON, the keyword arguments that describe a checkpoint's kind of graph, so that Python can load the
/// checkpoint without the user giving them again.
#[pyfunction]
pub fn saved_options(checkpoint: Checkpoint) -> PyResult<String> {
    let header = saved_header(&mut checkpoint.open()?).map_err(exception)?;
    let kind = &header.kind;
    let mut options = json!({
        "directed": kind.shape == Shape::Directed,
        "bipartite": kind.is_bipartite(),
        "repeats": kind.has_repeats,
        "blocks": if kind.has_personal_blocks { "personal" } else { "mutual" },
    });
    // Naming a column is what turns weights or layers on. A checkpoint keeps no column names, so the standard ones are
    // given.
    if kind.is_weighted {
        options["weight_column"] = json!("weight");
    }
    if kind.sums_weights {
        options["weights"] = json!("sum");
    }
    if let Some(layering) = &kind.layering {
        options["layer_column"] = json!("layer");
        options["predict_layer"] = json!(layering.predicted);
        options["layer_weight"] = json!(layering.weights);
    }
    // The header names the main scorer only if that scorer learns, and so has a section of saved state.
    if header.published_section.as_deref() == Some("blend") {
        options["scorer"] = json!("blend");
    }
    Ok(options.to_string())
}
