//! Shows the results of an evaluation as aligned text, as CSV, or as an HTML page with charts.

mod chart;
mod given_test;
pub mod holdout;
mod page;
pub mod replay;

/// Escapes text for HTML or SVG, so that it is safe both between tags and inside double quotes.
fn escape(text: &str) -> String {
    quick_xml::escape::escape(text).into_owned()
}

/// Formats a number in full precision for a CSV cell. A missing number gives an empty cell.
fn optional_cell(number: Option<f64>) -> String {
    match number {
        Some(number) => number.to_string(),
        None => String::new(),
    }
}

/// Rounds a number to `decimals` places for an aligned table. A missing number is shown as a dash.
fn rounded_or_dash(number: Option<f64>, decimals: usize) -> String {
    match number {
        Some(number) => format!("{number:.decimals$}"),
        None => "-".to_owned(),
    }
}
