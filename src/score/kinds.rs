//! The table of scorers. A new one needs a file, and a line here.

use std::fmt;
use std::str::FromStr;

use super::baselines::{
    EdgeBank, LocalIndex, LocalPath, PreferentialAttachment, Random, Recent, WalkWithRestart,
};
use super::blend::{Ablation, Blend};
use super::model::Formula;
use super::walk::{Walk, Weighting};
use super::{AnyModel, Learner, Model, Parameters, Scorer, Section};
use crate::front_end::REPEATS;
use crate::kind::GraphKind;

type Build = fn(Parameters) -> AnyModel;

/// Which scorer to use.
#[derive(Clone, Copy, Debug)]
pub struct Kind {
    name: &'static str,
    is_served: bool,
    paths: Paths,
    build: Build,
}

/// The lengths of the paths that a scorer counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Paths {
    Any,
    OneStep,
    TwoSteps,
    UpToSteps,
    ExactlySteps,
}

/// A scorer whose lists can be kept current as events flow.
const fn served(name: &'static str, build: Build) -> Kind {
    Kind {
        name,
        is_served: true,
        paths: Paths::Any,
        build,
    }
}

/// A scorer for comparison: one event can change all its lists, or its scores are not sound.
const fn offline(name: &'static str, build: Build) -> Kind {
    Kind {
        name,
        is_served: false,
        paths: Paths::Any,
        build,
    }
}

fn formula(scorer: impl Scorer + 'static) -> AnyModel {
    derived(Formula(scorer))
}

fn derived(model: impl Model + 'static) -> AnyModel {
    AnyModel::Derived(Box::new(model))
}

fn learned(learner: impl Learner + 'static) -> AnyModel {
    AnyModel::Learned(Box::new(learner))
}

const KINDS: &[Kind] = &[
    served("mirw", |with| {
        derived(Walk::superposed(Weighting::Received, with))
    })
    .along(Paths::UpToSteps),
    served("mirw-given", |with| {
        derived(Walk::superposed(Weighting::Given, with))
    })
    .along(Paths::UpToSteps),
    offline("mirw-literal", |with| {
        derived(Walk::superposed(Weighting::Literal, with))
    })
    .along(Paths::UpToSteps),
    served("srw", |with| {
        derived(Walk::superposed(Weighting::Uniform, with))
    })
    .along(Paths::UpToSteps),
    served("lrw", |with| derived(Walk::last_step_only(with))).along(Paths::ExactlySteps),
    offline("rwr", |_| formula(WalkWithRestart)),
    served("lp", |_| formula(LocalPath)),
    served("cn", |_| formula(LocalIndex::Count)).along(Paths::TwoSteps),
    served("jaccard", |_| formula(LocalIndex::Jaccard)).along(Paths::TwoSteps),
    served("aa", |_| formula(LocalIndex::AdamicAdar)).along(Paths::TwoSteps),
    served("ra", |_| formula(LocalIndex::ResourceAllocation)).along(Paths::TwoSteps),
    served("cclp", |_| formula(LocalIndex::Clustering)).along(Paths::TwoSteps),
    offline("pa", |_| derived(PreferentialAttachment::default())),
    offline("recent", |_| learned(Recent::default())),
    offline("random", |with| formula(Random::new(with.seed))),
    offline("edgebank", |_| formula(EdgeBank)).along(Paths::OneStep),
    served("blend", |with| learned(Blend::new(with, Ablation::None))),
    offline("blend-no-mirw", |with| {
        learned(Blend::new(with, Ablation::Mirw))
    }),
    offline("blend-no-time", |with| {
        learned(Blend::new(with, Ablation::Time))
    }),
    offline("blend-no-learning", |with| {
        learned(Blend::new(with, Ablation::Learning))
    }),
];

impl Kind {
    pub fn all() -> impl Iterator<Item = Self> {
        KINDS.iter().copied()
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    pub fn is_served(self) -> bool {
        self.is_served
    }

    /// Whether [`Parameters::steps`] changes its scores.
    pub fn takes_steps(self) -> bool {
        self.is_walk()
    }

    /// Whether the scorer is one of the random walks of a fixed length, which are faster on ordered adjacency lists.
    pub fn is_walk(self) -> bool {
        matches!(self.paths, Paths::UpToSteps | Paths::ExactlySteps)
    }

    /// Says why it would find nothing on this kind of graph, if so.
    pub fn check(self, graph: &GraphKind, steps: usize) -> Result<(), String> {
        let (subject, remedy) = match self.paths {
            Paths::OneStep if !graph.has_repeats => {
                return Err(format!(
                    "{self} suggests only those that a node has a tie to already\nhint: add {REPEATS}"
                ));
            }
            _ if !graph.is_bipartite() => return Ok(()),
            Paths::TwoSteps => (self.name.to_owned(), "choose mirw, srw, lp or blend"),
            Paths::UpToSteps if steps < 3 => {
                (format!("{self} at {steps} steps"), "take 3 steps or more")
            }
            Paths::ExactlySteps if steps.is_multiple_of(2) => (
                format!("{self} at {steps} steps"),
                "take an odd number of steps",
            ),
            _ => return Ok(()),
        };
        Err(format!(
            "{subject} finds nothing new on a bipartite graph, where an even number of steps ends on the side \
             that it began on\nhint: {remedy}"
        ))
    }

    const fn along(self, paths: Paths) -> Self {
        Self { paths, ..self }
    }

    pub fn build(self, parameters: Parameters) -> AnyModel {
        (self.build)(parameters)
    }

    /// A new learner that can take back `section`, or `None` if only a later release has one.
    pub fn learner_for(section: &Section, parameters: Parameters) -> Option<Box<dyn Learner>> {
        // A section is named after the scorer that writes it.
        let kind: Self = section.name.parse().ok()?;
        let AnyModel::Learned(learner) = kind.build(parameters) else {
            return None;
        };
        let format = learner.section_format();
        (section.name == format.name && section.version <= format.version).then_some(learner)
    }
}

impl Default for Kind {
    fn default() -> Self {
        KINDS[0]
    }
}

impl FromStr for Kind {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::all().find(|kind| kind.name == name).ok_or_else(|| {
            let names: Vec<_> = Self::all().map(Self::name).collect();
            format!(
                "no scorer is named {name:?}; choose from {}",
                names.join(", ")
            )
        })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
