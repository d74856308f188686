//! The scorers, as the library's users name them.

use std::fmt;
use std::str::FromStr;

use super::error::Failure;
use super::{Config, Error};

/// A way to score candidates. [`Config::with_scorer`] chooses one.
///
/// `Display` and `FromStr` use the names that `--scorer` and [`Config::scorer`] take.
///
/// ```
/// use mirw::{Config, Predictor, Scorer};
///
/// let scorer: Scorer = "aa".parse()?;
/// assert_eq!(scorer, Scorer::AdamicAdar);
/// assert_eq!(scorer.to_string(), "aa");
/// let predictor = Predictor::new(Config::default().with_scorer(scorer))?;
/// # Ok::<(), mirw::Error>(())
/// ```
///
/// The scorers that are marked "for comparison only" are baselines, which the service does not run: one event can
/// change every node's suggestions, their scores are not sound, or they lack a part in order to measure it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scorer {
    /// `mirw`: the Mutual Influence Random Walk, which steps toward the neighbours that influence the walker's node.
    #[default]
    Mirw,
    /// `mirw-given`: a variant of `mirw` that steps toward the neighbours that the walker's node influences.
    MirwGiven,
    /// `mirw-literal`: a variant of `mirw` with the influence as the paper prints it, which is often negative. For comparison only.
    MirwLiteral,
    /// `srw`: a walk whose steps are all equally likely, summed over every length up to [`Config::steps`].
    SuperposedRandomWalk,
    /// `lrw`: a walk whose steps are all equally likely, and whose length is exactly [`Config::steps`].
    LocalRandomWalk,
    /// `rwr`: a walk that returns to its start with probability 0.15 at each step. For comparison only.
    RandomWalkWithRestart,
    /// `lp`: the number of paths of two steps, plus 0.001 times the number of paths of three.
    LocalPath,
    /// `cn`: the number of neighbours that the two nodes share.
    CommonNeighbours,
    /// `jaccard`: the number of shared neighbours, divided by the number of neighbours that either node has.
    Jaccard,
    /// `aa`: the sum of 1 / ln(degree) over the shared neighbours.
    AdamicAdar,
    /// `ra`: the sum of 1 / degree over the shared neighbours.
    ResourceAllocation,
    /// `cclp`: the sum of the shared neighbours' clustering coefficients.
    ClusteringCoefficient,
    /// `pa`: the product of the two nodes' degrees. For comparison only.
    PreferentialAttachment,
    /// `recent`: ranks the candidates by how recently they took part in an event. For comparison only.
    Recent,
    /// `random`: a seeded random number for each pair. For comparison only.
    Random,
    /// `edgebank`: scores 1 if the source has had an edge to the target. It needs [`Config::repeats`]. For comparison only.
    EdgeBank,
    /// `blend`: a ranker that learns from the stream of events, and usually predicts best.
    Blend,
    /// `blend-no-mirw`: `blend` without its `mirw` features. For comparison only.
    BlendNoMirw,
    /// `blend-no-time`: `blend` without its features of time. For comparison only.
    BlendNoTime,
    /// `blend-no-learning`: `blend` without learning. For comparison only.
    BlendNoLearning,
}

impl Scorer {
    /// Every scorer, in the order of the table in `score/kinds.rs`.
    const ALL: &[Self] = &[
        Self::Mirw,
        Self::MirwGiven,
        Self::MirwLiteral,
        Self::SuperposedRandomWalk,
        Self::LocalRandomWalk,
        Self::RandomWalkWithRestart,
        Self::LocalPath,
        Self::CommonNeighbours,
        Self::Jaccard,
        Self::AdamicAdar,
        Self::ResourceAllocation,
        Self::ClusteringCoefficient,
        Self::PreferentialAttachment,
        Self::Recent,
        Self::Random,
        Self::EdgeBank,
        Self::Blend,
        Self::BlendNoMirw,
        Self::BlendNoTime,
        Self::BlendNoLearning,
    ];

    /// Returns the name under which the table in `score/kinds.rs` lists this scorer.
    fn name(self) -> &'static str {
        match self {
            Self::Mirw => "mirw",
            Self::MirwGiven => "mirw-given",
            Self::MirwLiteral => "mirw-literal",
            Self::SuperposedRandomWalk => "srw",
            Self::LocalRandomWalk => "lrw",
            Self::RandomWalkWithRestart => "rwr",
            Self::LocalPath => "lp",
            Self::CommonNeighbours => "cn",
            Self::Jaccard => "jaccard",
            Self::AdamicAdar => "aa",
            Self::ResourceAllocation => "ra",
            Self::ClusteringCoefficient => "cclp",
            Self::PreferentialAttachment => "pa",
            Self::Recent => "recent",
            Self::Random => "random",
            Self::EdgeBank => "edgebank",
            Self::Blend => "blend",
            Self::BlendNoMirw => "blend-no-mirw",
            Self::BlendNoTime => "blend-no-time",
            Self::BlendNoLearning => "blend-no-learning",
        }
    }
}

impl Config {
    /// Chooses the scorer. This is [`Config::scorer`] with a name that the compiler checks.
    pub fn with_scorer(self, scorer: Scorer) -> Self {
        self.scorer(scorer.name())
    }
}

impl fmt::Display for Scorer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Scorer {
    type Err = Error;

    /// Finds the scorer with this name. An unknown name gives an error that lists the known ones.
    fn from_str(name: &str) -> Result<Self, Error> {
        if let Some(&scorer) = Self::ALL.iter().find(|scorer| scorer.name() == name) {
            return Ok(scorer);
        }
        let names: Vec<_> = Self::ALL.iter().map(|scorer| scorer.name()).collect();
        let message = format!(
            "no scorer is named {name:?}; choose from {}",
            names.join(", ")
        );
        Err(Failure::InvalidConfig(message).into_public())
    }
}

#[cfg(test)]
mod tests {
    use super::Scorer;
    use crate::score::Kind;

    #[test]
    fn the_enum_names_every_scorer_of_the_table() {
        let in_enum: Vec<_> = Scorer::ALL.iter().map(|scorer| scorer.name()).collect();
        let in_table: Vec<_> = Kind::all().map(Kind::name).collect();
        assert_eq!(in_enum, in_table);
        assert_eq!(Scorer::default().name(), Kind::default().name());
    }
}
