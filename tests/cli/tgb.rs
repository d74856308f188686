//! `replay --protocol tgb`, against the protocol written out plainly.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::replay::random_log;
use crate::support::{mirw, run};

/// A source, a target and a time. Ids keep appearing, and rows share times and repeat.
fn rows(seed: u64) -> Vec<[usize; 3]> {
    let (mut random, mut time) = (fastrand::Rng::with_seed(seed), 1_700_000_000);
    let row = |index: usize| {
        time += usize::from(random.u8(..6) == 0);
        [
            random.usize(..3 + index / 40),
            random.usize(..5 + index / 20),
            time,
        ]
    };
    (0..600).map(row).collect()
}

fn result(rows: &[[usize; 3]], flags: &str) -> Value {
    let log: String = rows
        .iter()
        .map(|[source, target, time]| format!("{source} {target} {time}\n"))
        .collect();
    run(
        &mut mirw(&format!("replay - --protocol tgb --json {flags}")),
        log,
    )
    .json()["results"][0]
        .take()
}

/// EdgeBank's reciprocal rank for each test row, and whether that is a repeat.
fn plain_edgebank(rows: &[[usize; 3]], batch: Option<usize>) -> Vec<(f64, bool)> {
    let quantile = rows[((rows.len() - 1) as f64 * 0.85) as usize][2];
    let (start, all) = (
        rows.partition_point(|row| row[2] <= quantile),
        BTreeSet::from_iter(rows.iter().map(|row| row[1])),
    );
    let reciprocal = |index: usize| {
        let [source, target, time] = rows[index];
        let shown = batch.map_or(rows.partition_point(|row| row[2] < time), |size| {
            index - (index - start) % size
        });
        let score = |target: usize| rows[..shown].iter().any(|row| row[..2] == [source, target]);
        let negatives = all
            .iter()
            .filter(|&&other| !rows.contains(&[source, other, time]));
        let ahead = negatives
            .map(|&other| (1.0 + f64::from(score(other)) - f64::from(score(target))) / 2.0);
        (1.0 / (1.0 + ahead.sum::<f64>()), score(target))
    };
    (start..rows.len()).map(reciprocal).collect()
}

#[test]
fn edgebank_ranks_as_the_protocol_says_at_any_batch_size() {
    for (seed, batch) in [
        (0, None),
        (1, None),
        (2, Some(1)),
        (3, Some(7)),
        (4, Some(200)),
    ] {
        let flag = batch.map_or(String::new(), |size| format!("--batch-size {size}"));
        let (rows, mean) = (rows(seed), |all: &[(f64, bool)]| {
            all.iter().map(|it| it.0).sum::<f64>() / all.len() as f64
        });
        let (result, due) = (
            result(&rows, &format!("--bipartite --scorer edgebank {flag}")),
            plain_edgebank(&rows, batch),
        );
        let (repeats, new): (Vec<_>, Vec<_>) = due.iter().partition(|it| it.1);
        for (figures, due) in [
            (&result, due),
            (&result["by_novelty"][0], new),
            (&result["by_novelty"][1], repeats),
        ] {
            assert_eq!(figures["queries"], due.len());
            assert!(
                (figures["mrr"].as_f64().unwrap() - mean(&due)).abs() < 1e-9,
                "{flag}: {figures}"
            );
        }
    }
}

#[test]
fn every_row_is_a_query_on_every_shape_for_every_default_scorer() {
    for shape in ["", "--directed", "--bipartite"] {
        assert_eq!(
            result(&rows(5), shape)["queries"],
            plain_edgebank(&rows(5), None).len()
        );
    }
}

#[test]
fn on_random_pairs_blend_scores_as_chance_does() {
    let summary = run(
        &mut mirw("replay - --protocol tgb --bipartite --scorer blend --json"),
        random_log(100, 6000),
    )
    .json();
    let hits = summary["results"][0]["hits_at_k"].as_f64().unwrap();
    assert!(
        (0.07..0.13).contains(&hits),
        "{hits} where 10 of 100 targets are listed"
    );
}

#[test]
fn flags_of_the_other_protocol_are_refused() {
    for flags in [
        "--batch-size 200",
        "--protocol tgb --test-share 0.1",
        "--protocol tgb --view published",
    ] {
        run(&mut mirw(&format!("replay - {flags}")), "").failed(2, &["--protocol tgb"]);
    }
    run(&mut mirw("replay - --scorer edgebank"), "").failed(2, &["--repeats"]);
    run(
        &mut mirw("replay - --protocol tgb"),
        "a b 1700000000\nb c 1700000000\n",
    )
    .failed(1, &["0.85 quantile"]);
}
