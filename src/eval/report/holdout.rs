//! Shows the results of a hold-out evaluation.

use serde::Serialize;

use super::chart::{Axis, Chart, Point, Series};
use super::page::Page;
use super::{optional_cell, rounded_or_dash};
use crate::eval::holdout::Measurement;
use crate::table::Table;

/// The results of a hold-out evaluation on one or more networks. The serialised form is the output of `--json`.
#[derive(Serialize)]
pub struct HoldoutSummary {
    /// The measurements at the requested test share, ordered by network and then by scorer.
    pub results: Vec<Measurement>,
    /// The measurements of `--sweep`, ordered by network, then by rising training share, and then by scorer.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sweep: Vec<Measurement>,
    pub runs: usize,
    pub seed: u64,
    pub test_share: f64,
    /// The number of scorers that were evaluated.
    #[serde(skip)]
    pub scorers: usize,
}

/// A curve that every measurement has, and the titles of its chart.
struct Curve {
    title: &'static str,
    x_title: &'static str,
    y_title: &'static str,
    /// Reads the curve's y values from a measurement. Their x values run from 0 to 1 in equal steps.
    y_values: fn(&Measurement) -> &[f64],
}

const ROC_CURVE: Curve = Curve {
    title: "ROC curve",
    x_title: "false positive rate",
    y_title: "true positive rate",
    y_values: |measurement| &measurement.roc,
};

const PRECISION_RECALL_CURVE: Curve = Curve {
    title: "Precision and recall",
    x_title: "recall",
    y_title: "precision",
    y_values: |measurement| &measurement.precision_by_recall,
};

impl HoldoutSummary {
    /// Returns the report for a terminal: a table of all results, then each scorer's means if there are several
    /// networks, and then the results of `--sweep`, which repeats the evaluation at several training shares.
    pub fn text(&self) -> String {
        let mut text = format!("{}\n\n", self.introduction());
        text += &results_table(&self.results).text();
        if self.networks() > 1 {
            text += &format!("\nMean over {} networks\n", self.networks());
            text += &self.means_table().text();
        }
        if !self.sweep.is_empty() {
            text += "\nAUC by training share\n";
            text += &self.sweep_table().text();
        }
        text
    }

    /// Returns the report as an HTML page: each scorer's means if there are several networks, and then a section with a
    /// table and charts for each network.
    pub fn page(&self) -> String {
        let mut page = Page::new("Hold-out evaluation");
        page.paragraph(&self.introduction());
        page.paragraph(
            "AUC is the chance that a held-out link scores above an absent one. Precision is the share of held-out \
             links among the best 100 pairs, or among as many as were held out.",
        );
        if self.networks() > 1 {
            page.heading(&format!("Mean over {} networks", self.networks()));
            page.table(&self.means_table());
        }
        // `--sweep` repeats the evaluation at several training shares, and gives each network equally many
        // measurements. Without it there are none, and `max(1)` keeps `chunks` from panicking.
        let sweep_length = self.sweep.len() / self.networks();
        let mut sweeps = self.sweep.chunks(sweep_length.max(1));
        for results in self.results.chunks(self.scorers) {
            add_network_section(&mut page, results);
            if let Some(sweep) = sweeps.next() {
                page.chart(&self.sweep_chart(sweep, "AUC", |result| result.auc));
                page.chart(&self.sweep_chart(sweep, "precision", |result| result.precision));
            }
        }
        page.finish()
    }

    /// Returns the figures in full precision, for CSV and for Python. The table has a row for each network and scorer,
    /// followed by the rows of `--sweep`, which repeats the evaluation at several training shares.
    pub fn rows(&self) -> Table {
        let header = [
            "network",
            "scorer",
            "training_share",
            "auc",
            "auc_deviation",
            "precision",
            "precision_deviation",
            "seconds",
        ];
        let text_columns = 2;
        let mut table = Table::new(text_columns, header);
        for measurement in self.results.iter().chain(&self.sweep) {
            table.push([
                measurement.network.clone(),
                measurement.scorer.to_owned(),
                measurement.training_share.to_string(),
                measurement.auc.to_string(),
                optional_cell(measurement.auc_deviation),
                measurement.precision.to_string(),
                optional_cell(measurement.precision_deviation),
                measurement.seconds.to_string(),
            ]);
        }
        table
    }

    /// Returns the number of networks that were evaluated.
    fn networks(&self) -> usize {
        self.results.len() / self.scorers
    }

    /// Returns the report's opening, which gives the number of runs, the test share and the seed. It also says for each
    /// network how many held-out edges fail a rule, if any do.
    fn introduction(&self) -> String {
        let Self {
            runs,
            seed,
            test_share,
            ..
        } = self;
        let plural = if *runs == 1 { "" } else { "s" };
        let mut text = format!(
            "Mean and standard deviation (sd) of {runs} run{plural}, with a test share of {test_share} and seed {seed}."
        );
        // All scorers hold out the same edges, so the first scorer's measurements stand for all.
        for measurement in self.of_scorer(&self.results, 0) {
            if measurement.ruled_out > 0.0 {
                text += &format!(
                    "\nNot scored: on average {:.1} of the {} held-out edges of {}, which fail a rule.",
                    measurement.ruled_out, measurement.held_out, measurement.network
                );
            }
        }
        text
    }

    /// Picks out the measurements of the scorer at index `scorer`. `measurements` must cycle through all scorers, of
    /// which there are `self.scorers`.
    fn of_scorer<'a>(
        &self,
        measurements: &'a [Measurement],
        scorer: usize,
    ) -> impl Iterator<Item = &'a Measurement> + use<'a> {
        measurements.iter().skip(scorer).step_by(self.scorers)
    }

    /// Returns a table of each scorer's AUC and precision, averaged over the networks.
    fn means_table(&self) -> Table {
        let mut table = Table::new(1, ["scorer", "AUC", "precision"]);
        for scorer in 0..self.scorers {
            let auc = self.mean_over_networks(scorer, |result| result.auc);
            let precision = self.mean_over_networks(scorer, |result| result.precision);
            table.push([
                // The first network's results name every scorer, in order.
                self.results[scorer].scorer.to_owned(),
                format!("{auc:.4}"),
                format!("{precision:.4}"),
            ]);
        }
        table
    }

    /// Returns the mean, over the networks, of one figure of the scorer at index `scorer`.
    fn mean_over_networks(&self, scorer: usize, figure_of: fn(&Measurement) -> f64) -> f64 {
        let sum: f64 = self.of_scorer(&self.results, scorer).map(figure_of).sum();
        sum / self.networks() as f64
    }

    /// Returns a table of the AUCs of `--sweep`, which repeats the evaluation at several training shares. It has a row
    /// for each network and share, and a column for each scorer.
    ///
    /// `self.sweep` must not be empty. It cycles through the scorers, of which there are `self.scorers`.
    fn sweep_table(&self) -> Table {
        let mut header = vec!["network", "training share"];
        for measurement in &self.sweep[..self.scorers] {
            header.push(measurement.scorer);
        }
        let mut table = Table::new(1, header);
        for measurements in self.sweep.chunks(self.scorers) {
            let first = &measurements[0];
            let mut row = vec![
                first.network.clone(),
                format!("{:.2}", first.training_share),
            ];
            for measurement in measurements {
                row.push(format!("{:.4}", measurement.auc));
            }
            table.push(row);
        }
        table
    }

    /// Returns a chart of one figure, such as AUC, against the share of edges that was trained on, with a line for each
    /// scorer. `sweep` holds one network's measurements at each share, and cycles through the scorers.
    fn sweep_chart(
        &self,
        sweep: &[Measurement],
        figure_name: &str,
        figure_of: fn(&Measurement) -> f64,
    ) -> Chart {
        let point_of = |measurement: &Measurement| Point {
            x: measurement.training_share,
            y: figure_of(measurement),
        };
        let series_of = |scorer: usize| Series {
            name: sweep[scorer].scorer,
            points: self.of_scorer(sweep, scorer).map(point_of).collect(),
        };
        // The axis covers the shares rounded to 0.02, so that a share such as 0.901 does not extend it by a whole tick.
        let rounded_shares = sweep
            .iter()
            .map(|measurement| (measurement.training_share * 50.0).round() / 50.0);
        Chart {
            title: format!("Training share and {figure_name}"),
            x: Axis::covering("share of links trained on", rounded_shares),
            y: Axis::covering(figure_name, sweep.iter().map(figure_of)),
            series: (0..self.scorers).map(series_of).collect(),
        }
    }
}

/// Appends a network's heading, size, table of results and curves to a page. `results` has the network's measurement
/// for each scorer.
fn add_network_section(page: &mut Page, results: &[Measurement]) {
    let Measurement {
        network,
        nodes,
        edges,
        held_out,
        ..
    } = &results[0];
    page.heading(network);
    page.paragraph(&format!(
        "{nodes} nodes and {edges} links, of which {held_out} are held out."
    ));
    page.table(&results_table(results));
    page.chart(&curve_chart(results, &ROC_CURVE));
    page.chart(&curve_chart(results, &PRECISION_RECALL_CURVE));
}

/// Returns a table with a row of rounded figures for each scorer on each network. `steps` is the walk length, and `sd`
/// the standard deviation over the runs.
fn results_table(results: &[Measurement]) -> Table {
    let header = [
        "network",
        "scorer",
        "steps",
        "AUC",
        "sd",
        "precision",
        "sd",
        "seconds",
    ];
    let text_columns = 2;
    let mut table = Table::new(text_columns, header);
    for result in results {
        table.push([
            result.network.clone(),
            result.scorer.to_owned(),
            steps_cell(&result.steps),
            format!("{:.4}", result.auc),
            rounded_or_dash(result.auc_deviation, 4),
            format!("{:.4}", result.precision),
            rounded_or_dash(result.precision_deviation, 4),
            format!("{:.1}", result.seconds),
        ]);
    }
    table
}

/// Formats the walk lengths of a scorer's runs: as a number if they are all equal, as a range such as `2-4` if they
/// differ, and as a dash if the scorer has none.
fn steps_cell(steps: &[usize]) -> String {
    let (Some(shortest), Some(longest)) = (steps.iter().min(), steps.iter().max()) else {
        return "-".to_owned();
    };
    if shortest == longest {
        shortest.to_string()
    } else {
        format!("{shortest}-{longest}")
    }
}

/// Returns a chart of the ROC or the precision-recall curve, as `curve` says, with a line for each scorer's result on
/// one network. Its y axis always includes 0.
fn curve_chart(results: &[Measurement], curve: &Curve) -> Chart {
    let series_of = |result: &Measurement| Series {
        name: result.scorer,
        points: evenly_spaced_points((curve.y_values)(result)),
    };
    let all_y_values = results.iter().flat_map(curve.y_values).copied();
    Chart {
        title: curve.title.to_owned(),
        x: Axis::covering(curve.x_title, [0.0, 1.0]),
        y: Axis::covering(curve.y_title, all_y_values.chain([0.0])),
        series: results.iter().map(series_of).collect(),
    }
}

/// Pairs `y_values` with x values that run from 0 to 1 in equal steps.
fn evenly_spaced_points(y_values: &[f64]) -> Vec<Point> {
    let last_index = (y_values.len() - 1) as f64;
    let mut points = Vec::with_capacity(y_values.len());
    for (index, &y) in y_values.iter().enumerate() {
        let x = index as f64 / last_index;
        points.push(Point { x, y });
    }
    points
}
