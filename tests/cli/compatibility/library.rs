//! The library's signatures and traits. A break fails to compile.

use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, SystemTime};

use mirw::{Config, Error, Event, List, Prediction, Predictor};
use serde::Serialize;
use serde::de::DeserializeOwned;

const _: fn(Config, &str) -> Config = Config::scorer;
const _: [fn(Config, usize) -> Config; 3] = [Config::steps, Config::top_k, Config::threads];
const _: fn(Config, Duration) -> Config = Config::window;

const _: [fn(&str, &str) -> Event; 4] = [Event::add, Event::remove, Event::block, Event::unblock];
const _: fn(&str) -> Event = Event::forget;
const _: fn(Event, SystemTime) -> Event = Event::at;

const _: fn(Config) -> Result<Predictor, Error> = Predictor::new;
const _: fn(&mut Predictor, &Event) -> Result<bool, Error> = Predictor::apply;
const _: fn(&mut Predictor, &str) -> Option<List> = Predictor::predict;
const _: [fn(&mut Predictor) -> Vec<List>; 2] = [Predictor::refresh, Predictor::settle];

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
assert_implements!(Config: Clone + Default + UnwindSafe + RefUnwindSafe);
assert_implements!(Error: std::error::Error + Display + UnwindSafe + RefUnwindSafe);
assert_implements!(Event: Clone + Eq + Serialize + UnwindSafe + RefUnwindSafe);
assert_implements!(List: Clone + PartialEq + Serialize + DeserializeOwned + UnwindSafe + RefUnwindSafe);
assert_implements!(Prediction: Clone + PartialEq + Serialize + DeserializeOwned + UnwindSafe + RefUnwindSafe);

#[test]
fn a_predictor_keeps_its_defaults_and_its_answers() {
    let mut predictor = Predictor::new(Config::default()).unwrap();
    for link in ["AB", "AC", "AD", "AE", "DE", "BF"] {
        assert!(predictor.apply(&Event::add(&link[..1], &link[1..])).unwrap());
    }
    assert!(!predictor.apply(&Event::add("B", "A")).unwrap());
    assert!(predictor.apply(&Event::add("", "A")).is_err());
    let list = predictor.predict("A").unwrap();
    assert!((list.predictions()[0].score() - 0.078264).abs() < 1e-6);
    assert_eq!(serde_json::to_value(&list).unwrap()["scorer"], "mirw");
    assert_eq!((predictor.predict("nobody"), predictor.settle().len()), (None, 6));
    assert!(predictor.refresh().is_empty());
    for wrong in [Config::default().steps(1), Config::default().top_k(0), Config::default().scorer("best")] {
        assert!(Predictor::new(wrong).is_err());
    }
}
