//! Rows of text, as an aligned table or as CSV. Names from the data stay text in both.

use std::io::{self, Write};

fn is_number(cell: &str) -> bool {
    cell.parse::<f64>().is_ok_and(f64::is_finite)
}

/// Control characters are shown escaped, so that no id can steer a terminal.
pub fn write_aligned(out: &mut impl Write, rows: &[Vec<String>]) -> io::Result<()> {
    let shown = |cell: &String| {
        if cell.contains(char::is_control) { cell.escape_debug().to_string() } else { cell.clone() }
    };
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for row in rows {
        row.iter()
            .zip(&mut widths)
            .for_each(|(cell, width)| *width = shown(cell).chars().count().max(*width));
    }
    rows.iter().try_for_each(|row| {
        let cells: Vec<_> =
            row.iter().zip(&widths).map(|(cell, &width)| format!("{:width$}", shown(cell))).collect();
        writeln!(out, "{}", cells.join("  ").trim_end())
    })
}

/// A cell that a spreadsheet would run as a formula gets an apostrophe in front.
pub fn write_csv_row(out: &mut impl Write, row: &[String]) -> io::Result<()> {
    let cells = row.iter().map(|cell| {
        let guard =
            if cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_number(cell) { "'" } else { "" };
        if cell.contains([',', '"', '\n', '\r']) {
            format!("\"{guard}{}\"", cell.replace('"', "\"\""))
        } else {
            format!("{guard}{cell}")
        }
    });
    writeln!(out, "{}", cells.collect::<Vec<_>>().join(","))
}
