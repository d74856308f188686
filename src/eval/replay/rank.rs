//! Where a source's targets stand among all its candidates.

use std::cell::RefCell;

use hashbrown::HashSet;

use crate::eval::{finite, tie_range};
use crate::event::Id;
use crate::graph::{Graph, Node, PerNode};
use crate::score::{Scored, Scorer, Scratch};

/// With more targets than this, sorting the negatives beats counting them for each.
const FEW_TARGETS: usize = if cfg!(test) { 2 } else { 64 };

#[derive(Default)]
struct Buffers {
    all: Vec<Scored>,
    negatives: Vec<f32>,
    /// The targets and non-candidates, with their scores. Empty between sources.
    set_aside: PerNode<Option<f32>>,
}

thread_local! {
    static BUFFERS: RefCell<Buffers> = RefCell::default();
}

/// For each target, 1 + the negatives above it + half of those tied with it. The negatives are `all_targets`, or
/// else all candidates, but for the targets. Those that the scorer does not reach tie at 0.
pub fn ranks(
    graph: &Graph,
    scorer: &dyn Scorer,
    (source, targets): (Option<Node>, &[Option<Node>]),
    all_targets: Option<&HashSet<Id>>,
    scratch: &mut Scratch,
) -> Vec<f64> {
    BUFFERS.with_borrow_mut(
        |Buffers {
             all,
             negatives,
             set_aside,
         }| {
            let non_candidates = || {
                source
                    .into_iter()
                    .flat_map(|source| graph.non_candidates(source))
            };
            let others = || {
                non_candidates()
                    .chain(graph.withheld.hidden())
                    .chain(targets.iter().flatten().copied())
            };
            set_aside.grow_to(graph.slots());
            let aside = others()
                .filter(|&node| set_aside[node].replace(0.0).is_none() && graph.is_offered(node))
                .count();
            all.clear();
            negatives.clear();
            match source {
                Some(source) => scorer.score_all(graph, source, scratch, all),
                None => scorer.score_all_for_isolated(graph, scratch, all),
            }
            if graph.kind().is_bipartite() {
                all.retain(|entry| graph.is_offered(entry.node));
            }
            if let Some(ids) = all_targets
                .filter(|_| !graph.kind().is_bipartite() || graph.kind().layering.is_some())
            {
                all.retain(|entry| {
                    ids.contains(graph.names.name(entry.node)) && Some(entry.node) != source
                });
            }
            for entry in all.iter() {
                match &mut set_aside[entry.node] {
                    Some(score) => *score = finite(entry.score),
                    None => negatives.push(finite(entry.score)),
                }
            }
            let unreached = all_targets
                .map_or(graph.offered() - aside, |ids| ids.len() - targets.len())
                - negatives.len();
            let is_sorted = targets.len() > FEW_TARGETS;
            if is_sorted {
                negatives.sort_unstable_by(|left, right| right.total_cmp(left));
            }
            let rank = |target: &Option<Node>| {
                let (low, high) = tie_range(
                    target
                        .and_then(|target| set_aside[target])
                        .unwrap_or_default(),
                );
                let above = count(negatives, unreached, is_sorted, |score| score > high);
                let not_below = count(negatives, unreached, is_sorted, |score| score >= low);
                1.0 + (above + not_below) as f64 / 2.0
            };
            let ranks = targets.iter().map(rank).collect();
            others().for_each(|node| set_aside[node] = None);
            ranks
        },
    )
}

fn count(scores: &[f32], zeros: usize, is_falling: bool, is_high: impl Fn(f32) -> bool) -> usize {
    let listed = if is_falling {
        scores.partition_point(|&score| is_high(score))
    } else {
        scores
            .iter()
            .map(|&score| u32::from(is_high(score)))
            .sum::<u32>() as usize
    };
    listed + if is_high(0.0) { zeros } else { 0 }
}
