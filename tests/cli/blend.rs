//! The learned ranker, as `replay`, `predict` and `serve` show it.

use serde_json::Value;

use crate::replay::{random_log, social_log, without_seconds};
use crate::score::scores;
use crate::support::{mirw, run};

/// hits@10 on request, for each scorer.
fn hits(scorers: &str, log: &str) -> Vec<f64> {
    let summary = run(
        &mut mirw(&format!(
            "replay - --scorer {scorers} --view request --json"
        )),
        log,
    )
    .json();
    summary["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(|result| result["hits_at_k"].as_f64().unwrap())
        .collect()
}

fn members(lists: Vec<Value>) -> std::collections::BTreeMap<String, Vec<Value>> {
    let names = |list: &Value| {
        list["predictions"]
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["node"].clone())
            .collect()
    };
    lists
        .iter()
        .map(|list| (list["node"].as_str().unwrap().to_owned(), names(list)))
        .collect()
}

#[test]
fn it_cannot_see_the_future() {
    let hits = hits("blend", &random_log(200, 3000))[0];
    assert!(
        (0.035..0.08).contains(&hits),
        "{hits} where 10 of about 175 candidates are listed"
    );
}

/// Each link starts at the node that was reached 15 links before, and ends at a random one. That is
/// too long ago for `recent` or the prior, and only the query for the start can be answered.
#[test]
fn it_learns_a_planted_rule() {
    let (mut random, mut reached) = (fastrand::Rng::with_seed(1), Vec::from_iter(0..15));
    let mut log = String::new();
    for index in 0..2500 {
        reached.push(random.u32(..500));
        log += &format!(
            "{} {} {}\n",
            reached[index],
            reached[index + 15],
            1_700_000_000 + index
        );
    }
    let hits = hits("blend,blend-no-learning,recent,mirw", &log);
    assert!(
        hits[0] > 0.4 && hits[1..].iter().all(|&other| other < 0.1),
        "{hits:?}"
    );
}

#[test]
fn a_replay_repeats_at_any_thread_count() {
    let log = social_log(150, 700);
    let figures = |threads| {
        without_seconds(
            run(
                &mut mirw(&format!(
                    "replay - --scorer blend --json --threads {threads}"
                )),
                &log,
            )
            .json(),
        )
    };
    assert_eq!(figures(1), figures(6));
}

#[test]
fn the_service_settles_on_the_lists_that_predict_gives() {
    let log = social_log(150, 700);
    let lists = |line| members(run(&mut mirw(line), &log).json_lines());
    let predicted = lists("predict - --scorer blend");
    assert_eq!(predicted.len(), 150);
    assert_eq!(
        lists("serve --input - --listen off --scorer blend"),
        predicted
    );
    assert_eq!(lists("predict - --scorer blend --explain"), predicted);
}

#[test]
fn predict_warns_of_rows_that_are_out_of_time_order() {
    let log = random_log(60, 400);
    let reversed: String = log.lines().rev().map(|line| format!("{line}\n")).collect();
    let warns = |log| {
        run(&mut mirw("predict - --scorer blend"), log)
            .succeeded()
            .stderr
            .contains("hint: pass --sort")
    };
    assert!(warns(reversed) && !warns(log));
}

#[test]
fn a_node_with_one_link_gets_a_full_list_with_its_signals() {
    let log = random_log(60, 400) + "new other 1700000400\n";
    let list = run(
        &mut mirw("predict - --scorer blend --node new --explain"),
        log,
    )
    .json();
    let predictions = list["predictions"].as_array().unwrap();
    assert_eq!(predictions.len(), 10);
    assert!(
        predictions[0]["signals"][0]["name"].is_string()
            && predictions[0]["signals"][0]["weight"].as_f64() > Some(0.0)
    );
}

#[test]
fn a_sorted_file_without_times_is_predicted_as_well_as_by_a_walk() {
    let ends = |line| {
        let event: Value = serde_json::from_str(line).unwrap();
        let mut ends =
            [&event["source"], &event["target"]].map(|end| end.as_str().unwrap().to_owned());
        ends.sort();
        ends
    };
    let log = social_log(300, 2400);
    let mut links: Vec<_> = log.lines().map(ends).collect();
    fastrand::Rng::with_seed(0).shuffle(&mut links);
    let (hidden, known) = links.split_at_mut(300);
    known.sort();
    let rows: String = known
        .iter()
        .map(|[source, target]| format!("{source},{target}\n"))
        .collect();
    let [blend, walk] = ["blend", "srw"].map(|scorer| {
        let lists = members(
            run(
                &mut mirw(&format!("predict - --header no --scorer {scorer}")),
                &rows,
            )
            .json_lines(),
        );
        let holds = |node: &str, other: &str| {
            lists
                .get(node)
                .is_some_and(|list| list.contains(&other.into()))
        };
        hidden
            .iter()
            .map(|[left, right]| u32::from(holds(left, right)) + u32::from(holds(right, left)))
            .sum::<u32>()
    });
    assert!(10 * blend >= 9 * walk, "{blend} found, against {walk}");
}

#[test]
fn a_reason_for_a_visitor_names_the_seed_that_the_suggestion_is_linked_to() {
    let log = "ana bo 1767607200\nana cy 1767607201\ncy dee 1767607202\n";
    let lists = run(
        &mut mirw("predict - --scorer blend --seed ana --explain"),
        log,
    )
    .json_lines();
    let suggestions = lists[0]["predictions"].as_array().unwrap();
    assert_eq!(suggestions.len(), 3);
    for suggestion in suggestions {
        let reason = suggestion["reason"].as_str().unwrap();
        let is_friend = suggestion["node"] != "dee";
        assert_eq!(reason.starts_with("linked to ana"), is_friend, "{reason}");
    }
}

#[test]
fn an_item_that_everyone_buys_first_is_proven_once_its_buyers_have_bought_more() {
    let is_kit_unproven = |later_items: &[&str]| {
        let mut rows = vec!["stranger other".to_owned()];
        for user in 0..40 {
            rows.push(format!("user{user} kit"));
            rows.extend(later_items.iter().map(|item| format!("user{user} {item}")));
        }
        let timed = rows.iter().zip(1_767_607_200..);
        let log = String::from_iter(timed.map(|(row, time)| format!("{row} {time}\n")));
        let call = "predict - --bipartite --scorer blend --node stranger --explain";
        let lists = run(&mut mirw(call), &log).json_lines();
        let suggestions = lists[0]["predictions"].as_array().unwrap();
        let kit = suggestions.iter().find(|entry| entry["node"] == "kit");
        kit.unwrap()["signals"].to_string().contains("unproven")
    };
    assert!(is_kit_unproven(&["tea"]));
    assert!(!is_kit_unproven(&["tea", "jam"]));
}

#[test]
fn candidate_recall_caps_the_hits() {
    let summary = run(
        &mut mirw("replay - --scorer blend,ra --view request --json"),
        social_log(400, 1200),
    )
    .json();
    let [hits, recall] =
        ["hits_at_k", "candidate_recall"].map(|name| summary["results"][0][name].as_f64().unwrap());
    assert!(hits < recall && recall < 1.0, "{hits} and {recall}");
    assert!(summary["results"][1].get("candidate_recall").is_none());
}

/// `row` gives one or more rows of three columns or more, with TIME where the time goes.
fn planted(rows: usize, mut row: impl FnMut(&mut fastrand::Rng) -> String) -> String {
    let mut random = fastrand::Rng::with_seed(2);
    let lines: String = (0..rows).map(|_| row(&mut random) + "\n").collect();
    lines
        .lines()
        .zip(1_700_000_000..)
        .map(|(line, time)| line.replace("TIME", &time.to_string()) + "\n")
        .collect()
}

#[test]
fn it_learns_who_follows_back() {
    let mut waiting = std::collections::VecDeque::new();
    let log = planted(1200, |random| {
        let [source, target] = [(); 2].map(|()| random.u32(..400));
        waiting.push_back(format!("\n{target} {source} TIME"));
        format!(
            "{source} {target} TIME{}",
            if waiting.len() > 100 {
                waiting.pop_front().unwrap()
            } else {
                String::new()
            }
        )
    });
    let hits = hits("blend,recent --directed --top-k 1", &log);
    assert!(hits[0] > 0.3 && hits[1] < 0.05, "{hits:?}");
}

#[test]
fn it_learns_which_item_follows_which() {
    let mut places = Vec::from_iter((0..150).map(|user| user * 7 % 200));
    let log = planted(3000, |random| {
        let user = random.usize(..places.len());
        places[user] = (places[user] + 1) % 200;
        format!("{user} {} TIME", places[user])
    });
    let hits = hits("blend,mirw --bipartite --top-k 1", &log);
    assert!(hits[0] > 0.8 && hits[1] < 0.6, "{hits:?}");
}

/// Each user goes round five items, so the next is the one of them that it has used least lately.
#[test]
fn under_repeats_it_learns_from_each_pairs_own_history() {
    let mut turns = [0; 30];
    let log = planted(1500, |random| {
        let user = random.usize(..turns.len());
        turns[user] += 1;
        format!("{user} {} TIME", 5 * user + turns[user] % 5)
    });
    let hits = hits(
        "blend,blend-no-learning --bipartite --repeats --top-k 1",
        &log,
    );
    assert!(hits[0] > 0.9 && hits[1] < 0.3, "{hits:?}");
}

/// Three ties come together in any order, and only the one that is marked leads to a follow.
#[test]
fn it_learns_what_a_layer_or_a_weight_is_worth() {
    let mut waiting = std::collections::VecDeque::new();
    let log = planted(500, |random| {
        let (source, marked, mut rows) = (random.u32(..300), random.u8(..3), Vec::new());
        for index in 0..3 {
            let target = 300 + random.u32(..100);
            rows.push(format!(
                "{source} {target} TIME {}",
                if index == marked {
                    "like like 9"
                } else {
                    "view like 1"
                }
            ));
            waiting.extend(
                (index == marked).then(|| format!("{source} {target} TIME follow follow 1")),
            );
        }
        rows.extend((waiting.len() > 20).then(|| waiting.pop_front().unwrap()));
        rows.join("\n")
    });
    let [by_layer, by_weight, blind] = ["4", "5 --weight-column 6", "5"].map(|columns| {
        hits(
            &format!(
                "blend --directed --top-k 1 --predict-layer follow --op-column none --layer-column {columns}"
            ),
            &log,
        )[0]
    });
    assert!(
        by_layer > 0.8 && by_weight > 0.8 && blind < 0.5,
        "{by_layer}, {by_weight} and {blind}"
    );
}

/// The missing links close rings of seven, so each pair is six steps apart.
#[test]
fn without_times_it_sees_past_three_steps_and_scores_a_node_with_no_links() {
    let link = |ring: u32, at: u32| format!("r{ring}n{at} r{ring}n{}\n", (at + 1) % 7);
    let graph: String = (0..60)
        .flat_map(|ring| (u32::from(ring % 3 == 0)..7).map(move |at| link(ring, at)))
        .collect();
    let pairs = link(0, 0) + "r0n0 r3n1\nr0n0 stranger\nr1n0 stranger\n";
    let (blend, walk) = (
        scores(&graph, &pairs, "--scorer blend"),
        scores(&graph, &pairs, ""),
    );
    assert!(
        blend[0] > 5.0 * blend[1] && blend[3] > 0.0 && walk == [0.0; 4],
        "{blend:?}"
    );
}

#[test]
fn it_is_the_last_of_the_default_scorers_and_each_shows_how_it_spreads_its_suggestions() {
    let log: String = (0..40)
        .map(|at| {
            format!(
                "{} {} {}\n",
                at % 20,
                (at + 1 + at / 20) % 20,
                1_700_000_000 + at
            )
        })
        .collect();
    let results = run(&mut mirw("replay - --top-k 2 --json"), &log).json()["results"].take();
    assert_eq!(
        [&results[0]["scorer"], &results[6]["scorer"]],
        ["mirw", "blend"]
    );
    for (index, scorer) in [(0, "mirw"), (4, "pa"), (5, "recent")] {
        let listed = members(
            run(
                &mut mirw(&format!("predict - --top-k 2 --scorer {scorer}")),
                &log,
            )
            .json_lines(),
        );
        let all = Vec::from_iter(listed.into_values().flatten());
        let counts = (0..20).map(|node: u32| {
            all.iter()
                .filter(|it| it.as_str() == Some(&node.to_string()))
                .count()
        });
        assert_eq!(
            results[index]["coverage"],
            counts.clone().filter(|&count| count > 0).count() as f64 / 20.0
        );
        assert_eq!(
            results[index]["concentration"],
            counts.max().unwrap() as f64 / 20.0
        );
    }
}
