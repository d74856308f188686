//! How a hold-out evaluation is shown.

use serde::Serialize;

use super::chart::{Axis, Chart};
use super::page::Page;
use crate::eval::holdout::Measurement;
use crate::table::Table;

/// The serialised form is the output of `--json`.
#[derive(Serialize)]
pub struct HoldoutSummary {
    /// By network, then by scorer.
    pub results: Vec<Measurement>,
    /// By network, then by rising training share, then by scorer.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sweep: Vec<Measurement>,
    pub runs: usize,
    pub seed: u64,
    pub test_share: f64,
    #[serde(skip)]
    pub scorers: usize,
}

impl HoldoutSummary {
    pub fn text(&self) -> String {
        let mut text = format!(
            "{}\n\n{}",
            self.introduction(),
            overall(&self.results).text()
        );
        if self.networks() > 1 {
            text += &format!(
                "\nMean over {} networks\n{}",
                self.networks(),
                self.means().text()
            );
        }
        if !self.sweep.is_empty() {
            text += &format!(
                "\nAUC by training share\n{}",
                self.sweep_table(&self.sweep).text()
            );
        }
        text
    }

    pub fn page(&self) -> String {
        let mut page = Page::new("Hold-out evaluation");
        page.paragraph(&self.introduction());
        page.paragraph(
            "AUC is the chance that a held-out link scores above an absent one. Precision is the share of held-out \
             links among the best 100 pairs, or among as many as were held out.",
        );
        if self.networks() > 1 {
            page.heading(&format!("Mean over {} networks", self.networks()));
            page.table(&self.means());
        }
        let mut sweeps = self
            .sweep
            .chunks((self.sweep.len() / self.networks()).max(1));
        for outcomes in self.results.chunks(self.scorers) {
            let Measurement {
                network,
                nodes,
                edges,
                held_out,
                ..
            } = &outcomes[0];
            page.heading(network);
            page.paragraph(&format!(
                "{nodes} nodes and {edges} links, of which {held_out} are held out."
            ));
            page.table(&overall(outcomes));
            page.chart(&curves(
                outcomes,
                ["ROC curve", "false positive rate", "true positive rate"],
                |it| &it.roc,
            ));
            page.chart(&curves(
                outcomes,
                ["Precision and recall", "recall", "precision"],
                |it| &it.precision_by_recall,
            ));
            if let Some(sweep) = sweeps.next() {
                page.chart(&self.sweep_chart(sweep, "AUC", |outcome| outcome.auc));
                page.chart(&self.sweep_chart(sweep, "precision", |outcome| outcome.precision));
            }
        }
        page.finish()
    }

    /// One row for each result, and then for each point of the sweep.
    pub fn rows(&self) -> Table {
        let header =
            "network scorer training_share auc auc_deviation precision precision_deviation seconds";
        let mut table = Table::new(2, header.split(' '));
        for it in self.results.iter().chain(&self.sweep) {
            let numbers = [
                Some(it.training_share),
                Some(it.auc),
                it.auc_deviation,
                Some(it.precision),
                it.precision_deviation,
                Some(it.seconds),
            ];
            let cells =
                numbers.map(|number| number.map(|number| number.to_string()).unwrap_or_default());
            table.push(
                [it.network.clone(), it.scorer.to_owned()]
                    .into_iter()
                    .chain(cells),
            );
        }
        table
    }

    fn networks(&self) -> usize {
        self.results.len() / self.scorers
    }

    fn introduction(&self) -> String {
        let Self {
            runs,
            seed,
            test_share,
            ..
        } = self;
        let plural = if *runs == 1 { "" } else { "s" };
        format!(
            "Mean and standard deviation (sd) of {runs} run{plural}, with a test share of {test_share} and seed {seed}."
        )
    }

    fn of_scorer<'a>(
        &self,
        outcomes: &'a [Measurement],
        scorer: usize,
    ) -> impl Iterator<Item = &'a Measurement> + use<'a> {
        outcomes.iter().skip(scorer).step_by(self.scorers)
    }

    fn means(&self) -> Table {
        let mut table = Table::new(1, ["scorer", "AUC", "precision"]);
        for scorer in 0..self.scorers {
            let mean = |figure: fn(&Measurement) -> f64| {
                format!(
                    "{:.4}",
                    self.of_scorer(&self.results, scorer)
                        .map(figure)
                        .sum::<f64>()
                        / self.networks() as f64
                )
            };
            table.push([
                self.results[scorer].scorer.to_owned(),
                mean(|it| it.auc),
                mean(|it| it.precision),
            ]);
        }
        table
    }

    fn sweep_table(&self, sweep: &[Measurement]) -> Table {
        let scorers = sweep[..self.scorers].iter().map(|outcome| outcome.scorer);
        let mut table = Table::new(1, ["network", "training share"].into_iter().chain(scorers));
        for outcomes in sweep.chunks(self.scorers) {
            let head = [
                outcomes[0].network.clone(),
                format!("{:.2}", outcomes[0].training_share),
            ];
            table.push(
                head.into_iter()
                    .chain(outcomes.iter().map(|outcome| format!("{:.4}", outcome.auc))),
            );
        }
        table
    }

    fn sweep_chart(
        &self,
        sweep: &[Measurement],
        name: &str,
        figure: fn(&Measurement) -> f64,
    ) -> Chart {
        let points = |scorer| {
            self.of_scorer(sweep, scorer)
                .map(|it| [it.training_share, figure(it)])
                .collect()
        };
        Chart {
            title: format!("Training share and {name}"),
            x: Axis::covering(
                "share of links trained on",
                sweep
                    .iter()
                    .map(|it| (it.training_share * 50.0).round() / 50.0),
            ),
            y: Axis::covering(name, sweep.iter().map(figure)),
            series: (0..self.scorers)
                .map(|scorer| (sweep[scorer].scorer, points(scorer)))
                .collect(),
        }
    }
}

fn overall(outcomes: &[Measurement]) -> Table {
    let mut table = Table::new(
        2,
        [
            "network",
            "scorer",
            "steps",
            "AUC",
            "sd",
            "precision",
            "sd",
            "seconds",
        ],
    );
    let number =
        |number: Option<f64>| number.map_or("-".to_owned(), |number| format!("{number:.4}"));
    for it in outcomes {
        let figures = [
            Some(it.auc),
            it.auc_deviation,
            Some(it.precision),
            it.precision_deviation,
        ]
        .map(number);
        let head = [it.network.clone(), it.scorer.to_owned(), steps(&it.steps)];
        table.push(
            head.into_iter()
                .chain(figures)
                .chain([format!("{:.1}", it.seconds)]),
        );
    }
    table
}

/// The walk length, or the range of those chosen.
fn steps(chosen: &[usize]) -> String {
    match chosen.iter().min().zip(chosen.iter().max()) {
        None => "-".to_owned(),
        Some((least, most)) if least == most => least.to_string(),
        Some((least, most)) => format!("{least}-{most}"),
    }
}

fn curves(
    outcomes: &[Measurement],
    [title, x, y]: [&str; 3],
    heights: fn(&Measurement) -> &[f64],
) -> Chart {
    let points = |heights: &[f64]| {
        let last = (heights.len() - 1) as f64;
        heights
            .iter()
            .enumerate()
            .map(|(index, &height)| [index as f64 / last, height])
            .collect()
    };
    Chart {
        title: title.to_owned(),
        x: Axis::covering(x, [0.0, 1.0]),
        y: Axis::covering(y, outcomes.iter().flat_map(heights).copied().chain([0.0])),
        series: outcomes
            .iter()
            .map(|outcome| (outcome.scorer, points(heights(outcome))))
            .collect(),
    }
}
