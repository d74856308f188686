//! Builds an HTML page that needs no other file and runs no script.

use super::chart::Chart;
use super::escape;
use crate::table::Table;

const STYLE: &str = "\
body{font:15px/1.5 system-ui,sans-serif;color:#1b1f24;background:#fff;max-width:1180px;margin:2em auto;padding:0 1em}\
h1,h2{overflow-wrap:anywhere}h2{margin-top:1.6em;border-bottom:1px solid #d0d7de}p{max-width:52em}\
.table{overflow-x:auto;margin:1em 0}table{border-collapse:collapse;font-variant-numeric:tabular-nums}\
th,td{padding:.2em .8em;text-align:right;white-space:nowrap}th{border-bottom:1px solid #57606a}\
.text{text-align:left}tr:nth-child(even){background:#f3f5f7}svg{max-width:100%;height:auto;margin:.5em .5em 0 0}";

/// An HTML page that is built from top to bottom. All text that is passed in is escaped.
pub struct Page {
    html: String,
}

impl Page {
    /// Begins a page, with `title` as both its title and its main heading.
    pub fn new(title: &str) -> Self {
        let title = escape(title);
        let html = format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>\n"
        );
        Self { html }
    }

    /// Appends the heading of a section.
    pub fn heading(&mut self, text: &str) {
        self.html += &format!("<h2>{}</h2>\n", escape(text));
    }

    /// Appends a paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.html += &format!("<p>{}</p>\n", escape(text));
    }

    /// Appends a table, whose first row is its header. Columns of text get the class `text`, which aligns them left.
    pub fn table(&mut self, table: &Table) {
        self.html += "<div class=\"table\"><table>\n";
        for (index, row) in table.rows.iter().enumerate() {
            let tag = if index == 0 { "th" } else { "td" };
            self.html += "<tr>";
            for (cell, &is_numeric) in row.iter().zip(&table.is_numeric) {
                let class = if is_numeric { "" } else { " class=\"text\"" };
                self.html += &format!("<{tag}{class}>{}</{tag}>", escape(cell));
            }
            self.html += "</tr>\n";
        }
        self.html += "</table></div>\n";
    }

    /// Appends a chart as inline SVG.
    pub fn chart(&mut self, chart: &Chart) {
        self.html += &chart.svg();
    }

    /// Closes the page, and returns its HTML.
    pub fn finish(self) -> String {
        self.html + "</html>\n"
    }
}
