//! How one node tends to act, and with whom. All values are of the order of 1.

use std::f32::consts::TAU;

use super::activity::Activity;
use super::log2;
use crate::event::Time;

/// Of a taste's dimensions, these first ones attract their like, and the others their opposite.
const ALIKE: usize = 8;
const TASTE: usize = 12;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Habits {
    /// Whether it is the source of its events (1) or their target (−1): last, and lately.
    pub roles: [f32; 2],
    /// Whether its events are new links: last, and lately.
    pub novelty: [f32; 2],
    /// The size of the degree of its last partner, and of its new ones lately.
    pub pull: [f32; 2],
    /// The size of the pause before its new links: its own, and its partners'.
    pub pauses: [f32; 2],
    /// Its mean time of day.
    pub hour: [f32; 2],
    /// Tends to the opposite of its partners', so that it tells the halves of a two-sided network.
    pub side: f32,
    /// A small embedding.
    taste: [f32; TASTE],
}

/// One end's part in an event. The activities are from before it.
pub struct Contact<'a> {
    pub own: &'a Activity,
    pub partner: &'a Activity,
    pub is_source: bool,
    pub is_new: bool,
    pub clock: i64,
    pub hour: [f32; 2],
}

impl Habits {
    pub fn at_random(random: &mut fastrand::Rng) -> Self {
        Self { taste: std::array::from_fn(|_| 0.3 * (random.f32() - 0.5)), ..Self::default() }
    }

    pub fn note(&mut self, &Contact { own, partner, is_source, is_new, clock, hour }: &Contact) {
        let (role, pull) = (if is_source { 1.0 } else { -1.0 }, size(partner.degree) - 1.0);
        (self.roles[0], self.novelty[0], self.pull[0]) = (role, f32::from(is_new), pull);
        follow(&mut self.roles[1], role, own.events, 8.0);
        follow(&mut self.novelty[1], f32::from(is_new), own.events, 6.0);
        self.hour.iter_mut().zip(hour).for_each(|(mean, hour)| follow(mean, hour, own.events, 32.0));
        if is_new {
            follow(&mut self.pull[1], pull, own.degree, 12.0);
            for (mean, end) in self.pauses.iter_mut().zip([own, partner]) {
                follow(
                    mean,
                    if end.events == 0.0 { 1.0 } else { size(end.idle(clock)) / 2.0 - 1.0 },
                    own.degree,
                    10.0,
                );
            }
            let other_side = if partner.habits.side == 0.0 { 0.05 * role } else { 3.0 * partner.habits.side };
            follow(&mut self.side, -other_side.clamp(-1.0, 1.0), own.degree + 1.0, 30.0);
        }
    }

    /// How well two tastes agree: in the dimensions that attract their like, and in the others.
    pub fn agreement(&self, other: &Self) -> [f32; 2] {
        let products: [f32; TASTE] = std::array::from_fn(|index| self.taste[index] * other.taste[index]);
        [products[..ALIKE].iter().sum(), -products[ALIKE..].iter().sum::<f32>()]
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut f32> {
        let pairs = [&mut self.roles, &mut self.novelty, &mut self.pull, &mut self.pauses, &mut self.hour];
        pairs.into_iter().flatten().chain([&mut self.side]).chain(&mut self.taste)
    }
}

/// Moves two tastes so that `chooser` likes `chosen` better than `passed`.
pub fn prefer(chooser: &mut Activity, chosen: &mut Activity, passed: &Habits) {
    let liking = |other| chooser.habits.agreement(other).iter().sum::<f32>();
    let surprise = (1.0 + (liking(&chosen.habits) - liking(passed)).exp()).recip();
    let [own_rate, other_rate] =
        [chooser.degree, chosen.degree].map(|degree| 0.6 / (1.0 + degree).sqrt().min(10.0));
    for (index, (own, other)) in chooser.habits.taste.iter_mut().zip(&mut chosen.habits.taste).enumerate() {
        let push = if index < ALIKE { surprise } else { -surprise };
        let moved = [
            *own + own_rate * (push * (*other - passed.taste[index]) - 0.03 * *own),
            *other + other_rate * push * *own,
        ];
        [*own, *other] = moved.map(|value| value.clamp(-4.0, 4.0));
    }
}

/// A time of day, as a point on a circle.
pub fn hour_of(time: i64) -> [f32; 2] {
    const DAY: i64 = 86_400 * Time::SECOND;
    (time.rem_euclid(DAY) as f32 / DAY as f32 * TAU).sin_cos().into()
}

/// A count's logarithm, on the scale that the model takes.
#[inline]
pub fn size(count: f32) -> f32 {
    log2(1.0 + count) / 4.0
}

/// Moves the mean of `count` values, or of the last `memory` or so, toward one more.
fn follow(mean: &mut f32, value: f32, count: f32, memory: f32) {
    *mean += (value - *mean) / memory.min(count + 1.0);
}
