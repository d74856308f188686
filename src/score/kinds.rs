//! The table of scorers. A new one needs a file, and a line here.

use std::fmt;
use std::str::FromStr;

use super::baselines::{LocalIndex, LocalPath, PreferentialAttachment, Random, Recent, WalkWithRestart};
use super::blend::{Ablation, Blend};
use super::walk::{Walk, Weighting};
use super::{Incremental, Model, Parameters, Scorer};

type Build = fn(Parameters) -> Model;

/// Which scorer to use.
#[derive(Clone, Copy, Debug)]
pub struct Kind {
    name: &'static str,
    is_served: bool,
    takes_steps: bool,
    build: Build,
}

/// A scorer whose lists can be kept current as events flow.
const fn served(name: &'static str, build: Build) -> Kind {
    Kind { name, is_served: true, takes_steps: false, build }
}

/// A scorer for comparison: one event can change all its lists, or its scores are not sound.
const fn offline(name: &'static str, build: Build) -> Kind {
    Kind { name, is_served: false, takes_steps: false, build }
}

fn formula(scorer: impl Scorer + 'static) -> Model {
    Model::Formula(Box::new(scorer))
}

fn incremental(scorer: impl Incremental + 'static) -> Model {
    Model::Incremental(Box::new(scorer))
}

fn blend(with: Parameters, ablation: Ablation) -> Model {
    Model::Blend(Box::new(Blend::new(with.seed, ablation)))
}

const KINDS: &[Kind] = &[
    served("mirw", |with| incremental(Walk::superposed(Weighting::Received, with))).stepped(),
    served("mirw-given", |with| incremental(Walk::superposed(Weighting::Given, with))).stepped(),
    offline("mirw-literal", |with| incremental(Walk::superposed(Weighting::Literal, with))).stepped(),
    served("srw", |with| incremental(Walk::superposed(Weighting::Uniform, with))).stepped(),
    served("lrw", |with| incremental(Walk::last_step_only(with))).stepped(),
    offline("rwr", |_| formula(WalkWithRestart)),
    served("lp", |_| formula(LocalPath)),
    served("cn", |_| formula(LocalIndex::Count)),
    served("jaccard", |_| formula(LocalIndex::Jaccard)),
    served("aa", |_| formula(LocalIndex::AdamicAdar)),
    served("ra", |_| formula(LocalIndex::ResourceAllocation)),
    served("cclp", |_| formula(LocalIndex::Clustering)),
    offline("pa", |_| incremental(PreferentialAttachment::default())),
    offline("recent", |_| Model::Recent(Recent::default())),
    offline("random", |with| formula(Random::new(with.seed))),
    served("blend", |with| blend(with, Ablation::None)),
    offline("blend-no-mirw", |with| blend(with, Ablation::Mirw)),
    offline("blend-no-time", |with| blend(with, Ablation::Time)),
    offline("blend-no-learning", |with| blend(with, Ablation::Learning)),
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
        self.takes_steps
    }

    const fn stepped(self) -> Self {
        Self { takes_steps: true, ..self }
    }

    pub fn build(self, parameters: Parameters) -> Model {
        (self.build)(parameters)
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
            format!("no scorer is named {name:?}; choose from {}", names.join(", "))
        })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
