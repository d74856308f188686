//! Validation of the options that configure an engine.
//!
//! The command's flags, the library's `Config` and Python's keywords all fill in a [`Settings`], and
//! pass it to [`validate`]. A failure is an [`OptionError`], which holds the name of the option at
//! fault, so that each [`FrontEnd`] can print that name in its own spelling.

mod error;
pub mod limits;
#[cfg(test)]
mod tests;

pub use crate::front_end::{FrontEnd, OptionName};
pub use error::{OptionError, Problem};

use crate::engine::Settings;
use crate::front_end::{LAYER_WEIGHT, PREDICT_LAYER, WINDOW};
use crate::kind::GraphKind;
use crate::score::Kind;

const SCORER: OptionName = OptionName("scorer");

/// Checks that every setting is within its limits, and that the settings' scorers suit the graph.
pub fn validate(settings: &Settings) -> Result<(), OptionError> {
    let mut scorers = vec![settings.scorer];
    scorers.extend(&settings.other_scorers);
    validate_with_scorers(settings, &scorers)
}

/// Checks that `settings` are in range, and that each of `scorers` is named once and suits the kind of graph. The
/// scorers that `settings` itself names are ignored.
///
/// `replay` and `evaluate` call this directly, because they run one engine for each scorer that they compare.
pub fn validate_with_scorers(settings: &Settings, scorers: &[Kind]) -> Result<(), OptionError> {
    check_limits(settings)?;
    check_layers(&settings.kind)?;
    for (index, &scorer) in scorers.iter().enumerate() {
        let earlier = &scorers[..index];
        if earlier.iter().any(|other| other.name() == scorer.name()) {
            return Err(SCORER.error(Problem::DuplicateScorer(scorer.name())));
        }
        check_scorer(scorer, settings)?;
    }
    if settings.novelty > 0.0 && !scorers.iter().any(|scorer| scorer.is_blend()) {
        let reason = "it applies only to the scorer blend".to_owned();
        return Err(limits::NOVELTY.option.error(Problem::Unsuitable(reason)));
    }
    Ok(())
}

/// Finds the scorer with this name. The error lists the names that there are.
pub fn scorer_named(name: &str) -> Result<Kind, OptionError> {
    name.parse().map_err(|_| {
        SCORER.error(Problem::UnknownChoice {
            value: name.to_owned(),
            choices: Kind::all().map(|kind| kind.name().to_owned()).collect(),
        })
    })
}

/// Checks that each numeric setting is within its range, and that the window after which edges expire is not empty.
fn check_limits(settings: &Settings) -> Result<(), OptionError> {
    limits::STEPS.check(settings.steps)?;
    limits::TOP_K.check(settings.top_k)?;
    limits::NOVELTY.check(settings.novelty)?;
    limits::HUB_CAP.check_if_set(settings.hub_cap)?;
    limits::THREADS.check_if_set(settings.threads)?;
    limits::MAX_EDGES.check(settings.max_edges)?;
    limits::REFRESHES_PER_EVENT.check(settings.refreshes_per_event)?;
    // Event times are whole microseconds, so a shorter window would have no length at all.
    if let Some(window) = settings.window
        && window.as_micros() == 0
    {
        return Err(WINDOW.error(Problem::InvalidValue {
            value: format!("{window:?}"),
            reason: "expected a length of time of at least a microsecond".to_owned(),
        }));
    }
    Ok(())
}

/// Checks that a graph with layers (several types of edge) names the layer to predict, and that its layers' weights are
/// usable.
fn check_layers(kind: &GraphKind) -> Result<(), OptionError> {
    let Some(layering) = &kind.layering else {
        return Ok(());
    };
    if layering.predicted.is_empty() {
        return Err(PREDICT_LAYER.error(Problem::NoPredictedLayer));
    }
    layering
        .check()
        .map_err(|reason| LAYER_WEIGHT.error(Problem::Unsuitable(reason)))
}

/// Refuses a scorer that would find nothing on the settings' kind of graph at their walk length, as one that counts
/// common neighbours would on a bipartite graph.
fn check_scorer(scorer: Kind, settings: &Settings) -> Result<(), OptionError> {
    let Err(reason) = scorer.check(&settings.kind, settings.steps) else {
        return Ok(());
    };
    // `repeats` lets existing edges be suggested. If turning it on would do, the error gets a variant of its own, so
    // that the command, the library and Python can each spell that option in their own way.
    let with_repeats = GraphKind {
        has_repeats: true,
        ..settings.kind.clone()
    };
    let problem = match scorer.check(&with_repeats, settings.steps) {
        Ok(()) => Problem::ScorerNeedsRepeats(scorer.name()),
        Err(_) => Problem::Unsuitable(reason),
    };
    Err(SCORER.error(problem))
}
