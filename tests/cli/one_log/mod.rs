//! One log gives one result.
//!
//! However a log is cut into batches, and wherever the state is saved and restored, the library, `predict` and
//! `serve` must end with the same graph and the same settled suggestions. The reference is always one unbroken run
//! of `predict`.

mod case;
mod keyed;

use std::fs;
use std::io::Cursor;

use fastrand::Rng;
use mirw::Predictor;
use tempfile::tempdir;

use crate::harness::{Service, Table, assert_exact, digest_of, lines};
use crate::support::{mirw, run};
use case::{Case, GraphKind, Timing};

const SERVED: [&str; 10] = [
    "mirw",
    "mirw-given",
    "srw",
    "lrw",
    "lp",
    "cn",
    "jaccard",
    "aa",
    "ra",
    "cclp",
];
const OFFLINE: [&str; 9] = [
    "mirw-literal",
    "rwr",
    "pa",
    "recent",
    "random",
    "edgebank",
    "blend-no-mirw",
    "blend-no-time",
    "blend-no-learning",
];
const TIMINGS: [Timing; 3] = [Timing::Untimed, Timing::Timed, Timing::Windowed];

/// `SEED` makes other runs.
fn seeded(salt: u64) -> Rng {
    let seed: u64 = std::env::var("SEED").map_or(0, |seed| seed.parse().unwrap());
    Rng::with_seed(1000 * seed + salt)
}

/// Cuts a log into batches, which are now single events and now hundreds.
fn split<'a, T>(mut log: &'a [T], random: &mut Rng) -> Vec<&'a [T]> {
    let mut batches = Vec::new();
    while !log.is_empty() {
        let longest = random.choice([1, 10, 200]).unwrap();
        batches.push(
            log.split_off(..random.usize(1..=longest).min(log.len()))
                .unwrap(),
        );
    }
    batches
}

#[track_caller]
fn assert_same_as_predict(case: &Case, table: &Table, digest: &str) {
    println!("{}", case.flags());
    let log = lines(&case.json);
    assert_eq!(digest, digest_of(&log, &case.flags()));
    assert_exact(table, &log, &case.flags());
}

fn check_library(case: &Case, random: &mut Rng) {
    let mut predictor = Predictor::new(case.config()).unwrap();
    let mut published = Vec::new();
    for batch in split(&case.events, random) {
        match random.u8(..4) {
            0 => {
                let mut checkpoint = Vec::new();
                predictor.save(&mut checkpoint).unwrap();
                predictor = Predictor::load(case.config(), Cursor::new(checkpoint)).unwrap();
                published.clear();
            }
            1 => published.extend(predictor.refresh()),
            2 => published.extend(predictor.settle()),
            _ => {}
        }
        for event in batch {
            predictor.apply(event).unwrap();
        }
    }
    published.extend(predictor.settle());
    let table = published
        .iter()
        .map(|list| serde_json::to_value(list).unwrap())
        .collect();
    assert_same_as_predict(case, &table, &predictor.digest());
}

/// Events with times are posted, with kills and stops in between. A posted event always gets a time, so those
/// without one come through a pipe, in several runs.
fn check_service(case: &Case, random: &mut Rng) {
    let folder = tempdir().unwrap();
    let output = folder.path().join("lists.jsonl");
    let flags = format!(
        "{} --state-dir {}/state --output {}",
        case.flags(),
        folder.path().display(),
        output.display()
    );
    let mut to_post = &case.json[..];
    if case.timing == Timing::Untimed {
        for parts_left in [3, 2, 1] {
            let length = if parts_left == 1 {
                to_post.len()
            } else {
                random.usize(1..to_post.len() / 2)
            };
            let part = lines(to_post.split_off(..length).unwrap());
            run(
                &mut mirw(&format!("serve --input - --listen off {flags}")),
                part,
            )
            .succeeded();
        }
    }
    let start = |random: &mut Rng| {
        let every = random.choice(["5ms", "1h"]).unwrap();
        Service::start(&format!(
            "--accept-events --checkpoint-every {every} {flags}"
        ))
    };
    let mut service = start(random);
    for batch in split(to_post, random) {
        match random.u8(..10) {
            0 => {
                drop(service);
                service = start(random);
            }
            1 => {
                service.await_that(|service| service.get("/readyz").0 == 200);
                service.stop();
                service = start(random);
            }
            _ => {}
        }
        service.send(&lines(batch));
    }
    let digest = service.json("/v1/digest")["digest"]
        .as_str()
        .unwrap()
        .to_owned();
    service.await_that(|service| service.metric("mirw_settled") == 1.0);
    let published = fs::read_to_string(output).unwrap();
    let table = published
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_same_as_predict(case, &table, &digest);
}

/// Each scorer on each shape of graph that suits it. The other properties of the graph are drawn at random.
fn cases_for(scorers: &[&'static str], random: &mut Rng) -> Vec<Case> {
    let mut cases = Vec::new();
    for scorer in scorers {
        for (shape, timing) in case::SHAPES
            .into_iter()
            .zip(TIMINGS.into_iter().cycle().skip(random.usize(..3)))
        {
            let kind = GraphKind {
                repeats: *scorer == "edgebank" || random.bool(),
                ..GraphKind::random(shape, random)
            };
            let case = Case::new(scorer, kind, timing, random);
            if Predictor::new(case.config()).is_ok() {
                cases.push(case);
            }
        }
    }
    assert!(cases.len() >= 2 * scorers.len());
    cases
}

/// `blend` on each shape of graph under each timing, both plain and with all that a graph can have.
fn cases_for_blend(random: &mut Rng) -> Vec<Case> {
    let mut cases = Vec::new();
    for shape in case::SHAPES {
        for timing in TIMINGS {
            for kind in [GraphKind::plain(shape), GraphKind::full(shape)] {
                cases.push(Case::new("blend", kind, timing, random));
            }
        }
    }
    cases
}

#[test]
fn the_library_agrees_with_predict_for_every_scorer() {
    let mut random = seeded(1);
    for case in cases_for(&[&SERVED[..], &OFFLINE].concat(), &mut random) {
        check_library(&case, &mut random);
    }
}

#[test]
fn the_library_agrees_with_predict_for_blend() {
    let mut random = seeded(2);
    for case in cases_for_blend(&mut random) {
        check_library(&case, &mut random);
    }
}

#[test]
fn the_service_agrees_with_predict_for_every_formula() {
    let mut random = seeded(3);
    for case in cases_for(&SERVED, &mut random) {
        check_service(&case, &mut random);
    }
}

#[test]
fn the_service_agrees_with_predict_for_blend() {
    let mut random = seeded(4);
    for case in cases_for_blend(&mut random) {
        check_service(&case, &mut random);
    }
}

#[test]
fn the_digest_changes_with_each_thing_that_a_graph_holds_and_with_nothing_else() {
    let digest = |flags: &str, events: &str| {
        let log = crate::harness::events(events);
        run(&mut mirw(&format!("predict - --digest {flags}")), log)
            .succeeded()
            .stdout
    };
    let logs = [
        "a-b",
        "b-a",
        "a-c",
        "a-b b-c",
        "a-b block:a-c",
        "a-b block:c-a",
        "a-b hide:a",
        "a-b dismiss:a-c",
    ];
    let directed = std::collections::BTreeSet::from(logs.map(|log| digest("--directed", log)));
    assert_eq!(directed.len(), logs.len());
    assert_eq!(
        digest("", "a-b b-c block:a-c"),
        digest("", "x-c c-b block:c-a forget:x b-a a-b")
    );
    // Operators compare digests between releases.
    assert_eq!(
        digest("", "a-b block:a-c hide:b dismiss:b-c"),
        "b6f367e4ea975f07\n"
    );
}
