//! A node's profile: how it tends to act, and with whom. All values are of the order of 1.

use std::f32::consts::TAU;

use serde::{Deserialize, Serialize};

use super::direction::Direction;
use super::math::log_count;
use crate::event::Time;

/// The size of an embedding. More dimensions tell more communities apart, and each costs every node 8 bytes.
const DIMENSIONS: usize = 12;
/// In this many first dimensions of an embedding, like attracts like. In the others, opposites attract.
const ASSORTATIVE_DIMENSIONS: usize = 8;

// A memory is the number of latest events, or of latest new edges, that a running mean spans. A longer memory is
// steadier, and slower to follow a change of habit.
const ROLE_MEMORY: f32 = 8.0;
const NOVELTY_MEMORY: f32 = 6.0;
const TIME_OF_DAY_MEMORY: f32 = 32.0;
const PARTNER_DEGREE_MEMORY: f32 = 12.0;
const PAUSE_MEMORY: f32 = 10.0;
const SIDE_MEMORY: f32 = 30.0;

/// Running means of a node's behaviour, and a small embedding of whom it connects to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// Whether the node is the source of its events (1) or their target (−1).
    pub role: LastAndUsual,
    /// Whether the node's events make new edges (1) or not (0).
    pub novelty: LastAndUsual,
    /// The logarithm of the degree of the node's partners. The usual value covers new partners only.
    pub partner_degree: LastAndUsual,
    /// The usual pauses before the node's new edges.
    pub pauses: Pauses,
    /// The mean time of day of the node's events.
    pub time_of_day: TimeOfDay,
    /// A value that tends to the opposite of the partners' values, so that it tells apart the halves of a two-sided
    /// network.
    pub side: f32,
    embedding: [f32; DIMENSIONS],
}

/// A quantity at a node's last event, and its running mean over the latest events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LastAndUsual {
    pub last: f32,
    pub usual: f32,
}

/// The logarithms of how long a node and its partner had been idle before an event.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pauses {
    pub own: f32,
    pub partner: f32,
}

/// A time of day as a point on the unit circle, so that a mean of times around midnight makes sense.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeOfDay {
    pub sine: f32,
    pub cosine: f32,
}

impl TimeOfDay {
    /// The time of day of a time in microseconds.
    pub fn of(time: i64) -> Self {
        const DAY: i64 = 86_400 * Time::SECOND;

        let angle = time.rem_euclid(DAY) as f32 / DAY as f32 * TAU;
        let (sine, cosine) = angle.sin_cos();
        Self { sine, cosine }
    }

    /// The dot product of two times of day. It is 1 for the same time, and −1 for times twelve hours apart.
    #[inline(always)]
    pub fn overlap(self, other: Self) -> f32 {
        self.sine * other.sine + self.cosine * other.cosine
    }
}

/// An event as one endpoint's profile sees it. All values are from just before the event.
pub struct Interaction {
    pub direction: Direction,
    pub is_new_edge: bool,
    pub pauses: Pauses,
    pub time_of_day: TimeOfDay,
    pub own_events: f32,
    pub own_degree: f32,
    pub partner_degree: f32,
    pub partner_side: f32,
}

/// How well two embeddings suit each other. In both parts, a higher value makes an edge more likely.
pub struct Affinity {
    /// The dot product over the dimensions in which like attracts like.
    pub assortative: f32,
    /// The negated dot product over the dimensions in which opposites attract.
    pub disassortative: f32,
}

impl Affinity {
    fn total(&self) -> f32 {
        self.assortative + self.disassortative
    }
}

/// A profile whose embedding is about to be trained.
pub struct Trainee<'a> {
    pub profile: &'a mut Profile,
    /// The degree of the profile's node.
    pub degree: f32,
}

impl Trainee<'_> {
    /// The learning rate of the node's embedding. It falls with the root of the degree, so that the embedding
    /// converges.
    fn learning_rate(&self) -> f32 {
        /// The rate of a node without edges.
        const FIRST_RATE: f32 = 0.6;
        /// The rate falls by at most this factor, so that a hub's embedding goes on adapting.
        const LARGEST_SLOWDOWN: f32 = 10.0;

        FIRST_RATE / (1.0 + self.degree).sqrt().min(LARGEST_SLOWDOWN)
    }
}

impl Profile {
    /// The profile of a new node. Its embedding is random, since embeddings of all zeros would have no gradient.
    pub fn at_random(random: &mut fastrand::Rng) -> Self {
        /// The width of the range around 0 that the coordinates are drawn from.
        const SPREAD: f32 = 0.3;

        Self {
            embedding: std::array::from_fn(|_| SPREAD * (random.f32() - 0.5)),
            ..Self::default()
        }
    }

    /// Updates a node's running means of its behaviour with one more event.
    ///
    /// Every event moves its role (source or target), its novelty (whether the edge is new) and its time of day. Only
    /// new edges move the usual degree of the other endpoint, both endpoints' idle times, and `side`, which estimates
    /// the node's half in a network that is bipartite without saying so.
    pub fn note(&mut self, interaction: &Interaction) {
        let role = match interaction.direction {
            Direction::Outgoing => 1.0,
            Direction::Incoming => -1.0,
        };
        let novelty = f32::from(interaction.is_new_edge);
        let partner_degree = log_count(interaction.partner_degree) - 1.0;
        self.role.last = role;
        self.novelty.last = novelty;
        self.partner_degree.last = partner_degree;

        let events = interaction.own_events;
        let now = interaction.time_of_day;
        update_mean(&mut self.role.usual, role, events, ROLE_MEMORY);
        update_mean(&mut self.novelty.usual, novelty, events, NOVELTY_MEMORY);
        update_mean(
            &mut self.time_of_day.sine,
            now.sine,
            events,
            TIME_OF_DAY_MEMORY,
        );
        update_mean(
            &mut self.time_of_day.cosine,
            now.cosine,
            events,
            TIME_OF_DAY_MEMORY,
        );
        if !interaction.is_new_edge {
            return;
        }

        let degree = interaction.own_degree;
        let pauses = interaction.pauses;
        update_mean(
            &mut self.partner_degree.usual,
            partner_degree,
            degree,
            PARTNER_DEGREE_MEMORY,
        );
        update_mean(&mut self.pauses.own, pauses.own, degree, PAUSE_MEMORY);
        update_mean(
            &mut self.pauses.partner,
            pauses.partner,
            degree,
            PAUSE_MEMORY,
        );
        // The starting side of 0 counts as one more value, so that a first edge does not decide the side alone.
        let side = side_opposite_to(interaction.partner_side, role);
        update_mean(&mut self.side, side, degree + 1.0, SIDE_MEMORY);
    }

    /// How well this node's embedding suits another node's, as two dot products: one over the dimensions in which
    /// similar nodes connect, and a negated one over those in which opposites do.
    #[inline(always)]
    pub fn affinity(&self, other: &Self) -> Affinity {
        let products: [f32; DIMENSIONS] =
            std::array::from_fn(|index| self.embedding[index] * other.embedding[index]);
        Affinity {
            assortative: products[..ASSORTATIVE_DIMENSIONS].iter().sum(),
            disassortative: -products[ASSORTATIVE_DIMENSIONS..].iter().sum::<f32>(),
        }
    }

    /// Every number of the profile, in the order in which checkpoints hold them.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        let habits = [
            &mut self.role.last,
            &mut self.role.usual,
            &mut self.novelty.last,
            &mut self.novelty.usual,
            &mut self.partner_degree.last,
            &mut self.partner_degree.usual,
            &mut self.pauses.own,
            &mut self.pauses.partner,
            &mut self.time_of_day.sine,
            &mut self.time_of_day.cosine,
            &mut self.side,
        ];
        habits.into_iter().chain(&mut self.embedding)
    }
}

/// Takes one step of Bayesian personalised ranking, so that `anchor` comes to suit `positive`, with which it has just
/// made an edge, better than `negative`, a random other node. The embedding of `negative` stays as it is.
pub fn train_embeddings(anchor: Trainee, positive: Trainee, negative: &Profile) {
    /// How strongly each step pulls the anchor toward 0, so that old edges fade.
    const DECAY: f32 = 0.03;
    /// Coordinates are clamped to this size, so that a run of like steps cannot blow them up.
    const LARGEST_COORDINATE: f32 = 4.0;

    let positive_affinity = anchor.profile.affinity(positive.profile).total();
    let negative_affinity = anchor.profile.affinity(negative).total();
    // The error is the probability that the embeddings give to the wrong order.
    let error = (1.0 + (positive_affinity - negative_affinity).exp()).recip();
    let anchor_rate = anchor.learning_rate();
    let positive_rate = positive.learning_rate();
    let clamp = |value: f32| value.clamp(-LARGEST_COORDINATE, LARGEST_COORDINATE);

    for index in 0..DIMENSIONS {
        let push = if index < ASSORTATIVE_DIMENSIONS {
            error
        } else {
            -error
        };
        let own = anchor.profile.embedding[index];
        let other = positive.profile.embedding[index];
        let anchor_step = push * (other - negative.embedding[index]) - DECAY * own;
        anchor.profile.embedding[index] = clamp(own + anchor_rate * anchor_step);
        positive.profile.embedding[index] = clamp(other + positive_rate * push * own);
    }
}

/// The side, from −1 to 1, that a new edge suggests for a node: the opposite of its partner's. Sides let the model find
/// the two halves of a network that is bipartite without saying so. `role` is 1 if the node was the event's source, and
/// −1 if it was the target.
fn side_opposite_to(partner_side: f32, role: f32) -> f32 {
    /// If the partner has no side yet, this share of the role stands in for it. Otherwise all sides would stay at 0.
    const ROLE_HINT: f32 = 0.05;
    /// The partner's side is multiplied by this, so that faint sides grow instead of averaging out.
    const GAIN: f32 = 3.0;

    let evidence = if partner_side == 0.0 {
        ROLE_HINT * role
    } else {
        GAIN * partner_side
    };
    -evidence.clamp(-1.0, 1.0)
}

/// Adds `value` to a running mean of `count` earlier values. Past `memory` values, the older ones fade exponentially.
fn update_mean(mean: &mut f32, value: f32, count: f32, memory: f32) {
    *mean += (value - *mean) / memory.min(count + 1.0);
}
