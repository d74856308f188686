//! The model written out with sets and dense matrices. It shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};

use crate::kind::{GraphKind, Shape};

type Pair = (String, String);
type Matrix = Vec<Vec<f64>>;

/// Sets a bipartite graph's targets apart from its sources.
pub const ITEM: &str = "item:";

#[derive(Clone, Default)]
pub struct Naive {
    /// Only its fields are read.
    pub kind: GraphKind,
    /// By ends and layer: the weight, and when it was last seen. An undirected tie stands both ways round.
    pub ties: BTreeMap<(Pair, String), (f64, i64)>,
    /// So does a mutual block.
    pub blocks: BTreeSet<Pair>,
    pub hidden: BTreeSet<String>,
    pub dismissed: BTreeSet<Pair>,
}

/// An event, with its ends named as [`Naive::target`] does.
#[derive(Default)]
pub struct Row<'a> {
    pub op: &'a str,
    pub endpoints: Pair,
    pub layer: &'a str,
    pub weight: Option<f64>,
    pub time: i64,
}

fn flipped((source, target): &Pair) -> Pair {
    (target.clone(), source.clone())
}

impl Naive {
    pub fn target(&self, id: &str) -> String {
        if self.kind.shape == Shape::Bipartite {
            format!("{ITEM}{id}")
        } else {
            id.to_owned()
        }
    }

    pub fn layer_weight(&self, layer: &str) -> f64 {
        self.kind
            .layering
            .as_ref()
            .and_then(|it| it.weights.get(layer))
            .map_or(1.0, |&weight| weight.into())
    }

    pub fn apply(
        &mut self,
        Row {
            op,
            endpoints,
            layer,
            weight,
            time,
        }: Row,
    ) {
        let is_one_way = if op.ends_with("block") {
            self.kind.has_personal_blocks
        } else {
            self.kind.shape != Shape::Undirected || op.ends_with("dismiss") || op.ends_with("hide")
        };
        for pair in [endpoints.clone(), flipped(&endpoints)]
            .into_iter()
            .take(if is_one_way { 1 } else { 2 })
        {
            match op {
                "forget" => {
                    let stays =
                        |(source, target): &Pair| *source != endpoints.0 && *target != endpoints.0;
                    self.ties.retain(|(pair, _), _| stays(pair));
                    self.blocks.retain(stays);
                    self.dismissed.retain(stays);
                    self.hidden.remove(&endpoints.0);
                }
                "hide" => _ = self.hidden.insert(pair.0),
                "unhide" => _ = self.hidden.remove(&pair.0),
                _ if pair.0 == pair.1 || self.layer_weight(layer) == 0.0 => {}
                "add" => {
                    _ = self
                        .ties
                        .insert((pair, layer.to_owned()), (weight.unwrap_or(1.0), time))
                }
                "remove" => _ = self.ties.remove(&(pair, layer.to_owned())),
                "block" => _ = self.blocks.insert(pair),
                "dismiss" => _ = self.dismissed.insert(pair),
                "undismiss" => _ = self.dismissed.remove(&pair),
                _ => _ = self.blocks.remove(&pair),
            }
        }
    }

    pub fn nodes(&self) -> Vec<&str> {
        let nodes: BTreeSet<_> = self
            .ties
            .keys()
            .flat_map(|((left, right), _)| [left.as_str(), right])
            .collect();
        nodes.into_iter().collect()
    }

    pub fn blocked_pairs(&self) -> usize {
        BTreeSet::from_iter(
            self.blocks
                .iter()
                .map(|pair| flipped(pair).min(pair.clone())),
        )
        .len()
    }

    fn has_predicted_edge(&self, source: &str, target: &str) -> bool {
        let predicted = self
            .kind
            .layering
            .as_ref()
            .map_or("", |layering| &layering.predicted);
        self.ties
            .contains_key(&((source.to_owned(), target.to_owned()), predicted.to_owned()))
    }

    pub fn is_candidate(&self, source: &str, target: &str) -> bool {
        let pair = (source.to_owned(), target.to_owned());
        source != target
            && (self.kind.shape != Shape::Bipartite
                || (!source.starts_with(ITEM) && target.starts_with(ITEM)))
            && (self.kind.has_repeats || !self.has_predicted_edge(source, target))
            && !self.hidden.contains(target)
            && !self.dismissed.contains(&pair)
            && !self.blocks.contains(&pair)
            && !self.blocks.contains(&flipped(&pair))
    }

    /// w(i,j), in the order of [`Naive::nodes`].
    pub fn weights(&self) -> Matrix {
        let (nodes, mut heavier) = (self.nodes(), BTreeMap::<_, f64>::new());
        for ((pair, layer), &(weight, _)) in &self.ties {
            for pair in [pair.clone(), flipped(pair)] {
                heavier
                    .entry((pair, layer))
                    .and_modify(|it| *it = it.max(weight))
                    .or_insert(weight);
            }
        }
        let mut weights = vec![vec![0.0; nodes.len()]; nodes.len()];
        for (((left, right), layer), weight) in heavier {
            let [i, j] = [left, right].map(|name| nodes.binary_search(&name.as_str()).unwrap());
            weights[i][j] += self.layer_weight(layer) * weight;
        }
        weights
    }

    /// in(j), in the same order.
    pub fn in_degrees(&self) -> Vec<usize> {
        let mut counts = BTreeMap::from_iter(self.nodes().into_iter().map(|node| (node, 0)));
        let pairs = BTreeSet::from_iter(self.ties.keys().map(|(pair, _)| pair));
        for (_, target) in pairs
            .into_iter()
            .filter(|(source, target)| self.has_predicted_edge(source, target))
        {
            counts.entry(target).and_modify(|count| *count += 1);
        }
        counts.into_values().collect()
    }

    /// c(i,j) for linked nodes and 0 for others, in the order of [`Naive::nodes`].
    pub fn commons(&self) -> Matrix {
        let weights = self.weights();
        let linked = table(weights.len(), |i, j| f64::from(weights[i][j] > 0.0));
        let paths = product(&linked, &linked);
        table(linked.len(), |i, j| linked[i][j] * (paths[i][j] + 2.0))
    }

    pub fn scores(&self, scorer: &str, steps: usize, hub_cap: Option<usize>) -> Matrix {
        let (common, w, incoming) = (self.commons(), self.weights(), self.in_degrees());
        let (size, n) = (common.len(), common.len() as f64);
        let k: Vec<_> = common
            .iter()
            .map(|row| row.iter().filter(|&&c| c > 0.0).count() as f64)
            .collect();
        let s: Vec<f64> = common.iter().map(|row| row.iter().sum()).collect();
        let influence = |i: usize, j: usize, offset: f64| {
            let joint = k[i] / n * common[i][j] / s[j];
            joint * (offset + joint / (k[i] / n * k[j] / n)).ln()
        };
        let weights = table(size, |i, j| {
            w[i][j]
                * match scorer {
                    _ if common[i][j] == 0.0 => 0.0,
                    "mirw" => influence(j, i, 1.0),
                    "mirw-given" => influence(i, j, 1.0),
                    "mirw-literal" => influence(i, j, 0.0),
                    _ => 1.0,
                }
        });
        let step = table(size, |i, j| weights[i][j] / weights[i].iter().sum::<f64>());
        let onward = table(size, |i, j| {
            if hub_cap.is_some_and(|cap| k[i] > cap as f64) {
                0.0
            } else {
                step[i][j]
            }
        });
        let (mut power, mut sum) = (step.clone(), step);
        for _ in 1..steps {
            power = product(&power, &onward);
            sum = table(size, |i, j| {
                power[i][j] + if scorer == "lrw" { 0.0 } else { sum[i][j] }
            });
        }
        table(size, |i, j| {
            (k[i] * sum[i][j] + k[j] * sum[j][i]) / k.iter().sum::<f64>() * incoming[j] as f64
                / k[j]
        })
    }
}

fn table(size: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..size)
        .map(|i| (0..size).map(|j| entry(i, j)).collect())
        .collect()
}

fn product(left: &Matrix, right: &Matrix) -> Matrix {
    table(left.len(), |i, j| {
        left[i]
            .iter()
            .zip(right)
            .map(|(factor, row)| factor * row[j])
            .sum()
    })
}
