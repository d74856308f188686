//! `mirw score`.

use serde_json::json;

use crate::replay::social_log;
use crate::support::{Run, mirw, run};

const EXAMPLE: &str = "A B\nA C\nA D\nA E\nD E\nB F\n";

fn score(graph: &str, pairs: &str, flags: &str) -> Run {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pairs).unwrap();
    run(mirw(&format!("score {flags} -")).arg(file.path()), graph)
}

pub fn scores(graph: &str, pairs: &str, flags: &str) -> Vec<f64> {
    score(graph, pairs, flags)
        .json_lines()
        .iter()
        .map(|line| line["score"].as_f64().unwrap())
        .collect()
}

#[test]
fn each_row_gets_its_line_in_order_and_an_unknown_id_has_no_links() {
    let pairs = "A F\nB D\nF C\nA F\nB E\nA nobody\nnobody A\n";
    let (due, got) = (
        [0.078264, 0.091466, 0.008698, 0.078264, 0.091466, 0.0, 0.0],
        scores(EXAMPLE, pairs, ""),
    );
    assert!(
        got.len() == due.len()
            && got
                .iter()
                .zip(due)
                .all(|(got, due)| (got - due).abs() < 1e-6),
        "{got:?}"
    );
    assert_eq!(
        score(EXAMPLE, pairs, "").json_lines()[6],
        json!({"source": "nobody", "target": "A", "score": 0.0})
    );
}

#[test]
fn a_pair_has_the_score_that_it_has_on_its_list() {
    let log = social_log(80, 300);
    for flags in [
        "--scorer blend",
        "--scorer blend --time-column none",
        "--directed",
        "--scorer ra",
        "--bipartite",
    ] {
        let (mut pairs, mut due) = (String::new(), Vec::new());
        for list in run(&mut mirw(&format!("predict - --top-k 3 {flags}")), &log).json_lines() {
            for entry in list["predictions"].as_array().unwrap() {
                pairs += &format!(
                    "{}\n",
                    json!({"source": list["node"], "target": entry["node"]})
                );
                due.push(entry["score"].as_f64().unwrap());
            }
        }
        let got = scores(&log, &pairs, flags);
        assert!(
            got.len() > 100
                && got
                    .iter()
                    .zip(due)
                    .all(|(got, due)| (got / due - 1.0).abs() < 1e-4),
            "{flags}"
        );
    }
}

#[test]
fn the_pairs_may_have_the_graphs_columns_or_none() {
    let graph = format!(
        "w,to,from\n{}",
        EXAMPLE
            .lines()
            .map(|line| format!("1,{}\n", line.replace(' ', ",")))
            .collect::<String>()
    );
    let flags = "--directed --weight-column w --source-column to --target-column from";
    assert_eq!(
        scores(&graph, "from,to\nF,A\n", flags),
        scores(&graph, "A F\n", flags)
    );
}

#[test]
fn a_bad_pair_is_an_error_with_its_line() {
    score(EXAMPLE, "A F\nB D\nC\n", "").failed(1, &["pairs", "line 3"]);
    run(&mut mirw("score - -"), "").failed(2, &["not both"]);
}
