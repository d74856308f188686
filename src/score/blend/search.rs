//! A look at the paths from a source, bounded whatever hubs lie on them.

use super::context::Context;
use super::mirw_steps::StepProbabilities;
use super::paths::{PathTable, Paths};
use crate::graph::{Edge, Node};
use crate::score::Purpose;

/// Links that the second step may cross: so many, and so many more for each neighbour. This and the limits
/// below trade candidate recall against the time for a list.
const SECOND_STEP: [usize; 2] = [700, 10];
/// The third step is taken only until this many links have been crossed in all.
const THIRD_STEP: usize = 600;
/// The nodes that the third step starts from: along their latest links, and along all.
const THIRD_STARTS: [usize; 2] = [12, 32];
/// The neighbours whose latest partners are looked up, beyond the source's own partners.
const ASKED_NEIGHBOURS: usize = 20;
/// The source's latest partners whose sequels are looked up.
const ASKED_FOR_SEQUELS: usize = 2;
/// The long walk crosses at most so many links, in so many rounds, each from so many nodes.
const LONG_WALK: usize = 1500;
const ROUNDS: usize = 8;
const ROUND_STARTS: usize = 48;
/// The share of it that goes on at each step: more looks further, and tells near nodes apart less.
const ONWARD: f32 = 0.8;
/// A candidate's row is read up to this length.
pub const LONGEST_ROW: usize = 128;

#[derive(Default)]
pub struct PathSearch {
    pub paths: PathTable,
    /// The mean degree of the source's neighbours.
    pub neighbour_degree: f32,
    /// What the long walk had left to spread. It is 0 if it has been through the source's whole component.
    pub residual: f32,
    steps: StepProbabilities,
    strengths: Vec<f32>,
    /// The source's neighbours, those with the fewest links first.
    neighbours: Vec<Neighbour>,
    starts: Vec<Node>,
}

#[derive(Clone, Copy)]
struct Neighbour {
    degree: usize,
    link: Edge,
    /// MIRW's step to it, times the source's degree.
    step: f32,
    strength: f32,
}

impl PathSearch {
    /// `source` is `None` for a node that the graph does not know.
    pub fn run(&mut self, context: &Context, source: Option<Node>) {
        self.paths.clear(context.graph.slots());
        (self.neighbour_degree, self.residual) = (0.0, 0.0);
        let Some(source) = source else { return };
        self.take_first_step(context, source);
        let spent = self.take_second_step(context, source);
        for paths in self.paths.all_mut() {
            paths.onward = paths.two_steps / context.degree(paths.node).max(1) as f32;
        }
        if context.uses_time {
            self.follow_fresh_links(context, source);
            self.take_third_step(context, source, spent);
        } else {
            self.diffuse(context, source);
        }
    }

    /// The paths to a node, completed from its own side.
    #[inline]
    pub fn complete(&mut self, context: &Context, node: Node) -> Paths {
        let mut paths = Paths {
            node,
            ..*self.paths.get(node)
        };
        let degree = context.degree(node);
        if degree > LONGEST_ROW {
            if context.purpose == Purpose::Query && context.uses_time {
                // A hub's partners are a sample of its row, but one that changes too often to publish.
                let partners = context.record(node).partners();
                let sampled: f32 = partners
                    .iter()
                    .map(|partner| self.paths.get(partner.node).onward)
                    .sum();
                paths.three_steps = sampled * degree as f32 / partners.len().max(1) as f32;
            }
            return paths;
        }
        let links = &*context.adjacency_list(node);
        let (mut onward, mut shares, mut common) = (0.0, 0.0, 0);
        for last in links.iter().map(|link| self.paths.get(link.node)) {
            onward += f64::from(last.onward);
            shares += f64::from(last.share);
            common += u32::from(last.share > 0.0);
        }
        (paths.three_steps, paths.two_steps, paths.common) =
            (onward as f32, shares as f32, common as f32);
        paths.mirw_back = paths.two_steps;
        if common > 0 && context.uses_mirw {
            let steps = links.iter().zip(self.steps.from(context, node, links));
            let walks =
                steps.map(|(link, step)| f64::from(step * self.paths.get(link.node).step_back));
            paths.mirw_back = walks.sum::<f64>() as f32 * links.len() as f32;
        }
        if !context.uses_time {
            let (mut degrees, mut arriving) = (0, 0.0);
            for link in links {
                let degree = context.degree(link.node);
                degrees += degree;
                arriving += f64::from(self.paths.get(link.node).residual / degree as f32);
            }
            paths.neighbour_degree = degrees as f32 / links.len().max(1) as f32;
            paths.diffusion += ONWARD * arriving as f32;
        }
        if context.graph.kind().is_weighted {
            context.strengths(node, &mut self.strengths);
            let onward =
                |node| self.paths.get(node).strong_two / context.degree(node).max(1) as f32;
            let walks = links
                .iter()
                .zip(&self.strengths)
                .map(|(link, it)| f64::from(onward(link.node) * it));
            paths.strong_three = walks.sum::<f64>() as f32;
        }
        paths
    }

    fn take_first_step(&mut self, context: &Context, source: Node) {
        let links = &*context.adjacency_list(source);
        context.strengths(source, &mut self.strengths);
        self.neighbours.clear();
        for (index, (&link, step)) in links
            .iter()
            .zip(self.steps.from(context, source, links))
            .enumerate()
        {
            let (degree, strength) = (context.degree(link.node).max(1), self.strengths.get(index));
            let (step, strength) = (step * links.len() as f32, strength.copied().unwrap_or(1.0));
            self.neighbours.push(Neighbour {
                degree,
                link,
                step,
                strength,
            });
        }
        self.neighbours
            .sort_unstable_by_key(|neighbour| (neighbour.degree, neighbour.link.node));
        let degrees: usize = self
            .neighbours
            .iter()
            .map(|neighbour| neighbour.degree)
            .sum();
        self.neighbour_degree = degrees as f32 / links.len().max(1) as f32;

        let nearest = self.neighbours.iter().map(|neighbour| neighbour.link.node);
        nearest
            .clone()
            .take(2 * ASKED_NEIGHBOURS)
            .for_each(|node| context.graph.whole().prefetch_list_header(node));
        let partners = context.partners(source).map(|partner| partner.node);
        context.prefetch_partners(
            nearest
                .clone()
                .take(ASKED_NEIGHBOURS)
                .chain(partners.clone()),
        );
        nearest
            .take(2 * ASKED_NEIGHBOURS)
            .for_each(|node| context.graph.whole().prefetch_edges(node));
        for (node, rank) in partners.zip(1..).filter(|_| context.uses_time) {
            self.paths.at(node).partner = rank;
        }
        for (pair, rank) in context
            .record(source)
            .pairs
            .iter()
            .zip(1..)
            .filter(|_| context.uses_time)
        {
            self.paths.at(pair.node).pair = rank;
        }
    }

    /// Crosses the shortest rows first, since they carry most on each link. Past the budget only a
    /// neighbour's latest partners are reached. Returns the links crossed.
    fn take_second_step(&mut self, context: &Context, source: Node) -> usize {
        let (mut spent, budget) = (0, SECOND_STEP[0] + SECOND_STEP[1] * self.neighbours.len());
        let is_simple = context.graph.kind().is_simple();
        for (
            index,
            &Neighbour {
                degree,
                link: first,
                step,
                strength,
            },
        ) in self.neighbours.iter().enumerate()
        {
            let (node, share) = (first.node, (degree as f32).recip());
            let partner = self.paths.get(node).partner.checked_sub(1);
            let partner = partner.and_then(|index| context.partners(source).nth(index.into()));
            let fresh = partner.map_or(0.0, |partner| share * freshness(partner.age));
            let mut step_back = share;
            let arrive = |paths: &mut Paths, second_step: f32| {
                paths.common += 1.0;
                paths.two_steps += share;
                paths.mirw_out += step * second_step;
                paths.fresh_first += fresh;
            };
            let arrive_by = |paths: &mut Paths, ties: [bool; 2], second_strength: f32| {
                paths.strong_two += share * strength * second_strength;
                for (sums, has_first) in paths.directed.iter_mut().zip(ties_of(first)) {
                    sums.iter_mut()
                        .zip(ties)
                        .for_each(|(sum, has)| *sum += share * f32::from(has_first & has));
                }
            };
            if spent + degree <= budget {
                spent += degree;
                let links = &*context.adjacency_list(node);
                for (link, &second_step) in links.iter().zip(self.steps.from(context, node, links))
                {
                    arrive(self.paths.at(link.node), second_step);
                    step_back = if link.node == source {
                        second_step
                    } else {
                        step_back
                    };
                }
                if !is_simple {
                    context.strengths(node, &mut self.strengths);
                    let strengths = self.strengths.iter().copied().chain(std::iter::repeat(1.0));
                    for (&link, strength) in links.iter().zip(strengths) {
                        arrive_by(self.paths.at(link.node), ties_of(link), strength);
                    }
                }
            } else if partner.is_some() || index < ASKED_NEIGHBOURS {
                for partner in context.partners(node) {
                    let paths = self.paths.at(partner.node);
                    arrive(paths, share);
                    if !is_simple {
                        arrive_by(paths, [!partner.was_source, partner.was_source], 1.0);
                    }
                }
            }
            let neighbour = self.paths.at(node);
            (neighbour.share, neighbour.step_back) = (share, step_back);
            (neighbour.has_ties, neighbour.strength) = (ties_of(first), strength);
        }
        spent
    }

    fn follow_fresh_links(&mut self, context: &Context, source: Node) {
        for first in context.partners(source) {
            let strength = self.paths.get(first.node).strength;
            for second in context.partners(first.node) {
                let paths = self.paths.at(second.node);
                let fresh = freshness((1.0 + first.age) * (1.0 + second.age) - 1.0);
                paths.fresh_both += fresh;
                paths.fresh_directed[usize::from(first.was_source)]
                    [usize::from(second.was_source)] += fresh * strength;
                paths.coincident += (1.0 + (first.age - second.age).abs()).recip();
            }
        }
        let asked = self.neighbours.iter().take(ASKED_NEIGHBOURS);
        for second in asked.flat_map(|neighbour| context.partners(neighbour.link.node)) {
            self.paths.at(second.node).fresh_second += (1.0 + second.age).recip();
        }
        self.choose_starts(THIRD_STARTS[0], source, |paths| paths.fresh_both);
        context.prefetch_partners(self.starts.iter().copied());
        for &node in &self.starts {
            let fresh = self.paths.get(node).fresh_both;
            for last in context.partners(node) {
                self.paths.at(last.node).fresh_three += fresh * freshness(last.age);
            }
        }
        self.follow_sequels(context, source);
    }

    /// Looks at where others went next, after each of the source's latest partners.
    fn follow_sequels(&mut self, context: &Context, source: Node) {
        for (first, place) in context.partners(source).take(ASKED_FOR_SEQUELS).zip(1_u8..) {
            let others = context
                .partners(first.node)
                .map(|other| other.node)
                .filter(|&other| other != source);
            context.prefetch_partners(others.clone());
            for partners in others.map(|other| context.record(other).partners()) {
                let index = partners
                    .iter()
                    .position(|partner| partner.node == first.node)
                    .unwrap_or(0);
                for (later, distance) in partners[..index].iter().rev().zip(place..) {
                    self.paths.at(later.node).sequel += f32::from(distance).powi(-2);
                }
            }
        }
    }

    /// Steps on from the few nodes that carry most, where the second step has found little.
    fn take_third_step(&mut self, context: &Context, source: Node, mut spent: usize) {
        // In a bipartite graph only this step reaches a candidate.
        let budget = THIRD_STEP
            + if context.graph.kind().is_bipartite() {
                spent
            } else {
                0
            };
        if spent >= budget {
            return;
        }
        self.choose_starts(THIRD_STARTS[1], source, |paths| paths.onward);
        context.prefetch(self.starts.iter().copied(), LONGEST_ROW);
        for &node in &self.starts {
            spent += context.degree(node);
            if spent > budget {
                break;
            }
            let onward = self.paths.get(node).onward;
            context
                .adjacency_list(node)
                .iter()
                .for_each(|link| self.paths.at(link.node).three_steps += onward);
        }
    }

    /// Without fresh paths to follow, the time goes to a walk with restart. In each round it steps on from the
    /// nodes that carry most, so that on a sparse graph it gets far.
    fn diffuse(&mut self, context: &Context, source: Node) {
        self.paths
            .all_mut()
            .iter_mut()
            .for_each(|it| (it.diffusion, it.residual) = (it.two_steps, it.two_steps));
        let mut budget = LONG_WALK;
        for round in 0..ROUNDS {
            let each_link =
                |paths: &Paths| paths.residual / context.degree(paths.node).max(1) as f32;
            self.choose_starts(ROUND_STARTS, source, each_link);
            self.starts
                .iter()
                .for_each(|&node| context.graph.whole().prefetch_list_header(node));
            self.starts.iter().for_each(|&node| {
                context
                    .graph
                    .whole()
                    .prefetch_edges_up_to(node, LONGEST_ROW)
            });
            for &node in &self.starts {
                let Some(left) = budget.checked_sub(context.degree(node)) else {
                    return self.note_residual(source);
                };
                budget = left;
                let start = self.paths.at(node);
                let (step, onward) = (
                    ONWARD * each_link(start),
                    if round == 0 { start.onward } else { 0.0 },
                );
                start.residual = 0.0;
                for link in context.adjacency_list(node).iter() {
                    let paths = self.paths.at(link.node);
                    paths.diffusion += step;
                    paths.residual += step;
                    paths.three_steps += onward;
                }
            }
        }
        self.note_residual(source);
    }

    fn note_residual(&mut self, source: Node) {
        self.paths.at(source).residual = 0.0;
        self.residual = self
            .paths
            .all_mut()
            .iter()
            .map(|paths| f64::from(paths.residual))
            .sum::<f64>() as f32;
    }

    fn choose_starts(&mut self, count: usize, source: Node, score: impl Fn(&Paths) -> f32) {
        self.starts.clear();
        self.paths.best(
            count,
            |paths| {
                if paths.node == source {
                    0.0
                } else {
                    score(paths)
                }
            },
            &mut self.starts,
        );
    }
}

fn ties_of(link: Edge) -> [bool; 2] {
    [link.is_outgoing(), link.is_incoming()]
}

/// Falls by a power of the age, and so has no time scale of its own.
fn freshness(age: f32) -> f32 {
    (1.0 + age).sqrt().recip()
}
