//! Progress on standard error, if that is a terminal. Each display is cleared when it is dropped.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// For work of a known size.
pub fn bar(units: u64, title: &'static str) -> ProgressBar {
    styled(ProgressBar::new(units).with_prefix(title), "{prefix}{wide_bar} {percent:>3}%  {elapsed}")
}

/// For work of an unknown size. Its position counts `units`.
pub fn counter(title: &'static str, units: &str) -> ProgressBar {
    let template = format!("{{spinner}} {{prefix}}: {{human_pos}} {units}  {{elapsed}}");
    styled(ProgressBar::no_length().with_prefix(title), &template)
}

/// For work that cannot be counted.
pub fn spinner(title: &'static str) -> ProgressBar {
    styled(ProgressBar::no_length().with_prefix(title), "{spinner} {prefix}  {elapsed}")
}

/// A bar for work that reports the share that is done.
pub fn share(title: &'static str) -> impl FnMut(f64) {
    const STEPS: u64 = 1000;
    let mut shown = None;
    move |share| shown.get_or_insert_with(|| bar(STEPS, title)).set_position((share * STEPS as f64) as u64)
}

fn styled(bar: ProgressBar, template: &str) -> ProgressBar {
    let bar = bar
        .with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    bar.with_finish(ProgressFinish::AndClear)
}
