//! Results as the buffers of Arrow arrays, so that no row becomes a Python object.

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};

use crate::engine::ExplainedList;
use crate::event::{Id, List};
use crate::input::TextColumn;
use crate::table::Table;

enum Column {
    Text(TextColumn),
    Floats(Vec<f64>),
    Integers(Vec<i64>),
    /// Where each list begins among the texts, and then where the last one ends.
    Lists(Vec<u64>, TextColumn),
}

/// In Python, a list of each column's name, kind and buffers.
pub struct Columns(Vec<(String, Column)>);

impl<'py> IntoPyObject<'py> for Columns {
    type Target = PyList;
    type Output = Bound<'py, PyList>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        use bytemuck::cast_slice as bytes;
        let described = |(name, column): (String, Column)| {
            let (kind, buffers) = match &column {
                Column::Text(text) => ("text", vec![bytes(&text.offsets), &text.bytes]),
                Column::Floats(values) => ("float64", vec![bytes(values)]),
                Column::Integers(values) => ("int64", vec![bytes(values)]),
                Column::Lists(starts, text) => (
                    "lists",
                    vec![bytes(starts), bytes(&text.offsets), &text.bytes],
                ),
            };
            (
                name,
                kind,
                Vec::from_iter(buffers.into_iter().map(|buffer| PyBytes::new(py, buffer))),
            )
        };
        PyList::new(py, self.0.into_iter().map(described))
    }
}

fn text<T: AsRef<str>>(cells: impl Iterator<Item = T>) -> TextColumn {
    let mut column = TextColumn::default();
    cells.for_each(|cell| column.push(cell.as_ref()));
    column
}

impl Columns {
    /// A figure that is missing is NaN.
    pub fn of_figures(table: &Table) -> Self {
        let column = |(place, name): (usize, &String)| {
            let cells = table.rows[1..].iter().map(|row| &row[place]);
            let column = match name.as_str() {
                _ if !table.is_numeric[place] => Column::Text(text(cells)),
                "queries" => {
                    Column::Integers(cells.map(|cell| cell.parse().unwrap_or_default()).collect())
                }
                _ => Column::Floats(cells.map(|cell| cell.parse().unwrap_or(f64::NAN)).collect()),
            };
            (name.clone(), column)
        };
        Self(table.rows[0].iter().enumerate().map(column).collect())
    }

    pub fn of_sources<'a>(ids: impl Iterator<Item = &'a Id>) -> Self {
        Self(vec![("source".to_owned(), Column::Text(text(ids)))])
    }
}

/// A table of scored pairs, as it grows.
#[derive(Default)]
pub struct Rows {
    ends: [TextColumn; 2],
    scores: Vec<f64>,
    ranks: Vec<i64>,
    common: Vec<i64>,
    via_counts: Vec<u64>,
    via: TextColumn,
    reasons: TextColumn,
}

impl Rows {
    pub fn push(&mut self, ends: [&str; 2], score: f32, rank: i64) {
        self.ends
            .iter_mut()
            .zip(ends)
            .for_each(|(column, id)| column.push(id));
        self.scores.push(score.into());
        self.ranks.push(rank);
    }

    pub fn push_list(&mut self, list: &List) {
        for (entry, rank) in list.predictions.iter().zip(1..) {
            self.push([&list.node, &entry.node], entry.score, rank);
        }
    }

    pub fn push_explained(&mut self, list: &ExplainedList) {
        for (entry, rank) in list.predictions.iter().zip(1..) {
            let reasons = entry.reasons.as_ref();
            self.push([&list.node, &entry.node], entry.score, rank);
            self.common.push(reasons.map_or(0, |it| it.common as i64));
            reasons
                .iter()
                .flat_map(|it| &it.via)
                .for_each(|id| self.via.push(id));
            self.via_counts.push(self.via.height() as u64);
            self.reasons.push(
                reasons
                    .and_then(|it| it.ties.as_ref())
                    .map_or("", |ties| &ties.reason),
            );
        }
    }

    /// The first `count` of `source`, `target`, `score`, `rank`, `common`, `via` and `reason`.
    pub fn columns(self, count: usize) -> Columns {
        let [sources, targets] = self.ends;
        let columns = [
            ("source", Column::Text(sources)),
            ("target", Column::Text(targets)),
            ("score", Column::Floats(self.scores)),
            ("rank", Column::Integers(self.ranks)),
            ("common", Column::Integers(self.common)),
            (
                "via",
                Column::Lists([vec![0], self.via_counts].concat(), self.via),
            ),
            ("reason", Column::Text(self.reasons)),
        ];
        Columns(
            columns
                .into_iter()
                .take(count)
                .map(|(name, column)| (name.to_owned(), column))
                .collect(),
        )
    }
}
