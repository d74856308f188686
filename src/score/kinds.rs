//! The table of scorers. A new one needs a file, and a line here.

use std::fmt;
use std::str::FromStr;

use super::baselines::{Attachment, LocalPath, Random, Recent, Restart, Shared};
use super::blend::{Blend, Without};
use super::walk::{Rule, Walk};
use super::{Parameters, Scorer};

type Build = fn(Parameters) -> Box<dyn Scorer>;

/// Which scorer to use.
#[derive(Clone, Copy)]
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

const KINDS: &[Kind] = &[
    served("mirw", |with| Box::new(Walk::superposed(Rule::Received, with))).stepped(),
    served("mirw-given", |with| Box::new(Walk::superposed(Rule::Given, with))).stepped(),
    offline("mirw-literal", |with| Box::new(Walk::superposed(Rule::Literal, with))).stepped(),
    served("srw", |with| Box::new(Walk::superposed(Rule::Uniform, with))).stepped(),
    served("lrw", |with| Box::new(Walk::last_step_only(with))).stepped(),
    offline("rwr", |_| Box::new(Restart)),
    served("lp", |_| Box::new(LocalPath)),
    served("cn", |_| Box::new(Shared::Count)),
    served("jaccard", |_| Box::new(Shared::Jaccard)),
    served("aa", |_| Box::new(Shared::AdamicAdar)),
    served("ra", |_| Box::new(Shared::ResourceAllocation)),
    served("cclp", |_| Box::new(Shared::Clustering)),
    offline("pa", |_| Box::new(Attachment::default())),
    offline("recent", |_| Box::new(Recent::default())),
    offline("random", |with| Box::new(Random::new(with.seed))),
    served("blend", |with| Box::new(Blend::new(with, Without::Nothing))),
    offline("blend-no-mirw", |with| Box::new(Blend::new(with, Without::Mirw))),
    offline("blend-no-time", |with| Box::new(Blend::new(with, Without::Time))),
    offline("blend-no-learning", |with| Box::new(Blend::new(with, Without::Learning))),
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

    pub fn build(self, parameters: Parameters) -> Box<dyn Scorer> {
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

impl fmt::Debug for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
