//! The table of `blend`'s named features for given pairs, on which a team can train a ranker of its own.

use super::columns::{Column, Columns, text_column};
use crate::cli::load;
use crate::config::{OptionName, Problem};
use crate::console::{Console, Extent};
use crate::engine::Engine;
use crate::event::Id;
use crate::score::{Freshness, feature_names};

/// Returns a row for each of `pairs`, with its source, its target, and a column for each feature.
pub fn features_table(
    engine: &mut Engine,
    pairs: &[[Id; 2]],
    console: &dyn Console,
) -> anyhow::Result<Columns> {
    if !engine.settings().scorer.is_blend() {
        let reason = "only blend has features".to_owned();
        return Err(OptionName("scorer")
            .error(Problem::Unsuitable(reason))
            .into());
    }
    load::prepare(engine, console)?;
    let describing = console.stage("describing", Extent::Units(pairs.len()));
    let rows = engine
        .prepared(Freshness::Settled)
        .pair_features(pairs, &describing);
    // Work that Ctrl-C has cancelled returns an incomplete result, which must not be used.
    describing.check()?;

    let mut columns = Columns::default();
    columns.push(
        "source",
        Column::Text(text_column(pairs.iter().map(|[source, _]| source))),
    );
    columns.push(
        "target",
        Column::Text(text_column(pairs.iter().map(|[_, target]| target))),
    );
    for (position, name) in feature_names().enumerate() {
        let values = rows.iter().map(|row| f64::from(row[position]));
        columns.push(name, Column::Floats(values.collect()));
    }
    Ok(columns)
}
