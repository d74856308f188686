//! Reads `blend`'s part of checkpoint formats 1 to 3, whose model is smaller and whose nodes keep no roles.
//!
//! The old weights take their places in the larger model of format 4, where all that is new starts with no effect. Format 1 is a
//! flat list of integers: first a 1, then each value in turn, with a length before a list and a float as its bits.

use serde::Deserialize;

use super::SavedState;
use super::before_v6::FEATURE_NAMES;
use super::weights::{FIRST_MEAN_SQUARE, SavedLearned, SavedMlp, SavedTrainer, SavedWeights};
use crate::graph::Node;
use crate::score::blend::activity::Activity;
use crate::score::blend::candidates::{POOL_SIZES, POOLS};
use crate::score::blend::history::GlobalActivity;
use crate::score::blend::layer_lift::LayerLift;
use crate::score::blend::mlp::{FULL_RECALL, random_hidden_weights};
use crate::score::blend::node_history::{PARTNERS, Partner};
use crate::score::blend::profile::Profile;
use crate::score::blend::weights::HIDDEN;
use crate::score::blend::{NodeHistory, features};

const OLD_FEATURES: usize = 56;
const OLD_HIDDEN: usize = 32;
const OLD_WEIGHTS: usize = (OLD_FEATURES + 2) * OLD_HIDDEN + OLD_FEATURES;
const OLD_POOL_SIZES: [f32; 4] = [36.0, 20.0, 56.0, 40.0];
const OLD_ACTIVE: [usize; 2] = [16, 0];

/// Where the biases, the outputs and the linear part stand among the weights of format 4, and where those end.
const NEW_BIASES: usize = FEATURE_NAMES.len() * HIDDEN;
const NEW_OUTPUTS: usize = NEW_BIASES + HIDDEN;
const NEW_LINEAR: usize = NEW_OUTPUTS + HIDDEN;
const NEW_WEIGHTS: usize = NEW_LINEAR + FEATURE_NAMES.len();

#[derive(Deserialize)]
pub struct OldBlend {
    activity: [GlobalActivity; 3],
    busy_candidates: Vec<Node>,
    links: i64,
    trainers: [OldTrainer; 2],
    frozen: OldMlp,
}

#[derive(Deserialize)]
struct OldTrainer {
    average: OldMlp,
    latest: OldMlp,
    mean_squares: Vec<f32>,
    examples: i64,
}

#[derive(Deserialize)]
struct OldMlp {
    weights: Vec<f32>,
    pool_recalls: [f32; 4],
}

#[derive(Default, Deserialize)]
pub struct OldHistory {
    live: OldActivity,
    count: usize,
    partners: [(Node, f32); PARTNERS],
    epoch: i64,
    at_epoch: OldActivity,
}

#[derive(Default, Deserialize)]
struct OldActivity {
    last: i64,
    time: i64,
    /// The events, the degree, the clustering coefficient and the age.
    counts: [f32; 4],
    event_ages: [f32; 3],
    link_ages: [f32; 3],
    profile: Profile,
}

impl OldBlend {
    pub fn from_v1(numbers: &[i64]) -> Option<Self> {
        Numbers::read_all(numbers, |from| {
            let links = from.integer()?;
            let (activity, busy_candidates) = (
                [from.global()?, from.global()?, from.global()?],
                from.nodes()?,
            );
            let (trainers, frozen) = ([from.trainer()?, from.trainer()?], from.mlp()?);
            Some(Self {
                activity,
                busy_candidates,
                links,
                trainers,
                frozen,
            })
        })
    }

    /// Returns `None` if the model has the wrong number of weights.
    pub fn migrate(self) -> Option<SavedState> {
        let [now, before_batch, at_epoch] = self.activity;
        let [for_queries, for_publishing] = self.trainers;
        let learned = SavedLearned {
            examples_offered: self.links,
            for_queries: for_queries.migrate()?,
            for_publishing: for_publishing.migrate()?,
            frozen: self.frozen.migrate()?,
        };
        Some(SavedState {
            now,
            before_batch,
            at_epoch,
            busy_candidates: self.busy_candidates,
            learned,
            layer_lift: LayerLift::default(),
            is_large: false,
            active_counts: OLD_ACTIVE,
        })
    }
}

impl OldTrainer {
    fn migrate(self) -> Option<SavedTrainer> {
        let mut mean_squares = vec![FIRST_MEAN_SQUARE; NEW_WEIGHTS];
        place(&self.mean_squares, &mut mean_squares)?;
        Some(SavedTrainer {
            average: self.average.migrate()?,
            latest: self.latest.migrate()?,
            mean_squares,
            examples: self.examples,
        })
    }
}

/// The weights of an untrained model of format 4, except that no new feature feeds an old hidden unit.
fn weights_for_new_features() -> SavedWeights {
    let mut weights = Vec::from_iter(random_hidden_weights(0).take(NEW_OUTPUTS));
    for row in weights[..NEW_BIASES].chunks_mut(HIDDEN).skip(OLD_FEATURES) {
        row[..OLD_HIDDEN].fill(0.0);
    }
    weights.resize(NEW_LINEAR, 0.0);
    for name in FEATURE_NAMES {
        let feature = features::all().find(|feature| feature.name == name);
        weights.push(feature.map_or(0.0, |feature| feature.prior));
    }
    weights
}

impl OldMlp {
    fn migrate(self) -> Option<SavedMlp> {
        let mut mlp = SavedMlp {
            weights: weights_for_new_features(),
            pool_recalls: [1.0 / POOLS as f32; POOLS],
        };
        place(&self.weights, &mut mlp.weights)?;
        // Each pool starts with the quota that it had.
        for (pool, (recall, size)) in self
            .pool_recalls
            .into_iter()
            .zip(OLD_POOL_SIZES)
            .enumerate()
        {
            let quota = (size * (recall / FULL_RECALL).sqrt().min(1.0)).floor();
            mlp.pool_recalls[pool] =
                FULL_RECALL * ((quota + 0.5) / POOL_SIZES[pool] as f32).powi(2);
        }
        Some(mlp)
    }
}

fn place(old: &[f32], new: &mut [f32]) -> Option<()> {
    let (layers, linear) =
        (old.len() == OLD_WEIGHTS).then(|| old.split_at(OLD_WEIGHTS - OLD_FEATURES))?;
    let starts = (0..OLD_FEATURES)
        .map(|feature| feature * HIDDEN)
        .chain([NEW_BIASES, NEW_OUTPUTS]);
    for (start, values) in starts
        .zip(layers.chunks(OLD_HIDDEN))
        .chain([(NEW_LINEAR, linear)])
    {
        new[start..][..values.len()].copy_from_slice(values);
    }
    Some(())
}

impl OldHistory {
    pub fn from_v1(numbers: &[i64]) -> Option<Self> {
        Numbers::read_all(numbers, |from| {
            let (epoch, live, at_epoch, nodes) = (
                from.integer()?,
                from.activity()?,
                from.activity()?,
                from.nodes()?,
            );
            let mut history = Self {
                epoch,
                live,
                at_epoch,
                count: nodes.len(),
                ..Self::default()
            };
            for (partner, node) in history
                .partners
                .get_mut(..nodes.len())?
                .iter_mut()
                .zip(nodes)
            {
                partner.0 = node;
                from.fill([&mut partner.1])?;
            }
            Some(history)
        })
    }

    pub fn migrate(self) -> NodeHistory {
        let Self {
            live,
            count,
            partners,
            epoch,
            at_epoch,
        } = self;
        let partners = partners.map(|(node, age)| Partner {
            node,
            age,
            ..Partner::default()
        });
        NodeHistory {
            live: live.migrate(),
            count,
            partners,
            epoch,
            at_epoch: at_epoch.migrate(),
            pairs: Vec::new(),
        }
    }
}

impl OldActivity {
    fn migrate(self) -> Activity {
        let Self {
            last,
            time,
            counts: [events, degree, clustering, age],
            event_ages,
            link_ages,
            profile,
        } = self;
        let in_degree = degree;
        Activity {
            last,
            time,
            events,
            degree,
            in_degree,
            clustering,
            age,
            event_ages,
            link_ages,
            profile,
            ..Activity::default()
        }
    }
}

struct Numbers<'a>(&'a [i64]);

impl Numbers<'_> {
    fn read_all<T>(numbers: &[i64], read: impl FnOnce(&mut Numbers) -> Option<T>) -> Option<T> {
        let mut rest = Numbers(numbers.strip_prefix(&[1])?);
        read(&mut rest).filter(|_| rest.0.is_empty())
    }

    fn integer<T: TryFrom<i64>>(&mut self) -> Option<T> {
        T::try_from(*self.0.split_off_first()?).ok()
    }

    fn fill<'a>(&mut self, values: impl IntoIterator<Item = &'a mut f32>) -> Option<()> {
        values.into_iter().try_for_each(|value| {
            self.integer()
                .map(|bits: i32| *value = f32::from_bits(bits as u32))
        })
    }

    fn nodes(&mut self) -> Option<Vec<Node>> {
        (0..self.integer::<u8>()?)
            .map(|_| self.integer().map(Node))
            .collect()
    }

    fn global(&mut self) -> Option<GlobalActivity> {
        let (clock, is_timed, time) =
            (self.integer()?, self.integer::<u8>()? == 1, self.integer()?);
        let (nodes, recent, busy) = (self.integer()?, self.nodes()?, self.nodes()?);
        Some(GlobalActivity {
            clock,
            time: is_timed.then_some(time),
            nodes,
            recent,
            busy,
        })
    }

    fn mlp(&mut self) -> Option<OldMlp> {
        let mut mlp = OldMlp {
            weights: vec![0.0; OLD_WEIGHTS],
            pool_recalls: [0.0; 4],
        };
        self.fill(mlp.weights.iter_mut().chain(&mut mlp.pool_recalls))
            .map(|()| mlp)
    }

    fn trainer(&mut self) -> Option<OldTrainer> {
        let (examples, average, latest) = (self.integer()?, self.mlp()?, self.mlp()?);
        let mut mean_squares = vec![0.0; OLD_WEIGHTS];
        self.fill(&mut mean_squares).map(|()| OldTrainer {
            average,
            latest,
            mean_squares,
            examples,
        })
    }

    fn activity(&mut self) -> Option<OldActivity> {
        let mut it = OldActivity {
            last: self.integer()?,
            time: self.integer()?,
            ..OldActivity::default()
        };
        self.fill(
            it.counts
                .iter_mut()
                .chain(&mut it.event_ages)
                .chain(&mut it.link_ages),
        )?;
        self.fill(it.profile.values_mut()).map(|()| it)
    }
}
