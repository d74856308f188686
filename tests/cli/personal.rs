//! What makes `blend` personal: taste, attributes, dismissals, novelty and reasons.

use std::collections::HashMap;
use std::time::{Duration, UNIX_EPOCH};

use mirw::{Config, Event, Predictor, Query};

use crate::harness::Service;
use crate::support::{mirw, run};

const GENRES: [&str; 4] = ["horror", "comedy", "crime", "nature"];
const FILMS_PER_GENRE: usize = 40;
const VIEWERS: usize = 400;

/// A viewer and a film.
type Viewing = [String; 2];

/// Each viewer watches six films of one genre, mostly the very next one of its series. One viewing in five is of a
/// blockbuster instead.
fn viewings() -> Vec<Viewing> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut turns = Vec::from_iter((0..VIEWERS * 6).map(|turn| turn % VIEWERS));
    random.shuffle(&mut turns);
    let mut positions = Vec::from_iter((0..VIEWERS).map(|_| random.usize(..FILMS_PER_GENRE)));
    let watch = |viewer: usize| {
        if random.u8(..5) == 0 {
            return [
                format!("viewer-{viewer}"),
                format!("blockbuster-{}", random.u8(..3)),
            ];
        }
        positions[viewer] += if random.u8(..5) == 0 { 2 } else { 1 };
        let film = format!(
            "{}-{}",
            GENRES[viewer % 4],
            positions[viewer] % FILMS_PER_GENRE
        );
        [format!("viewer-{viewer}"), film]
    };
    turns.into_iter().map(watch).collect()
}

fn log() -> String {
    let rows = viewings().into_iter().zip(1_700_000_000..);
    rows.map(|([viewer, film], time)| format!("{viewer} {film} {time}\n"))
        .collect()
}

fn feed(predictor: &mut Predictor, viewings: &[Viewing], first_second: u64) {
    for ([viewer, film], second) in viewings.iter().zip(first_second..) {
        let time = UNIX_EPOCH + Duration::from_secs(second);
        predictor.apply(&Event::add(viewer, film).at(time)).unwrap();
    }
}

fn empty_cinema() -> Predictor {
    Predictor::new(Config::default().bipartite().scorer("blend").threads(1)).unwrap()
}

fn cinema() -> Predictor {
    let mut predictor = empty_cinema();
    feed(&mut predictor, &viewings(), 0);
    predictor
}

fn films(predictor: &mut Predictor, query: &Query) -> Vec<String> {
    let list = predictor.suggest(query).unwrap();
    list.predictions()
        .iter()
        .map(|entry| entry.node().to_owned())
        .collect()
}

fn count_of_genre(films: &[String], genre: &str) -> usize {
    films.iter().filter(|film| film.starts_with(genre)).count()
}

#[test]
fn a_visitor_is_offered_what_others_chose_after_the_latest_seed_and_is_told_so() {
    let mut cinema = cinema();
    for [earlier, latest, next] in [
        ["crime-3", "horror-7", "horror-8"],
        ["horror-7", "crime-3", "crime-4"],
    ] {
        let explanations = cinema
            .explain(&Query::from_seeds([earlier, latest]))
            .unwrap();
        let best = &explanations[0];
        assert_eq!(best.prediction().node(), next);
        assert_eq!(best.via()[0], latest);
        assert_eq!(
            best.reason().unwrap(),
            format!("often chosen after {latest}")
        );
    }
}

#[test]
fn every_suggestion_has_a_reason_and_none_names_a_hidden_node() {
    for flags in [
        "--bipartite",
        "--bipartite --time-column none",
        "--directed",
        "",
    ] {
        let hide = r#"{"op":"hide","target":"horror-7"}"#;
        let hide = if flags.starts_with("--bipartite") {
            hide.to_owned()
        } else {
            hide.replace("target", "source")
        };
        let rows = viewings().into_iter().take(900).zip(1_700_000_000..);
        let adds = rows.map(|([source, target], time)| {
            serde_json::json!({"source": source, "target": target, "time": time}).to_string() + "\n"
        });
        let events = adds.collect::<String>() + &hide;
        let lists = run(
            &mut mirw(&format!("predict - --scorer blend --explain {flags}")),
            events,
        )
        .json_lines();

        // A hidden node still gets suggestions of its own.
        let lists = Vec::from_iter(lists.iter().filter(|list| list["node"] != "horror-7"));
        let mut with_via = 0;
        let mut all = 0;
        for entry in lists
            .iter()
            .flat_map(|list| list["predictions"].as_array().unwrap())
        {
            assert!(
                !entry["reason"].as_str().unwrap().is_empty(),
                "{flags}: {entry}"
            );
            assert!(!entry.to_string().contains("horror-7"), "{flags}: {entry}");
            with_via += usize::from(!entry["via"].as_array().unwrap().is_empty());
            all += 1;
        }
        assert!(2 * with_via > all, "{flags}: {with_via} of {all}");
    }
}

#[test]
fn dismissing_films_lowers_the_films_that_are_like_them() {
    let mut cinema = cinema();
    let history = ["horror-1", "comedy-1", "comedy-20", "horror-20"];
    feed(
        &mut cinema,
        &history.map(|film| ["ana".to_owned(), film.to_owned()]),
        5000,
    );
    let before = count_of_genre(&films(&mut cinema, &Query::new("ana").top_k(20)), "horror");
    let scores =
        |cinema: &mut Predictor| cinema.score(&[("ana", "horror-24"), ("ana", "comedy-24")]);
    let scores_before = scores(&mut cinema);

    for film in ["horror-22", "horror-23", "horror-25", "horror-26"] {
        cinema.apply(&Event::dismiss("ana", film)).unwrap();
    }
    let scores_after = scores(&mut cinema);
    assert!(
        scores_after[0] / scores_after[1] < 0.5 * scores_before[0] / scores_before[1],
        "{scores_before:?} {scores_after:?}"
    );
    assert!(count_of_genre(&films(&mut cinema, &Query::new("ana").top_k(20)), "horror") < before);
}

#[test]
fn attributes_find_films_that_nobody_has_chosen_together() {
    // Each viewer watches two films of one series, and there are so many films that few pairs come twice.
    let mut random = fastrand::Rng::with_seed(1);
    let mut viewings = Vec::new();
    for viewer in 0..1500 {
        let series = random.u32(..300);
        for _ in 0..2 {
            viewings.push([
                format!("viewer-{viewer}"),
                format!("{series}-{}", random.u32(..10)),
            ]);
        }
    }
    let same_series = |has_attributes: bool| {
        let mut cinema = empty_cinema();
        for film in (0..3000).filter(|_| has_attributes) {
            let set = Event::set_target(&format!("{}-{}", film / 10, film % 10));
            cinema.apply(&set.attribute("series", film / 10)).unwrap();
        }
        feed(&mut cinema, &viewings, 0);
        let count_for = |[viewer, film]: &Viewing| {
            let series = &film[..=film.find('-').unwrap()];
            count_of_genre(&films(&mut cinema, &Query::new(viewer)), series)
        };
        viewings.iter().step_by(20).map(count_for).sum::<usize>()
    };
    let with = same_series(true);
    let without = same_series(false);
    assert!(with > 2 * without, "{with} against {without}");
}

#[test]
fn novelty_caps_the_share_of_lists_that_any_film_is_on() {
    let mut cinema = cinema();
    let mut concentration = |novelty| {
        let mut counts: HashMap<String, f64> = HashMap::new();
        for viewer in 0..VIEWERS {
            for film in films(
                &mut cinema,
                &Query::new(&format!("viewer-{viewer}")).novelty(novelty),
            ) {
                *counts.entry(film).or_default() += 1.0 / VIEWERS as f64;
            }
        }
        counts.into_values().fold(0.0, f64::max)
    };
    let concentrations = [0.0, 0.5, 1.0].map(&mut concentration);
    assert!(concentrations[0] > 0.55, "{concentrations:?}");
    assert!(concentrations[1] < concentrations[0], "{concentrations:?}");
    assert!(concentrations[2] < 0.33, "{concentrations:?}");
}

#[test]
fn novelty_is_refused_out_of_range_or_without_blend() {
    let predict = |flags: &str| run(&mut mirw(&format!("predict - {flags}")), "a b\n");
    predict("--scorer blend --novelty 1.5").failed(2, &["--novelty", "from 0 to 1"]);
    predict("--scorer blend --novelty NaN").failed(2, &["--novelty", "from 0 to 1"]);
    predict("--novelty 0.5").failed(2, &["--novelty", "only to the scorer blend"]);
}

#[test]
fn a_query_can_replace_the_novelty_of_the_service() {
    let start = |flags: &str| {
        let mut service =
            Service::start(&format!("--input - --bipartite --scorer blend,srw {flags}"));
        service.write(&log());
        service.await_that(|service| {
            service.events("applied") + service.events("duplicate") == 2400.0
        });
        service
    };
    let plain = start("");
    let novel = start("--novelty 1");
    let lists = |service: &Service, query| {
        Vec::from_iter((0..20).map(|viewer| service.members(&format!("viewer-{viewer}"), query)))
    };
    assert_eq!(lists(&plain, "novelty=1"), lists(&novel, ""));
    assert_eq!(lists(&plain, ""), lists(&novel, "novelty=0"));
    assert_ne!(lists(&plain, ""), lists(&novel, ""));

    assert_eq!(plain.get("/v1/predictions?node=viewer-1&novelty=2").0, 400);
    let ignored = plain.json("/v1/predictions?node=viewer-1&novelty=1&scorer=srw");
    assert!(
        ignored["warnings"][0]
            .as_str()
            .unwrap()
            .contains("only to the scorer blend")
    );
}

#[test]
fn a_changed_attribute_reaches_the_settled_lists() {
    let sets = (0..FILMS_PER_GENRE).map(|film| {
        Event::set_target(&format!("crime-{film}")).attribute("parity", film as i64 % 2)
    });
    let settled = |settles_between: bool| {
        let mut cinema = cinema();
        let mut lists = if settles_between {
            cinema.settle()
        } else {
            Vec::new()
        };
        for set in sets.clone() {
            cinema.apply(&set).unwrap();
        }
        lists.extend(cinema.settle());
        let members = |list: &mirw::List| {
            Vec::from_iter(
                list.predictions()
                    .iter()
                    .map(|entry| entry.node().to_owned()),
            )
        };
        HashMap::<_, _>::from_iter(
            lists
                .iter()
                .map(|list| (list.node().to_owned(), members(list))),
        )
    };
    assert_eq!(settled(true), settled(false));
}

#[test]
fn replay_reports_the_hits_on_targets_that_are_neither_popular_nor_recent() {
    let summary = run(
        &mut mirw("replay - --bipartite --view request --scorer blend,pa --json"),
        log(),
    )
    .json();
    let others = |scorer: usize| &summary["results"][scorer]["by_target"][1];
    assert_eq!(others(0)["label"], "other");
    assert!(
        others(0)["hits_at_k"].as_f64().unwrap() > 0.8,
        "{}",
        others(0)
    );
    assert_eq!(others(1)["hits_at_k"], 0.0);

    // The test's rows are the last ones, and each row has a time of its own.
    let viewings = viewings();
    let first_tested = viewings.len() - summary["test_events"].as_u64().unwrap() as usize;
    let mut expected = 0;
    for (row, viewing @ [viewer, film]) in viewings.iter().enumerate().skip(first_tested) {
        let past = &viewings[..row];
        let mut fans: HashMap<&String, std::collections::HashSet<&String>> = HashMap::new();
        let mut recent = Vec::new();
        for [viewer, film] in past.iter().rev() {
            if !fans.contains_key(film) {
                recent.push(film);
            }
            fans.entry(film).or_default().insert(viewer);
        }
        let is_query = fans.contains_key(film)
            && past.iter().any(|[other, _]| other == viewer)
            && !past.contains(viewing);
        if is_query {
            let more_popular = fans
                .values()
                .filter(|others| others.len() > fans[film].len())
                .count();
            expected += u64::from(more_popular >= 100 && !recent[..100].contains(&film));
        }
    }
    assert_eq!(others(0)["queries"], expected);
}
