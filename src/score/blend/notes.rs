//! The state as plain numbers, for a checkpoint. Whatever does not read back whole and within its
//! bounds is ignored, and learned afresh.

use std::ops::RangeInclusive;

use super::State;
use super::activity::Activity;
use super::history::{BUSY, Moment, RECENT};
use super::learner::Learner;
use super::model::Model;
use super::record::{PARTNERS, Partner, Record};
use crate::event::Time;
use crate::graph::Node;

/// Changes with the meaning or the number of the features.
const LAYOUT: i64 = 1;
const COUNTS: RangeInclusive<i64> = 0..=1 << 56;
const SIZES: RangeInclusive<f32> = 0.0..=1e18;
const HABITS: RangeInclusive<f32> = -32.0..=32.0;
const WEIGHTS: RangeInclusive<f32> = -1e6..=1e6;

pub fn save(state: &State) -> Vec<i64> {
    let (mut out, history) = (Writer(vec![LAYOUT, state.links]), &state.history);
    [&history.now, &history.batch, &history.epoch].into_iter().for_each(|moment| out.moment(moment));
    out.nodes(&history.challengers);
    for learner in [&state.now, &state.standing] {
        out.0.push(learner.lessons);
        out.model(&learner.average);
        out.model(&learner.latest);
        out.floats(learner.squares.iter().copied());
    }
    out.model(&state.frozen);
    out.0
}

pub fn restore(state: &mut State, numbers: &[i64]) -> Option<()> {
    let mut reader = Reader(numbers.iter());
    reader.integer(LAYOUT..=LAYOUT)?;
    let links = reader.integer(COUNTS)?;
    let moments = (reader.moment()?, reader.moment()?, reader.moment()?, reader.nodes(BUSY)?);
    let models = (reader.learner()?, reader.learner()?, reader.model()?);
    let history = &mut state.history;
    (history.now, history.batch, history.epoch, history.challengers) = moments;
    (state.now, state.standing, state.frozen) = models;
    state.links = links;
    Some(())
}

pub fn save_record(record: &Record) -> Vec<i64> {
    let mut out = Writer(vec![LAYOUT, record.epoch]);
    for mut activity in [record.live, record.at_epoch] {
        out.0.extend([activity.last, activity.time]);
        out.floats(activity.sizes_mut().map(|size| *size));
        out.floats(activity.habits.values_mut().map(|value| *value));
    }
    out.nodes(&Vec::from_iter(record.partners().iter().map(|partner| partner.node)));
    out.floats(record.partners().iter().map(|partner| partner.age));
    out.0
}

pub fn restore_record(numbers: &[i64], slots: usize, clock: i64) -> Option<Record> {
    let (mut reader, mut record) = (Reader(numbers.iter()), Record::default());
    reader.integer(LAYOUT..=LAYOUT)?;
    (record.epoch, record.live, record.at_epoch) =
        (reader.integer(COUNTS)?, reader.activity(clock)?, reader.activity(clock)?);
    let nodes = reader.nodes(PARTNERS).filter(|nodes| nodes.iter().all(|node| node.index() < slots))?;
    let mut partners: Vec<_> = nodes.into_iter().map(|node| Partner { node, age: 0.0 }).collect();
    reader.fill(partners.iter_mut().map(|partner| &mut partner.age), SIZES)?;
    record.set_partners(partners);
    Some(record)
}

struct Writer(Vec<i64>);

impl Writer {
    fn floats(&mut self, values: impl Iterator<Item = f32>) {
        self.0.extend(values.map(|value| i64::from(value.to_bits() as i32)));
    }

    fn nodes(&mut self, nodes: &[Node]) {
        self.0.push(nodes.len() as i64);
        self.0.extend(nodes.iter().map(|node| i64::from(node.0)));
    }

    fn moment(&mut self, Moment { clock, time, nodes, recent, busy }: &Moment) {
        self.0.extend([*clock, time.is_some().into(), time.map_or(0, |time| time.0), *nodes as i64]);
        self.nodes(recent);
        self.nodes(busy);
    }

    fn model(&mut self, model: &Model) {
        self.floats(model.weights.iter().copied().chain(model.yields));
    }
}

struct Reader<'a>(std::slice::Iter<'a, i64>);

impl Reader<'_> {
    fn integer(&mut self, bounds: RangeInclusive<i64>) -> Option<i64> {
        self.0.next().copied().filter(|number| bounds.contains(number))
    }

    fn fill<'a>(
        &mut self,
        values: impl IntoIterator<Item = &'a mut f32>,
        bounds: RangeInclusive<f32>,
    ) -> Option<()> {
        for value in values {
            *value = Some(f32::from_bits(*self.0.next()? as u32)).filter(|value| bounds.contains(value))?;
        }
        Some(())
    }

    fn nodes(&mut self, most: usize) -> Option<Vec<Node>> {
        (0..self.integer(0..=most as i64)?).map(|_| u32::try_from(*self.0.next()?).ok().map(Node)).collect()
    }

    fn moment(&mut self) -> Option<Moment> {
        let (clock, is_timed, time) =
            (self.integer(COUNTS)?, self.integer(0..=1)? == 1, Time(*self.0.next()?));
        let nodes = self.integer(0..=u32::MAX.into())? as usize;
        Some(Moment {
            clock,
            time: is_timed.then_some(time),
            nodes,
            recent: self.nodes(RECENT)?,
            busy: self.nodes(BUSY)?,
        })
    }

    fn model(&mut self) -> Option<Model> {
        let mut model = Model::prior(0);
        self.fill(model.weights.iter_mut(), WEIGHTS)?;
        self.fill(&mut model.yields, 0.0..=2.0)?;
        Some(model)
    }

    fn learner(&mut self) -> Option<Learner> {
        let (lessons, average) = (self.integer(COUNTS)?, self.model()?);
        let mut learner = Learner { lessons, average, ..Learner::new(self.model()?) };
        self.fill(learner.squares.iter_mut(), SIZES)?;
        Some(learner)
    }

    fn activity(&mut self, clock: i64) -> Option<Activity> {
        let mut activity =
            Activity { last: self.integer(0..=clock)?, time: *self.0.next()?, ..Activity::default() };
        self.fill(activity.sizes_mut(), SIZES)?;
        self.fill(activity.habits.values_mut(), HABITS)?;
        Some(activity)
    }
}
