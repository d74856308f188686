//! The model written out with sets and dense matrices. It shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};

type Pair = (String, String);
type Matrix = Vec<Vec<f64>>;

fn pair(left: &str, right: &str) -> Pair {
    (left.min(right).to_owned(), left.max(right).to_owned())
}

#[derive(Clone, Default)]
pub struct Naive {
    /// When each link was last seen.
    pub links: BTreeMap<Pair, i64>,
    pub blocks: BTreeSet<Pair>,
}

impl Naive {
    pub fn apply(&mut self, op: &str, source: &str, target: &str, time: i64) {
        let key = pair(source, target);
        match op {
            "forget" => {
                self.links.retain(|(left, right), _| left != source && right != source);
                self.blocks.retain(|(left, right)| left != source && right != source);
            }
            _ if source == target => {}
            "add" => _ = self.links.insert(key, time),
            "remove" => _ = self.links.remove(&key),
            "block" => _ = self.blocks.insert(key),
            _ => _ = self.blocks.remove(&key),
        }
    }

    pub fn nodes(&self) -> Vec<&str> {
        let nodes: BTreeSet<_> = self.links.keys().flat_map(|(left, right)| [left.as_str(), right]).collect();
        nodes.into_iter().collect()
    }

    pub fn is_candidate(&self, source: &str, target: &str) -> bool {
        source != target
            && !self.links.contains_key(&pair(source, target))
            && !self.blocks.contains(&pair(source, target))
    }

    /// c(i,j) for linked nodes and 0 for others, in the order of [`Naive::nodes`].
    pub fn commons(&self) -> Matrix {
        let nodes = self.nodes();
        let mut linked = vec![vec![0.0; nodes.len()]; nodes.len()];
        for (left, right) in self.links.keys() {
            let [i, j] = [left, right].map(|name| nodes.binary_search(&name.as_str()).unwrap());
            (linked[i][j], linked[j][i]) = (1.0, 1.0);
        }
        let paths = product(&linked, &linked);
        table(nodes.len(), |i, j| linked[i][j] * (paths[i][j] + 2.0))
    }

    pub fn scores(&self, scorer: &str, steps: usize, hub_cap: Option<usize>) -> Matrix {
        let common = self.commons();
        let (size, n) = (common.len(), common.len() as f64);
        let k: Vec<_> = common.iter().map(|row| row.iter().filter(|&&c| c > 0.0).count() as f64).collect();
        let s: Vec<f64> = common.iter().map(|row| row.iter().sum()).collect();
        let influence = |i: usize, j: usize, offset: f64| {
            let joint = k[i] / n * common[i][j] / s[j];
            joint * (offset + joint / (k[i] / n * k[j] / n)).ln()
        };
        let weights = table(size, |i, j| match scorer {
            _ if common[i][j] == 0.0 => 0.0,
            "mirw" => influence(j, i, 1.0),
            "mirw-given" => influence(i, j, 1.0),
            "mirw-literal" => influence(i, j, 0.0),
            _ => 1.0,
        });
        let step = table(size, |i, j| weights[i][j] / weights[i].iter().sum::<f64>());
        let onward =
            table(size, |i, j| if hub_cap.is_some_and(|cap| k[i] > cap as f64) { 0.0 } else { step[i][j] });
        let (mut power, mut sum) = (step.clone(), step);
        for _ in 1..steps {
            power = product(&power, &onward);
            sum = table(size, |i, j| power[i][j] + if scorer == "lrw" { 0.0 } else { sum[i][j] });
        }
        table(size, |i, j| (k[i] * sum[i][j] + k[j] * sum[j][i]) / (2.0 * self.links.len() as f64))
    }
}

fn table(size: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
}

fn product(left: &Matrix, right: &Matrix) -> Matrix {
    table(left.len(), |i, j| left[i].iter().zip(right).map(|(factor, row)| factor * row[j]).sum())
}
