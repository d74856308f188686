//! The named features by which the model judges a candidate.
//!
//! Features come in groups, and each group is a table with one row for each feature. [`table`] explains the rows.
//! A group that means nothing for a graph, such as ages for a graph without times, stays at 0.
//!
//! To add a feature, add a row to a group. Nothing else needs to change: checkpoints hold the weights by name, and a
//! feature that a checkpoint lacks starts with no effect. A name must therefore never be given a new meaning.

#[macro_use]
mod table;

mod edges;
mod habits;
mod pair;
mod recency;
mod roles;
mod source;
mod structure;
mod taste;

use std::ops::Range;

use edges::Edges;
use habits::Habits;
use pair::Pair;
use recency::Recency;
use roles::Roles;
pub use source::Source;
use structure::{LongWalk, Neighbourhood, Structure};
pub use table::Feature;
use table::Group;
use taste::{Dismissals, NearbyChoices, SharedAttributes};

use super::activity::Activity;
use super::search::Evidence;
use crate::score::simd::LANES;

/// Every group, in the order in which [`Source::describe`] writes them.
const GROUPS: [&[Feature]; 11] = [
    Structure::FEATURES,
    Recency::FEATURES,
    Habits::FEATURES,
    Roles::FEATURES,
    Edges::FEATURES,
    LongWalk::FEATURES,
    Pair::FEATURES,
    Neighbourhood::FEATURES,
    NearbyChoices::FEATURES,
    SharedAttributes::FEATURES,
    Dismissals::FEATURES,
];

/// How many values describe a candidate. The named features are padded with zeros to fill whole vectors.
pub const FEATURES: usize = {
    let mut count = 0;
    let mut group = 0;
    while group < GROUPS.len() {
        count += GROUPS[group].len();
        group += 1;
    }
    count.next_multiple_of(LANES)
};

/// The value of each feature for one candidate, in the order of [`all`].
pub type Features = [f32; FEATURES];

/// Every feature, in the order of their values.
pub fn all() -> impl Iterator<Item = &'static Feature> {
    GROUPS.into_iter().flatten()
}

/// The name of every feature, in the order of their values.
pub fn names() -> impl Iterator<Item = &'static str> {
    all().map(|feature| feature.name)
}

/// The weights of the model's linear part before any training.
pub fn prior() -> Features {
    let mut weights = [0.0; FEATURES];
    for (weight, feature) in weights.iter_mut().zip(all()) {
        *weight = feature.prior;
    }
    weights
}

/// A run of features that a suggestion's reasons report as one.
pub struct SignalFeatures {
    pub name: &'static str,
    pub positions: Range<usize>,
}

/// Every signal, with the positions of its features. A signal is a named run of adjacent features, which the reasons
/// for a suggestion report as one.
pub fn signals() -> Vec<SignalFeatures> {
    let mut signals = Vec::<SignalFeatures>::new();
    for (position, feature) in all().enumerate() {
        match signals.last_mut() {
            Some(signal) if signal.name == feature.signal => signal.positions.end += 1,
            _ => signals.push(SignalFeatures {
                name: feature.signal,
                positions: position..position + 1,
            }),
        }
    }
    signals
}

impl Source<'_> {
    /// Fills in the feature vector of one candidate of this source, from the search's `evidence` and from its
    /// own activity. The vector must be all zeros beforehand, since a group of features that does not apply is skipped.
    #[inline(always)]
    pub fn describe(&self, evidence: &Evidence, candidate: &Activity, features: &mut Features) {
        let uses_time = self.context.uses_time;
        let graph = self.context.graph.whole();
        let kind = graph.kind();
        let mut writer = GroupWriter {
            source: self,
            evidence,
            candidate,
            unwritten: features,
        };
        writer.write_if::<Structure>(true);
        writer.write_if::<Recency>(uses_time);
        writer.write_if::<Habits>(uses_time);
        writer.write_if::<Roles>(uses_time);
        writer.write_if::<Edges>(!kind.is_simple() || kind.has_repeats);
        writer.write_if::<LongWalk>(!uses_time);
        // A rank above 0 means that the source remembers past events with this candidate.
        writer.write_if::<Pair>(evidence.paths.pair_rank > 0);
        writer.write_if::<Neighbourhood>(true);
        writer.write_if::<NearbyChoices>(uses_time);
        writer.write_if::<SharedAttributes>(graph.attributes.holders() > 0);
        writer.write_if::<Dismissals>(graph.withheld.has_dismissals());
    }
}

/// Writes one group after another into a candidate's features.
struct GroupWriter<'a> {
    source: &'a Source<'a>,
    evidence: &'a Evidence<'a>,
    candidate: &'a Activity,
    unwritten: &'a mut [f32],
}

impl GroupWriter<'_> {
    /// Computes the features of the group `G` into the next part of the feature vector, or leaves them at 0 unless the
    /// group `applies`. Either way it moves past them, so that every feature keeps its position.
    #[inline(always)]
    fn write_if<G: Group>(&mut self, applies: bool) {
        let (values, rest) = std::mem::take(&mut self.unwritten).split_at_mut(G::FEATURES.len());
        self.unwritten = rest;
        if applies {
            G::write(self.source, self.evidence, self.candidate, values);
        }
    }
}

#[test]
fn no_two_features_or_signals_share_a_name() {
    use std::collections::HashSet;

    let names: HashSet<_> = all().map(|feature| feature.name).collect();
    assert_eq!(names.len(), all().count());
    let signal_names: HashSet<_> = signals().iter().map(|signal| signal.name).collect();
    assert_eq!(signal_names.len(), signals().len());
}
