//! Where a command sends its notes and its progress: to standard error, or to a Python program.

use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::progress::{Cancelled, Observer};

/// How often a visible progress bar is redrawn, so that its clock and spinner move even while no work is reported.
const REDRAW_INTERVAL: Duration = Duration::from_millis(250);

/// How much work a stage has.
#[derive(Clone, Copy)]
pub enum Extent {
    /// The stage has a known number of units of work.
    Units(usize),
    /// The stage counts events, of which there are as many as the input turns out to hold.
    Events,
    /// The stage has nothing to count, and only its elapsed time is shown.
    Uncounted,
}

/// Observes one stage of the work, which ends when this value is dropped.
pub type Stage<'a> = Box<dyn Observer + 'a>;

/// Receives a command's notes and progress.
pub trait Console: Sync {
    /// Shows a note or a warning to the user.
    fn note(&self, text: &str);

    /// Begins a stage of work, which lasts until the returned value is dropped.
    fn stage(&self, title: &'static str, extent: Extent) -> Stage<'_>;
}

/// The command line's console, which writes notes and progress bars to standard error.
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

/// Creates a progress bar on standard error, or a spinner if the amount of work is unknown.
///
/// The bar shows only on a terminal, and is cleared when it is dropped.
pub fn bar(title: &'static str, extent: Extent) -> ProgressBar {
    let bar = match extent {
        Extent::Units(units) => ProgressBar::new(units as u64),
        Extent::Events | Extent::Uncounted => ProgressBar::no_length(),
    };
    let template = match extent {
        Extent::Units(_) => "{prefix} {wide_bar} {percent:>3}%  {elapsed}",
        Extent::Events => "{spinner} {prefix}: {human_pos} events  {elapsed}",
        Extent::Uncounted => "{spinner} {prefix}  {elapsed}",
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar.with_prefix(title).with_style(style);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW_INTERVAL);
    }
    bar.with_finish(ProgressFinish::AndClear)
}

/// Writes a line to standard error. Unlike `eprintln!`, this does not panic if standard error is closed.
pub fn note(line: impl std::fmt::Display) {
    writeln!(io::stderr(), "{line}").ok();
}

/// Returns a progress callback for work that reports the share of it that is done, from 0 to 1.
///
/// The stage begins with the first report, so work that never reports shows nothing. The progress that is shown never
/// goes backwards.
pub fn cancellable_share<'a>(
    console: &'a dyn Console,
    title: &'static str,
) -> impl FnMut(f64) -> Result<(), Cancelled> + 'a {
    /// The number of units that the whole of the work is divided into.
    const UNITS: usize = 1000;
    let mut stage = None;
    let mut units_shown = 0;
    move |share| {
        let units_done = ((share * UNITS as f64) as u64).max(units_shown);
        let stage = stage.get_or_insert_with(|| console.stage(title, Extent::Units(UNITS)));
        let units = units_done - units_shown;
        units_shown = units_done;
        stage.advance(units)
    }
}

/// Returns a progress callback as [`cancellable_share`] does, for work that cannot stop early.
pub fn share<'a>(console: &'a dyn Console, title: &'static str) -> impl FnMut(f64) + 'a {
    let mut report = cancellable_share(console, title);
    move |share| {
        // The next stage sees any cancellation.
        report(share).ok();
    }
}
