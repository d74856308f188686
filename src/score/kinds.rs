//! The table of scorers. A new scorer needs a file, and an entry in [`KINDS`].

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

/// Builds a scorer's model for an empty graph.
type Build = fn(Parameters) -> AnyModel;

/// A choice of scorer: its name, what it can be used for, and how to build it.
#[derive(Clone, Copy, Debug)]
pub struct Kind {
    name: &'static str,
    summary: &'static str,
    is_served: bool,
    paths: Paths,
    build: Build,
}

/// The lengths of the paths that a scorer counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Paths {
    /// The scorer is not limited to paths of certain lengths.
    Any,
    OneStep,
    TwoSteps,
    /// The scorer counts paths of every length up to [`Parameters::steps`].
    UpToSteps,
    /// The scorer counts only paths of exactly [`Parameters::steps`] steps.
    ExactlySteps,
}

/// A scorer that the service can run, because its suggestions can be kept current as events flow.
const fn served(name: &'static str, summary: &'static str, build: Build) -> Kind {
    Kind {
        name,
        summary,
        is_served: true,
        paths: Paths::Any,
        build,
    }
}

/// A scorer that is only for comparison, because one event can change all its suggestions, or its scores are not sound.
const fn offline(name: &'static str, summary: &'static str, build: Build) -> Kind {
    Kind {
        name,
        summary,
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

/// Every scorer. The first is the default.
const KINDS: &[Kind] = &[
    served(
        "mirw",
        "Mutual Influence Random Walk, which prefers the neighbours that influence a node",
        |parameters| derived(Walk::superposed(Weighting::Received, parameters)),
    )
    .with_paths(Paths::UpToSteps),
    served(
        "mirw-given",
        "The same walk, preferring the neighbours that a node influences",
        |parameters| derived(Walk::superposed(Weighting::Given, parameters)),
    )
    .with_paths(Paths::UpToSteps),
    offline(
        "mirw-literal",
        "The same walk, with the paper's influence as printed, which can be negative",
        |parameters| derived(Walk::superposed(Weighting::Literal, parameters)),
    )
    .with_paths(Paths::UpToSteps),
    served(
        "srw",
        "A plain random walk, summed over its steps",
        |parameters| derived(Walk::superposed(Weighting::Uniform, parameters)),
    )
    .with_paths(Paths::UpToSteps),
    served(
        "lrw",
        "Only the last step of the plain random walk",
        |parameters| derived(Walk::last_step_only(parameters)),
    )
    .with_paths(Paths::ExactlySteps),
    offline(
        "rwr",
        "A random walk with restart, or personalised PageRank",
        |_| formula(WalkWithRestart),
    ),
    served(
        "lp",
        "The number of paths of two steps, and a little for those of three",
        |_| formula(LocalPath),
    ),
    served("cn", "The number of common neighbours", |_| {
        formula(LocalIndex::Count)
    })
    .with_paths(Paths::TwoSteps),
    served(
        "jaccard",
        "The share of two nodes' neighbours that they have in common",
        |_| formula(LocalIndex::Jaccard),
    )
    .with_paths(Paths::TwoSteps),
    served(
        "aa",
        "Adamic-Adar: common neighbours, each weighted by 1 / ln(degree)",
        |_| formula(LocalIndex::AdamicAdar),
    )
    .with_paths(Paths::TwoSteps),
    served(
        "ra",
        "Resource allocation: common neighbours, each weighted by 1 / degree",
        |_| formula(LocalIndex::ResourceAllocation),
    )
    .with_paths(Paths::TwoSteps),
    served(
        "cclp",
        "Common neighbours, each weighted by its clustering coefficient",
        |_| formula(LocalIndex::Clustering),
    )
    .with_paths(Paths::TwoSteps),
    offline(
        "pa",
        "Preferential attachment: the product of the two degrees",
        |_| derived(PreferentialAttachment::default()),
    ),
    offline(
        "recent",
        "The most recently active nodes, for everyone",
        |_| learned(Recent::default()),
    ),
    offline(
        "random",
        "A seeded random number for each pair",
        |parameters| formula(Random::new(parameters.seed)),
    ),
    offline(
        "edgebank",
        "The nodes that a node has had an edge to before, for predicting repeats",
        |_| formula(EdgeBank),
    )
    .with_paths(Paths::OneStep),
    served(
        "blend",
        "Recommended. It learns from the events, and uses taste, walks, activity and attributes",
        |parameters| learned(Blend::new(parameters, Ablation::None)),
    ),
    offline(
        "blend-no-mirw",
        "blend without its MIRW features",
        |parameters| learned(Blend::new(parameters, Ablation::Mirw)),
    ),
    offline(
        "blend-no-time",
        "blend without its features of time",
        |parameters| learned(Blend::new(parameters, Ablation::Time)),
    ),
    offline(
        "blend-no-learning",
        "blend with its weights from before training",
        |parameters| learned(Blend::new(parameters, Ablation::Learning)),
    ),
];

impl Kind {
    pub fn all() -> impl Iterator<Item = Self> {
        KINDS.iter().copied()
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    /// What the scorer does, in one line for the help.
    pub fn summary(self) -> &'static str {
        self.summary
    }

    /// Whether the scorer's suggestions can be kept current as events flow.
    pub fn is_served(self) -> bool {
        self.is_served
    }

    /// Whether [`Parameters::steps`] changes the scorer's scores.
    pub fn takes_steps(self) -> bool {
        self.is_walk()
    }

    /// Whether the scorer is one of the random walks of a fixed length, which are faster on ordered adjacency lists.
    pub fn is_walk(self) -> bool {
        matches!(self.paths, Paths::UpToSteps | Paths::ExactlySteps)
    }

    /// Returns an error, with a hint, if the scorer could never suggest anything on this kind of graph.
    pub fn check(self, graph: &GraphKind, steps: usize) -> Result<(), String> {
        // A scorer of one step finds only existing neighbours, which are candidates only if edges may repeat.
        if self.paths == Paths::OneStep && !graph.has_repeats {
            return Err(format!(
                "{self} suggests only the nodes that a node has an edge to already\nhint: add {REPEATS}"
            ));
        }
        if graph.is_bipartite() {
            return self.check_on_bipartite(steps);
        }
        Ok(())
    }

    /// Returns an error if none of the scorer's paths can reach a new node on the other side of a bipartite graph.
    ///
    /// That takes a path of an odd length of at least 3, since one step reaches only existing neighbours. `steps` is
    /// the configured length of a walk.
    fn check_on_bipartite(self, steps: usize) -> Result<(), String> {
        let error = |subject: &str, remedy: &str| {
            Err(format!(
                "{subject} finds nothing new on a bipartite graph, where an even number of steps ends on the side \
                 that it began on\nhint: {remedy}"
            ))
        };
        match self.paths {
            Paths::TwoSteps => error(self.name, "choose mirw, srw, lp or blend"),
            Paths::UpToSteps if steps < 3 => {
                error(&format!("{self} at {steps} steps"), "take 3 steps or more")
            }
            Paths::ExactlySteps if steps.is_multiple_of(2) => error(
                &format!("{self} at {steps} steps"),
                "take an odd number of steps",
            ),
            _ => Ok(()),
        }
    }

    const fn with_paths(self, paths: Paths) -> Self {
        Self { paths, ..self }
    }

    pub fn build(self, parameters: Parameters) -> AnyModel {
        (self.build)(parameters)
    }

    /// Whether this is `blend`, or one of its variants that leave a part out.
    pub fn is_blend(self) -> bool {
        self.name().starts_with("blend")
    }

    /// Builds an untrained learner of the kind that wrote the checkpoint `section`, into which it can be restored.
    ///
    /// Returns `None` if this release has no such learner, or if the section's version is newer than it can read.
    pub fn learner_for(section: &Section, parameters: Parameters) -> Option<Box<dyn Learner>> {
        // A section is named after the scorer that writes it.
        let kind: Self = section.name.parse().ok()?;
        let AnyModel::Learned(learner) = kind.build(parameters) else {
            return None;
        };
        let format = learner.section_format();
        if section.name != format.name || section.version > format.version {
            return None;
        }
        Some(learner)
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
        if let Some(kind) = Self::all().find(|kind| kind.name == name) {
            return Ok(kind);
        }
        let names: Vec<_> = Self::all().map(Self::name).collect();
        Err(format!(
            "no scorer is named {name:?}; choose from {}",
            names.join(", ")
        ))
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
