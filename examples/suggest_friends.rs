//! Runs the predictor inside your own program: `cargo run --example suggest_friends`.

use mirw::{Config, Error, Event, List, Predictor};

const FRIENDSHIPS: [(&str, &str); 5] = [
    ("ana", "bo"),
    ("ana", "cy"),
    ("bo", "cy"),
    ("cy", "dara"),
    ("dara", "eli"),
];

fn main() -> Result<(), Error> {
    let mut predictor = Predictor::new(Config::default().top_k(2))?;
    for (source, target) in FRIENDSHIPS {
        predictor.apply(&Event::add(source, target))?;
    }

    // `settle` returns the lists that have changed since the last call. The first time, that is all of them.
    println!("Everyone's suggestions:");
    for list in predictor.settle() {
        print_suggestions(&list);
    }

    predictor.apply(&Event::block("ana", "dara"))?;
    println!("What changes when ana blocks dara:");
    for list in predictor.settle() {
        print_suggestions(&list);
    }
    Ok(())
}

/// Prints one node's suggestions on a line, each with its score.
fn print_suggestions(list: &List) {
    let suggestions: Vec<_> = list
        .predictions()
        .iter()
        .map(|prediction| format!("{} ({:.3})", prediction.node(), prediction.score()))
        .collect();
    println!("  {}: {}", list.node(), suggestions.join(", "));
}
