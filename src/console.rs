//! Where a command says what it finds and how far it has come: standard error, or a Python program.

use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::progress::Observer;

/// How much work a stage has.
#[derive(Clone, Copy)]
pub enum Extent {
    Units(usize),
    /// As many as the input turns out to hold.
    Events,
    Uncounted,
}

/// Observes one stage of the work, which ends when this is dropped.
pub type Stage<'a> = Box<dyn Observer + 'a>;

pub trait Console: Sync {
    fn note(&self, text: &str);

    fn stage(&self, title: &'static str, extent: Extent) -> Stage<'_>;
}

pub struct StandardError;

impl Console for StandardError {
    fn note(&self, text: &str) {
        note(text);
    }

    fn stage(&self, title: &'static str, extent: Extent) -> Stage<'_> {
        let bar = bar(title, extent);
        Box::new(move |units| bar.inc(units))
    }
}

/// It shows only on a terminal, and is cleared when it is dropped.
pub fn bar(title: &'static str, extent: Extent) -> ProgressBar {
    let (bar, template) = match extent {
        Extent::Units(units) => (
            ProgressBar::new(units as u64),
            "{prefix} {wide_bar} {percent:>3}%  {elapsed}",
        ),
        Extent::Events => (
            ProgressBar::no_length(),
            "{spinner} {prefix}: {human_pos} events  {elapsed}",
        ),
        Extent::Uncounted => (ProgressBar::no_length(), "{spinner} {prefix}  {elapsed}"),
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar.with_prefix(title).with_style(style);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    bar.with_finish(ProgressFinish::AndClear)
}

/// Says one line on standard error. Unlike `eprintln!`, it does not panic if nobody listens.
pub fn note(line: impl std::fmt::Display) {
    writeln!(io::stderr(), "{line}").ok();
}

/// A stage for work that reports the share that is done. It begins with the first report.
pub fn share<'a>(console: &'a dyn Console, title: &'static str) -> impl FnMut(f64) + 'a {
    const STEPS: usize = 1000;
    let (mut stage, mut shown) = (None, 0);
    move |share| {
        let done = ((share * STEPS as f64) as u64).max(shown);
        let stage = stage.get_or_insert_with(|| console.stage(title, Extent::Units(STEPS)));
        // Work that reports a share cannot stop early. The next stage sees any cancellation.
        stage.advance(done - shown).ok();
        shown = done;
    }
}
