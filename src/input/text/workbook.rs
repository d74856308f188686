//! Writes one sheet of an Excel workbook as CSV, so that titles, headers and columns are found as in any other table.
//!
//! Each row of the sheet becomes the line of the same number, which lets an error name the row.

use std::borrow::Cow;
use std::io::{self, BufWriter, Read, Seek, Write};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use crate::front_end::SHEET;
use crate::input::error::{listed, quoted};

/// Excel keeps 15 digits, so an integer of this size or more may have been rounded.
const LEAST_ROUNDED: f64 = 1e15;
/// The size of the largest sheet that Excel has.
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;

/// The sheet of a workbook that is read.
pub struct ChosenSheet {
    name: String,
    /// The other visible sheets that have cells. This is empty if a flag has named the sheet.
    unread: Vec<String>,
}

impl ChosenSheet {
    pub fn format_name(&self) -> String {
        format!("Excel workbook, sheet {}", quoted(&self.name))
    }

    /// Returns a warning if another sheet may have been meant.
    pub fn warning(&self) -> Option<String> {
        if self.unread.is_empty() {
            return None;
        }
        Some(format!(
            "only sheet {} is read, and not {}; {SHEET} names the sheet of edges, and attributes are read from the first",
            quoted(&self.name),
            listed(&self.unread)
        ))
    }
}

/// Writes the sheet that is called `wanted`, or else the first visible one that holds a table, to `out`.
///
/// Many cells can refer to one long string, so `check_size` is given the number of bytes that have been written, and can
/// stop the work with an error.
pub fn write_csv(
    file: impl Read + Seek,
    wanted: Option<&str>,
    out: impl Write,
    check_size: &dyn Fn(u64) -> io::Result<()>,
) -> io::Result<ChosenSheet> {
    let mut workbook = Xlsx::new(file).map_err(unreadable)?;
    let sheet = choose_sheet(&mut workbook, wanted)?;
    let mut cells = workbook
        .worksheet_cells_reader(&sheet.name)
        .map_err(unreadable)?;
    let mut csv = CsvWriter {
        out: BufWriter::new(out),
        row: 0,
        column: None,
        last_column: 0,
        bytes: 0,
    };
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let text = text_of(cell.get_value());
        if !text.is_empty() {
            let (row, column) = cell.get_position();
            csv.put(row, column, &text)?;
            check_size(csv.bytes)?;
        }
    }
    csv.end_row()?;
    csv.out.flush()?;
    Ok(sheet)
}

fn choose_sheet(
    workbook: &mut Xlsx<impl Read + Seek>,
    wanted: Option<&str>,
) -> io::Result<ChosenSheet> {
    let all_names = workbook.sheet_names();
    if let Some(wanted) = wanted {
        // Excel does not tell the names of sheets apart by letter case.
        let is_wanted = |name: &&String| name.to_lowercase() == wanted.to_lowercase();
        let Some(name) = all_names.iter().find(is_wanted) else {
            return Err(io::Error::other(format!(
                "no sheet {} for {SHEET}: the sheets are {}",
                quoted(wanted),
                listed(&all_names)
            )));
        };
        return Ok(ChosenSheet {
            name: name.clone(),
            unread: Vec::new(),
        });
    }

    let mut filled = Vec::new();
    // A cover sheet or a sheet of notes has one cell to a row, and is passed over for a sheet with more.
    let mut first_table = None;
    for sheet in workbook.sheets_metadata().to_vec() {
        let is_shown_table =
            sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible;
        if !is_shown_table {
            continue;
        }
        match content_of(workbook, &sheet.name).map_err(unreadable)? {
            Content::Nothing => continue,
            Content::Notes => {}
            Content::Table => first_table = first_table.or(Some(filled.len())),
        }
        filled.push(sheet.name);
    }
    if filled.is_empty() {
        return Err(io::Error::other(
            "no visible sheet of this workbook has any cells",
        ));
    }
    Ok(ChosenSheet {
        name: filled.remove(first_table.unwrap_or(0)),
        unread: filled,
    })
}

enum Content {
    Nothing,
    /// No row has more than one cell.
    Notes,
    Table,
}

fn content_of(workbook: &mut Xlsx<impl Read + Seek>, sheet: &str) -> Result<Content, XlsxError> {
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    let mut last_row = None;
    while let Some(cell) = cells.next_cell()? {
        if *cell.get_value() == DataRef::Empty {
            continue;
        }
        let (row, _) = cell.get_position();
        if last_row.replace(row) == Some(row) {
            return Ok(Content::Table);
        }
    }
    Ok(match last_row {
        Some(_) => Content::Notes,
        None => Content::Nothing,
    })
}

/// Writes a cell's value in full, whatever the sheet shows of it.
fn text_of<'a>(value: &'a DataRef) -> Cow<'a, str> {
    match value {
        DataRef::Empty => "".into(),
        DataRef::SharedString(text) => Cow::Borrowed(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.into()
        }
        DataRef::Bool(truth) => truth.to_string().into(),
        DataRef::Int(number) => number.to_string().into(),
        // A column of ids refuses a number in this notation, as one that has lost digits.
        DataRef::Float(number) if number.abs() >= LEAST_ROUNDED => {
            format!("{number:.14E}").replace('E', "E+").into()
        }
        DataRef::Float(number) => number.to_string().into(),
        DataRef::DateTime(moment) => moment_text(moment).into(),
        // A formula that has failed counts as a missing value.
        DataRef::Error(_) => "#N/A".into(),
    }
}

/// Writes a date, a time of day, or both. A duration, and a date outside Excel's calendar, are written as their days.
fn moment_text(moment: &ExcelDateTime) -> String {
    /// The first day after the year 9999, in days since 1900.
    const END_OF_CALENDAR: f64 = 2_958_466.0;

    let days = moment.as_f64();
    if moment.is_duration() || !(0.0..END_OF_CALENDAR).contains(&days) {
        return days.to_string();
    }
    let (year, month, day, hour, minute, second, millis) = moment.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    let mut clock = format!("{hour:02}:{minute:02}:{second:02}");
    if millis > 0 {
        clock += &format!(".{millis:03}");
    }
    if days < 1.0 {
        clock
    } else if days.fract() == 0.0 {
        date
    } else {
        format!("{date}T{clock}")
    }
}

/// Writes cells, which must come row by row, at their positions in a CSV file. Positions are counted from 0.
struct CsvWriter<W: Write> {
    out: BufWriter<W>,
    row: u32,
    /// The column of the last cell in this row, if it has one.
    column: Option<u32>,
    /// The last column that has had a cell in any row so far.
    last_column: u32,
    bytes: u64,
}

impl<W: Write> CsvWriter<W> {
    fn put(&mut self, row: u32, column: u32, text: &str) -> io::Result<()> {
        let is_in_order = (row, Some(column)) > (self.row, self.column);
        if !is_in_order || row >= MAX_ROWS || column >= MAX_COLUMNS {
            let number = u64::from(row) + 1;
            return Err(io::Error::other(format!(
                "cannot read this workbook: a cell of row {number} is out of place"
            )));
        }
        if row > self.row {
            self.end_row()?;
            self.write(&"\n".repeat((row - self.row - 1) as usize))?;
        }
        let commas = column - self.column.unwrap_or(0);
        self.write(&",".repeat(commas as usize))?;
        self.row = row;
        self.column = Some(column);
        self.last_column = self.last_column.max(column);

        // Quotes also keep other signs in a cell from passing for the delimiter, or for the start of a comment.
        let is_plain = |letter: char| letter.is_alphanumeric() || "+-_.:/@".contains(letter);
        if text.chars().all(is_plain) {
            self.write(text)
        } else {
            self.write(&format!("\"{}\"", text.replace('"', "\"\"")))
        }
    }

    /// Ends the line, after the empty cells that make its row as wide as the rows above. A sheet does not store those.
    fn end_row(&mut self) -> io::Result<()> {
        if let Some(column) = self.column.take() {
            self.write(&",".repeat((self.last_column - column) as usize))?;
        }
        self.write("\n")
    }

    fn write(&mut self, text: &str) -> io::Result<()> {
        self.bytes += text.len() as u64;
        self.out.write_all(text.as_bytes())
    }
}

fn unreadable(error: XlsxError) -> io::Error {
    io::Error::other(format!("cannot read this workbook: {error}"))
}
