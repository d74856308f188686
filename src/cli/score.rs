//! `mirw score`: the scores of given pairs.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, bail};

use super::flags::{ModelOptions, UsageError};
use super::load::{Loaded, PairsRead, load, read_pairs};
use super::rule_flags::RuleOptions;
use crate::console::{Console, Extent, StandardError};
use crate::event::ScoredPair;
use crate::input::{self, Input};
use crate::score::Freshness;

#[derive(clap::Args)]
pub struct Args {
    /// A graph or a log of events in any supported format, a folder of parts, or - for standard input
    graph: PathBuf,

    /// The pairs to score, one a row, in any supported format
    pairs: PathBuf,

    #[command(flatten)]
    model: ModelOptions,

    #[command(flatten)]
    rules: RuleOptions,

    #[command(flatten)]
    input: input::Options,
}

/// Runs `mirw score`: loads the graph, and prints the exact score of each given pair as a line of JSON, in the pairs'
/// order. A pair that fails a rule scores 0.
pub fn run(args: Args) -> anyhow::Result<()> {
    if args.graph == *"-" && args.pairs == *"-" {
        bail!(UsageError(
            "standard input can hold the graph or the pairs, but not both".to_owned()
        ));
    }
    let settings = args.rules.added_to(args.model.settings(&args.input.graph)?);
    let tables = args.rules.tables(&args.input)?;
    let PairsRead { pairs, .. } =
        read_pairs(&Input::from(&args.pairs), &args.input, &StandardError)
            .context("cannot read the pairs")?;
    let Loaded { mut predictor, .. } = load(
        settings,
        &tables,
        &Input::from(&args.graph),
        &args.input,
        &StandardError,
    )?;
    let scores = predictor.engine.prepared(Freshness::Settled).score_pairs(
        &pairs,
        &StandardError.stage("scoring", Extent::Units(pairs.len())),
    );
    let mut out = BufWriter::new(io::stdout().lock());
    for ([source, target], score) in pairs.into_iter().zip(scores) {
        let pair = ScoredPair {
            source,
            target,
            score,
        };
        serde_json::to_writer(&mut out, &pair)?;
        out.write_all(b"\n")?;
    }
    Ok(out.flush()?)
}
