//! Random logs, and the check of a table of lists against a fresh `predict`.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::support::{mirw, run};

/// Each node's last list, as a reader of the output would hold it.
#[derive(Debug, Default, PartialEq)]
pub struct Table(pub BTreeMap<String, Vec<(String, f64)>>);

impl FromIterator<Value> for Table {
    fn from_iter<T: IntoIterator<Item = Value>>(lists: T) -> Self {
        let name = |value: &Value| value["node"].as_str().unwrap().to_owned();
        let entries = |list: &Value| {
            list["predictions"]
                .as_array()
                .unwrap()
                .iter()
                .map(|entry| (name(entry), entry["score"].as_f64().unwrap()))
                .collect()
        };
        let mut table: BTreeMap<_, Vec<_>> = lists
            .into_iter()
            .map(|list| (name(&list), entries(&list)))
            .collect();
        table.retain(|_, entries| !entries.is_empty());
        Self(table)
    }
}

/// Events of every kind among nodes `n0`, `n1`, …, as JSON.
pub fn random_log(seed: u64, nodes: u32, events: usize) -> Vec<String> {
    let (mut random, mut links) = (fastrand::Rng::with_seed(seed), Vec::new());
    let mut event = || {
        let mut pair = [
            random.u32(..nodes).min(random.u32(..nodes)),
            random.u32(..nodes),
        ]
        .map(|node| format!("n{node}"));
        let op = match random.u32(..200) {
            0 => return json!({"source": pair[0], "op": "forget"}),
            1..6 => "block",
            6 => {
                return json!({"source": pair[0], "op": if random.bool() { "hide" } else { "unhide" }});
            }
            7..10 => "dismiss",
            10..50 if !links.is_empty() => {
                pair = links.swap_remove(random.usize(..links.len()));
                pair.reverse();
                "remove"
            }
            _ => {
                links.push(pair.clone());
                "add"
            }
        };
        json!({"source": pair[0], "target": pair[1], "op": op})
    };
    (0..events).map(|_| event().to_string()).collect()
}

/// Turns about a quarter of a log's adds into `set` and `shown` events about the same nodes.
pub fn with_annotations(log: Vec<String>, seed: u64) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let annotated = |line: String| {
        let mut event: Value = serde_json::from_str(&line).unwrap();
        if event["op"] != "add" || random.u8(..4) > 0 {
            return line;
        }
        if random.u8(..3) == 0 {
            event["op"] = json!("shown");
            return event.to_string();
        }
        let mut attributes = json!({});
        for _ in 0..random.u8(1..4) {
            let name = random.choice(["age", "city", "time", "source"]).unwrap();
            attributes[name] = match random.u8(..5) {
                0 => Value::Null,
                1 => json!(random.f64()),
                2 => json!(random.alphabetic()),
                3 => json!([random.u8(..), random.bool()]),
                _ => json!(random.u8(..)),
            };
        }
        json!({"op": "set", "source": event["source"], "attributes": attributes}).to_string()
    };
    log.into_iter().map(annotated).collect()
}

/// Flags for each shape, with weights and layers that [`with_details`] has.
pub const KINDS: [&str; 3] = [
    "--directed --weight-column weight --layer-column layer --predict-layer follow --layer-weight like=0.2",
    "--bipartite --repeats --weight-column weight",
    "--layer-column layer --predict-layer follow --blocks personal",
];

/// Gives each event of a log a weight and a layer. If `flags` allow that, each `hide` and every other `forget`
/// names a target.
pub fn with_details(log: Vec<String>, flags: &str) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(1);
    let detailed = |event: String| {
        let mut event: Value = serde_json::from_str(&event).unwrap();
        let layer = ["follow", "follow", "like"][random.usize(..3)];
        (event["weight"], event["layer"]) = (json!(random.u8(1..9)), json!(layer));
        let is_lone = event.get("target").is_none();
        if is_lone && flags.contains("--bipartite") && (event["op"] != "forget" || random.bool()) {
            event["target"] = event["source"].take();
        } else if event["op"] == "remove" && random.u8(..4) > 0 {
            (event["source"], event["target"]) = (event["target"].take(), event["source"].take());
        }
        event.to_string()
    };
    log.into_iter().map(detailed).collect()
}

/// Events as JSON Lines, from words such as `ana-bo`, `hide:cy` and `dismiss:ana-cy`.
pub fn events(words: &str) -> String {
    let event = |word: &str| {
        let (op, ends) = word.split_once(':').unwrap_or(("add", word));
        let (source, target) = ends.split_once('-').unwrap_or((ends, ""));
        format!(
            "{}\n",
            json!({"source": source, "target": target, "op": op})
        )
    };
    words.split_whitespace().map(event).collect()
}

/// A `set` event as a line of JSON.
pub fn set(node: &str, attributes: Value) -> String {
    let event = json!({"op": "set", "source": node, "attributes": attributes});
    format!("{event}\n")
}

/// The digest of the graph that `predict FLAGS` builds from `log`.
#[track_caller]
pub fn digest_of(log: &str, flags: &str) -> String {
    let outcome = run(&mut mirw(&format!("predict - --digest {flags}")), log).succeeded();
    outcome.stdout.trim().to_owned()
}

pub fn lines(events: &[String]) -> String {
    events.iter().flat_map(|event| [event, "\n"]).collect()
}

/// Asserts that `table` holds the lists that `predict FLAGS` gives for `log`. Near ties may swap.
#[track_caller]
pub fn assert_exact(table: &Table, log: &str, flags: &str) {
    if let Some(difference) = difference_from_exact(table, log, flags) {
        panic!("{difference}");
    }
}

/// Describes the first way in which `table` differs from the lists that `predict FLAGS` gives for `log`.
#[track_caller]
pub fn difference_from_exact(table: &Table, log: &str, flags: &str) -> Option<String> {
    let exact: Table = run(&mut mirw(&format!("predict - --top-k 1000 {flags}")), log)
        .json_lines()
        .into_iter()
        .collect();
    assert!(!exact.0.is_empty());
    if !table.0.keys().eq(exact.0.keys()) {
        return Some(format!(
            "the nodes with lists are {:?}, not {:?}",
            table.0.keys(),
            exact.0.keys()
        ));
    }
    for (node, exact) in exact.0 {
        let list = &table.0[&node];
        let exact_score = |member: &String| {
            let entry = exact.iter().find(|(other, _)| other == member);
            entry.map_or(0.0, |&(_, score)| score)
        };
        let has_right_members = list
            .iter()
            .zip(&exact)
            .all(|((member, _), (_, due))| (exact_score(member) - due).abs() <= 1e-5 * due);
        if list.len() != exact.len().min(10) || !has_right_members {
            return Some(format!("the list of {node} is {list:?}, not {exact:?}"));
        }
    }
    None
}
