//! How a replay is shown.

use super::chart::{Axis, Chart};
use super::page::Page;
use crate::eval::replay::{Figures, Pass, Plan, Protocol, ReplaySummary, Slice, View};
use crate::table::Table;

const VIEWS: [View; 2] = [View::Request, View::Published];

/// A way to cut the queries up: what it is called, the name of its slices, and how to get them.
type Cut = (&'static str, &'static str, fn(&Figures) -> &[Slice]);

const CUTS: [Cut; 2] = [
    ("over time", "period from", |figures| &figures.over_time),
    ("by the source's degree", "degree", |figures| {
        &figures.by_degree
    }),
];

pub fn text(summary: &ReplaySummary) -> String {
    let mut text = introduction(summary).join("\n") + "\n";
    let views = VIEWS
        .into_iter()
        .filter(|&view| !summary.view(view).is_empty());
    for view in views.clone() {
        text += &format!(
            "\n{}\n{}",
            title(summary, view),
            overall(summary, view).text()
        );
    }
    for view in views.clone().filter(|_| summary.kind.has_repeats) {
        text += &format!(
            "\nNew pairs and repeats, {}\n{}",
            name(view),
            by_novelty(summary, view).text()
        );
    }
    for (view, cut) in views.take(1).flat_map(|view| CUTS.map(|cut| (view, cut))) {
        text += &format!(
            "\nhits@{} {}, {}\n{}",
            summary.top_k,
            name(view),
            cut.0,
            sliced(summary, view, cut).text()
        );
    }
    text
}

pub fn page(summary: &ReplaySummary, log_name: &str) -> String {
    let mut page = Page::new(&format!("Replay of {log_name}"));
    page.paragraph(&introduction(summary).join(" "));
    for view in VIEWS
        .into_iter()
        .filter(|&view| !summary.view(view).is_empty())
    {
        page.heading(&title(summary, view));
        page.paragraph(match view {
            View::Request => "Each new link's end is ranked among all candidates, just before the link arrives.",
            View::Published => {
                "Each new link's end is looked up in the list that the service would have had out. Agreement is \
                 the share of exact lists' entries that published lists held."
            }
        });
        page.table(&overall(summary, view));
        page.paragraph(
            "Coverage is the share of nodes that are on any list at the log's end. Concentration is the share of \
             those lists that name the most suggested node.",
        );
        if summary.kind.has_repeats {
            page.table(&by_novelty(summary, view));
        }
        CUTS.iter()
            .for_each(|&cut| page.chart(&chart(summary, view, cut)));
        CUTS.iter()
            .for_each(|&cut| page.table(&sliced(summary, view, cut)));
    }
    page.finish()
}

/// One row for each scorer and view.
pub fn rows(summary: &ReplaySummary) -> Table {
    let header = "scorer view queries mrr mrr_low mrr_high hits_at_k hits_at_k_low hits_at_k_high agreement \
                  publications_per_event seconds coverage concentration";
    let mut table = Table::new(2, header.split(' '));
    for view in VIEWS {
        for (
            scorer,
            Figures {
                overall,
                cost,
                seconds,
                exposure,
                ..
            },
        ) in summary.view(view)
        {
            let ([mrr_low, mrr_high], [low, high]) =
                (overall.mrr_interval, overall.hits_at_k_interval);
            let accuracy = [
                overall.queries as f64,
                overall.mrr,
                mrr_low,
                mrr_high,
                overall.hits_at_k,
                low,
                high,
            ];
            let costs = [
                cost.and_then(|it| it.agreement),
                cost.map(|it| it.publications_per_event),
                Some(*seconds),
            ];
            let numbers = accuracy
                .map(Some)
                .into_iter()
                .chain(costs)
                .chain([exposure.coverage, exposure.concentration].map(Some));
            let cells =
                numbers.map(|number| number.map(|number| number.to_string()).unwrap_or_default());
            table.push(
                [scorer, name(view)]
                    .map(str::to_owned)
                    .into_iter()
                    .chain(cells),
            );
        }
    }
    table
}

/// One row for each query, with its rank in each pass. A target that was not published has none.
pub fn ranks(plan: &Plan, passes: &[Pass]) -> Table {
    let titles = passes
        .iter()
        .map(|pass| format!("{} {}", pass.scorer, name(pass.view)));
    let mut table = Table::new(
        3,
        ["time", "source", "target", "degree"]
            .map(str::to_owned)
            .into_iter()
            .chain(titles),
    );
    for (index, query) in plan.sampled().enumerate() {
        let [source, target] = plan.names(query).map(ToString::to_string);
        let ranks = passes.iter().map(|pass| pass.ranks[index]);
        let ranks = ranks.map(|rank| {
            if rank.is_finite() {
                rank.to_string()
            } else {
                String::new()
            }
        });
        table.push(
            [
                plan.moment(query.event),
                source,
                target,
                query.degree.to_string(),
            ]
            .into_iter()
            .chain(ranks),
        );
    }
    table
}

fn introduction(summary: &ReplaySummary) -> Vec<String> {
    let ReplaySummary {
        events,
        links,
        test_start,
        test_events,
        test_queries,
        queries,
        not_scored,
        ..
    } = summary;
    let sample = if queries < test_queries {
        format!(", of which {queries} are sampled")
    } else {
        String::new()
    };
    let (counted, scored) = match (summary.kind.has_repeats, summary.kind.is_simple()) {
        (true, _) => ("adds to predict", "adds"),
        (false, true) => ("distinct links", "new links"),
        (false, false) => ("distinct ties to predict", "new ties"),
    };
    let ties = test_queries
        / if summary.kind.is_directed() || summary.protocol == Protocol::Tgb {
            1
        } else {
            2
        };
    let mut lines = vec![
        format!(
            "{events} events, {links} {counted}. The test is the last {test_events} events, from {test_start}."
        ),
        format!("Scored: {ties} {scored}, which give {test_queries} queries{sample}."),
    ];
    let reasons = [
        (not_scored.repeats, "repeats"),
        (not_scored.new_ends, "links with a new end"),
        (not_scored.self_loops, "self-loops"),
        (not_scored.blocked, "links between blocked nodes"),
        (not_scored.other_layers, "ties in other layers"),
        (not_scored.other_ops, "events that add no link"),
    ];
    let reasons: Vec<_> = reasons
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, why)| format!("{count} {why}"))
        .collect();
    lines.extend((!reasons.is_empty()).then(|| format!("Not scored: {}.", reasons.join(", "))));
    lines.extend(
        summary
            .view(View::Request)
            .into_iter()
            .filter_map(|(scorer, figures)| {
                Some(format!(
                    "The candidates of {scorer} held {:.1}% of the targets.",
                    100.0 * figures.candidate_recall?
                ))
            }),
    );
    lines
}

fn name(view: View) -> &'static str {
    match view {
        View::Request => "on request",
        View::Published => "as published",
    }
}

fn title(summary: &ReplaySummary, view: View) -> String {
    match view {
        View::Request => "On request".to_owned(),
        View::Published => format!(
            "As published, at {} refreshes an event",
            summary.refreshes_per_event
        ),
    }
}

fn overall(summary: &ReplaySummary, view: View) -> Table {
    let hits = format!("hits@{}", summary.top_k);
    let cost = ["agreement", "lists out an event"]
        .into_iter()
        .filter(|_| view == View::Published);
    let header = ["scorer", "MRR", "95% interval", &hits, "95% interval"]
        .into_iter()
        .chain(cost)
        .chain(["seconds", "coverage", "concentration"]);
    let mut table = Table::new(1, header);
    for (
        scorer,
        Figures {
            overall,
            cost,
            seconds,
            exposure,
            ..
        },
    ) in summary.view(view)
    {
        let estimate = |mean: f64, [low, high]: [f64; 2]| {
            [format!("{mean:.4}"), format!("{low:.4}-{high:.4}")]
        };
        let mut row = vec![scorer.to_owned()];
        row.extend(estimate(overall.mrr, overall.mrr_interval));
        row.extend(estimate(overall.hits_at_k, overall.hits_at_k_interval));
        if let Some(cost) = cost {
            row.push(
                cost.agreement
                    .map_or("-".to_owned(), |share| format!("{share:.3}")),
            );
            row.push(format!("{:.2}", cost.publications_per_event));
        }
        row.push(format!("{seconds:.1}"));
        row.extend([exposure.coverage, exposure.concentration].map(|share| format!("{share:.3}")));
        table.push(row);
    }
    table
}

fn by_novelty(summary: &ReplaySummary, view: View) -> Table {
    let mut table = Table::new(
        2,
        [
            "scorer",
            "targets",
            "queries",
            "MRR",
            &format!("hits@{}", summary.top_k),
        ],
    );
    for (scorer, figures) in summary.view(view) {
        for Slice { label, accuracy } in &figures.by_novelty {
            let shares = [accuracy.mrr, accuracy.hits_at_k].map(|share| format!("{share:.4}"));
            table.push(
                [
                    scorer.to_owned(),
                    label.clone(),
                    accuracy.queries.to_string(),
                ]
                .into_iter()
                .chain(shares),
            );
        }
    }
    table
}

fn sliced(summary: &ReplaySummary, view: View, (_, label, slices): Cut) -> Table {
    let scorers = summary.view(view);
    let mut table = Table::new(
        1,
        [label, "queries"]
            .into_iter()
            .chain(scorers.iter().map(|(scorer, _)| *scorer)),
    );
    for (index, slice) in slices(scorers[0].1).iter().enumerate() {
        let hits = scorers
            .iter()
            .map(|(_, figures)| format!("{:.3}", slices(figures)[index].accuracy.hits_at_k));
        table.push(
            [slice.label.clone(), slice.accuracy.queries.to_string()]
                .into_iter()
                .chain(hits),
        );
    }
    table
}

fn chart(summary: &ReplaySummary, view: View, (title, label, slices): Cut) -> Chart {
    let (scorers, hits) = (summary.view(view), format!("hits@{}", summary.top_k));
    let points = |figures| {
        (0..)
            .zip(slices(figures))
            .map(|(x, slice)| [f64::from(x), slice.accuracy.hits_at_k])
            .collect()
    };
    let series: Vec<(_, Vec<_>)> = scorers
        .iter()
        .map(|&(scorer, figures)| (scorer, points(figures)))
        .collect();
    let heights = series
        .iter()
        .flat_map(|(_, points)| points)
        .map(|[_, y]| *y);
    Chart {
        title: format!("{hits} {}, {title}", name(view)),
        x: Axis::labelled(label, short_labels(slices(scorers[0].1))),
        y: Axis::covering(&hits, heights.chain([0.0])),
        series,
    }
}

/// Drops the time of day if the dates alone tell periods apart.
fn short_labels(slices: &[Slice]) -> Vec<String> {
    let dates: Vec<_> = slices
        .iter()
        .filter_map(|slice| slice.label.split('T').next())
        .collect();
    let are_distinct = dates.windows(2).all(|pair| pair[0] != pair[1]);
    slices
        .iter()
        .zip(&dates)
        .map(|(slice, date)| {
            if are_distinct {
                date
            } else {
                slice.label.as_str()
            }
            .to_owned()
        })
        .collect()
}
