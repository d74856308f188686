//! Reads `blend`'s part of checkpoint format 1, which is a flat list of integers: first a 1, then
//! each value in turn, with a length before a list and a float as its bits.

use super::activity::Activity;
use super::history::GlobalActivity;
use super::mlp::Mlp;
use super::trainer::Trainer;
use super::{Learned, NodeHistory, SavedBlend};
use crate::graph::Node;

impl SavedBlend {
    pub fn from_v1(numbers: &[i64]) -> Option<Self> {
        Numbers::read_all(numbers, |from| {
            let links = from.integer()?;
            let (activity, busy_candidates) =
                ([from.global()?, from.global()?, from.global()?], from.nodes()?);
            let (for_queries, for_publishing, frozen) = (from.trainer()?, from.trainer()?, from.mlp()?);
            Some(Self {
                activity,
                busy_candidates,
                learned: Learned { links, for_queries, for_publishing, frozen },
            })
        })
    }
}

impl NodeHistory {
    pub fn from_v1(numbers: &[i64]) -> Option<Self> {
        Numbers::read_all(numbers, |from| {
            let (epoch, live, at_epoch, nodes) =
                (from.integer()?, from.activity()?, from.activity()?, from.nodes()?);
            let mut history = Self { epoch, live, at_epoch, count: nodes.len(), ..Self::default() };
            for (partner, node) in history.partners.get_mut(..nodes.len())?.iter_mut().zip(nodes) {
                partner.node = node;
                from.fill([&mut partner.age])?;
            }
            Some(history)
        })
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
        values
            .into_iter()
            .try_for_each(|value| self.integer().map(|bits: i32| *value = f32::from_bits(bits as u32)))
    }

    fn nodes(&mut self) -> Option<Vec<Node>> {
        (0..self.integer::<u8>()?).map(|_| self.integer().map(Node)).collect()
    }

    fn global(&mut self) -> Option<GlobalActivity> {
        let (clock, is_timed, time) = (self.integer()?, self.integer::<u8>()? == 1, self.integer()?);
        let (nodes, recent, busy) = (self.integer()?, self.nodes()?, self.nodes()?);
        Some(GlobalActivity { clock, time: is_timed.then_some(time), nodes, recent, busy })
    }

    fn mlp(&mut self) -> Option<Mlp> {
        let mut mlp = Mlp::prior(0);
        self.fill(mlp.weights.iter_mut().chain(&mut mlp.pool_recalls)).map(|()| mlp)
    }

    fn trainer(&mut self) -> Option<Trainer> {
        let mut trainer =
            Trainer { examples: self.integer()?, average: self.mlp()?, ..Trainer::new(self.mlp()?) };
        self.fill(trainer.mean_squares.iter_mut()).map(|()| trainer)
    }

    fn activity(&mut self) -> Option<Activity> {
        let mut activity = Activity { last: self.integer()?, time: self.integer()?, ..Activity::default() };
        self.fill(activity.magnitudes_mut())?;
        self.fill(activity.profile.values_mut()).map(|()| activity)
    }
}
