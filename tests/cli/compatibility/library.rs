//! The library's signatures and traits. A break fails to compile.

use std::fmt::{Debug, Display};
use std::fs::File;
use std::io::{self, Cursor};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, SystemTime};

use mirw::{Config, Error, Event, List, Prediction, Predictor, Query, ScoredPair};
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
