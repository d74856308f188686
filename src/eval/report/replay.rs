//! Shows the results of a replay.

use super::chart::{Axis, Chart, Point, Series};
use super::page::Page;
use super::{optional_cell, rounded_or_dash};
use crate::eval::replay::{Figures, Pass, Plan, ReplaySummary, ScorerFigures, Slice, View};
use crate::table::Table;

/// A way to divide the queries into slices, for a table or a chart of hits@k.
struct Breakdown {
    /// The words that name the breakdown at the end of a heading.
    title: &'static str,
    /// The title of the column or the axis that has the slices' labels.
    label_title: &'static str,
    /// Reads the slices from a scorer's figures. All scorers have slices of the same queries.
    slices: fn(&Figures) -> &[Slice],
}

const BREAKDOWNS: [Breakdown; 2] = [
    Breakdown {
        title: "over time",
        label_title: "period from",
        slices: |figures| &figures.over_time,
    },
    Breakdown {
        title: "by the source's degree",
        label_title: "degree",
        slices: |figures| &figures.by_degree,
    },
];

/// This breakdown has only two slices, so it gets a table and no chart.
const BY_TARGET: Breakdown = Breakdown {
    title: "by whether the target is among the 100 most popular or most recent nodes",
    label_title: "target",
    slices: |figures| &figures.by_target,
};

/// Returns the report for a terminal. A view is a way to rank the test edges: on request by fresh scores, or by the
/// published top-k lists.
///
/// After the introduction come each view's overall figures, and under `--repeats` each view's figures for new and for
/// repeated edges. The breakdowns of hits@k by period, degree and target follow, for the first view only.
pub fn text(summary: &ReplaySummary) -> String {
    let mut text = introduction(summary).join("\n") + "\n";
    let views = measured_views(summary);
    for &view in &views {
        text += &format!("\n{}\n", view_heading(summary, view));
        text += &overall_table(summary, view).text();
    }
    if summary.kind.has_repeats {
        for &view in &views {
            text += &format!("\nNew pairs and repeats, {}\n", view_name(view));
            text += &novelty_table(summary, view).text();
        }
    }
    if let Some(&view) = views.first() {
        for breakdown in BREAKDOWNS.iter().chain([&BY_TARGET]) {
            text += &format!("\n{}\n", breakdown_heading(summary, view, breakdown));
            text += &breakdown_table(summary, view, breakdown).text();
        }
    }
    text
}

/// Returns the report as an HTML page, with a section of tables and charts for each view that was measured.
///
/// A view is a way to rank the test edges: on request by fresh scores, or by the published top-k lists. The breakdowns
/// show hits@k by period and by the source's degree.
pub fn page(summary: &ReplaySummary, log_name: &str) -> String {
    let mut page = Page::new(&format!("Replay of {log_name}"));
    page.paragraph(&introduction(summary).join(" "));
    for view in measured_views(summary) {
        page.heading(&view_heading(summary, view));
        page.paragraph(view_explanation(view));
        page.table(&overall_table(summary, view));
        page.paragraph(
            "Coverage is the share of nodes that are on any list at the log's end. Concentration is the share of \
             those lists that name the most suggested node.",
        );
        if summary.kind.has_repeats {
            page.table(&novelty_table(summary, view));
        }
        for breakdown in &BREAKDOWNS {
            page.chart(&breakdown_chart(summary, view, breakdown));
        }
        for breakdown in BREAKDOWNS.iter().chain([&BY_TARGET]) {
            page.table(&breakdown_table(summary, view, breakdown));
        }
    }
    page.finish()
}

/// Returns the overall figures in full precision, for CSV and for Python, with a row for each view and scorer.
///
/// A view is a way to rank the test edges: on request by fresh scores, or by the published top-k lists. Only the
/// published view has `agreement` (how well those lists match exact ones) and `publications_per_event`.
pub fn rows(summary: &ReplaySummary) -> Table {
    let header = [
        "scorer",
        "view",
        "queries",
        "mrr",
        "mrr_low",
        "mrr_high",
        "hits_at_k",
        "hits_at_k_low",
        "hits_at_k_high",
        "agreement",
        "publications_per_event",
        "seconds",
        "coverage",
        "concentration",
        "personal_hits_at_k",
    ];
    let text_columns = 2;
    let mut table = Table::new(text_columns, header);
    for view in measured_views(summary) {
        for ScorerFigures { scorer, figures } in summary.view(view) {
            let overall = &figures.overall;
            let [mrr_low, mrr_high] = overall.mrr_interval;
            let [hits_low, hits_high] = overall.hits_at_k_interval;
            table.push([
                scorer.to_owned(),
                view_name(view).to_owned(),
                overall.queries.to_string(),
                overall.mrr.to_string(),
                mrr_low.to_string(),
                mrr_high.to_string(),
                overall.hits_at_k.to_string(),
                hits_low.to_string(),
                hits_high.to_string(),
                optional_cell(figures.cost.and_then(|cost| cost.agreement)),
                optional_cell(figures.cost.map(|cost| cost.publications_per_event)),
                figures.seconds.to_string(),
                figures.exposure.coverage.to_string(),
                figures.exposure.concentration.to_string(),
                optional_cell(figures.personal_hits_at_k()),
            ]);
        }
    }
    table
}

/// Returns the table of `--ranks`. It has a row for each query that was asked, and a column for each pass (one scorer's
/// run through the log) with the rank of the query's true target.
///
/// A target that was not among the published suggestions has an infinite rank, and gets an empty cell.
pub fn ranks(plan: &Plan, passes: &[Pass]) -> Table {
    let mut header = Vec::from(["time", "source", "target", "degree"].map(str::to_owned));
    for pass in passes {
        header.push(format!("{} {}", pass.scorer, view_name(pass.view)));
    }
    let columns = header.len();
    let text_columns = 3;
    let mut table = Table::new(text_columns, header);
    for (index, query) in plan.sampled().enumerate() {
        let names = plan.names(query);
        let mut row = Vec::with_capacity(columns);
        row.push(plan.time_label(query.event));
        row.push(names.source.to_string());
        row.push(names.target.to_string());
        row.push(query.degree.to_string());
        for pass in passes {
            let rank = pass.ranks[index];
            if rank.is_finite() {
                row.push(rank.to_string());
            } else {
                row.push(String::new());
            }
        }
        table.push(row);
    }
    table
}

/// Returns the report's opening lines, which describe the log and its test, and say what was and was not scored. A
/// scorer that ranks only a shortlist also gets a line with its candidate recall: the share of the true targets that
/// were on the shortlist.
fn introduction(summary: &ReplaySummary) -> Vec<String> {
    let mut lines = vec![describe_log(summary), describe_scored(summary)];
    if let Some(line) = describe_unscored(summary) {
        lines.push(line);
    }
    for ScorerFigures { scorer, figures } in summary.view(View::Request) {
        if let Some(recall) = figures.candidate_recall {
            let percent = 100.0 * recall;
            lines.push(format!(
                "The candidates of {scorer} held {percent:.1}% of the targets."
            ));
        }
    }
    lines
}

/// Says how many events the log has, how many of them could be predicted, and where the test begins.
///
/// The noun follows what was counted: every `add` under `--repeats`, and otherwise distinct edges. The report calls an
/// edge a "link" in a simple graph, and a "tie" if it has a direction, a weight or a layer.
fn describe_log(summary: &ReplaySummary) -> String {
    let ReplaySummary {
        events,
        links: predictable,
        test_start,
        test_events,
        ..
    } = summary;
    let noun = if summary.kind.has_repeats {
        "adds to predict"
    } else if summary.kind.is_simple() {
        "distinct links"
    } else {
        "distinct ties to predict"
    };
    format!(
        "{events} events, {predictable} {noun}. The test is the last {test_events} events, from {test_start}."
    )
}

/// Says how many of the test's edges were scored, how many queries they give, and how many of those were sampled.
///
/// Under `--repeats` every `add` is scored, and otherwise only new edges. The report calls an edge a "link" in a simple
/// graph, and a "tie" if it has a direction, a weight or a layer.
fn describe_scored(summary: &ReplaySummary) -> String {
    let test_queries = summary.test_queries;
    let edges = summary.scored_events;
    let noun = if summary.kind.has_repeats {
        "adds"
    } else if summary.kind.is_simple() {
        "new links"
    } else {
        "new ties"
    };
    let sample = if summary.queries < test_queries {
        format!(", of which {} are sampled", summary.queries)
    } else {
        String::new()
    };
    format!("Scored: {edges} {noun}, which give {test_queries} queries{sample}.")
}

/// Says how many of the test's events no scorer was asked to predict, for each reason that occurred. Returns `None` if
/// there were no such events. A "new end" is an endpoint that had no edge before.
fn describe_unscored(summary: &ReplaySummary) -> Option<String> {
    let unscored = &summary.not_scored;
    let mut reasons = Vec::new();
    let mut add_reason = |count: usize, description: &str| {
        if count > 0 {
            reasons.push(format!("{count} {description}"));
        }
    };
    add_reason(unscored.repeats, "repeats");
    add_reason(unscored.new_ends, "links with a new end");
    add_reason(unscored.self_loops, "self-loops");
    add_reason(unscored.blocked, "links between blocked nodes");
    add_reason(unscored.ruled_out, "edges that fail a rule");
    add_reason(unscored.other_layers, "ties in other layers");
    add_reason(unscored.other_ops, "events that add no link");
    if reasons.is_empty() {
        return None;
    }
    Some(format!("Not scored: {}.", reasons.join(", ")))
}

/// Returns the views that the summary has figures for, in the order in which they are shown.
fn measured_views(summary: &ReplaySummary) -> Vec<View> {
    let mut views = vec![View::Request, View::Published];
    views.retain(|&view| !summary.view(view).is_empty());
    views
}

/// Returns a view's name, for use within a heading or a cell.
fn view_name(view: View) -> &'static str {
    match view {
        View::Request => "on request",
        View::Published => "as published",
    }
}

/// Returns the heading of a view's overall figures.
fn view_heading(summary: &ReplaySummary, view: View) -> String {
    match view {
        View::Request => "On request".to_owned(),
        View::Published => format!(
            "As published, at {} refreshes an event",
            summary.refreshes_per_event
        ),
    }
}

/// Returns the paragraph of the HTML report that explains how a view ranks the test edges.
fn view_explanation(view: View) -> &'static str {
    match view {
        View::Request => {
            "Each new link's end is ranked among all candidates, just before the link arrives."
        }
        View::Published => {
            "Each new link's end is looked up in the list that the service would have had out. Agreement is \
             the share of exact lists' entries that published lists held."
        }
    }
}

/// Returns the name of the hits@k figure with the replay's k, such as `hits@10`.
fn hits_title(summary: &ReplaySummary) -> String {
    format!("hits@{}", summary.top_k)
}

/// Returns a table of each scorer's rounded overall figures in a view. A view is a way to rank the test edges: on
/// request by fresh scores, or by the published top-k lists.
///
/// The published view has two more columns: the agreement of those lists with exact ones, and how many lists were
/// published per event. Coverage and concentration say how widely the suggestions are spread over the nodes.
fn overall_table(summary: &ReplaySummary, view: View) -> Table {
    let hits = hits_title(summary);
    let mut header = vec!["scorer", "MRR", "95% interval", &hits, "95% interval"];
    if view == View::Published {
        header.extend(["agreement", "lists out an event"]);
    }
    header.extend(["seconds", "coverage", "concentration"]);

    let mut table = Table::new(1, header);
    for ScorerFigures { scorer, figures } in summary.view(view) {
        let overall = &figures.overall;
        let mut row = vec![
            scorer.to_owned(),
            format!("{:.4}", overall.mrr),
            interval_cell(overall.mrr_interval),
            format!("{:.4}", overall.hits_at_k),
            interval_cell(overall.hits_at_k_interval),
        ];
        if let Some(cost) = figures.cost {
            row.push(rounded_or_dash(cost.agreement, 3));
            row.push(format!("{:.2}", cost.publications_per_event));
        }
        row.push(format!("{:.1}", figures.seconds));
        row.push(format!("{:.3}", figures.exposure.coverage));
        row.push(format!("{:.3}", figures.exposure.concentration));
        table.push(row);
    }
    table
}

/// Formats a confidence interval like `0.0270-0.0350`.
fn interval_cell([low, high]: [f64; 2]) -> String {
    format!("{low:.4}-{high:.4}")
}

/// Returns a table of each scorer's accuracy, with separate rows for new edges and for repeats of existing ones. `view`
/// chooses between ranks by fresh scores and ranks in the published top-k lists.
fn novelty_table(summary: &ReplaySummary, view: View) -> Table {
    let hits = hits_title(summary);
    let mut table = Table::new(2, ["scorer", "targets", "queries", "MRR", &hits]);
    for ScorerFigures { scorer, figures } in summary.view(view) {
        for Slice { label, accuracy } in &figures.by_novelty {
            table.push([
                scorer.to_owned(),
                label.clone(),
                accuracy.queries.to_string(),
                format!("{:.4}", accuracy.mrr),
                format!("{:.4}", accuracy.hits_at_k),
            ]);
        }
    }
    table
}

/// Returns the heading of a breakdown's table or chart, such as `hits@10 on request, over time`.
fn breakdown_heading(summary: &ReplaySummary, view: View, breakdown: &Breakdown) -> String {
    let hits = hits_title(summary);
    format!("{hits} {}, {}", view_name(view), breakdown.title)
}

/// Returns a table of hits@k, with a column for each scorer and a row for each slice of the queries. `breakdown` slices
/// them by period or by the source's degree.
///
/// `view` (on request, or as published) must have been measured. All scorers have the same slices, so the first scorer
/// supplies the labels.
fn breakdown_table(summary: &ReplaySummary, view: View, breakdown: &Breakdown) -> Table {
    let scorers = summary.view(view);
    let slices_of = breakdown.slices;
    let mut header = vec![breakdown.label_title, "queries"];
    header.extend(scorers.iter().map(|entry| entry.scorer));

    let mut table = Table::new(1, header);
    for (index, slice) in slices_of(scorers[0].figures).iter().enumerate() {
        let mut row = vec![slice.label.clone(), slice.accuracy.queries.to_string()];
        for entry in &scorers {
            let accuracy = &slices_of(entry.figures)[index].accuracy;
            row.push(format!("{:.3}", accuracy.hits_at_k));
        }
        table.push(row);
    }
    table
}

/// Returns a chart of hits@k, with a line for each scorer and a point for each slice of the queries. `breakdown` slices
/// them by period or by the source's degree. The y axis always includes 0.
///
/// `view` (on request, or as published) must have been measured. All scorers have the same slices, so the first scorer
/// supplies the labels.
fn breakdown_chart(summary: &ReplaySummary, view: View, breakdown: &Breakdown) -> Chart {
    let scorers = summary.view(view);
    let slices_of = breakdown.slices;
    let mut series = Vec::new();
    for entry in &scorers {
        series.push(Series {
            name: entry.scorer,
            points: hits_points(slices_of(entry.figures)),
        });
    }
    let labels = short_labels(slices_of(scorers[0].figures));
    let y_values = series
        .iter()
        .flat_map(|series| &series.points)
        .map(|point| point.y);
    Chart {
        title: breakdown_heading(summary, view, breakdown),
        x: Axis::labelled(breakdown.label_title, labels),
        y: Axis::covering(&hits_title(summary), y_values.chain([0.0])),
        series,
    }
}

/// Returns a chart's point for each slice (a group of queries), with the slice's index as x and its hits@k as y.
fn hits_points(slices: &[Slice]) -> Vec<Point> {
    let mut points = Vec::with_capacity(slices.len());
    for (index, slice) in slices.iter().enumerate() {
        points.push(Point {
            x: index as f64,
            y: slice.accuracy.hits_at_k,
        });
    }
    points
}

/// Returns an axis label for each slice (a group of queries, such as a period). If the labels are timestamps whose
/// dates alone tell them apart, the time of day is dropped.
fn short_labels(slices: &[Slice]) -> Vec<String> {
    let dates: Vec<_> = slices.iter().map(|slice| date_part(&slice.label)).collect();
    let are_dates_distinct = dates.windows(2).all(|pair| pair[0] != pair[1]);
    if are_dates_distinct {
        dates.into_iter().map(str::to_owned).collect()
    } else {
        slices.iter().map(|slice| slice.label.clone()).collect()
    }
}

/// Returns the date of a timestamp such as `2026-01-01T12:00:00Z`. A label without a `T` is returned whole.
fn date_part(label: &str) -> &str {
    match label.split_once('T') {
        Some((date, _time_of_day)) => date,
        None => label,
    }
}
