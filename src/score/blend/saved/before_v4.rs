//! Reads `blend`'s part of checkpoint formats 1 to 3, whose model is smaller and whose nodes keep no roles.
//!
//! The old weights take their places in the larger model of format 4, where all that is new starts with no effect.
//!
//! Format 1 is a flat list of integers: first a 1, then each value in turn, with a length before a list and a float as
//! its bits.

use serde::Deserialize;

use super::SavedState;
use super::before_v6::FEATURE_NAMES;
use super::weights::{
    FIRST_MEAN_SQUARE, SavedLearned, SavedMlp, SavedRecalls, SavedTrainer, SavedWeights,
};
use crate::graph::Node;
use crate::score::blend::NodeHistory;
use crate::score::blend::activity::{Activity, Horizons};
use crate::score::blend::history::{ActiveCounts, GlobalActivity};
use crate::score::blend::layer_lift::LayerLift;
use crate::score::blend::mlp::random_hidden_weights;
use crate::score::blend::node_history::{PARTNERS, Partner};
use crate::score::blend::pools::{self, FULL_RECALL, POOL_SIZES, Pool};
use crate::score::blend::profile::Profile;
use crate::score::blend::weights::HIDDEN;

const OLD_FEATURES: usize = 56;
const OLD_HIDDEN: usize = 32;
/// The old weights are a row for each feature, a row of biases, a row of outputs, and then the linear part.
const OLD_WEIGHTS: usize = (OLD_FEATURES + 2) * OLD_HIDDEN + OLD_FEATURES;
const OLD_POOL_SIZES: OldPools = OldPools {
    walks: 36.0,
    fresh: 20.0,
    recent: 56.0,
    busy: 40.0,
};
const OLD_ACTIVE_COUNTS: ActiveCounts = ActiveCounts {
    recent: 16,
    busy: 0,
};

/// Where the biases, the outputs and the linear part stand among the weights of format 4, and where those end.
const NEW_BIASES: usize = FEATURE_NAMES.len() * HIDDEN;
const NEW_OUTPUTS: usize = NEW_BIASES + HIDDEN;
const NEW_LINEAR: usize = NEW_OUTPUTS + HIDDEN;
const NEW_WEIGHTS: usize = NEW_LINEAR + FEATURE_NAMES.len();

/// The old form of [`SavedState`].
#[derive(Deserialize)]
pub struct OldBlend {
    now: GlobalActivity,
    before_batch: GlobalActivity,
    at_epoch: GlobalActivity,
    busy_candidates: Vec<Node>,
    examples_offered: i64,
    for_queries: OldTrainer,
    for_publishing: OldTrainer,
    frozen: OldMlp,
}

/// The old form of [`SavedTrainer`].
#[derive(Deserialize)]
struct OldTrainer {
    average: OldMlp,
    latest: OldMlp,
    mean_squares: Vec<f32>,
    examples: i64,
}

/// The old form of [`SavedMlp`].
#[derive(Deserialize)]
struct OldMlp {
    weights: Vec<f32>,
    pool_recalls: OldPools,
}

/// A number for each pool of the old formats, which have no pool of neighbours.
#[derive(Deserialize)]
struct OldPools {
    walks: f32,
    fresh: f32,
    recent: f32,
    busy: f32,
}

/// The old form of [`NodeHistory`].
#[derive(Deserialize)]
pub struct OldHistory {
    live: OldActivity,
    partner_count: usize,
    partners: [OldPartner; PARTNERS],
    epoch: i64,
    at_epoch: OldActivity,
}

/// The old form of [`Partner`].
#[derive(Clone, Copy, Default, Deserialize)]
struct OldPartner {
    node: Node,
    age: f32,
}

/// The old form of [`Activity`].
#[derive(Deserialize)]
struct OldActivity {
    last_clock: i64,
    last_time: i64,
    events: f32,
    degree: f32,
    clustering: f32,
    age: f32,
    event_ages: Horizons,
    edge_ages: Horizons,
    profile: Profile,
}

impl OldBlend {
    /// Reads the model's state from checkpoint format 1, which is a flat list of integers. The fields are read in the
    /// order in which they are written here. Returns `None` if the integers are malformed, or some are left over.
    pub fn from_v1(numbers: &[i64]) -> Option<Self> {
        let mut reader = V1Reader::new(numbers)?;
        let blend = Self {
            examples_offered: reader.integer()?,
            now: reader.global_activity()?,
            before_batch: reader.global_activity()?,
            at_epoch: reader.global_activity()?,
            busy_candidates: reader.nodes()?,
            for_queries: reader.trainer()?,
            for_publishing: reader.trainer()?,
            frozen: reader.mlp()?,
        };
        reader.finish(blend)
    }

    /// Converts the state from checkpoint formats 1 to 3 to that of format 4, whose model is larger. What the old
    /// formats lack gets the value that keeps their behaviour. Returns `None` if the model has the wrong number of
    /// weights.
    pub fn migrate(self) -> Option<SavedState> {
        let learned = SavedLearned {
            examples_offered: self.examples_offered,
            for_queries: self.for_queries.migrate()?,
            for_publishing: self.for_publishing.migrate()?,
            frozen: self.frozen.migrate()?,
        };
        Some(SavedState {
            now: self.now,
            before_batch: self.before_batch,
            at_epoch: self.at_epoch,
            busy_candidates: self.busy_candidates,
            learned,
            layer_lift: LayerLift::default(),
            is_large: false,
            active_counts: OLD_ACTIVE_COUNTS,
        })
    }
}

impl OldTrainer {
    /// Converts an old checkpoint's trainer to the larger model of format 4. The added weights start with a default
    /// mean square for RMSProp. Returns `None` if the trainer has the wrong number of weights.
    fn migrate(self) -> Option<SavedTrainer> {
        let mean_squares = overlay(&self.mean_squares, vec![FIRST_MEAN_SQUARE; NEW_WEIGHTS])?;
        Some(SavedTrainer {
            average: self.average.migrate()?,
            latest: self.latest.migrate()?,
            mean_squares,
            examples: self.examples,
        })
    }
}

/// The weights over which an old checkpoint's smaller model is laid. They are those of an untrained model of checkpoint
/// format 4, except that no new feature feeds an old hidden unit, which would change that unit's output.
///
/// The layout is a row of input weights for each feature, random biases, output weights of 0, and the preset linear
/// weights.
fn weights_for_new_features() -> SavedWeights {
    let mut weights = Vec::from_iter(random_hidden_weights(0).take(NEW_OUTPUTS));
    for row in weights[..NEW_BIASES].chunks_mut(HIDDEN).skip(OLD_FEATURES) {
        row[..OLD_HIDDEN].fill(0.0);
    }
    weights.resize(NEW_LINEAR, 0.0);
    // Of the features that format 4 added, only this one had a preset weight.
    let preset = |name| if name == "pair_last_sent" { 2.0 } else { 0.0 };
    weights.extend(FEATURE_NAMES.map(preset));
    weights
}

impl OldMlp {
    /// Converts an old checkpoint's model to the larger one of format 4, so that it ranks alike. The pools that
    /// candidates are drawn from have other sizes there, so each recall is rescaled to give the same number of
    /// candidates.
    ///
    /// Returns `None` if the model has the wrong number of weights.
    fn migrate(self) -> Option<SavedMlp> {
        let weights = overlay(&self.weights, weights_for_new_features())?;
        let old = self.pool_recalls;
        let mut pool_recalls = pools::equal_recalls();
        pool_recalls.walks = recall_for_same_quota(Pool::Walks, old.walks, OLD_POOL_SIZES.walks);
        pool_recalls.fresh = recall_for_same_quota(Pool::Fresh, old.fresh, OLD_POOL_SIZES.fresh);
        pool_recalls.recent =
            recall_for_same_quota(Pool::Recent, old.recent, OLD_POOL_SIZES.recent);
        pool_recalls.busy = recall_for_same_quota(Pool::Busy, old.busy, OLD_POOL_SIZES.busy);
        Some(SavedMlp {
            weights,
            pool_recalls: SavedRecalls::of(pool_recalls),
        })
    }
}

/// The recall at which `pool`, at today's size, gives as many candidates as it gave with its old recall and size.
fn recall_for_same_quota(pool: Pool, old_recall: f32, old_size: f32) -> f32 {
    let quota = (old_size * pools::share_to_take(old_recall)).floor();
    // Quotas are rounded down, so aiming half a candidate higher is safe from rounding errors.
    let share = (quota + 0.5) / POOL_SIZES[pool] as f32;
    FULL_RECALL * share.powi(2)
}

/// Writes the numbers of an `old` model over their places in a `new` model of format 4, and returns the result.
///
/// Returns `None` if the old model has the wrong number of weights.
///
/// Both models hold a row for each feature, a row of biases, a row of output weights, and then the linear weights. The
/// new one has more features and wider rows, so each old row fills only the start of its new row.
fn overlay(old: &[f32], mut new: SavedWeights) -> Option<SavedWeights> {
    if old.len() != OLD_WEIGHTS {
        return None;
    }
    let (rows, linear) = old.split_at(OLD_WEIGHTS - OLD_FEATURES);
    let input_starts = (0..OLD_FEATURES).map(|feature| feature * HIDDEN);
    let row_starts = input_starts.chain([NEW_BIASES, NEW_OUTPUTS]);
    for (start, row) in row_starts.zip(rows.chunks(OLD_HIDDEN)) {
        new[start..][..OLD_HIDDEN].copy_from_slice(row);
    }
    new[NEW_LINEAR..][..OLD_FEATURES].copy_from_slice(linear);
    Some(new)
}

impl OldHistory {
    /// Reads one node's history from checkpoint format 1, which is a flat list of integers. Returns `None` if they are
    /// malformed, or some are left over.
    pub fn from_v1(numbers: &[i64]) -> Option<Self> {
        let mut reader = V1Reader::new(numbers)?;
        let epoch = reader.integer()?;
        let live = reader.activity()?;
        let at_epoch = reader.activity()?;

        // All partners' nodes come first, and then all their ages.
        let nodes = reader.nodes()?;
        let partner_count = nodes.len();
        if partner_count > PARTNERS {
            return None;
        }
        let mut partners = [OldPartner::default(); PARTNERS];
        for (partner, node) in partners.iter_mut().zip(nodes) {
            partner.node = node;
            partner.age = reader.float()?;
        }
        reader.finish(Self {
            live,
            partner_count,
            partners,
            epoch,
            at_epoch,
        })
    }

    /// Converts the record to today's form, in which all that the old formats lack starts empty.
    pub fn migrate(self) -> NodeHistory {
        let partners = self.partners.map(|old| Partner {
            node: old.node,
            age: old.age,
            ..Partner::default()
        });
        NodeHistory {
            live: self.live.migrate(),
            partner_count: self.partner_count,
            partners,
            epoch: self.epoch,
            at_epoch: self.at_epoch.migrate(),
            pairs: Vec::new(),
        }
    }
}

impl OldActivity {
    /// Converts the activity to today's form. The old formats keep no in-degree, so the degree stands in for it.
    fn migrate(self) -> Activity {
        Activity {
            last_clock: self.last_clock,
            last_time: self.last_time,
            events: self.events,
            degree: self.degree,
            in_degree: self.degree,
            clustering: self.clustering,
            age: self.age,
            event_ages: self.event_ages,
            edge_ages: self.edge_ages,
            profile: self.profile,
            ..Activity::default()
        }
    }
}

/// Reads values from the integers of format 1. Every method returns `None` if the integers are malformed or run out.
///
/// Where a struct is built from several reads, its fields are written in the order in which the format holds them.
struct V1Reader<'a> {
    unread: &'a [i64],
}

impl<'a> V1Reader<'a> {
    /// Starts to read after the format's number, which must be 1.
    fn new(numbers: &'a [i64]) -> Option<Self> {
        let unread = numbers.strip_prefix(&[1])?;
        Some(Self { unread })
    }

    /// Returns the `value` that has been read, unless integers are left over.
    fn finish<T>(self, value: T) -> Option<T> {
        if self.unread.is_empty() {
            Some(value)
        } else {
            None
        }
    }

    fn integer<T: TryFrom<i64>>(&mut self) -> Option<T> {
        let &next = self.unread.split_off_first()?;
        T::try_from(next).ok()
    }

    fn float(&mut self) -> Option<f32> {
        let bits: i32 = self.integer()?;
        Some(f32::from_bits(bits as u32))
    }

    /// Reads a float for each weight of the old model.
    fn weights(&mut self) -> Option<Vec<f32>> {
        (0..OLD_WEIGHTS).map(|_| self.float()).collect()
    }

    /// Reads a count, and then that many nodes.
    fn nodes(&mut self) -> Option<Vec<Node>> {
        let count: u8 = self.integer()?;
        (0..count).map(|_| self.integer().map(Node)).collect()
    }

    /// Reads a flag that says whether there is a time, and then the time, which is written either way.
    fn optional_time(&mut self) -> Option<Option<i64>> {
        let is_timed = self.integer::<u8>()? == 1;
        let time = self.integer()?;
        Some(if is_timed { Some(time) } else { None })
    }

    /// Reads a snapshot of the network's activity: the count of events, the last time, the number of nodes, and the
    /// lists of recent and busy nodes. Returns `None` if the integers are malformed or run out.
    fn global_activity(&mut self) -> Option<GlobalActivity> {
        Some(GlobalActivity {
            clock: self.integer()?,
            time: self.optional_time()?,
            nodes: self.integer()?,
            recent: self.nodes()?,
            busy: self.nodes()?,
        })
    }

    /// Reads an old model: its weights, and then the recall of each pool of candidates. Returns `None` if the integers
    /// are malformed or run out.
    fn mlp(&mut self) -> Option<OldMlp> {
        let weights = self.weights()?;
        let pool_recalls = OldPools {
            walks: self.float()?,
            fresh: self.float()?,
            recent: self.float()?,
            busy: self.float()?,
        };
        Some(OldMlp {
            weights,
            pool_recalls,
        })
    }

    /// Reads an old trainer: its count of steps, its averaged and its latest model, and RMSProp's mean squares. Returns
    /// `None` if the integers are malformed or run out.
    fn trainer(&mut self) -> Option<OldTrainer> {
        Some(OldTrainer {
            examples: self.integer()?,
            average: self.mlp()?,
            latest: self.mlp()?,
            mean_squares: self.weights()?,
        })
    }

    fn horizons(&mut self) -> Option<Horizons> {
        Some(Horizons {
            short: self.float()?,
            medium: self.float()?,
            long: self.float()?,
        })
    }

    /// Reads a node's running means and embedding. Returns `None` if the integers are malformed or run out.
    fn profile(&mut self) -> Option<Profile> {
        let mut profile = Profile::default();
        for value in profile.values_mut() {
            *value = self.float()?;
        }
        Some(profile)
    }

    /// Reads the summary of one node's events, field by field in the order of checkpoint format 1. Returns `None` if
    /// the integers are malformed or run out.
    fn activity(&mut self) -> Option<OldActivity> {
        Some(OldActivity {
            last_clock: self.integer()?,
            last_time: self.integer()?,
            events: self.float()?,
            degree: self.float()?,
            clustering: self.float()?,
            age: self.float()?,
            event_ages: self.horizons()?,
            edge_ages: self.horizons()?,
            profile: self.profile()?,
        })
    }
}
