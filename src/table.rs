//! Rows of text, as an aligned table or as CSV. Names from the data stay text in both.

use std::io::{self, Write};

/// Lines the cells up, to the right in the columns that are `is_numeric`. Control characters are
/// replaced, so that no id can steer a terminal.
pub fn aligned(rows: &[Vec<String>], is_numeric: impl Fn(usize) -> bool) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            let cell = cell.replace(char::is_control, "\u{fffd}");
            if is_numeric(column) { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
        });
        Vec::from_iter(cells).join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A cell that a spreadsheet would run as a formula gets an apostrophe in front.
pub fn write_csv(out: &mut impl Write, rows: &[Vec<String>]) -> io::Result<()> {
    let guarded = |cell: &String| {
        let is_formula =
            cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && !cell.parse().is_ok_and(f64::is_finite);
        if is_formula { format!("'{cell}") } else { cell.clone() }
    };
    // Written apart, because the CSV writer would hide the kind of an error such as a closed pipe.
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.iter().try_for_each(|row| writer.write_record(row.iter().map(guarded)))?;
    out.write_all(&writer.into_inner().map_err(|error| error.into_error())?)
}
