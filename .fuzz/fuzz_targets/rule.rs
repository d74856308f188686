//! No rule expression makes its parser or a query panic.

#![no_main]

use mirw::{Config, Event, Predictor, Query, Rule};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(rule) = Rule::parse(text) else { return };
    let mut predictor = Predictor::new(Config::default().threads(1).rule(rule)).unwrap();
    for event in [
        Event::add("ana", "bo"),
        Event::add("bo", "cy"),
        Event::set("cy").attribute("age", 17),
    ] {
        predictor.apply(&event).ok();
    }
    predictor.suggest(&Query::new("ana"));
});
