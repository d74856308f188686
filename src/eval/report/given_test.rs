//! Shows the results of an evaluation on a given test.

use super::page::Page;
use crate::eval::given_test::{GivenTestSummary, Measures, TestCounts};
use crate::table::Table;

impl GivenTestSummary {
    /// Returns the report for a terminal.
    pub fn text(&self) -> String {
        format!(
            "{}\n\n{}",
            self.introduction().join("\n"),
            self.rounded_table().text()
        )
    }

    /// Returns the report as an HTML page.
    pub fn page(&self) -> String {
        let mut page = Page::new("Evaluation on a given test");
        page.paragraph(&self.introduction().join(" "));
        page.table(&self.rounded_table());
        page.finish()
    }

    /// Returns the figures in full precision, for CSV and for Python.
    pub fn rows(&self) -> Table {
        self.table(
            ["recall", "ndcg", "map", "hit_rate"].map(str::to_owned),
            |value| value.to_string(),
        )
    }

    fn rounded_table(&self) -> Table {
        let titles =
            ["recall", "NDCG", "MAP", "hit rate"].map(|title| format!("{title}@{}", self.top_k));
        self.table(titles, |value| format!("{value:.4}"))
    }

    /// Returns a row for each scorer, with its measures under these `titles`, each written by `cell`.
    fn table(&self, titles: [String; 4], cell: fn(f64) -> String) -> Table {
        let mut table = Table::new(1, std::iter::once("scorer".to_owned()).chain(titles));
        for result in &self.results {
            let Measures {
                recall,
                ndcg,
                map,
                hit_rate,
            } = result.measures;
            let cells = [recall, ndcg, map, hit_rate].map(cell);
            table.push(std::iter::once(result.scorer.to_owned()).chain(cells));
        }
        table
    }

    /// Returns the sentences that say what was tested.
    fn introduction(&self) -> Vec<String> {
        let TestCounts { sources, pairs, .. } = self.counts;
        let mut lines = vec![format!(
            "The test has {pairs} pairs. Each figure is a mean over their {sources} sources."
        )];
        lines.extend(self.caveats());
        lines
    }

    /// Returns a sentence for each part of the test that no scorer could have found.
    pub fn caveats(&self) -> Vec<String> {
        let TestCounts {
            unknown_sources,
            ineligible_pairs,
            ..
        } = self.counts;
        let mut lines = Vec::new();
        if unknown_sources > 0 {
            lines.push(format!(
                "Sources that have no training edge, and so score 0: {unknown_sources}."
            ));
        }
        if ineligible_pairs > 0 {
            lines.push(format!(
                "Pairs that are left out, as training edges or because they may not be suggested: {ineligible_pairs}."
            ));
        }
        lines
    }
}
