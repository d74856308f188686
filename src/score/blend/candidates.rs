//! The search for candidates: a look at the paths from a source, bounded whatever hubs lie on them.

use std::num::NonZeroU8;

use super::context::Context;
use super::history::{BUSY, RECENT};
use super::mirw_steps::StepProbabilities;
use super::paths::{PathTable, Paths};
use crate::graph::Node;
use crate::score::Purpose;

/// Candidates come from the best walks, the freshest paths, the recent nodes and the busy ones.
pub const POOLS: usize = 4;
pub const POOL_SIZES: [usize; POOLS] = [36, 20, RECENT, BUSY];

/// Links that the second step may cross: so many, and so many more for each neighbour. This and the limits
/// below trade candidate recall against the time for a list.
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
pub struct CandidateSearch {
    pub candidates: Vec<Node>,
    /// Where each pool ends among the candidates.
    pool_ends: [usize; POOLS],
    paths: PathTable,
    steps: StepProbabilities,
    /// The source's neighbours, those with the fewest links first.
    neighbours: Vec<Neighbour>,
    starts: Vec<Node>,
}

#[derive(Clone, Copy)]
struct Neighbour {
    degree: usize,
    node: Node,
    /// MIRW's step to it, times the source's degree.
    step: f32,
}

impl CandidateSearch {
    /// Finds the candidates of `source`, up to a quota from each pool.
    pub fn run(&mut self, context: &Context, source: Node, quotas: [usize; POOLS]) {
        self.paths.clear(context.graph.slots());
        let neighbours = context.links(source).iter().map(|link| link.node);
        let excluded = neighbours.chain([source]).chain(context.graph.blocks.of(source));
        excluded.for_each(|node| self.paths.at(node).is_excluded = true);
        self.take_first_step(context, source);
        let spent = self.take_second_step(context, source);
        if context.uses_time {
            self.follow_fresh_links(context, source);
        }
        self.take_third_step(context, source, spent);
        self.choose(context, quotas);
    }

    pub fn pool_of(&self, candidate: usize) -> usize {
        self.pool_ends.partition_point(|&end| end <= candidate)
    }

    /// Each candidate's paths, completed from its own side.
    pub fn complete(&mut self, context: &Context, mut take: impl FnMut(&Paths)) {
        context.prefetch(self.candidates.iter().copied());
        for &node in &self.candidates {
            let (mut paths, links) = (*self.paths.get(node), context.links(node));
            if links.len() <= LONGEST_ROW {
                let (mut onward, mut shares, mut common) = (0.0, 0.0, 0);
                for last in links.iter().map(|link| self.paths.get(link.node)) {
                    onward += f64::from(last.onward);
                    shares += f64::from(last.share);
                    common += u32::from(last.share > 0.0);
                }
                (paths.three_steps, paths.two_steps, paths.common) =
                    (onward as f32, shares as f32, common as f32);
                if common > 0 {
                    let steps = links.iter().zip(self.steps.from(context, node));
                    let walks =
                        steps.map(|(link, step)| f64::from(step * self.paths.get(link.node).step_back));
                    paths.mirw_back = walks.sum::<f64>() as f32 * links.len() as f32;
                }
            } else if context.purpose == Purpose::Query {
                // A hub's partners are a sample of its row, but one that changes too often to publish.
                let partners = context.record(node).partners();
                let sampled: f32 = partners.iter().map(|partner| self.paths.get(partner.node).onward).sum();
                paths.three_steps = sampled * links.len() as f32 / partners.len().max(1) as f32;
            }
            take(&paths);
        }
    }

    fn take_first_step(&mut self, context: &Context, source: Node) {
        let links = context.links(source);
        self.neighbours.clear();
        self.neighbours.extend(links.iter().zip(self.steps.from(context, source)).map(|(link, step)| {
            Neighbour {
                degree: context.degree(link.node).max(1),
                node: link.node,
                step: step * links.len() as f32,
            }
        }));
        self.neighbours.sort_unstable_by_key(|neighbour| (neighbour.degree, neighbour.node));
        context.prefetch(self.neighbours.iter().take(2 * ASKED_NEIGHBOURS).map(|neighbour| neighbour.node));
    }

    /// Crosses the shortest rows first, since they carry most on each link. Past the budget only a
    /// neighbour's latest partners are reached. Returns the links crossed.
    fn take_second_step(&mut self, context: &Context, source: Node) -> usize {
        let (mut spent, budget) = (0, SECOND_STEP[0] + SECOND_STEP[1] * self.neighbours.len());
        for (index, &Neighbour { degree, node, step }) in self.neighbours.iter().enumerate() {
            let share = (degree as f32).recip();
            let partner = context.partners(source).find(|partner| partner.node == node);
            let fresh = partner.map_or(0.0, |partner| share * freshness(partner.age));
            let mut step_back = if context.uses_mirw { share } else { 0.0 };
            let arrive = |paths: &mut Paths, second_step: f32| {
                paths.common += 1.0;
                paths.two_steps += share;
                paths.mirw_out += step * second_step;
                paths.fresh_first += fresh;
            };
            if spent + degree <= budget {
                spent += degree;
                for (link, &second_step) in context.links(node).iter().zip(self.steps.from(context, node)) {
                    arrive(self.paths.at(link.node), second_step);
                    step_back = if link.node == source { second_step } else { step_back };
                }
            } else if partner.is_some() || index < ASKED_NEIGHBOURS {
                context.partners(node).for_each(|partner| arrive(self.paths.at(partner.node), share));
            }
            let neighbour = self.paths.at(node);
            (neighbour.share, neighbour.step_back) = (share, step_back);
        }
        spent
    }

    fn follow_fresh_links(&mut self, context: &Context, source: Node) {
        for first in context.partners(source) {
            for second in context.partners(first.node) {
                let paths = self.paths.at(second.node);
                paths.fresh_both += freshness((1.0 + first.age) * (1.0 + second.age) - 1.0);
                paths.coincident += (1.0 + (first.age - second.age).abs()).recip();
            }
        }
        for second in self
            .neighbours
            .iter()
            .take(ASKED_NEIGHBOURS)
            .flat_map(|neighbour| context.partners(neighbour.node))
        {
            self.paths.at(second.node).fresh_second += (1.0 + second.age).recip();
        }
        self.choose_starts(context, THIRD_STARTS[0], source, |paths| paths.fresh_both);
        for &node in &self.starts {
            let fresh = self.paths.get(node).fresh_both;
            context
                .partners(node)
                .for_each(|last| self.paths.at(last.node).fresh_three += fresh * freshness(last.age));
        }
    }

    /// Steps on from the few nodes that carry most, where the second step has found little.
    fn take_third_step(&mut self, context: &Context, source: Node, mut spent: usize) {
        for paths in self.paths.all_mut() {
            paths.onward = paths.two_steps / context.degree(paths.node).max(1) as f32;
        }
        // Without fresh paths to follow, the time saved goes here.
        let budget = if context.uses_time { THIRD_STEP } else { spent + THIRD_STEP };
        if spent >= budget {
            return;
        }
        self.choose_starts(context, THIRD_STARTS[1], source, |paths| paths.onward);
        for &node in &self.starts {
            spent += context.degree(node);
            if spent > budget {
                break;
            }
            let onward = self.paths.get(node).onward;
            context.links(node).iter().for_each(|link| self.paths.at(link.node).three_steps += onward);
        }
    }

    fn choose_starts(
        &mut self,
        context: &Context,
        count: usize,
        source: Node,
        score: impl Fn(&Paths) -> f32,
    ) {
        self.starts.clear();
        self.paths.best(
            count,
            |paths| if paths.node == source { 0.0 } else { score(paths) },
            &mut self.starts,
        );
        context.prefetch(self.starts.iter().copied());
    }

    fn choose(&mut self, context: &Context, [walks, fresh, recent, busy]: [usize; POOLS]) {
        self.candidates.clear();
        self.add_best(0, walks, |paths| paths.two_steps + 0.3 * paths.mirw_out + paths.three_steps);
        if context.uses_time {
            self.add_best(1, fresh, |paths| paths.fresh_both + 0.1 * paths.fresh_second);
        } else {
            self.add_best(1, fresh, |paths| paths.three_steps);
        }
        let is_linked = |node: &&Node| node.index() < context.graph.slots() && context.degree(**node) > 0;
        let latest =
            context.global.recent.iter().filter(is_linked).take(if context.uses_time { recent } else { 0 });
        for (&node, index) in latest.clone().zip(1..) {
            self.paths.at(node).recency = NonZeroU8::new(index);
        }
        self.add(2, latest);
        self.add(3, context.global.busy.iter().filter(is_linked).take(busy));
    }

    fn add_best(&mut self, pool: usize, count: usize, score: impl Fn(&Paths) -> f32) {
        let start = self.candidates.len();
        self.paths.best(
            count,
            |paths| if paths.is_excluded { 0.0 } else { score(paths) },
            &mut self.candidates,
        );
        self.candidates[start..].iter().for_each(|&node| self.paths.at(node).is_excluded = true);
        self.pool_ends[pool] = self.candidates.len();
    }

    fn add<'a>(&mut self, pool: usize, nodes: impl Iterator<Item = &'a Node>) {
        let open = nodes.filter(|&&node| !std::mem::replace(&mut self.paths.at(node).is_excluded, true));
        self.candidates.extend(open);
        self.pool_ends[pool] = self.candidates.len();
    }
}

/// Falls by a power of the age, and so has no time scale of its own.
fn freshness(age: f32) -> f32 {
    (1.0 + age).sqrt().recip()
}
