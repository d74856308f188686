//! Which nodes other sources have chosen shortly after, or shortly before, the source's own latest choices.
//!
//! Each node has a **row** of such nearby choices. Rows are not stored. A row is read off the [latest
//! choices](crate::score::blend::choices) of the node's latest choosers, so its cost is bounded, and it never holds a
//! trace of an edge that has gone.

use super::PathSearch;
use crate::graph::{Node, prefetch_slice};
use crate::score::blend::choices::{MOST_CHOOSERS, last_position};
use crate::score::blend::context::Context;
use crate::score::blend::origin::Origin;

/// Two choices of one source are nearby if at most this many steps lie between them.
const WINDOW: usize = 10;
/// Each further step between two choices multiplies their pair's weight by this.
const DECAY_PER_STEP: f32 = 0.75;
/// How many of the source's latest choices have their rows read.
const READ_CHOICES: usize = 16;
/// In the sums over the source's recent choices, each choice weighs this share of the one after it.
const RECENT_DECAY: f32 = 0.6;
/// In the sums over the source's usual choices, each choice weighs this share of the one after it.
const USUAL_DECAY: f32 = 0.95;
/// What the usual choices count for in a rough score, against the recent ones.
const USUAL_WEIGHT: f32 = 0.25;
/// The row of each earlier choice is read from this share of the choosers of the choice after it.
const CHOOSERS_DECAY: f32 = 0.85;
/// At full effort, every row is read from at least this many choosers, if it has as many.
const LEAST_CHOOSERS: f32 = 12.0;
/// From how many nodes the second hop starts at most.
const SECOND_HOP_STARTS: usize = 192;
/// To how many choosers the second hop leads in all.
const SECOND_HOP_BUDGET: usize = 2500;

/// How often a node was chosen near some others.
#[derive(Clone, Copy, Default)]
pub struct Nearness {
    /// The node was the very next choice.
    pub next: f32,
    /// The node was chosen shortly after.
    pub after: f32,
    /// The node was chosen shortly before.
    pub before: f32,
    /// The node was chosen within the window, where a source with few choices counts more.
    pub together: f32,
}

impl Nearness {
    /// The sum over both directions.
    #[inline(always)]
    pub fn total(self) -> f32 {
        /// What was chosen before a node says less about the next choice than what was chosen after it.
        const BEFORE_WEIGHT: f32 = 0.7;

        self.after + BEFORE_WEIGHT * self.before
    }

    #[inline(always)]
    pub fn add(&mut self, other: Self, weight: f32) {
        self.next += other.next * weight;
        self.after += other.after * weight;
        self.before += other.before * weight;
        self.together += other.together * weight;
    }
}

/// How well one node suits the source's taste.
#[derive(Clone, Copy, Default)]
pub struct Taste {
    /// The node's entry in the row of the source's latest choice.
    pub latest: Nearness,
    /// The node's entries in the rows of the source's last few choices.
    pub recent: Nearness,
    /// The node's entries in the rows of all choices that were read.
    pub usual: Nearness,
    /// The mass that the node has passed to its choosers in the second hop.
    pub passed_on: f32,
}

impl Taste {
    /// One number for choosing among the nodes, before the model has seen them.
    #[inline(always)]
    pub fn rough_score(&self) -> f32 {
        self.recent.total() + USUAL_WEIGHT * self.usual.total()
    }
}

/// One of the source's latest choices, and how its row is read.
#[derive(Clone, Copy)]
pub struct ReadChoice {
    pub node: Node,
    pub is_latest: bool,
    pub recent_weight: f32,
    pub usual_weight: f32,
    /// From how many choosers the row is read.
    pub choosers: usize,
}

impl ReadChoice {
    /// What the choice's row counts for in a [rough score](Taste::rough_score).
    pub fn rough_weight(&self) -> f32 {
        self.recent_weight + USUAL_WEIGHT * self.usual_weight
    }
}

/// The choices of `source` whose rows are read, the latest first. `effort` is the share of the budgets to spend.
fn choices_to_read(source: &Origin, effort: f32) -> impl Iterator<Item = ReadChoice> {
    let count = (READ_CHOICES as f32 * effort.sqrt()) as usize;
    let latest_first = source.choices.iter().rev().take(count);
    latest_first.zip(0..).map(move |(&node, age)| {
        let choosers = (MOST_CHOOSERS as f32 * CHOOSERS_DECAY.powi(age)).max(LEAST_CHOOSERS);
        ReadChoice {
            node,
            is_latest: age == 0,
            recent_weight: RECENT_DECAY.powi(age),
            usual_weight: USUAL_DECAY.powi(age),
            choosers: (choosers * effort).ceil() as usize,
        }
    })
}

/// Reads the row of `chosen` from its latest `most_choosers` choosers, apart from `source`. This calls `visit` for each
/// choice that one of them has made nearby, so a node can come several times.
///
/// The row is divided by the root of the number of choosers, so that a popular node does not drown out the others.
#[inline(always)]
pub fn read_row(
    context: &Context,
    source: &Origin,
    chosen: Node,
    most_choosers: usize,
    mut visit: impl FnMut(Node, Nearness),
) {
    let choosers = context.choosers(chosen);
    let choosers = &choosers[choosers.len().saturating_sub(most_choosers)..];
    for &chooser in choosers {
        context.prefetch_choices(chooser);
    }
    for &chooser in choosers {
        prefetch_slice(context.chosen(chooser));
    }

    let scale = (choosers.len() as f32).sqrt().recip();
    for &chooser in choosers.iter().filter(|&&chooser| !source.is(chooser)) {
        let sequence = context.chosen(chooser);
        let Some(position) = last_position(sequence, chosen) else {
            continue;
        };
        let together = scale / (sequence.len() as f32).sqrt();
        let mut nearness = Nearness {
            together,
            next: scale,
            after: scale,
            before: 0.0,
        };
        for &node in sequence[position + 1..].iter().take(WINDOW) {
            visit(node, nearness);
            nearness.next = 0.0;
            nearness.after *= DECAY_PER_STEP;
        }
        nearness = Nearness {
            before: scale,
            together,
            ..Nearness::default()
        };
        for &node in sequence[..position].iter().rev().take(WINDOW) {
            visit(node, nearness);
            nearness.before *= DECAY_PER_STEP;
        }
    }
}

impl PathSearch {
    /// Adds up the rows of the source's latest choices, and passes the sums on in a second hop.
    pub(super) fn follow_taste(&mut self, context: &Context, source: &Origin, effort: f32) {
        self.read_choices.extend(choices_to_read(source, effort));
        for choice in &self.read_choices {
            context.prefetch_choices(choice.node);
        }
        for choice in &self.read_choices {
            read_row(
                context,
                source,
                choice.node,
                choice.choosers,
                #[inline(always)]
                |node, nearness| {
                    let taste = self.taste.entry(node);
                    taste.latest.add(nearness, f32::from(choice.is_latest));
                    taste.recent.add(nearness, choice.recent_weight);
                    taste.usual.add(nearness, choice.usual_weight);
                },
            );
        }
        self.take_second_hop(context, source, effort);
        if let Some(&latest) = source.choices.last() {
            self.summary.latest_choice_degree = context.degree(latest) as f32;
        }
    }

    /// Shares out each node's sum among its choosers. [Completion](super::completion) takes that mass on to all that
    /// they have chosen, which tells apart the nodes that few or none have chosen near the source's own choices.
    ///
    /// The nodes with the highest sum for each chooser come first.
    fn take_second_hop(&mut self, context: &Context, source: &Origin, effort: f32) {
        let per_chooser = self.taste.iter().map(|(node, taste)| {
            (
                node,
                taste.usual.total() / context.degree(node).max(1) as f32,
            )
        });
        let starts = (SECOND_HOP_STARTS as f32 * effort) as usize;
        self.frontier.choose(source, starts, per_chooser);
        for &node in &self.frontier.nodes {
            context.prefetch_choices(node);
        }
        for &node in &self.frontier.nodes {
            prefetch_slice(context.choosers(node));
        }

        let mut budget = (SECOND_HOP_BUDGET as f32 * effort) as usize;
        for &node in &self.frontier.nodes {
            let choosers = context.choosers(node);
            let Some(rest) = budget.checked_sub(choosers.len()) else {
                return;
            };
            budget = rest;
            let taste = self.taste.entry(node);
            taste.passed_on = taste.usual.total();
            let share = taste.passed_on / choosers.len() as f32;
            for &chooser in choosers {
                self.walks.entry(chooser).from_taste += share;
            }
        }
    }
}
