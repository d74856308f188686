//! How like the source, and like the source's choices, a node is in its attributes.
//!
//! A **trait** is one value of one attribute, or one element of a list. A trait weighs more the fewer nodes have it.
//! A node's likeness to another is the share of the other's weight that lies in the traits that they have in common.

use hashbrown::HashMap;

use super::PathSearch;
use crate::event::attribute::Scalar;
use crate::graph::{Attributes, Node};
use crate::score::blend::context::Context;
use crate::score::blend::math::log2;
use crate::score::blend::origin::Origin;
use crate::score::blend::sampling::highest_slots;

/// How many of one node's traits are read.
const MOST_TRAITS_PER_NODE: usize = 32;
/// How many of the source's neighbours stand for its choices if their order is unknown, and how many of its dismissals
/// are read.
const SAMPLED_NODES: usize = 16;
/// How many nodes are reached through the traits that they have, in all.
const HOLDERS_BUDGET: usize = 600;

/// How like each of several others a node is. Each value lies between 0 and 1.
#[derive(Clone, Copy, Default)]
pub struct Likeness {
    /// The likeness to the source itself.
    pub source: f32,
    /// The likeness to the source's latest choice.
    pub latest: f32,
    /// The mean likeness to the source's last few choices.
    pub recent: f32,
    /// The mean likeness to the source's choices.
    pub usual: f32,
    /// The mean likeness to the nodes that the source has dismissed.
    pub dismissed: f32,
}

impl Likeness {
    #[inline]
    fn add(&mut self, other: Self, weight: f32) {
        self.source += other.source * weight;
        self.latest += other.latest * weight;
        self.recent += other.recent * weight;
        self.usual += other.usual * weight;
        self.dismissed += other.dismissed * weight;
    }

    /// One number for choosing among the nodes, before the model has seen them.
    fn rough_score(self) -> f32 {
        self.source + self.recent + self.usual
    }
}

/// One trait of a node.
pub struct Trait {
    /// The position of the trait's attribute among the graph's.
    pub column: usize,
    pub value: Scalar,
    /// The trait's share of the weight of all that node's traits.
    pub share: f32,
}

impl Trait {
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.column == other.column && self.value == other.value
    }
}

/// The first few traits of `node` that can be compared. An attribute whose values are nearly all different, such as a
/// name, is left out.
pub fn traits_of(attributes: &Attributes, node: Node) -> Vec<Trait> {
    let mut traits = Vec::new();
    for (position, column) in attributes.columns().iter().enumerate() {
        if !column.has_shared_values() {
            continue;
        }
        column.for_each_scalar(node, |value| {
            if traits.len() < MOST_TRAITS_PER_NODE {
                let holders = column.index().holders_of(value).len();
                // This is the square of the inverse document frequency, as in a cosine of tf-idf vectors.
                let rarity = log2(1.0 + attributes.holders() as f32 / holders as f32);
                traits.push(Trait {
                    column: position,
                    value: value.clone(),
                    share: rarity * rarity,
                });
            }
        });
    }
    let total: f32 = traits.iter().map(|found| found.share).sum();
    for found in &mut traits {
        found.share /= total;
    }
    traits
}

/// What each trait adds to the [`Likeness`] of a node that has it, for one source.
#[derive(Default)]
pub struct TraitWeights {
    /// The weights of each attribute's values, in the order of the graph's attributes.
    by_column: Vec<HashMap<Scalar, Likeness>>,
}

impl TraitWeights {
    /// The likeness of `node`, which is all zeros if the graph has no attributes.
    #[inline]
    pub fn likeness_of(&self, attributes: &Attributes, node: Node) -> Likeness {
        let mut likeness = Likeness::default();
        for (weights, column) in self.by_column.iter().zip(attributes.columns()) {
            if weights.is_empty() {
                continue;
            }
            column.for_each_scalar(node, |value| {
                if let Some(&weight) = weights.get(value) {
                    likeness.add(weight, 1.0);
                }
            });
        }
        likeness
    }

    fn clear(&mut self, attributes: &Attributes) {
        self.by_column
            .resize_with(attributes.columns().len(), HashMap::new);
        self.by_column.iter_mut().for_each(HashMap::clear);
    }

    /// Adds the traits of `node`, so that a node with all the same traits gains the likeness `full`.
    fn add_node(&mut self, attributes: &Attributes, node: Node, full: Likeness) {
        for found in traits_of(attributes, node) {
            let weight = self.by_column[found.column].entry(found.value).or_default();
            weight.add(full, found.share);
        }
    }

    /// Adds the traits of `nodes`, so that `full` is gained by a node with all the traits of every one of them.
    fn add_mean_of(&mut self, attributes: &Attributes, nodes: &[Node], full: Likeness) {
        let mut of_each = Likeness::default();
        of_each.add(full, (nodes.len() as f32).recip());
        for &node in nodes {
            self.add_node(attributes, node, of_each);
        }
    }
}

impl PathSearch {
    /// Weighs the traits of the source, of its choices and of its dismissals, and reaches the nodes that have the
    /// rarest of those.
    pub(super) fn follow_traits(&mut self, context: &Context, source: &Origin) {
        let graph = context.graph.whole();
        let attributes = &graph.attributes;
        self.trait_weights.clear(attributes);
        if attributes.holders() == 0 {
            return;
        }
        if let Some(owner) = source.owner {
            let like_source = Likeness {
                source: 1.0,
                ..Likeness::default()
            };
            self.trait_weights.add_node(attributes, owner, like_source);

            let like_dismissed = Likeness {
                dismissed: 1.0,
                ..Likeness::default()
            };
            let mut dismissed = highest_slots(graph.withheld.dismissed_by(owner), SAMPLED_NODES);
            dismissed.sort_unstable();
            self.trait_weights
                .add_mean_of(attributes, &dismissed, like_dismissed);
        }
        self.weigh_traits_of_choices(attributes);
        self.reach_holders_of_rare_traits(context);
    }

    /// The source's latest choices, which candidates are compared with. If their order is unknown, the source's
    /// neighbours of the lowest degree stand in.
    pub fn compared_choices(&self) -> impl Iterator<Item = Node> {
        let stand_ins = if self.read_choices.is_empty() {
            SAMPLED_NODES
        } else {
            0
        };
        let latest = self.read_choices.iter().map(|choice| choice.node);
        latest.chain(self.neighbours().take(stand_ins))
    }

    /// Weighs the traits of the [compared choices](Self::compared_choices).
    fn weigh_traits_of_choices(&mut self, attributes: &Attributes) {
        if self.read_choices.is_empty() {
            let like_usual = Likeness {
                usual: 1.0,
                ..Likeness::default()
            };
            let nodes = Vec::from_iter(self.compared_choices());
            self.trait_weights
                .add_mean_of(attributes, &nodes, like_usual);
            return;
        }
        let choices = self.read_choices.iter();
        let recent_total: f32 = choices.clone().map(|choice| choice.recent_weight).sum();
        let usual_total: f32 = choices.clone().map(|choice| choice.usual_weight).sum();
        for choice in choices {
            let full = Likeness {
                latest: f32::from(choice.is_latest),
                recent: choice.recent_weight / recent_total,
                usual: choice.usual_weight / usual_total,
                ..Likeness::default()
            };
            self.trait_weights.add_node(attributes, choice.node, full);
        }
    }

    /// Gives each holder of a weighed trait that trait's weight, in `alike`. The traits with the most weight for each
    /// holder come first, until the budget is spent.
    fn reach_holders_of_rare_traits(&mut self, context: &Context) {
        struct Holders<'a> {
            nodes: &'a [Node],
            weight: f32,
            column: usize,
            value: &'a Scalar,
        }

        let columns = context.graph.whole().attributes.columns();
        let mut traits = Vec::new();
        for (column, weights) in self.trait_weights.by_column.iter().enumerate() {
            traits.extend(weights.iter().map(|(value, weight)| Holders {
                nodes: columns[column].index().holders_of(value),
                weight: weight.rough_score(),
                column,
                value,
            }));
        }
        // The map's order is random, so ties must be broken by the traits themselves.
        traits.sort_unstable_by_key(|holders| {
            let per_holder = holders.weight / holders.nodes.len() as f32;
            (!per_holder.to_bits(), holders.column, holders.value)
        });

        let mut budget = HOLDERS_BUDGET;
        for holders in traits {
            if let Some(rest) = budget.checked_sub(holders.nodes.len()) {
                budget = rest;
                for &node in holders.nodes {
                    *self.alike.entry(node) += holders.weight;
                }
            }
        }
    }
}
