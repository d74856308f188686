//! The work that the commands share with Python returns an error when its console cancels it.

use clap::{Args, Command, FromArgMatches};

use super::{evaluate, load, replay};
use crate::console::{Console, Extent, Stage};
use crate::engine::Settings;
use crate::eval;
use crate::input::{self, Input};
use crate::progress::{Cancelled, Observer};
use crate::score::Freshness;

const LOG: &str = "examples/friends.jsonl";

/// A console that cancels the stage with this title.
struct CancelAt(&'static str);

impl Console for CancelAt {
    fn note(&self, _text: &str) {}

    fn stage(&self, title: &'static str, _extent: Extent) -> Stage<'_> {
        if title == self.0 {
            Box::new(AlreadyCancelled)
        } else {
            Box::new(drop::<u64>)
        }
    }
}

struct AlreadyCancelled;

impl Observer for AlreadyCancelled {
    fn advance(&self, _units: u64) -> Result<(), Cancelled> {
        Err(Cancelled)
    }
}

fn default_options<A: Args + FromArgMatches>() -> A {
    let matches = A::augment_args(Command::new("mirw")).get_matches_from(["mirw"]);
    A::from_arg_matches(&matches).unwrap()
}

fn is_cancelled_evaluation(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(eval::Error::Cancelled(_)))
}

#[test]
fn a_cancelled_read_returns_cancelled() {
    let options = input::Options::default();
    let outcome = load::read_records(&Input::from(LOG), &options, &CancelAt("reading"));
    assert!(outcome.is_err_and(|error| error.is::<Cancelled>()));
}

#[test]
fn a_cancelled_replay_returns_cancelled() {
    let outcome = replay::measure(
        &Input::from(LOG),
        &default_options(),
        &CancelAt("replaying"),
    );
    assert!(outcome.is_err_and(|error| is_cancelled_evaluation(&error)));
}

#[test]
fn a_cancelled_evaluation_returns_cancelled() {
    let networks = [Input::from(LOG)];
    let outcome = evaluate::measure(&networks, &default_options(), &CancelAt("evaluating"));
    assert!(outcome.is_err_and(|error| is_cancelled_evaluation(&error)));
}

#[test]
fn cancelled_scoring_skips_its_sources_and_leaves_the_engine_usable() {
    let options = input::Options::default();
    let console = CancelAt("scoring");
    let loaded = load::load(
        Settings::default(),
        &[],
        &Input::from(LOG),
        &options,
        &console,
    );
    let mut engine = loaded.unwrap().predictor.engine;
    let sources: Vec<_> = engine.graph().sources().collect();
    let scoring = console.stage("scoring", Extent::Uncounted);
    assert!(
        engine
            .prepared(Freshness::Settled)
            .top_pairs(sources.clone(), 3, &scoring)
            .is_empty()
    );
    assert_eq!(
        engine
            .prepared(Freshness::Settled)
            .top_pairs(sources, 3, &drop)
            .len(),
        3
    );
}
