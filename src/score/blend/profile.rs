//! A node's profile: how it tends to act, and with whom. All values are of the order of 1.

use std::f32::consts::TAU;
use std::iter::zip;

use serde::{Deserialize, Serialize};

use super::log2;
use crate::event::Time;

/// Of an embedding's dimensions, these first ones are assortative, and the others disassortative.
const SIMILAR_DIMENSIONS: usize = 8;
/// More dimensions tell more communities apart, and cost each node 8 bytes.
const EMBEDDING: usize = 12;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// Whether it is the source of its events (1) or their target (−1): last, and lately.
    pub roles: [f32; 2],
    /// Whether its events are new links: last, and lately.
    pub novelty: [f32; 2],
    /// The log of the degree of its last partner, and of its new ones lately.
    pub partner_degrees: [f32; 2],
    /// The log of the pause before its new links: its own, and its partners'.
    pub pauses: [f32; 2],
    /// Its mean time of day.
    pub time_of_day: [f32; 2],
    /// Tends to the opposite of its partners', so that it tells the halves of a two-sided network.
    pub side: f32,
    embedding: [f32; EMBEDDING],
}

/// One end's part in an event.
pub struct Interaction {
    pub is_source: bool,
    pub is_new: bool,
    pub pauses: [f32; 2],
    pub partner_degree: f32,
    pub partner_side: f32,
}

impl Profile {
    pub fn at_random(random: &mut fastrand::Rng) -> Self {
        Self {
            embedding: std::array::from_fn(|_| 0.3 * (random.f32() - 0.5)),
            ..Self::default()
        }
    }

    /// Notes one more interaction of a node that has had `events` events and `degree` links.
    pub fn note(
        &mut self,
        interaction: &Interaction,
        time_of_day: [f32; 2],
        events: f32,
        degree: f32,
    ) {
        let &Interaction {
            is_source,
            is_new,
            pauses,
            partner_degree,
            partner_side,
        } = interaction;
        let (role, size) = (
            if is_source { 1.0 } else { -1.0 },
            log_count(partner_degree) - 1.0,
        );
        (self.roles[0], self.novelty[0], self.partner_degrees[0]) = (role, f32::from(is_new), size);
        update_mean(&mut self.roles[1], role, events, 8.0);
        update_mean(&mut self.novelty[1], f32::from(is_new), events, 6.0);
        zip(&mut self.time_of_day, time_of_day)
            .for_each(|(mean, now)| update_mean(mean, now, events, 32.0));
        if is_new {
            update_mean(&mut self.partner_degrees[1], size, degree, 12.0);
            zip(&mut self.pauses, pauses)
                .for_each(|(mean, pause)| update_mean(mean, pause, degree, 10.0));
            let other_side = if partner_side == 0.0 {
                0.05 * role
            } else {
                3.0 * partner_side
            };
            update_mean(
                &mut self.side,
                -other_side.clamp(-1.0, 1.0),
                degree + 1.0,
                30.0,
            );
        }
    }

    /// How well two embeddings agree: in the assortative dimensions, and in the others.
    #[inline(always)]
    pub fn affinity(&self, other: &Self) -> [f32; 2] {
        let products: [f32; EMBEDDING] =
            std::array::from_fn(|index| self.embedding[index] * other.embedding[index]);
        [
            products[..SIMILAR_DIMENSIONS].iter().sum(),
            -products[SIMILAR_DIMENSIONS..].iter().sum::<f32>(),
        ]
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        let Self {
            roles,
            novelty,
            partner_degrees,
            pauses,
            time_of_day,
            side,
            embedding,
        } = self;
        [roles, novelty, partner_degrees, pauses, time_of_day]
            .into_iter()
            .flatten()
            .chain([side])
            .chain(embedding)
    }

    /// One step of Bayesian personalised ranking: moves two embeddings so that this node likes
    /// `positive` better than `negative`. Each moves less, the higher its degree.
    pub fn train_embedding(&mut self, positive: &mut Self, negative: &Self, degrees: [f32; 2]) {
        let affinity = |other| self.affinity(other).iter().sum::<f32>();
        let error = (1.0 + (affinity(positive) - affinity(negative)).exp()).recip();
        let [own_rate, other_rate] = degrees.map(|degree| 0.6 / (1.0 + degree).sqrt().min(10.0));
        for (index, (own, other)) in zip(&mut self.embedding, &mut positive.embedding).enumerate() {
            let push = if index < SIMILAR_DIMENSIONS {
                error
            } else {
                -error
            };
            let moved = [
                *own + own_rate * (push * (*other - negative.embedding[index]) - 0.03 * *own),
                *other + other_rate * push * *own,
            ];
            [*own, *other] = moved.map(|value| value.clamp(-4.0, 4.0));
        }
    }
}

/// A time of day, as a point on a circle.
pub fn time_of_day(time: i64) -> [f32; 2] {
    const DAY: i64 = 86_400 * Time::SECOND;
    (time.rem_euclid(DAY) as f32 / DAY as f32 * TAU)
        .sin_cos()
        .into()
}

/// A count's logarithm, on the scale that the model takes.
#[inline(always)]
pub fn log_count(count: f32) -> f32 {
    log2(1.0 + count) / 4.0
}

/// Moves the mean of `count` values, or of the last `memory` or so, toward one more.
fn update_mean(mean: &mut f32, value: f32, count: f32, memory: f32) {
    *mean += (value - *mean) / memory.min(count + 1.0);
}
