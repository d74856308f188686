//! The meaning of expressions, and the errors for texts that are none.

use super::*;
use crate::event::AttributeValue;
use crate::event::attribute::ValueRef;

/// The attributes of the target in these tests. The source has the same, but is 40 years old.
fn attribute(side: Side, name: &str) -> Option<AttributeValue> {
    Some(match name {
        "age" if side == Side::Source => 40.into(),
        "age" => 17.into(),
        "price" => 9.5.into(),
        "account" => 9_007_199_254_740_993_i64.into(),
        "city" => "Köln".into(),
        "tags" => vec!["jazz", "chess"].into(),
        "in stock" => true.into(),
        _ => return None,
    })
}

/// The value of each name of one expression, for the source and for the target.
struct Pair {
    source: Vec<Option<AttributeValue>>,
    target: Vec<Option<AttributeValue>>,
}

impl<'a> Values<'a> for &'a Pair {
    fn get(&self, attribute: Attribute) -> Option<ValueRef<'a>> {
        let values = match attribute.side {
            Side::Source => &self.source,
            Side::Target => &self.target,
        };
        Some(values[attribute.name].as_ref()?.0.as_ref())
    }
}

fn holds(text: &str) -> bool {
    let expression = Expression::parse(text).unwrap();
    let values_of =
        |side| Vec::from_iter(expression.names().iter().map(|name| attribute(side, name)));
    let pair = Pair {
        source: values_of(Side::Source),
        target: values_of(Side::Target),
    };
    expression.root().holds(&&pair)
}

/// Whether an expression is true, false, or (`None`) fails, so that neither it nor its negation holds.
fn outcome(text: &str) -> Option<bool> {
    match (holds(text), holds(&format!("!({text})"))) {
        (false, false) => None,
        (is_true, is_false) => {
            assert_ne!(is_true, is_false);
            Some(is_true)
        }
    }
}

#[test]
fn expressions_are_true_or_false_as_in_cel() {
    let true_ones = [
        "target.age == 17.0",
        "target.age < source.age && target.price <= 9.5 && target.price > -1e-3",
        "target.age < 17.5 && target.price >= 9",
        "target.account != 9007199254740992",
        r#"target.city == "K\u00f6ln" && target.city > 'Bonn'"#,
        "'jazz' in target.tags && target.age in [16, 'x', 17,]",
        "target.tags == ['jazz', 'chess']",
        "target['in stock'] && has(target[\"in stock\"]) && !has(source.missing)",
        "(target.age < 18) != (source.age < 18)",
        "true || false && false",
        "!!true",
        "'Köln' in target.city",
    ];
    for text in true_ones {
        assert_eq!(outcome(text), Some(true), "{text}");
    }
    for text in [
        "target.age >= 18",
        "'ja' in target.tags",
        "3 in []",
        "'Kö' in target.city",
        "(true || false) && false",
    ] {
        assert_eq!(outcome(text), Some(false), "{text}");
    }
}

#[test]
fn a_missing_attribute_or_a_wrong_type_fails_unless_the_rest_decides() {
    let failing = [
        "target.missing == 1",
        "target.missing != source.missing",
        "target.age != '17'",
        "target.age",
        "target.tags < source.tags",
        "target.tags in source.tags",
        "'x' in target.age",
    ];
    for text in failing {
        assert_eq!(outcome(text), None, "{text}");
        assert_eq!(outcome(&format!("{text} && true")), None);
        assert_eq!(outcome(&format!("false || {text}")), None);
        assert_eq!(outcome(&format!("{text} || true")), Some(true));
        assert_eq!(outcome(&format!("{text} && false")), Some(false));
    }
}

#[test]
fn an_error_names_the_column_and_the_cause() {
    let too_deep = format!("{}true{}", "(".repeat(33), ")".repeat(33));
    let too_long = format!("'{}' == target.a", "é".repeat(5000));
    let mistakes = [
        ("", 1, "but the expression ends"),
        ("target.age = 18", 12, "write `==`"),
        ("target.age >= ", 15, "but the expression ends"),
        ("age >= 18", 1, "expected `source.NAME`, `target.NAME`"),
        ("target.é == de", 13, "a quoted text"),
        ("target.a and target.b", 10, "write `&&`"),
        ("target.a == 'x", 13, "no closing quote"),
        (r"target.a == 'x\q'", 13, "unknown escape"),
        ("target.a == null", 13, "has(target.NAME)"),
        ("target.a + 1 > 2", 10, "arithmetic"),
        ("target.a.startsWith('x')", 9, "the only function is `has`"),
        ("1 < target.a < 3", 14, "expected `&&`, `||`"),
        ("(target.a", 10, "expected `)`"),
        ("target.a || 'b'", 13, "not a condition"),
        ("target.a == 99999999999999999999", 13, "fits in 64 bits"),
        ("target[''] == 1", 8, "cannot be empty"),
        (&too_deep, 33, "at most 32 deep"),
        (&too_long, 4097, "at most 8192 bytes"),
    ];
    for (text, column, cause) in mistakes {
        let error = Expression::parse(text).unwrap_err();
        assert_eq!(error.column(), column, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn an_error_shows_a_caret_under_the_place() {
    let error = Expression::parse("target.é\t= 1").unwrap_err().to_string();
    assert_eq!(
        Vec::from_iter(error.lines().skip(1)),
        ["  target.é = 1", "           ^"]
    );
}

#[test]
fn any_run_of_tokens_is_parsed_or_refused_at_a_place_inside_it() {
    let pieces = [
        "target.age",
        "source",
        ".",
        "[",
        "]",
        "(",
        ")",
        "!",
        "&&",
        "||",
        "==",
        "<",
        " in ",
        "has",
        "'é'",
        "'",
        "\\",
        "-",
        "1",
        "e",
        "true",
        ",",
        " ",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut parsed = 0;
    for _ in 0..20_000 {
        let length = random.usize(..7);
        let text = String::from_iter((0..length).filter_map(|_| random.choice(pieces)));
        match Expression::parse(&text) {
            Ok(_) => parsed += usize::from(outcome(&text).is_some()),
            Err(error) => assert!(error.column() <= text.chars().count() + 1),
        }
    }
    assert!(parsed > 50);
}
