//! A search of the paths from a source, whose cost is bounded whatever hubs lie on them.
//!
//! | module | what it follows |
//! | --- | --- |
//! | [`detailed_paths`] | two steps of MIRW, and of the walks that heed directions and weights |
//! | [`walks`] | two steps of the plain walk over many more edges, and with times a part of its third step |
//! | [`fresh_paths`] | with times, the paths over each node's latest partners |
//! | [`taste`] | with times, what others chose just before and after the source's latest choices |
//! | [`long_walk`] | without times, a walk with restart |
//! | [`likeness`] | the attributes of the source and of its choices |
//! | [`dismissals`] | a walk from the nodes that the source has dismissed |
//! | [`completion`] | the last step to one candidate, from the candidate's own side |
//!
//! Every limit in these modules trades the recall of the candidates against the time that a search takes.

mod completion;
mod detailed_paths;
mod dismissals;
mod fresh_paths;
mod frontier;
mod likeness;
mod long_walk;
mod taste;
mod walks;

use completion::Arrivals;
pub use completion::Evidence;
use frontier::Frontier;
use likeness::TraitWeights;
pub use likeness::traits_of;
use taste::ReadChoice;
pub use taste::{Nearness, Taste, read_row};
use walks::{Breadth, Reach};

use super::context::Context;
use super::mirw_steps::StepProbabilities;
use super::node_table::NodeTable;
use super::origin::{MOST_NEIGHBOURS, Origin};
use super::paths::PathSums;
use crate::graph::{Edge, Node};

/// How many of the source's neighbours have their latest partners looked up, beyond the source's own partners.
const NEIGHBOURS_ASKED_FOR_PARTNERS: usize = 20;
/// The budget of the paths that cost most for each edge.
const NARROW_BUDGET: EdgeBudget = EdgeBudget {
    fixed: 700,
    per_neighbour: 10,
};

/// A budget grows with the source's neighbours only up to this many, so that a hub's search is bounded too.
const MOST_BUDGETED_NEIGHBOURS: usize = 512;

/// About how many edges a search reads from a source of this `degree`. `two_step_volume` gives the number of its paths
/// of two steps, and is not called for a hub.
pub fn cost(degree: usize, two_step_volume: impl FnOnce() -> usize) -> usize {
    /// What ranking the candidates costs, whatever the source.
    const RANKING: usize = 4000;
    /// What each neighbour costs beside its edges.
    const PER_NEIGHBOUR: usize = 20;

    let mut second_step = walks::WIDE_BUDGET.for_degree(degree);
    if degree < MOST_BUDGETED_NEIGHBOURS {
        second_step = second_step.min(two_step_volume());
    }
    RANKING + PER_NEIGHBOUR * degree.min(MOST_NEIGHBOURS) + second_step
}

/// How many edges the second step from a source may cross.
struct EdgeBudget {
    fixed: usize,
    per_neighbour: usize,
}

impl EdgeBudget {
    fn of(&self, source: &Origin) -> usize {
        self.for_degree(source.degree)
    }

    fn for_degree(&self, degree: usize) -> usize {
        self.fixed + self.per_neighbour * degree.min(MOST_BUDGETED_NEIGHBOURS)
    }
}

/// The results of the last search, and the buffers that searches reuse.
#[derive(Default)]
pub struct PathSearch {
    pub walks: NodeTable<Reach>,
    pub paths: NodeTable<PathSums>,
    pub taste: NodeTable<Taste>,
    /// For some nodes, the weight of the rare attributes that they share with the source and its choices.
    pub alike: NodeTable<f32>,
    pub summary: SearchSummary,
    /// What each node in `walks` passes along each of its edges, at the same position.
    departures: Vec<Arrivals>,
    /// What the long walk has left each node in `walks` to pass along each of its edges, at the same position.
    residuals_per_edge: Vec<f32>,
    trait_weights: TraitWeights,
    steps: StepProbabilities,
    /// The strengths of the edges of the adjacency list that is being read.
    strengths: Vec<f32>,
    /// The source's neighbours, in ascending order of degree.
    neighbours: Vec<Neighbour>,
    /// The source's latest choices whose rows have been read, the latest first.
    pub read_choices: Vec<ReadChoice>,
    frontier: Frontier,
}

/// What a search has found out about its source.
#[derive(Clone, Copy, Default)]
pub struct SearchSummary {
    /// The mean degree of the source's neighbours.
    pub neighbour_degree: f32,
    /// The degree of the node that the source chose last, or 0 if that is unknown.
    pub latest_choice_degree: f32,
    /// How many nodes the plain walk has reached.
    pub reached: f32,
    /// The mass that the long walk had left to spread. It is 0 if the walk has covered the source's whole component.
    pub residual: f32,
    /// From how many of the source's neighbours the walk has gone on. A hub counts by the share of its edges crossed.
    pub walked_neighbours: f32,
    /// From how many of the source's dismissals a walk has started.
    pub dismissed_starts: f32,
}

/// A neighbour of the source, as the first step finds it.
#[derive(Clone, Copy)]
struct Neighbour {
    /// The neighbour's degree, which is at least 1.
    degree: usize,
    /// The edge from the source to the neighbour.
    edge: Edge,
    /// The probability of MIRW's step to the neighbour, times the source's degree.
    mirw_mass: f32,
    /// The strength of `edge`, where 1 is average.
    strength: f32,
}

impl PathSearch {
    /// The source's neighbours, in ascending order of degree.
    pub fn neighbours(&self) -> impl Iterator<Item = Node> {
        self.neighbours.iter().map(|neighbour| neighbour.edge.node)
    }

    /// MIRW's steps cost a logarithm and a lookup for each edge. Along a longer list than this, the plain walk stands in.
    #[inline]
    fn longest_mirw_list(&self) -> usize {
        const ALWAYS_AFFORDABLE: usize = 32;

        ALWAYS_AFFORDABLE.max(2 * self.neighbours.len())
    }

    /// Fills the tables with sums over the paths from `source`, from which candidates and their features are drawn.
    ///
    /// `taste_effort` is the share of its full budgets that the search for taste may spend.
    pub fn run(&mut self, context: &Context, source: &Origin, taste_effort: f32) {
        let slots = context.graph.slots();
        self.walks.clear(slots);
        self.paths.clear(slots);
        self.taste.clear(slots);
        self.alike.clear(slots);
        self.read_choices.clear();
        self.summary = SearchSummary::default();

        self.take_first_step(context, source);
        self.prefetch_second_step(context, source);
        if context.uses_time {
            self.rank_partners_and_pairs(context, source);
            self.follow_taste(context, source, taste_effort);
        }
        self.follow_detailed_paths(context, source);
        self.step_from_dismissed(context, source);
        let breadth = self.breadth_of_walk(context, source);
        let edges_crossed = self.take_second_step(context, source, breadth);
        self.prepare_departures(context);
        if context.uses_time {
            self.follow_fresh_paths(context, source);
            if breadth == Breadth::Wide {
                self.take_third_step(context, source, edges_crossed);
            }
        } else {
            self.take_long_walk(context, source);
        }
        self.follow_traits(context, source);
        self.summary.reached = self.walks.reached() as f32;
    }
}
