//! The library's signatures for attributes, rules, seeds and impressions. A break fails to compile.

use std::time::Duration;

use mirw::{AttributeValue, Config, Event, Predictor, Query, Rule, RuleError};

const _: fn(&str) -> Result<Rule, RuleError> = Rule::parse;
const _: fn(&Rule) -> &str = Rule::text;
const _: fn(&RuleError) -> usize = RuleError::column;

const _: fn(Config, Rule) -> Config = Config::rule;
const _: fn(Config) -> Config = Config::dismiss_removed;
const _: fn(Config, Duration) -> Config = Config::impression_half_life;

const _: [fn(&str) -> Event; 2] = [Event::set, Event::set_target];
const _: fn(&str, &str) -> Event = Event::shown;
const _: fn(Event, &str, AttributeValue) -> Event = Event::attribute;
const _: [fn(Event, &str) -> Event; 2] = [Event::without_attribute, Event::scorer];
const _: fn(&Event) -> Option<&str> = Event::scorer_name;

const _: fn(&AttributeValue) -> Option<bool> = AttributeValue::as_bool;
const _: fn(&AttributeValue) -> Option<i64> = AttributeValue::as_integer;
const _: fn(&AttributeValue) -> Option<f64> = AttributeValue::as_number;
const _: fn(&AttributeValue) -> Option<&str> = AttributeValue::as_text;
const _: fn(&AttributeValue) -> bool = AttributeValue::is_list;

const _: fn(Vec<&'static str>) -> Query = Query::from_seeds;
const _: fn(Query, Vec<&'static str>) -> Query = Query::seeds;
const _: fn(Query, Rule) -> Query = Query::filter;
const _: fn(Query, usize) -> Query = Query::offset;

const _: fn(&Predictor) -> Vec<String> = Predictor::rule_warnings;
const _: fn(&Predictor, &Rule) -> Vec<String> = Predictor::filter_warnings;

#[test]
fn a_set_and_a_shown_have_their_documented_json() {
    let set = Event::set("ana")
        .attribute("age", 17.0)
        .attribute("tags", vec!["jazz", "chess"])
        .without_attribute("city");
    let shown = Event::shown("ana", "cy").scorer("blend");
    let lines = [
        r#"{"source":"ana","op":"set","attributes":{"age":17,"city":null,"tags":["jazz","chess"]}}"#,
        r#"{"source":"ana","target":"cy","op":"shown","scorer":"blend"}"#,
    ];
    for (event, line) in [set, shown].into_iter().zip(lines) {
        assert_eq!(serde_json::to_string(&event).unwrap(), line);
        assert_eq!(serde_json::from_str::<Event>(line).unwrap(), event);
    }
}

#[test]
fn attributes_are_read_only_on_a_set_and_must_be_flat_there() {
    let read = |line| serde_json::from_str::<Event>(line);
    let add = r#"{"source":"a","target":"b","attributes":{"x":{"y":1}},"scorer":7}"#;
    assert_eq!(read(add).unwrap(), Event::add("a", "b"));
    for set in [
        r#"{"op":"set","source":"a"}"#,
        r#"{"op":"set","source":"a","attributes":{"x":{"y":1}}}"#,
        r#"{"op":"set","source":"a","attributes":{"x":[[1]]}}"#,
        r#"{"op":"set","source":"a","attributes":{"":1}}"#,
    ] {
        assert!(read(set).is_err(), "{set}");
    }
}

#[test]
fn a_value_beyond_the_limits_is_refused_with_its_name() {
    let mut predictor = Predictor::new(Config::default()).unwrap();
    let values: [AttributeValue; 3] = [
        f64::NAN.into(),
        "x".repeat(1025).into(),
        vec![1; 257].into(),
    ];
    for value in values {
        let error = predictor
            .apply(&Event::set("a").attribute("bio", value))
            .unwrap_err();
        assert!(
            error.to_string().starts_with(r#"the attribute "bio" "#),
            "{error}"
        );
    }
    assert_eq!(
        predictor
            .filter_warnings(&"has(target.bio)".parse().unwrap())
            .len(),
        1
    );
}
