//! `replay` and `evaluate`, against a computation by common neighbours that shares no code with them.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{Folder, SAME_TENANT};
use crate::support::{mirw, run};

const NODES: usize = 40;
/// This rule can hold in one direction only, and fails for a node that has no level.
const RULE: &str = "--rule target.level>=source.level";
const FIRST_SECOND: usize = 1_767_225_600;

#[derive(Clone, Copy)]
enum Step {
    Add { source: usize, target: usize },
    Set { node: usize, level: usize },
    Shown { source: usize, target: usize },
}

/// Draws a log in which new nodes keep arriving. Each step has a time of its own.
fn random_steps() -> Vec<Step> {
    let mut random = fastrand::Rng::with_seed(5);
    let mut step_at = |index: usize| {
        let arrived = NODES.min(4 + index / 10);
        let source = random.usize(..arrived);
        let target = (source + random.usize(1..arrived)) % arrived;
        match random.u8(..10) {
            0 => Step::Set {
                node: source,
                level: random.usize(..3),
            },
            1 => Step::Shown { source, target },
            _ => Step::Add { source, target },
        }
    };
    (0..340).map(&mut step_at).collect()
}

fn log_of(steps: &[Step]) -> String {
    let mut log = String::new();
    for (index, &step) in steps.iter().enumerate() {
        let mut event = match step {
            Step::Add { source, target } => {
                json!({"op": "add", "source": source, "target": target})
            }
            Step::Set { node, level } => {
                json!({"op": "set", "source": node, "attributes": {"level": level}})
            }
            Step::Shown { source, target } => {
                json!({"op": "shown", "source": source, "target": target})
            }
        };
        event["time"] = json!(FIRST_SECOND + index);
        log += &format!("{event}\n");
    }
    log
}

/// The graph and the levels at one moment.
struct Model {
    neighbours: Vec<BTreeSet<usize>>,
    levels: BTreeMap<usize, usize>,
}

impl Model {
    /// Every seventh node has no level at first.
    fn new() -> Self {
        let nodes = (0..NODES).filter(|node| node % 7 != 0);
        Self {
            neighbours: vec![BTreeSet::new(); NODES],
            levels: nodes.map(|node| (node, node % 3)).collect(),
        }
    }

    fn table(&self) -> String {
        let rows = self
            .levels
            .iter()
            .map(|(node, level)| format!("{node},{level}\n"));
        "id,level\n".to_owned() + &String::from_iter(rows)
    }

    fn apply(&mut self, step: Step) {
        match step {
            Step::Add { source, target } => {
                self.neighbours[source].insert(target);
                self.neighbours[target].insert(source);
            }
            Step::Set { node, level } => {
                self.levels.insert(node, level);
            }
            Step::Shown { .. } => {}
        }
    }

    fn allows(&self, source: usize, target: usize) -> bool {
        match (self.levels.get(&source), self.levels.get(&target)) {
            (Some(source), Some(target)) => target >= source,
            _ => false,
        }
    }

    fn is_new_candidate(&self, source: usize, node: usize) -> bool {
        let has_edges = !self.neighbours[source].is_empty() && !self.neighbours[node].is_empty();
        has_edges && node != source && !self.neighbours[source].contains(&node)
    }

    /// Ranks `target` among those of `nodes` that the rule allows.
    fn query(&self, source: usize, target: usize, nodes: impl Iterator<Item = usize>) -> Query {
        let score = |node: usize| {
            let common = self.neighbours[source].intersection(&self.neighbours[node]);
            if node == source { 0 } else { common.count() }
        };
        let others = nodes.filter(|&node| node != target && self.allows(source, node));
        let scores = Vec::from_iter(others.map(score));
        Query {
            pair: format!("{source},{target}"),
            above: scores
                .iter()
                .filter(|&&other| other > score(target))
                .count(),
            tied: scores
                .iter()
                .filter(|&&other| other == score(target))
                .count(),
        }
    }
}

struct Query {
    pair: String,
    above: usize,
    tied: usize,
}

impl Query {
    /// The source, the target and the rank on request, with commas between.
    fn line(&self) -> String {
        let rank = 1.0 + self.above as f64 + self.tied as f64 / 2.0;
        format!("{},{rank}", self.pair)
    }
}

/// The results of a replay of [`random_steps`] under [`RULE`].
struct Replay {
    summary: Value,
    /// The cells of each row of `--ranks`.
    rows: Vec<Vec<String>>,
}

impl Replay {
    fn run(flags: &str) -> Self {
        let folder = Folder::new();
        let table = folder.attributes(&Model::new().table());
        let ranks = folder.path("ranks.csv");
        let call = format!("replay - --json --scorer cn --ranks {ranks} {table} {RULE} {flags}");
        let summary = run(&mut mirw(&call), log_of(&random_steps())).json();
        let text = std::fs::read_to_string(ranks).unwrap();
        let cells = |line: &str| line.split(',').map(str::to_owned).collect();
        let rows = text.lines().skip(1).map(cells).collect();
        Self { summary, rows }
    }

    /// Calls `visit` with the model before each add of the test, and with that add's source and target.
    fn for_each_tested_add(&self, mut visit: impl FnMut(&Model, usize, usize)) {
        let steps = random_steps();
        let start = steps.len() - self.summary["test_events"].as_u64().unwrap() as usize;
        let mut model = Model::new();
        for (index, &step) in steps.iter().enumerate() {
            if index >= start
                && let Step::Add { source, target } = step
            {
                visit(&model, source, target);
            }
            model.apply(step);
        }
    }

    #[track_caller]
    fn assert_ranks_on_request(&self, queries: &[Query], ruled_out: usize) {
        let line = |row: &Vec<String>| format!("{},{},{}", row[1], row[2], row[4]);
        let mut found = Vec::from_iter(self.rows.iter().map(line));
        let mut expected = Vec::from_iter(queries.iter().map(Query::line));
        found.sort();
        expected.sort();
        assert_eq!(found, expected);
        assert!(queries.len() > 10 && ruled_out > 0);
        assert_eq!(self.summary["not_scored"]["ruled_out"], ruled_out);
    }
}

#[test]
fn replay_ranks_each_allowed_direction_of_a_new_edge_among_the_eligible_candidates() {
    let replay = Replay::run("--test-share 0.5 --top-k 40 --refreshes-per-event 1000");
    let mut queries = Vec::new();
    let mut ruled_out = 0;
    replay.for_each_tested_add(|model, one, other| {
        if !model.is_new_candidate(one, other) {
            return;
        }
        ruled_out += usize::from(!model.allows(one, other) && !model.allows(other, one));
        for (source, target) in [(one, other), (other, one)] {
            if model.allows(source, target) {
                let candidates = (0..NODES).filter(|&node| model.is_new_candidate(source, node));
                queries.push(model.query(source, target, candidates));
            }
        }
    });
    replay.assert_ranks_on_request(&queries, ruled_out);

    // A published list may lag, but it holds only eligible nodes, so most places are among those of the target's ties.
    let is_among_ties = |row: &&Vec<String>| {
        let pair = format!("{},{}", row[1], row[2]);
        let query = queries.iter().find(|query| query.pair == pair).unwrap();
        let places = query.above + 1..=query.above + query.tied + 1;
        places.contains(&row[5].parse().unwrap())
    };
    let listed = Vec::from_iter(replay.rows.iter().filter(|row| !row[5].is_empty()));
    let in_place = listed.iter().copied().filter(is_among_ties).count();
    assert!(in_place > 10 && in_place * 10 >= listed.len() * 9);
}

#[test]
fn tgb_ranks_against_the_eligible_ids_of_the_whole_log() {
    let replay = Replay::run("--protocol tgb");
    let mut all_targets = BTreeSet::new();
    for step in random_steps() {
        if let Step::Add { target, .. } = step {
            all_targets.insert(target);
        }
    }
    let mut queries = Vec::new();
    let mut ruled_out = 0;
    replay.for_each_tested_add(|model, source, target| {
        if model.allows(source, target) {
            queries.push(model.query(source, target, all_targets.iter().copied()));
        } else {
            ruled_out += 1;
        }
    });
    replay.assert_ranks_on_request(&queries, ruled_out);
}

#[test]
fn sets_and_impressions_change_no_figure_without_a_rule() {
    let steps = random_steps();
    let mut adds = steps.clone();
    adds.retain(|step| matches!(step, Step::Add { .. }));
    for command in [
        "replay - --view request",
        "replay - --protocol tgb --batch-size 7",
        "evaluate - --runs 2",
    ] {
        let figures = |steps: &[Step]| {
            let call = format!("{command} --json --scorer ra");
            let summary = run(&mut mirw(&call), log_of(steps)).json();
            ["queries", "mrr", "auc"].map(|key| summary["results"][0][key].clone())
        };
        assert_eq!(figures(&steps), figures(&adds), "{command}");
    }
}

/// A square and a path. Only an edge of the square can be held out, and all four are alike.
const SQUARE_AND_PATH: &str = "a b\nb c\nc d\nd a\np q\nq r\nr s\n";

#[test]
fn evaluate_compares_only_with_the_absent_edges_that_pass_the_rules() {
    let folder = Folder::new();
    let table = folder.attributes("id,tenant\na,x\nb,x\nc,x\nd,x\np,y\nq,y\nr,y\ns,y\n");
    let call = format!("evaluate - --json --scorer cn {table} {SAME_TENANT}");
    let summary = run(&mut mirw(&call), SQUARE_AND_PATH).json();
    // The held-out edge scores 0. Of the five absent edges within a tenant, four score 1, and p-s ties with it.
    assert!((summary["results"][0]["auc"].as_f64().unwrap() - 0.1).abs() < 1e-9);
}

#[test]
fn evaluate_counts_the_held_out_edges_that_fail_a_rule() {
    let folder = Folder::new();
    let table = folder.attributes("id,tenant\na,x\nb,x\nc,x\nd,x\n");
    let call = format!("evaluate - --scorer cn --test-share 0.5 {table}");
    // Each square loses one edge, and the second has no attributes.
    let squares = format!("{SQUARE_AND_PATH}s p\n");
    let text = run(&mut mirw(&format!("{call} {SAME_TENANT}")), &squares)
        .succeeded()
        .stdout;
    assert!(
        text.contains("on average 1.0 of the 2 held-out edges"),
        "{text}"
    );
    run(&mut mirw(&format!("{call} --rule false")), &squares).failed(1, &["the rules allow none"]);
}
