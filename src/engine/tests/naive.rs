//! The model written out with sets and dense matrices. It shares no code with the engine.
//!
//! The rows and columns of every matrix are in the order of [`Naive::nodes`].

use std::collections::{BTreeMap, BTreeSet};

use super::naive_rules::{NaiveAttributes, NaiveRule, NaiveValue};
use crate::kind::{GraphKind, Shape};

type Matrix = Vec<Vec<f64>>;

/// The prefix that sets a bipartite graph's targets apart from its sources.
pub const ITEM: &str = "item:";

/// An ordered pair of nodes. A target has the name that [`Naive::target`] gives it.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pair {
    pub source: String,
    pub target: String,
}

impl Pair {
    pub fn new(source: &str, target: &str) -> Self {
        Self {
            source: source.to_owned(),
            target: target.to_owned(),
        }
    }

    pub fn reversed(&self) -> Self {
        Self::new(&self.target, &self.source)
    }
}

/// What tells one typed edge from another. The layer is empty on a graph without layers.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct EdgeKey {
    pub pair: Pair,
    pub layer: String,
}

#[derive(Clone)]
pub struct EdgeState {
    pub weight: f64,
    pub last_seen: i64,
}

#[derive(Clone, Default)]
pub struct Naive {
    /// The model reads only the fields of the kind, and calls none of its methods.
    pub kind: GraphKind,
    /// The typed edges. An undirected edge is held in both directions.
    pub edges: BTreeMap<EdgeKey, EdgeState>,
    /// The blocks. A mutual block is held in both directions.
    pub blocks: BTreeSet<Pair>,
    pub hidden: BTreeSet<String>,
    pub dismissed: BTreeSet<Pair>,
    /// The attributes of each node that has any.
    pub attributes: BTreeMap<String, NaiveAttributes>,
    /// How often each target has been shown to each source. Impressions do not fade here.
    pub shown: BTreeMap<Pair, i32>,
    pub rules: Vec<NaiveRule>,
    pub dismisses_removed: bool,
}

/// An event as the naive model takes it.
#[derive(Default)]
pub struct NaiveEvent<'a> {
    pub op: &'a str,
    /// An event about one node has that node as its source.
    pub endpoints: Pair,
    pub layer: &'a str,
    pub weight: Option<f64>,
    pub time: i64,
    pub attributes: BTreeMap<&'static str, Option<NaiveValue>>,
}

impl Naive {
    /// The model's name for the node that has this id as the target of an event.
    pub fn target(&self, id: &str) -> String {
        if self.kind.shape == Shape::Bipartite {
            format!("{ITEM}{id}")
        } else {
            id.to_owned()
        }
    }

    /// The factor by which the weights of a layer's edges are multiplied. It is 1 unless the kind sets another.
    fn layer_weight(&self, layer: &str) -> f64 {
        if let Some(layering) = &self.kind.layering
            && let Some(&weight) = layering.weights.get(layer)
        {
            return weight.into();
        }
        1.0
    }

    /// Applies an event. Self-loops, and edges of a layer whose weight is 0, are ignored.
    pub fn apply(&mut self, event: &NaiveEvent) {
        let pair = &event.endpoints;
        match event.op {
            "forget" => self.forget(&pair.source),
            "set" => self.set(&pair.source, &event.attributes),
            "hide" => _ = self.hidden.insert(pair.source.clone()),
            "unhide" => _ = self.hidden.remove(&pair.source),
            _ if pair.source == pair.target || self.layer_weight(event.layer) == 0.0 => {}
            _ => {
                self.apply_in_one_direction(event, pair.clone());
                if self.is_mutual(event.op) {
                    self.apply_in_one_direction(event, pair.reversed());
                }
            }
        }
    }

    /// Whether an op on a pair also applies to the reversed pair.
    fn is_mutual(&self, op: &str) -> bool {
        match op {
            "block" | "unblock" => !self.kind.has_personal_blocks,
            "dismiss" | "undismiss" | "shown" => false,
            _ => self.kind.shape == Shape::Undirected,
        }
    }

    /// Applies an event about two nodes to `pair`, which is its endpoints in either order.
    fn apply_in_one_direction(&mut self, event: &NaiveEvent, pair: Pair) {
        let layer = event.layer.to_owned();
        if layer == self.predicted_layer() {
            self.follow_predicted_edge(event.op, &pair);
        }
        match event.op {
            "add" => {
                let key = EdgeKey { pair, layer };
                let earlier_weight = match self.edges.get(&key) {
                    Some(earlier) if self.kind.sums_weights => earlier.weight,
                    _ => 0.0,
                };
                let state = EdgeState {
                    weight: earlier_weight + event.weight.unwrap_or(1.0),
                    last_seen: event.time,
                };
                self.edges.insert(key, state);
            }
            "remove" => _ = self.edges.remove(&EdgeKey { pair, layer }),
            "block" => _ = self.blocks.insert(pair),
            "unblock" => _ = self.blocks.remove(&pair),
            "dismiss" => _ = self.dismissed.insert(pair),
            "undismiss" => _ = self.dismissed.remove(&pair),
            "shown" => *self.shown.entry(pair).or_default() += 1,
            op => panic!("the naive model has no op {op:?}"),
        }
    }

    /// Applies what an `add` or a `remove` in the predicted layer does to the pair's impressions and dismissal.
    fn follow_predicted_edge(&mut self, op: &str, pair: &Pair) {
        if op == "add" {
            self.shown.remove(pair);
        }
        match op {
            "add" if self.dismisses_removed => _ = self.dismissed.remove(pair),
            "remove" if self.dismisses_removed => _ = self.dismissed.insert(pair.clone()),
            _ => {}
        }
    }

    fn set(&mut self, node: &str, changes: &BTreeMap<&'static str, Option<NaiveValue>>) {
        let attributes = self.attributes.entry(node.to_owned()).or_default();
        for (&name, value) in changes {
            match value {
                Some(value) => attributes.insert(name, value.clone()),
                None => attributes.remove(name),
            };
        }
        self.attributes
            .retain(|_, attributes| !attributes.is_empty());
    }

    /// Removes everything that names `node`.
    fn forget(&mut self, node: &str) {
        let stays = |pair: &Pair| pair.source != node && pair.target != node;
        self.edges.retain(|edge, _| stays(&edge.pair));
        self.blocks.retain(stays);
        self.dismissed.retain(stays);
        self.shown.retain(|pair, _| stays(pair));
        self.hidden.remove(node);
        self.attributes.remove(node);
    }

    /// The nodes that have an edge, in the byte order of their names.
    pub fn nodes(&self) -> Vec<&str> {
        let mut nodes = BTreeSet::new();
        for edge in self.edges.keys() {
            nodes.insert(edge.pair.source.as_str());
            nodes.insert(edge.pair.target.as_str());
        }
        nodes.into_iter().collect()
    }

    /// How many unordered pairs have a block in either direction.
    pub fn blocked_pairs(&self) -> usize {
        let unordered = self
            .blocks
            .iter()
            .map(|pair| pair.reversed().min(pair.clone()));
        BTreeSet::from_iter(unordered).len()
    }

    /// Whether the pair's source has an edge to its target in the predicted layer.
    fn has_predicted_edge(&self, pair: &Pair) -> bool {
        self.edges.contains_key(&EdgeKey {
            pair: pair.clone(),
            layer: self.predicted_layer(),
        })
    }

    fn predicted_layer(&self) -> String {
        match &self.kind.layering {
            Some(layering) => layering.predicted.to_string(),
            None => String::new(),
        }
    }

    /// Whether `rule` holds for two nodes.
    pub fn passes(&self, rule: NaiveRule, source: &str, target: &str) -> bool {
        let of = |node| self.attributes.get(node).cloned().unwrap_or_default();
        (rule.holds)(&of(source), &of(target))
    }

    pub fn passes_rules(&self, source: &str, target: &str) -> bool {
        self.rules
            .iter()
            .all(|&rule| self.passes(rule, source, target))
    }

    /// Whether the reasons that `source` is given may name `node`.
    pub fn may_name(&self, source: &str, node: &str) -> bool {
        let pair = Pair::new(source, node);
        let is_blocked = self.blocks.contains(&pair) || self.blocks.contains(&pair.reversed());
        !is_blocked && !self.hidden.contains(node) && self.passes_rules(source, node)
    }

    /// The factor on the score of `target` in the answer to a query for `source`.
    pub fn discount(&self, source: &str, target: &str) -> f64 {
        let impressions = self.shown.get(&Pair::new(source, target));
        0.7_f64.powi(impressions.copied().unwrap_or(0))
    }

    /// Whether `target` may be suggested to `source`.
    pub fn is_candidate(&self, source: &str, target: &str) -> bool {
        let pair = Pair::new(source, target);
        let has_right_sides = self.kind.shape != Shape::Bipartite
            || (!source.starts_with(ITEM) && target.starts_with(ITEM));
        let is_unwanted_repeat = !self.kind.has_repeats && self.has_predicted_edge(&pair);
        let is_withheld = !self.may_name(source, target) || self.dismissed.contains(&pair);
        source != target && has_right_sides && !is_unwanted_repeat && !is_withheld
    }

    /// The matrix of w(i,j): over all layers, the sum of the layer's weight times that of the pair's heavier direction.
    pub fn weights(&self) -> Matrix {
        let mut heavier_direction = BTreeMap::<EdgeKey, f64>::new();
        for (edge, state) in &self.edges {
            for pair in [edge.pair.clone(), edge.pair.reversed()] {
                let key = EdgeKey {
                    pair,
                    layer: edge.layer.clone(),
                };
                let weight = heavier_direction.entry(key).or_insert(state.weight);
                *weight = weight.max(state.weight);
            }
        }

        let nodes = self.nodes();
        let mut weights = vec![vec![0.0; nodes.len()]; nodes.len()];
        for (edge, weight) in heavier_direction {
            let i = nodes.binary_search(&edge.pair.source.as_str()).unwrap();
            let j = nodes.binary_search(&edge.pair.target.as_str()).unwrap();
            weights[i][j] += self.layer_weight(&edge.layer) * weight;
        }
        weights
    }

    /// For each of [`Naive::nodes`], in(j): how many nodes have an edge to it in the predicted layer.
    pub fn in_degrees(&self) -> Vec<usize> {
        let nodes = self.nodes();
        let mut in_degrees = vec![0; nodes.len()];
        for pair in BTreeSet::from_iter(self.edges.keys().map(|edge| &edge.pair)) {
            if self.has_predicted_edge(pair) {
                let j = nodes.binary_search(&pair.target.as_str()).unwrap();
                in_degrees[j] += 1;
            }
        }
        in_degrees
    }

    /// The matrix of c(i,j), which is 2 more than the common neighbours of two adjacent nodes, and 0 for other pairs.
    pub fn commons(&self) -> Matrix {
        let weights = self.weights();
        let size = weights.len();
        let adjacent = matrix(size, |i, j| f64::from(weights[i][j] > 0.0));
        let two_step_paths = product(&adjacent, &adjacent);
        matrix(size, |i, j| adjacent[i][j] * (two_step_paths[i][j] + 2.0))
    }

    /// The score that each node gives every node, candidate or not, under the walk that is named `scorer`.
    pub fn scores(&self, scorer: &str, steps: usize, hub_cap: Option<usize>) -> Matrix {
        let commons = self.commons();
        let size = commons.len();
        let degree = |row: &Vec<f64>| row.iter().filter(|&&common| common > 0.0).count() as f64;
        let degrees = Vec::from_iter(commons.iter().map(degree));

        let first_step = self.step_chances(scorer, &commons, &degrees);
        let is_capped = |i: usize| hub_cap.is_some_and(|cap| degrees[i] > cap as f64);
        let later_step = matrix(
            size,
            |i, j| if is_capped(i) { 0.0 } else { first_step[i][j] },
        );

        // `lrw` counts only where the last step ends. The other walks add up all their steps.
        let mut after_last_step = first_step.clone();
        let mut visits = first_step;
        for _ in 1..steps {
            after_last_step = product(&after_last_step, &later_step);
            visits = if scorer == "lrw" {
                after_last_step.clone()
            } else {
                matrix(size, |i, j| after_last_step[i][j] + visits[i][j])
            };
        }

        let degree_sum: f64 = degrees.iter().sum();
        let in_degrees = self.in_degrees();
        matrix(size, |i, j| {
            let both_directions = degrees[i] * visits[i][j] + degrees[j] * visits[j][i];
            both_directions / degree_sum * in_degrees[j] as f64 / degrees[j]
        })
    }

    /// The chance that a walker at i steps to j, under the walk that is named `scorer`.
    fn step_chances(&self, scorer: &str, commons: &Matrix, degrees: &[f64]) -> Matrix {
        let size = commons.len();
        let n = size as f64;
        let common_sums: Vec<f64> = commons.iter().map(|row| row.iter().sum()).collect();
        let influence = |i: usize, j: usize, offset: f64| {
            let joint = degrees[i] / n * commons[i][j] / common_sums[j];
            let independent = degrees[i] / n * degrees[j] / n;
            joint * (offset + joint / independent).ln()
        };

        let edge_weights = self.weights();
        let step_weights = matrix(size, |i, j| {
            if commons[i][j] == 0.0 {
                return 0.0;
            }
            let preference = match scorer {
                "mirw" => influence(j, i, 1.0),
                "mirw-given" => influence(i, j, 1.0),
                "mirw-literal" => influence(i, j, 0.0),
                _ => 1.0,
            };
            edge_weights[i][j] * preference
        });
        matrix(size, |i, j| {
            step_weights[i][j] / step_weights[i].iter().sum::<f64>()
        })
    }
}

/// The square matrix that has `entry(i, j)` in row i and column j.
fn matrix(size: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..size)
        .map(|i| (0..size).map(|j| entry(i, j)).collect())
        .collect()
}

/// The product of two square matrices.
fn product(left: &Matrix, right: &Matrix) -> Matrix {
    matrix(left.len(), |i, j| {
        left[i]
            .iter()
            .zip(right)
            .map(|(factor, row)| factor * row[j])
            .sum()
    })
}
