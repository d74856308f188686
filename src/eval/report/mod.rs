//! Results as aligned text, CSV and a page with plots.

mod chart;
pub mod holdout;
mod page;
pub mod replay;

/// Makes any text safe between tags and inside double quotes.
fn escape(text: &str) -> String {
    quick_xml::escape::escape(text).into_owned()
}
