//! Which targets have been shown to each source without an edge following, and how much lower they rank for it.
//!
//! A target's score is multiplied by [`DISCOUNT`] for each impression that still counts. Impressions fade in event
//! time: after one half-life, half of them count.

use std::collections::BTreeSet;
use std::time::Duration;

use hashbrown::HashMap;

use super::withheld::partners;
use super::{Node, UNTIMED};
use crate::event::Time;

/// How many targets are remembered for one source. The target that was shown longest ago makes room for a new one.
const MAX_TARGETS: usize = 128;
/// The most impressions that count for one pair. This keeps a discounted score above 0 in single precision.
const MAX_COUNT: u8 = 50;
/// The share of its score that a target keeps for each impression. Two impressions halve the score.
const DISCOUNT: f32 = 0.7;
/// The name under which the impressions of an unknown scorer are kept. No name from an event becomes a metric's label.
const OTHER_SCORER: &str = "other";

/// All that is remembered of showing one target to one source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Impression {
    pub target: Node,
    /// How many impressions still counted at the time of the last.
    pub count: u8,
    /// This is `None` if no event had a time until then.
    pub last_shown: Option<Time>,
    /// The scorer of the last impression.
    pub scorer: &'static str,
}

/// An [`Impression`] in 16 bytes.
#[derive(Clone, Copy)]
struct Packed {
    target: Node,
    count: u8,
    /// The position of the scorer's name in [`Impressions::scorers`].
    scorer: u8,
    /// The time in microseconds, or [`UNTIMED`].
    last_shown: i64,
}

pub struct Impressions {
    /// Each source's impressions, the least recently shown first. A source without any has no entry.
    by_source: HashMap<Node, Vec<Packed>>,
    /// Each pair as `[target, source]`, so that the sources of one target lie together.
    by_target: BTreeSet<[Node; 2]>,
    /// The time of the latest impression.
    latest: Option<Time>,
    half_life: Duration,
    /// The names that an impression may be kept under. The last is [`OTHER_SCORER`].
    scorers: Vec<&'static str>,
    /// The name for an impression that names no scorer.
    default_scorer: &'static str,
}

impl Default for Impressions {
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

impl Impressions {
    pub const DEFAULT_HALF_LIFE: Duration = Duration::from_secs(7 * 24 * 60 * 60);

    /// `scorers` are the names of all the scorers that there are.
    pub fn new(mut scorers: Vec<&'static str>) -> Self {
        scorers.push(OTHER_SCORER);
        Self {
            by_source: HashMap::new(),
            by_target: BTreeSet::new(),
            latest: None,
            half_life: Self::DEFAULT_HALF_LIFE,
            scorers,
            default_scorer: OTHER_SCORER,
        }
    }

    /// Sets how fast impressions fade, and which scorer one counts for if it names none.
    pub fn configure(&mut self, half_life: Duration, default_scorer: &'static str) {
        self.half_life = half_life;
        self.default_scorer = default_scorer;
    }

    /// How many pairs of a source and a target are remembered.
    #[inline]
    pub fn pairs(&self) -> usize {
        self.by_target.len()
    }

    /// The time of the latest impression that there has been.
    pub fn latest(&self) -> Option<Time> {
        self.latest
    }

    /// Moves the time of the latest impression on to `time`, unless it is later already.
    pub fn advance_to(&mut self, time: Option<Time>) {
        self.latest = self.latest.max(time);
    }

    /// The impressions of one source, the least recently shown first.
    pub fn shown_to(&self, source: Node) -> impl ExactSizeIterator<Item = Impression> {
        let packed = self.packed(source).iter();
        packed.map(|&packed| self.unpack(packed))
    }

    /// Where a pair's impression stands among those [shown to](Impressions::shown_to) its source, if it has one.
    pub fn position_of(&self, [source, target]: [Node; 2]) -> Option<usize> {
        let remembered = self.packed(source);
        remembered.iter().position(|shown| shown.target == target)
    }

    /// The impression of `source` at a position that [`Impressions::position_of`] has given.
    pub fn at(&self, source: Node, position: usize) -> Impression {
        self.unpack(self.packed(source)[position])
    }

    /// Each impression that a node was shown, and then each in which it was shown, all as `[source, target]`.
    pub fn involving(&self, node: Node) -> impl Iterator<Item = [Node; 2]> {
        let as_source = self.shown_to(node).map(move |shown| [node, shown.target]);
        as_source.chain(self.sources_shown(node).map(move |source| [source, node]))
    }

    /// The sources that `target` has been shown to, in the order of their slots.
    pub fn sources_shown(&self, target: Node) -> impl Iterator<Item = Node> {
        partners(&self.by_target, target)
    }

    pub fn contains(&self, [source, target]: [Node; 2]) -> bool {
        self.by_target.contains(&[target, source])
    }

    /// Whether a node is the source or the target of any impression.
    pub fn involve(&self, node: Node) -> bool {
        // This is asked for every new node, so a graph without impressions skips the lookups.
        self.pairs() > 0
            && (self.by_source.contains_key(&node) || self.sources_shown(node).next().is_some())
    }

    /// The target that `source` must give up before it has room for `target`, if there is one.
    pub fn displaced_by(&self, [source, target]: [Node; 2]) -> Option<Node> {
        let remembered = self.packed(source);
        let needs_room = remembered.len() >= MAX_TARGETS && !self.contains([source, target]);
        needs_room.then(|| remembered[0].target)
    }

    /// The name under which an impression that names this scorer is kept.
    pub fn scorer_named(&self, name: Option<&str>) -> &'static str {
        self.scorers[self.position_of_scorer(name.unwrap_or(self.default_scorer))]
    }

    /// Counts one more impression of a pair. Earlier ones count as far as they have not faded by `time`.
    pub fn note(&mut self, pair: [Node; 2], time: Option<Time>, scorer: &'static str) {
        let [source, target] = pair;
        let mut impression = Impression {
            target,
            count: 1,
            last_shown: time,
            scorer,
        };
        if let Some(earlier) = self.remove(pair) {
            impression.count += self.count_at(earlier, time).round() as u8;
            impression.last_shown = time.max(earlier.last_shown);
        }
        self.insert(source, impression);
        self.advance_to(time);
    }

    /// Stores an impression as the most recent of its source. Returns false, and stores nothing, if the pair has one
    /// already.
    pub fn insert(&mut self, source: Node, impression: Impression) -> bool {
        if !self.by_target.insert([impression.target, source]) {
            return false;
        }
        let packed = Packed {
            target: impression.target,
            count: impression.count.min(MAX_COUNT),
            scorer: self.position_of_scorer(impression.scorer) as u8,
            last_shown: impression.last_shown.map_or(UNTIMED, |time| time.0),
        };
        self.by_source.entry(source).or_default().push(packed);
        true
    }

    /// Forgets that `target` was shown to `source`, and returns what was remembered of that.
    pub fn remove(&mut self, [source, target]: [Node; 2]) -> Option<Impression> {
        let remembered = self.by_source.get_mut(&source)?;
        let position = remembered.iter().position(|shown| shown.target == target)?;
        let packed = remembered.remove(position);
        if remembered.is_empty() {
            self.by_source.remove(&source);
        }
        self.by_target.remove(&[target, source]);
        Some(self.unpack(packed))
    }

    /// The factor on the score of each target that has been shown to `source`, at the event time `now`.
    pub fn discounts(&self, source: Node, now: Option<Time>) -> HashMap<Node, f32> {
        let discount = |impression| DISCOUNT.powf(self.count_at(impression, now));
        self.shown_to(source)
            .map(|impression| (impression.target, discount(impression)))
            .collect()
    }

    /// How many of a pair's impressions still count at `now`. Without times, none fades.
    fn count_at(&self, impression: Impression, now: Option<Time>) -> f32 {
        let age = match (impression.last_shown, now) {
            (Some(shown), Some(now)) => now.0.saturating_sub(shown.0).max(0),
            _ => 0,
        };
        let half_lives = age as f32 / self.half_life.as_micros().max(1) as f32;
        f32::from(impression.count) * (-half_lives).exp2()
    }

    fn position_of_scorer(&self, name: &str) -> usize {
        let known = self.scorers.iter().position(|&scorer| scorer == name);
        known.unwrap_or(self.scorers.len() - 1)
    }

    fn packed(&self, source: Node) -> &[Packed] {
        self.by_source.get(&source).map_or(&[], Vec::as_slice)
    }

    fn unpack(&self, packed: Packed) -> Impression {
        Impression {
            target: packed.target,
            count: packed.count,
            last_shown: (packed.last_shown != UNTIMED).then_some(Time(packed.last_shown)),
            scorer: self.scorers[usize::from(packed.scorer)],
        }
    }
}
