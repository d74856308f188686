//! The search for candidates: a look at the paths from a source, bounded whatever hubs lie on them.

use std::num::NonZeroU8;

use super::history::{BUSY, RECENT};
use super::influence::Steps;
use super::reach::{Paths, Reach};
use super::view::View;
use crate::graph::Node;
use crate::score::Horizon;

/// Candidates come from the best walks, the freshest paths, the recent nodes and the busy ones.
pub const POOLS: usize = 4;
pub const POOL_SIZES: [usize; POOLS] = [36, 20, RECENT, BUSY];

/// Links that the second step may cross: so many, and so many more for each neighbour.
const SECOND_STEP: [usize; 2] = [700, 10];
/// The third step is taken only until this many links have been crossed in all.
const THIRD_STEP: usize = 600;
/// The nodes that the third step starts from: along their latest links, and along all.
const THIRD_STARTS: [usize; 2] = [12, 32];
/// The neighbours whose latest partners are looked up, beyond the source's own partners.
const ASKED_NEIGHBOURS: usize = 20;
/// A candidate's row is read up to this length.
const LONGEST_ROW: usize = 128;

#[derive(Default)]
pub struct Search {
    pub candidates: Vec<Node>,
    /// Where each pool ends among the candidates.
    pool_ends: [usize; POOLS],
    reach: Reach,
    steps: Steps,
    /// The source's neighbours, those with the fewest links first.
    middles: Vec<Middle>,
    starts: Vec<Node>,
}

#[derive(Clone, Copy)]
struct Middle {
    degree: usize,
    node: Node,
    /// MIRW's step to it, times the source's degree.
    step: f32,
}

impl Search {
    /// Finds the candidates of `source`, up to a quota from each pool.
    pub fn run(&mut self, view: &View, source: Node, quotas: [usize; POOLS]) {
        self.reach.clear(view.graph.slots());
        let neighbours = view.links(source).iter().map(|link| link.node);
        let closed = neighbours.chain([source]).chain(view.graph.blocks.of(source));
        closed.for_each(|node| self.reach.at(node).is_closed = true);
        self.take_first_step(view, source);
        let spent = self.take_second_step(view, source);
        if view.uses_time {
            self.follow_fresh_links(view, source);
        }
        self.take_third_step(view, source, spent);
        self.choose(view, quotas);
    }

    pub fn pool_of(&self, candidate: usize) -> usize {
        self.pool_ends.partition_point(|&end| end <= candidate)
    }

    /// Each candidate's paths, completed from its own side.
    pub fn complete(&mut self, view: &View, mut take: impl FnMut(&Paths)) {
        view.warm(self.candidates.iter().copied());
        for &node in &self.candidates {
            let (mut paths, links) = (*self.reach.get(node), view.links(node));
            if links.len() <= LONGEST_ROW {
                let (mut onward, mut shares, mut common) = (0.0, 0.0, 0);
                for last in links.iter().map(|link| self.reach.get(link.node)) {
                    onward += f64::from(last.onward);
                    shares += f64::from(last.share);
                    common += u32::from(last.share > 0.0);
                }
                (paths.three_steps, paths.two_steps, paths.common) =
                    (onward as f32, shares as f32, common as f32);
                if common > 0 {
                    let steps = links.iter().zip(self.steps.from(view, node));
                    let walks =
                        steps.map(|(link, step)| f64::from(step * self.reach.get(link.node).step_back));
                    paths.mirw_back = walks.sum::<f64>() as f32 * links.len() as f32;
                }
            } else if view.horizon == Horizon::Now {
                // A hub's partners are a sample of its row, but one that changes too often to publish.
                let partners = view.record(node).partners();
                let sampled: f32 = partners.iter().map(|partner| self.reach.get(partner.node).onward).sum();
                paths.three_steps = sampled * links.len() as f32 / partners.len().max(1) as f32;
            }
            take(&paths);
        }
    }

    fn take_first_step(&mut self, view: &View, source: Node) {
        let links = view.links(source);
        self.middles.clear();
        self.middles.extend(links.iter().zip(self.steps.from(view, source)).map(|(link, step)| Middle {
            degree: view.degree(link.node).max(1),
            node: link.node,
            step: step * links.len() as f32,
        }));
        self.middles.sort_unstable_by_key(|middle| (middle.degree, middle.node));
        view.warm(self.middles.iter().take(2 * ASKED_NEIGHBOURS).map(|middle| middle.node));
    }

    /// Crosses the shortest rows first, since they carry most on each link. Past the budget only a
    /// neighbour's latest partners are reached. Returns the links crossed.
    fn take_second_step(&mut self, view: &View, source: Node) -> usize {
        let (mut spent, budget) = (0, SECOND_STEP[0] + SECOND_STEP[1] * self.middles.len());
        for (index, &Middle { degree, node, step }) in self.middles.iter().enumerate() {
            let share = (degree as f32).recip();
            let partner = view.partners(source).find(|partner| partner.node == node);
            let fresh = partner.map_or(0.0, |partner| share * freshness(partner.age));
            let mut step_back = if view.uses_mirw { share } else { 0.0 };
            let arrive = |paths: &mut Paths, second_step: f32| {
                paths.common += 1.0;
                paths.two_steps += share;
                paths.mirw_out += step * second_step;
                paths.fresh_first += fresh;
            };
            if spent + degree <= budget {
                spent += degree;
                for (link, &second_step) in view.links(node).iter().zip(self.steps.from(view, node)) {
                    arrive(self.reach.at(link.node), second_step);
                    step_back = if link.node == source { second_step } else { step_back };
                }
            } else if partner.is_some() || index < ASKED_NEIGHBOURS {
                view.partners(node).for_each(|partner| arrive(self.reach.at(partner.node), share));
            }
            let middle = self.reach.at(node);
            (middle.share, middle.step_back) = (share, step_back);
        }
        spent
    }

    fn follow_fresh_links(&mut self, view: &View, source: Node) {
        for first in view.partners(source) {
            for second in view.partners(first.node) {
                let paths = self.reach.at(second.node);
                paths.fresh_both += freshness((1.0 + first.age) * (1.0 + second.age) - 1.0);
                paths.coincident += (1.0 + (first.age - second.age).abs()).recip();
            }
        }
        for second in self.middles.iter().take(ASKED_NEIGHBOURS).flat_map(|middle| view.partners(middle.node))
        {
            self.reach.at(second.node).fresh_second += (1.0 + second.age).recip();
        }
        self.choose_starts(view, THIRD_STARTS[0], source, |paths| paths.fresh_both);
        for &node in &self.starts {
            let fresh = self.reach.get(node).fresh_both;
            view.partners(node)
                .for_each(|last| self.reach.at(last.node).fresh_three += fresh * freshness(last.age));
        }
    }

    /// Steps on from the few nodes that carry most, where the second step has found little.
    fn take_third_step(&mut self, view: &View, source: Node, mut spent: usize) {
        for paths in self.reach.all_mut() {
            paths.onward = paths.two_steps / view.degree(paths.node).max(1) as f32;
        }
        // Without fresh paths to follow, the time saved goes here.
        let budget = if view.uses_time { THIRD_STEP } else { spent + THIRD_STEP };
        if spent >= budget {
            return;
        }
        self.choose_starts(view, THIRD_STARTS[1], source, |paths| paths.onward);
        for &node in &self.starts {
            spent += view.degree(node);
            if spent > budget {
                break;
            }
            let onward = self.reach.get(node).onward;
            view.links(node).iter().for_each(|link| self.reach.at(link.node).three_steps += onward);
        }
    }

    fn choose_starts(&mut self, view: &View, count: usize, source: Node, merit: impl Fn(&Paths) -> f32) {
        self.starts.clear();
        self.reach.best(
            count,
            |paths| if paths.node == source { 0.0 } else { merit(paths) },
            &mut self.starts,
        );
        view.warm(self.starts.iter().copied());
    }

    fn choose(&mut self, view: &View, [walks, fresh, recent, busy]: [usize; POOLS]) {
        self.candidates.clear();
        self.add_best(0, walks, |paths| paths.two_steps + 0.3 * paths.mirw_out + paths.three_steps);
        if view.uses_time {
            self.add_best(1, fresh, |paths| paths.fresh_both + 0.1 * paths.fresh_second);
        } else {
            self.add_best(1, fresh, |paths| paths.three_steps);
        }
        let is_linked = |node: &&Node| node.index() < view.graph.slots() && view.degree(**node) > 0;
        let latest =
            view.moment.recent.iter().filter(is_linked).take(if view.uses_time { recent } else { 0 });
        for (&node, place) in latest.clone().zip(1..) {
            self.reach.at(node).recency = NonZeroU8::new(place);
        }
        self.add(2, latest);
        self.add(3, view.moment.busy.iter().filter(is_linked).take(busy));
    }

    fn add_best(&mut self, pool: usize, count: usize, merit: impl Fn(&Paths) -> f32) {
        let start = self.candidates.len();
        self.reach.best(
            count,
            |paths| if paths.is_closed { 0.0 } else { merit(paths) },
            &mut self.candidates,
        );
        self.candidates[start..].iter().for_each(|&node| self.reach.at(node).is_closed = true);
        self.pool_ends[pool] = self.candidates.len();
    }

    fn add<'a>(&mut self, pool: usize, nodes: impl Iterator<Item = &'a Node>) {
        let open = nodes.filter(|&&node| !std::mem::replace(&mut self.reach.at(node).is_closed, true));
        self.candidates.extend(open);
        self.pool_ends[pool] = self.candidates.len();
    }
}

/// Falls by a power of the age, and so has no time scale of its own.
fn freshness(age: f32) -> f32 {
    (1.0 + age).sqrt().recip()
}
