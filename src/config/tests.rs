use super::{FrontEnd, OptionName, Problem, scorer_named, validate};
use crate::engine::Settings;

#[test]
fn the_default_settings_are_valid() {
    assert_eq!(validate(&Settings::default()), Ok(()));
}

#[test]
fn each_front_end_spells_the_offending_option_in_its_own_way() {
    let settings = Settings {
        top_k: 0,
        ..Settings::default()
    };
    let error = validate(&settings).unwrap_err();
    assert_eq!(error.option, OptionName("top_k"));
    for (front_end, name) in [
        (FrontEnd::Command, "--top-k"),
        (FrontEnd::Library, "top_k"),
        (FrontEnd::Python, "top_k"),
    ] {
        assert_eq!(
            error.message(front_end),
            format!("invalid value '0' for '{name}': expected a number from 1 to 1000")
        );
    }
}

#[test]
fn each_front_end_turns_a_switch_on_in_its_own_way() {
    let error = OptionName("scorer").error(Problem::ScorerNeedsRepeats("edgebank"));
    for (front_end, hint) in [
        (FrontEnd::Command, "hint: add --repeats"),
        (FrontEnd::Library, "hint: add repeats()"),
        (FrontEnd::Python, "hint: add repeats=True"),
    ] {
        assert_eq!(error.message(front_end).lines().last(), Some(hint));
    }
}

#[test]
fn a_value_that_looks_like_a_flag_is_quoted_unchanged() {
    let error = scorer_named("--top-k").unwrap_err();
    let message = error.message(FrontEnd::Python);
    assert!(message.starts_with("invalid value '--top-k' for 'scorer'"));
}

#[test]
fn the_other_scorers_are_checked_like_the_first() {
    let problem_with = |other: &str| {
        let settings = Settings {
            other_scorers: vec![scorer_named(other).unwrap()],
            ..Settings::default()
        };
        validate(&settings).unwrap_err().problem
    };
    assert_eq!(problem_with("mirw"), Problem::DuplicateScorer("mirw"));
    assert_eq!(
        problem_with("edgebank"),
        Problem::ScorerNeedsRepeats("edgebank")
    );
}
