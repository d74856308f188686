//! Finds which of the source's own neighbours have led to each target.

use hashbrown::HashMap;

use crate::graph::Node;
use crate::score::blend::search::{Nearness, PathSearch, read_row, traits_of};
use crate::score::blend::setting::Setting;
use crate::score::{Scored, TopK, VIA};

/// How many edges are crossed in all to find the neighbours on paths of three steps.
const EDGE_BUDGET: usize = 4000;
/// The paths to a target with more edges than this are not traced.
const LONGEST_TRACED_LIST: usize = 4096;

/// The row of one of the source's choices, as far as it concerns one target.
#[derive(Clone, Copy, Default)]
pub struct TasteLead {
    pub choice: Node,
    pub nearness: Nearness,
    /// How many other sources chose the target near `choice`.
    pub choosers: usize,
    /// What the row has added to the target's standing.
    pub weight: f32,
}

/// Traces the results of one search back to the source's neighbours. It never names one that must not be shown.
pub struct LeadFinder<'a> {
    pub setting: &'a Setting<'a>,
    pub search: &'a PathSearch,
}

impl LeadFinder<'_> {
    /// For each target, the source's choices in whose rows it stands, the most important first.
    pub fn by_taste(&self, targets: &[Node]) -> Vec<Vec<TasteLead>> {
        let Setting {
            context, source, ..
        } = self.setting;
        // The search's table numbers the nodes that its rows hold, which spares hashing every entry of every row.
        let taste = &self.search.taste;
        let mut target_at = vec![None; taste.reached() + 1];
        for (index, &target) in targets.iter().enumerate() {
            target_at[taste.position(target)] = Some(index);
        }

        let mut leads: Vec<Vec<TasteLead>> = vec![Vec::new(); targets.len()];
        let choices = self.search.read_choices.iter();
        for choice in choices.filter(|choice| self.may_name(choice.node)) {
            read_row(
                context,
                source,
                choice.node,
                choice.choosers,
                |node, nearness| {
                    let Some(index) = target_at[taste.position(node)] else {
                        return;
                    };
                    let lead = match leads[index].last_mut() {
                        Some(lead) if lead.choice == choice.node => lead,
                        _ => leads[index].push_mut(TasteLead {
                            choice: choice.node,
                            ..TasteLead::default()
                        }),
                    };
                    lead.nearness.add(nearness, 1.0);
                    lead.choosers += 1;
                    lead.weight += nearness.total() * choice.rough_weight();
                },
            );
        }
        for of_target in &mut leads {
            of_target.sort_by(|left, right| right.weight.total_cmp(&left.weight));
        }
        leads
    }

    /// For each target, the source's few neighbours from which two steps of the plain walk most often end there.
    pub fn by_paths(&self, targets: &[Node]) -> Vec<Vec<Scored>> {
        let context = &self.setting.context;
        let mut targets_beside: HashMap<Node, Vec<usize>> = HashMap::new();
        for (index, &target) in targets.iter().enumerate() {
            if context.degree(target) <= LONGEST_TRACED_LIST {
                let neighbours = context.graph.neighbours(target);
                // Most of a target's neighbours lie on no path from the source.
                for middle in neighbours.filter(|&node| self.search.walks.get(node).two_steps > 0.0)
                {
                    targets_beside.entry(middle).or_default().push(index);
                }
            }
        }

        let graph = context.graph.whole();
        let mut best = Vec::from_iter(targets.iter().map(|_| TopK::new(graph, VIA)));
        let mut edges_crossed = 0;
        for neighbour in self.search.neighbours().filter(|&node| self.may_name(node)) {
            edges_crossed += context.degree(neighbour);
            if edges_crossed > EDGE_BUDGET || targets_beside.is_empty() {
                break;
            }
            // Double precision keeps the sums from depending on the order of the adjacency list.
            let mut masses = vec![0.0; targets.len()];
            for middle in graph
                .neighbours(neighbour)
                .filter(|&node| !self.setting.source.is(node))
            {
                for &index in targets_beside.get(&middle).into_iter().flatten() {
                    masses[index] += (context.degree(middle) as f64).recip();
                }
            }
            for (best, mass) in best.iter_mut().zip(masses) {
                best.offer(neighbour, mass as f32 / context.degree(neighbour) as f32);
            }
        }
        best.into_iter().map(TopK::into_entries).collect()
    }

    /// The node that `target` is most like in its attributes, among the source itself and its choices.
    pub fn by_attributes(&self, target: Node) -> Option<Node> {
        let graph = self.setting.context.graph.whole();
        let of_target = traits_of(&graph.attributes, target);
        let choices = self
            .search
            .compared_choices()
            .filter(|&node| self.may_name(node));
        let mut best = TopK::new(graph, 1);
        for node in choices
            .chain(self.setting.source.owner)
            .filter(|&node| node != target)
        {
            let mut traits = traits_of(&graph.attributes, node);
            traits.retain(|own| of_target.iter().any(|other| own.is_same_as(other)));
            best.offer(node, traits.iter().map(|shared| shared.share).sum());
        }
        best.into_entries().first().map(|entry| entry.node)
    }

    /// Whether the search has found a neighbour that `target` shares with the source.
    pub fn shares_neighbour_with(&self, target: Node) -> bool {
        self.search.walks.get(target).common_neighbours > 0.0
    }

    /// Whether any path that the search has followed ends at `target`.
    pub fn has_reached(&self, target: Node) -> bool {
        let search = self.search;
        search.walks.position(target)
            + search.paths.position(target)
            + search.taste.position(target)
            > 0
    }

    fn may_name(&self, node: Node) -> bool {
        self.setting.eligibility.may_name(node)
    }
}
