//! The predictor inside your own program: `cargo run --example suggest_friends`.

use mirw::{Config, Error, Event, List, Predictor};

fn main() -> Result<(), Error> {
    let mut predictor = Predictor::new(Config::default().top_k(2))?;
    for (source, target) in [
        ("ana", "bo"),
        ("ana", "cy"),
        ("bo", "cy"),
        ("cy", "dara"),
        ("dara", "eli"),
    ] {
        predictor.apply(&Event::add(source, target))?;
    }
    println!("Everyone's suggestions:");
    predictor.settle().iter().for_each(show);

    predictor.apply(&Event::block("ana", "dara"))?;
    println!("What changes when ana blocks dara:");
    predictor.settle().iter().for_each(show);
    Ok(())
}

fn show(list: &List) {
    let entries: Vec<_> = list
        .predictions()
        .iter()
        .map(|entry| format!("{} ({:.3})", entry.node(), entry.score()))
        .collect();
    println!("  {}: {}", list.node(), entries.join(", "));
}
