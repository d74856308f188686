//! The library's signatures and traits. A break fails to compile.

use std::fmt::{Debug, Display};
use std::fs::File;
use std::hash::Hash;
use std::io::{self, Cursor};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use mirw::{Config, Error, Event, List, Prediction, Predictor, Query, ScoredPair};
use mirw::{ErrorKind, Explanation, Op, Reader, Scorer};
use serde::Serialize;
use serde::de::DeserializeOwned;

const _: fn(Config, &str) -> Config = Config::scorer;
const _: [fn(Config, usize) -> Config; 3] = [Config::steps, Config::top_k, Config::threads];
const _: fn(Config, Duration) -> Config = Config::window;

const _: [fn(Config) -> Config; 4] = [
    Config::directed,
    Config::bipartite,
    Config::weighted,
    Config::repeats,
];
const _: fn(Config, &str) -> Config = Config::predict_layer;
const _: fn(Config, &str, f64) -> Config = Config::layer_weight;
const _: fn(Config, bool) -> Config = Config::personal_blocks;

const _: [fn(&str, &str) -> Event; 4] = [Event::add, Event::remove, Event::block, Event::unblock];
const _: [fn(&str) -> Event; 2] = [Event::forget, Event::forget_target];
const _: [fn(&str) -> Event; 4] = [
    Event::hide,
    Event::unhide,
    Event::hide_target,
    Event::unhide_target,
];
const _: [fn(&str, &str) -> Event; 2] = [Event::dismiss, Event::undismiss];
const _: fn(Event, f64) -> Event = Event::weight;
const _: fn(Event, &str) -> Event = Event::layer;
const _: fn(Event, SystemTime) -> Event = Event::at;

const _: fn(Config) -> Result<Predictor, Error> = Predictor::new;
const _: fn(&mut Predictor, &Event) -> Result<bool, Error> = Predictor::apply;
const _: fn(&mut Predictor, &str) -> Option<List> = Predictor::predict;
const _: [fn(&mut Predictor) -> Vec<List>; 2] = [Predictor::refresh, Predictor::settle];
const _: fn(Config, File) -> Result<Predictor, Error> = Predictor::load;
const _: fn(&mut Predictor, File) -> io::Result<()> = Predictor::save;
const _: fn(&mut Predictor, &Query) -> Option<List> = Predictor::suggest;
type Pair<'a> = (&'a str, &'a str);
const _: fn(&mut Predictor, &[Pair]) -> Vec<f64> = Predictor::score;
const _: fn(&mut Predictor, usize) -> Vec<ScoredPair> = Predictor::top_pairs;

const _: fn(&str) -> Query = Query::new;
const _: fn(Query, usize) -> Query = Query::top_k;
const _: fn(Query, &str) -> Query = Query::exclude;
const _: fn(Query) -> Query = Query::or_popular;

const _: [fn(&ScoredPair) -> &str; 2] = [ScoredPair::source, ScoredPair::target];
const _: fn(&ScoredPair) -> f64 = ScoredPair::score;
const _: fn(&Prediction) -> bool = Prediction::is_fallback;
const _: fn(&List) -> &str = List::node;
const _: fn(&List) -> &[Prediction] = List::predictions;
const _: fn(&Prediction) -> &str = Prediction::node;
const _: fn(&Prediction) -> f64 = Prediction::score;

const _: fn(&Error) -> ErrorKind = Error::kind;
const _: fn(Config, Scorer) -> Config = Config::with_scorer;

const _: fn(&Event) -> Op = Event::op;
const _: fn(&Event) -> Option<&str> = Event::source;
const _: fn(&Event) -> Option<&str> = Event::target;
const _: fn(&Event) -> Option<&str> = Event::layer_name;
const _: fn(&Event) -> Option<f64> = Event::weight_value;
const _: fn(&Event) -> Option<SystemTime> = Event::time;

const _: fn(&mut Predictor, &Query) -> Option<Vec<Explanation>> = Predictor::explain;
const _: fn(&Explanation) -> &Prediction = Explanation::prediction;
const _: fn(&Explanation) -> &[String] = Explanation::via;
const _: fn(&Explanation) -> Option<&str> = Explanation::reason;

const _: [fn(&Predictor, &str) -> Vec<Event>; 2] =
    [Predictor::events_about, Predictor::events_about_target];
const _: fn(&Predictor) -> Vec<Event> = |predictor| predictor.export().collect();

const _: fn(&Predictor) -> Reader = Predictor::reader;
const _: fn(&Reader, &Query) -> Option<List> = Reader::suggest;
const _: fn(&Reader, &Query) -> Option<Vec<Explanation>> = Reader::explain;

const _: fn() -> std::process::ExitCode = mirw::cli::main;

macro_rules! assert_implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: Debug + Send + Sync + Unpin + 'static + $($bounds)+>() {}
            check::<$type>();
        };
    };
}

assert_implements!(Predictor: Sized);
assert_implements!(Query: Clone);
assert_implements!(ScoredPair: Clone + PartialEq + Serialize);
assert_implements!(Config: Clone + Default + UnwindSafe + RefUnwindSafe);
assert_implements!(Error: std::error::Error + Display + UnwindSafe + RefUnwindSafe);
assert_implements!(Event: Clone + Eq + Serialize + UnwindSafe + RefUnwindSafe);
assert_implements!(List: Clone + PartialEq + Serialize + DeserializeOwned + UnwindSafe + RefUnwindSafe);
assert_implements!(Prediction: Clone + PartialEq + Serialize + DeserializeOwned + UnwindSafe + RefUnwindSafe);
assert_implements!(Event: DeserializeOwned);
assert_implements!(Op: Copy + Eq + Hash + Serialize + DeserializeOwned);
assert_implements!(ErrorKind: Copy + Eq + Hash);
assert_implements!(Scorer: Copy + Eq + Hash + Default + Display + FromStr<Err = Error>);
assert_implements!(Explanation: Clone + PartialEq);
assert_implements!(Reader: Clone);

#[test]
fn a_predictor_keeps_its_defaults_and_its_answers() {
    let mut predictor = Predictor::new(Config::default()).unwrap();
    for link in ["AB", "AC", "AD", "AE", "DE", "BF"] {
        assert!(
            predictor
                .apply(&Event::add(&link[..1], &link[1..]))
                .unwrap()
        );
    }
    assert!(!predictor.apply(&Event::add("B", "A")).unwrap());
    assert!(predictor.apply(&Event::add("", "A")).is_err());
    let list = predictor.predict("A").unwrap();
    assert!((list.predictions()[0].score() - 0.078264).abs() < 1e-6);
    assert_eq!(serde_json::to_value(&list).unwrap()["scorer"], "mirw");
    assert_eq!(
        (predictor.predict("nobody"), predictor.settle().len()),
        (None, 6)
    );
    assert!(predictor.refresh().is_empty());
    for wrong in [
        Config::default().steps(1),
        Config::default().top_k(0),
        Config::default().scorer("best"),
    ] {
        assert!(Predictor::new(wrong).is_err());
    }
}

#[test]
fn a_predictor_takes_only_events_that_suit_its_kind() {
    let config = Config::default()
        .bipartite()
        .weighted()
        .predict_layer("buy")
        .layer_weight("view", 0.1);
    let mut shop = Predictor::new(config.clone()).unwrap();
    for (user, item, layer) in [
        ("1", "1", "buy"),
        ("2", "1", "view"),
        ("2", "2", "buy"),
        ("2", "3", "view"),
    ] {
        assert!(
            shop.apply(&Event::add(user, item).layer(layer).weight(2.0))
                .unwrap()
        );
    }
    assert_eq!(
        Vec::from_iter(
            shop.predict("1")
                .unwrap()
                .predictions()
                .iter()
                .map(Prediction::node)
        ),
        ["2"]
    );
    assert!(shop.apply(&Event::forget_target("2")).unwrap() && shop.predict("2").is_some());
    let add = Event::add("1", "9");
    for wrong in [
        add.clone().layer("buy"),
        add.clone().weight(1.0),
        add.clone().layer("buy").weight(-1.0),
    ] {
        assert!(shop.apply(&wrong).is_err());
    }
    let mut plain = Predictor::new(Config::default()).unwrap();
    for wrong in [
        add.clone().weight(1.0),
        add.layer("buy"),
        Event::forget_target("1"),
    ] {
        assert!(plain.apply(&wrong).is_err());
    }
    for wrong in [
        config.clone().scorer("ra"),
        config.layer_weight("buy", 0.0),
        Config::default().layer_weight("x", 1.0),
    ] {
        assert!(Predictor::new(wrong).is_err());
    }
}

#[test]
fn a_predictor_answers_as_the_service_does() {
    let mut predictor = Predictor::new(Config::default()).unwrap();
    for link in ["AB", "AC", "AD", "AE", "DE", "BF"] {
        predictor
            .apply(&Event::add(&link[..1], &link[1..]))
            .unwrap();
    }
    let scores = predictor.score(&[("B", "D"), ("A", "new")]);
    assert!((scores[0] - 0.091466).abs() < 1e-6 && scores[1] == 0.0);
    let best = predictor.top_pairs(2);
    assert_eq!(
        Vec::from_iter(best.iter().map(|it| [it.source(), it.target()].concat())),
        ["BD", "BE"]
    );
    predictor.apply(&Event::hide("B")).unwrap();
    assert_eq!(predictor.suggest(&Query::new("new")), None);
    let list = predictor
        .suggest(&Query::new("new").top_k(2).exclude("D").or_popular())
        .unwrap();
    let entries = Vec::from_iter(
        list.predictions()
            .iter()
            .map(|it| (it.node(), it.is_fallback())),
    );
    assert_eq!(entries, [("A", true), ("E", true)]);
}

#[test]
fn a_predictor_and_the_service_open_each_others_checkpoints() {
    let mut shop = Predictor::load(
        Config::default(),
        File::open("tests/fixtures/state-v4/kinds/checkpoint").unwrap(),
    )
    .unwrap();
    shop.apply(&Event::add("new", "3").weight(1.0).layer("buy"))
        .unwrap();
    let state = tempfile::tempdir().unwrap();
    shop.save(File::create(state.path().join("checkpoint")).unwrap())
        .unwrap();
    let flags = "--bipartite --weight-column weight --layer-column layer --predict-layer buy";
    let call = format!(
        "serve --input - --listen off --state-dir {} {flags}",
        state.path().display()
    );
    let lists = crate::support::run(&mut crate::support::mirw(&call), "").json_lines();
    assert!(lists.iter().any(|list| list["node"] == "new"));
    let members =
        |list: &List| Vec::from_iter(list.predictions().iter().map(|it| it.node().to_owned()));
    for list in lists
        .into_iter()
        .map(|list| serde_json::from_value::<List>(list).unwrap())
    {
        assert_eq!(members(&shop.predict(list.node()).unwrap()), members(&list));
    }

    let saved = std::fs::read(state.path().join("checkpoint")).unwrap();
    assert!(Predictor::load(Config::default().directed(), Cursor::new(&saved)).is_err());
    assert!(Predictor::load(Config::default(), Cursor::new(&saved[..saved.len() - 1])).is_err());
}

/// Returns a predictor for the graph of the worked example, whose nodes are A to F.
fn worked_example(config: Config) -> Predictor {
    let mut predictor = Predictor::new(config).unwrap();
    for edge in ["AB", "AC", "AD", "AE", "DE", "BF"] {
        let (source, target) = edge.split_at(1);
        predictor.apply(&Event::add(source, target)).unwrap();
    }
    predictor
}

#[test]
fn an_error_tells_its_kind() {
    let wrong_setting = Predictor::new(Config::default().steps(1)).unwrap_err();
    assert_eq!(wrong_setting.kind(), ErrorKind::InvalidConfig);

    let mut predictor = worked_example(Config::default());
    let wrong_event = predictor.apply(&Event::add("", "A")).unwrap_err();
    assert_eq!(wrong_event.kind(), ErrorKind::InvalidEvent);
    assert!(std::error::Error::source(&wrong_event).is_none());

    let mut saved = Vec::new();
    predictor.save(&mut saved).unwrap();
    let kind_of_failure = |config, bytes: &[u8]| {
        Predictor::load(config, Cursor::new(bytes))
            .unwrap_err()
            .kind()
    };
    assert_eq!(
        kind_of_failure(Config::default(), &saved[..saved.len() - 1]),
        ErrorKind::DamagedCheckpoint
    );
    assert_eq!(
        kind_of_failure(Config::default().directed(), &saved),
        ErrorKind::MismatchedCheckpoint
    );

    let mut newer = [b"MIRWSTAT".as_slice(), &u32::MAX.to_le_bytes()].concat();
    newer.extend(crc32fast::hash(&newer).to_le_bytes());
    assert_eq!(
        kind_of_failure(Config::default(), &newer),
        ErrorKind::NewerCheckpoint
    );
}

#[test]
fn a_failed_read_is_the_source_of_its_error() {
    let directory = tempfile::tempdir().unwrap();
    let write_only = File::create(directory.path().join("checkpoint")).unwrap();
    write_only.set_len(100).unwrap();
    let error = Predictor::load(Config::default(), write_only).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
    let source = std::error::Error::source(&error).unwrap();
    assert!(source.is::<io::Error>());
    assert_eq!(
        error.to_string(),
        format!("cannot read the checkpoint: {source}")
    );
}

#[test]
fn a_scorer_is_chosen_by_its_variant_or_by_its_name() {
    for (scorer, name) in [
        (Scorer::Mirw, "mirw"),
        (Scorer::MirwGiven, "mirw-given"),
        (Scorer::MirwLiteral, "mirw-literal"),
        (Scorer::SuperposedRandomWalk, "srw"),
        (Scorer::LocalRandomWalk, "lrw"),
        (Scorer::RandomWalkWithRestart, "rwr"),
        (Scorer::LocalPath, "lp"),
        (Scorer::CommonNeighbours, "cn"),
        (Scorer::Jaccard, "jaccard"),
        (Scorer::AdamicAdar, "aa"),
        (Scorer::ResourceAllocation, "ra"),
        (Scorer::ClusteringCoefficient, "cclp"),
        (Scorer::PreferentialAttachment, "pa"),
        (Scorer::Recent, "recent"),
        (Scorer::Random, "random"),
        (Scorer::EdgeBank, "edgebank"),
        (Scorer::Blend, "blend"),
        (Scorer::BlendNoMirw, "blend-no-mirw"),
        (Scorer::BlendNoTime, "blend-no-time"),
        (Scorer::BlendNoLearning, "blend-no-learning"),
    ] {
        assert_eq!(scorer.to_string(), name);
        assert_eq!(name.parse::<Scorer>().unwrap(), scorer);
    }
    let unknown = "best".parse::<Scorer>().unwrap_err();
    assert_eq!(unknown.kind(), ErrorKind::InvalidConfig);

    let mut by_variant = worked_example(Config::default().with_scorer(Scorer::AdamicAdar));
    let mut by_name = worked_example(Config::default().scorer("aa"));
    assert_eq!(
        by_variant.predict("A").unwrap(),
        by_name.predict("A").unwrap()
    );
}

#[test]
fn every_event_comes_back_from_its_json() {
    let time = SystemTime::UNIX_EPOCH + Duration::from_micros(1_767_607_200_000_001);
    for (event, op) in [
        (
            Event::add("a", "007").weight(0.1).layer("like").at(time),
            Op::Add,
        ),
        (Event::remove("a", "b").layer("like"), Op::Remove),
        (Event::block("a", "b"), Op::Block),
        (Event::unblock("a", "b"), Op::Unblock),
        (Event::forget("a"), Op::Forget),
        (Event::forget_target("b"), Op::Forget),
        (Event::hide("a"), Op::Hide),
        (Event::unhide_target("b"), Op::Unhide),
        (Event::dismiss("a", "b"), Op::Dismiss),
        (Event::undismiss("a", "b"), Op::Undismiss),
    ] {
        assert_eq!(event.op(), op);
        let json = serde_json::to_string(&event).unwrap();
        assert_eq!(
            serde_json::from_str::<Event>(&json).unwrap(),
            event,
            "{json}"
        );
    }
}

#[test]
fn an_event_gives_back_its_ids_and_its_time() {
    let event = Event::hide_target("tea");
    assert_eq!(event.source(), None);
    assert_eq!(event.target(), Some("tea"));
    let offset = Duration::from_micros(1_500_000);
    for time in [
        SystemTime::UNIX_EPOCH + offset,
        SystemTime::UNIX_EPOCH - offset,
    ] {
        assert_eq!(event.clone().at(time).time(), Some(time));
    }
}

#[test]
fn json_events_may_have_integer_ids_unix_times_and_unknown_fields() {
    let time = SystemTime::UNIX_EPOCH + Duration::from_millis(1_767_607_200_500);
    for written_time in [
        r#""2026-01-05T10:00:00.5Z""#,
        r#""2026-01-05T11:00:00.5+01:00""#,
        "1767607200.5",
        "1767607200500",
        "1767607200500000",
        "1767607200500000000",
    ] {
        let json =
            format!(r#"{{"source":7,"target":-8,"time":{written_time},"weight":null,"note":1}}"#);
        let event: Event = serde_json::from_str(&json).unwrap();
        assert_eq!(event, Event::add("7", "-8").at(time), "{json}");
    }
}

#[test]
fn json_events_that_no_graph_would_take_are_refused() {
    for json in [
        r#"{"source":"a"}"#,
        r#"{"source":"","target":"b"}"#,
        r#"{"source":1.5,"target":"b"}"#,
        r#"{"op":"forget"}"#,
        r#"{"source":"a","target":"b","op":"hide"}"#,
        r#"{"source":"a","target":"b","op":"wave"}"#,
        r#"{"source":"a","target":"b","weight":0}"#,
        r#"{"source":"a","target":"b","op":"block","layer":"like"}"#,
        r#"{"source":"a","target":"b","time":"yesterday"}"#,
        r#"{"source":"a","target":"b","time":1e30}"#,
    ] {
        assert!(serde_json::from_str::<Event>(json).is_err(), "{json}");
    }
}

#[test]
fn explanations_are_the_suggestions_with_their_reasons() {
    let mut predictor = worked_example(Config::default());
    let query = Query::new("A").top_k(1);
    let list = predictor.suggest(&query).unwrap();
    let explanations = predictor.explain(&query).unwrap();
    assert_eq!(explanations.len(), 1);
    assert_eq!(explanations[0].prediction(), &list.predictions()[0]);
    assert_eq!(explanations[0].via(), ["B"]);
    assert_eq!(explanations[0].reason(), None);
    assert_eq!(predictor.reader().explain(&query), Some(explanations));

    assert_eq!(predictor.explain(&Query::new("new")), None);
    let fallbacks = predictor.explain(&Query::new("new").or_popular()).unwrap();
    assert!(fallbacks[0].prediction().is_fallback());
    assert!(fallbacks[0].via().is_empty());
}

#[test]
fn readers_answer_while_events_are_applied_and_after_the_predictor_is_gone() {
    const LEAVES: usize = 200;
    let mut predictor = worked_example(Config::default().threads(2));
    let reader = predictor.reader();
    // Each new leaf of B is one more suggestion for F, which begins with A, C, D and E.
    let query = Query::new("F").top_k(1000);
    let count_suggestions = || reader.suggest(&query).unwrap().predictions().len();

    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let counts: Vec<_> = (0..LEAVES).map(|_| count_suggestions()).collect();
                assert!(counts.is_sorted(), "{counts:?}");
            });
        }
        for leaf in 0..LEAVES {
            predictor
                .apply(&Event::add("B", &format!("leaf{leaf}")))
                .unwrap();
            match leaf % 3 {
                0 => assert!(predictor.predict("F").is_some()),
                1 => drop(predictor.refresh()),
                _ => drop(predictor.settle()),
            }
        }
    });

    assert_eq!(reader.suggest(&query), predictor.suggest(&query));
    drop(predictor);
    assert_eq!(count_suggestions(), 4 + LEAVES);
}
