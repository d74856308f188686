//! Tests what a `set` republishes, and the warnings about attributes and rules.

use super::*;

#[test]
fn an_attribute_republishes_only_the_lists_that_it_changes() {
    let mut harness = Harness::new(Settings {
        rules: vec!["!has(target.stock) || target.stock > 0".parse().unwrap()],
        ..scaled_down()
    });
    harness.add_edges("a-hub b-hub c-hub x-y y-z");
    harness.settle();

    harness
        .engine
        .apply(&Event::set("c").attribute("colour", "red"));
    assert!(harness.engine.is_settled());
    harness.engine.apply(&Event::set("c").attribute("stock", 5));
    assert!(harness.refresh(RefreshMode::Settle, NEVER).is_empty());
    harness.engine.apply(&Event::set("c").attribute("stock", 0));
    assert_eq!(harness.refresh(RefreshMode::Budgeted, NEVER), ["a", "b"]);
    assert_eq!(harness.members("a"), ["b"]);
}

#[test]
fn a_set_with_one_name_too_many_is_refused_whole_and_with_a_warning() {
    let mut engine = Engine::new(scaled_down()).unwrap();
    for number in 0..256 {
        engine.apply(&Event::set("a").attribute(&number.to_string(), 1));
    }
    let too_many = Event::set("b").attribute("0", 1).attribute("new", 1);
    assert_eq!(engine.apply(&too_many), Outcome::TooManyNames);
    assert_eq!(engine.graph().attributes.holders(), 1);
    assert!(engine.take_warnings()[0].contains("256 names"));
    engine.apply(&Event::set("a").without_attribute("7"));
    assert_eq!(engine.apply(&too_many), Outcome::Applied);
}

/// The warnings about `rule` in a shop, where items have attributes of every type, and users have a `tenant`.
fn warnings_in_a_shop(rule: &str, last_event: Event) -> Vec<String> {
    let mut engine = Engine::new(Settings {
        kind: numbered_kind(2),
        rules: vec![rule.parse().unwrap()],
        ..scaled_down()
    })
    .unwrap();
    let tea = Event::set_target("tea")
        .attribute("stock", 3)
        .attribute("tenant", "x")
        .attribute("is_new", true)
        .attribute("tags", vec!["hot"]);
    let cake = Event::set_target("cake").attribute("tags", "sweet");
    engine.apply_all(
        &[
            tea,
            cake,
            Event::set("ana").attribute("tenant", "x"),
            last_event,
        ],
        drop,
    );
    [engine.rule_warnings(), engine.take_warnings()].concat()
}

#[test]
fn a_rule_that_is_probably_a_mistake_gets_one_warning() {
    let mistakes = [
        (
            "target.Tenant == source.tenant",
            r#"no node has; did you mean "tenant" or "tags"?"#,
        ),
        ("source.stock > 0", "only targets have"),
        (
            "target.stock == '3'",
            "to be a text, but for every node it is a number",
        ),
        ("target.stock", "to be a boolean"),
        (
            "target.tags != 'hot'",
            "for some node it is a list; to look inside",
        ),
        ("target.tags in ['hot']", "for some node it is a list"),
        (
            "7 in target.tags",
            "to be a number, but for every node it is a text",
        ),
    ];
    for (rule, complaint) in mistakes {
        let warnings = warnings_in_a_shop(rule, Event::add("ana", "tea"));
        assert!(
            matches!(&warnings[..], [only] if only.contains(complaint)),
            "{warnings:?}"
        );
    }
    let sound = "target.stock > 0 && target.tenant == source.tenant && 'hot' in target.tags && !target.is_new";
    assert!(warnings_in_a_shop(sound, Event::add("ana", "tea")).is_empty());
}

#[test]
fn a_set_that_a_rule_cannot_use_gets_a_warning() {
    let warnings_after = |event| warnings_in_a_shop("target.stock > 0", event).concat();
    assert!(
        warnings_after(Event::set_target("cake").attribute("stock", "7"))
            .contains("for some node it is a text")
    );
    assert!(
        warnings_after(Event::set("tea").attribute("stock", 0)).contains(r#"the source "tea""#)
    );
    assert!(warnings_after(Event::set("tea").attribute("tenant", "x")).is_empty());
}
