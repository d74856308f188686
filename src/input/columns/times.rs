//! Finding the column of times, and how it spells them.

use std::cmp::Ordering;
use std::ops::Range;

use super::Sample;
use super::names::{self, TimeName};
use crate::front_end::{TIME_COLUMN, TIME_FORMAT};
use crate::input::error::quoted;
use crate::input::options::is_off;
use crate::input::time::{self, Order, Unit};
use crate::input::{Options, Reject, TimeFormat, fields};

/// The day numbers that a spreadsheet gives to the years 1970 to 2064.
const SPREADSHEET_DAYS: Range<f64> = 25_569.0..60_000.0;

/// Where a table keeps its times, and how they are read.
pub struct TimeColumn {
    pub column: usize,
    /// The column of the time of day, if that is apart from the date.
    pub clock_column: Option<usize>,
    pub format: TimeFormat,
    /// The format in words, as it is reported to the user.
    pub spelling: String,
    /// Whether the column is known to hold times. It is false for [`TimeColumn::tentative`].
    pub is_sure: bool,
}

impl TimeColumn {
    /// Returns a time column that is only a guess, for a column that is blank in a table's first
    /// rows. It is read only in rows where it holds a date or a plausible Unix time.
    pub fn tentative(column: usize) -> Self {
        Self {
            column,
            clock_column: None,
            format: TimeFormat::Auto,
            spelling: String::new(),
            is_sure: false,
        }
    }
}

/// Finds a table's time column and its format, by flag or else from `sample`, its first rows.
/// `taken` lists the columns that already have a role.
///
/// Returns `None` if no column looks like the time, or under `--time-column none`. Fails if
/// `--time-column` names no column, or if the order of day and month is ambiguous.
pub fn find(
    sample: &Sample,
    taken: &[usize],
    options: &Options,
) -> Result<Option<TimeColumn>, Reject> {
    let given = options.time_column.as_deref();
    if is_off(given) {
        return Ok(None);
    }
    let spare_columns: Vec<usize> = sample
        .columns_judged_by_name()
        .filter(|column| !taken.contains(column))
        .collect();
    let column = match given {
        Some(given) => Some(sample.locate(given, TIME_COLUMN)?),
        None => likeliest_column(sample, &spare_columns, &options.time_format),
    };
    let Some(column) = column else {
        return Ok(None);
    };
    let format = match &options.time_format {
        TimeFormat::Auto => detect_format(sample, column)?,
        given => given.clone(),
    };
    // The time of day may have a column of its own, whose cell is appended to the date.
    let clock_column = match format {
        // A pattern describes one cell, so nothing may be appended to that cell.
        TimeFormat::Pattern(_) => None,
        _ => find_clock_column(sample, column, &spare_columns),
    };
    let spelling = describe_format(sample, column, &format);
    Ok(Some(TimeColumn {
        column,
        clock_column,
        format,
        spelling,
        is_sure: true,
    }))
}

/// Finds the column with the time of day among `spare_columns`, which have no role yet, if
/// `date_column` holds dates without one.
///
/// In a table with a header, the column must be named like a time, or come right after the dates.
fn find_clock_column(
    sample: &Sample,
    date_column: usize,
    spare_columns: &[usize],
) -> Option<usize> {
    let lacks_clock = sample.holds_dates(date_column)
        && sample.all_values(date_column, |cell| !cell.contains(':'));
    if !lacks_clock {
        return None;
    }
    spare_columns.iter().copied().find(|&column| {
        // `Step`, as for `hour`, is the weakest kind of name that still suggests a time.
        let name_fits = sample
            .name(column)
            .is_none_or(|name| names::time(name) <= TimeName::Step);
        (name_fits || column == date_column + 1) && sample.mostly(column, time::is_clock)
    })
}

/// What speaks for a column as the time. The variants are in order, from strongest to weakest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    /// The name suggests a time, and the values are plainly times.
    NameAndValues,
    /// The name is a sure one, such as `timestamp`, and the values are numbers.
    SureNameAndNumbers,
    /// The values are dates. A date makes a likelier time than a large number, which may be an id.
    Dates,
    /// The values are numbers that look like Unix times, or like dates without separators.
    TimeLikeNumbers,
    /// A name such as `week` stands over numbers that climb, or `t` stands over any numbers.
    WeakNameAndNumbers,
    /// The name is a sure one, but the values are no times. They will be rejected, which is better
    /// than dropping them unseen.
    SureNameOnly,
    /// The table has no header, and the numbers climb through the file.
    RisingNumbers,
    /// The values fit the format that `--time-format` gives.
    FitsGivenFormat,
}

/// A column that could be the time. The least candidate is the best: they compare by evidence, then
/// by name, then by position.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    evidence: Evidence,
    name: TimeName,
    column: usize,
}

/// Returns the column among `columns` with the strongest evidence of being the time, if any has
/// some. `given_format` is the value of `--time-format`.
fn likeliest_column(
    sample: &Sample,
    columns: &[usize],
    given_format: &TimeFormat,
) -> Option<usize> {
    let best = columns
        .iter()
        .filter_map(|&column| as_candidate(sample, column, given_format))
        .min()?;
    Some(best.column)
}

/// Weighs a column's name and values as evidence that it is the table's time column. The caller
/// picks the candidate with the strongest evidence. Returns `None` if nothing speaks for the
/// column, or if its name rules it out.
fn as_candidate(sample: &Sample, column: usize, given_format: &TimeFormat) -> Option<Candidate> {
    let heading = sample.name(column);
    let name = heading.map_or(TimeName::Unknown, names::time);
    // Names are ordered from surest to least sure: `Sure` (`timestamp`), `Likely` (`followed_at`),
    // `Step` (`week`), `Unknown` and `Never` (`birth_date`).
    let is_named_as_time = name <= TimeName::Likely;
    if name == TimeName::Never {
        return None;
    }
    // Far to the right in a wide table, only a name can make a column the time.
    if !is_named_as_time && !sample.columns_judged_by_content().contains(&column) {
        return None;
    }

    let holds_times = sample.holds_times(column) || holds_compact_dates(sample, column);
    let is_named_t = heading.is_some_and(|heading| heading.eq_ignore_ascii_case("t"));
    let is_row_number = || column == 0 && sample.holds_row_numbers(0);
    let fits_given_format = || {
        *given_format != TimeFormat::Auto
            && sample.mostly(column, |cell| given_format.parse(cell).is_some())
    };
    let evidence = match name {
        _ if is_named_as_time && holds_times => Evidence::NameAndValues,
        TimeName::Sure(_) if sample.is_numeric(column) => Evidence::SureNameAndNumbers,
        _ if sample.holds_dates(column) => Evidence::Dates,
        _ if holds_times => Evidence::TimeLikeNumbers,
        TimeName::Likely if is_named_t && sample.is_numeric(column) => Evidence::WeakNameAndNumbers,
        TimeName::Likely | TimeName::Step if sample.has_rising_numbers(column) => {
            Evidence::WeakNameAndNumbers
        }
        // The values will then be rejected, which is better than dropping them unseen.
        TimeName::Sure(_) => Evidence::SureNameOnly,
        _ if heading.is_none() && sample.has_rising_numbers(column) && !is_row_number() => {
            Evidence::RisingNumbers
        }
        _ if fits_given_format() => Evidence::FitsGivenFormat,
        _ => return None,
    };
    Some(Candidate {
        evidence,
        name,
        column,
    })
}

/// Whether a column holds years, or dates without separators such as `20240105`, all of one length.
///
/// Values shorter than a full date could be any numbers, so they also need a name such as `year`, or
/// at least ten rows.
fn holds_compact_dates(sample: &Sample, column: usize) -> bool {
    let name = sample.name(column);
    let name_has = |word: &str| name.is_some_and(|name| names::has_word(name, word));
    let is_named_year = name_has("year");
    // `Step`, as for `week`, is the weakest kind of name that still suggests a time.
    let name_allows_time = name.is_none_or(|name| names::time(name) <= TimeName::Step);
    let length = sample.values(column).next().map_or(0, str::len);

    let is_beyond_chance = length >= "YYYYMMDD".len()
        || is_named_year
        || name_has("date")
        || name_has("month")
        || (name_allows_time && sample.values(column).count() >= 10);
    let is_compact_date = |cell: &str| {
        let is_modern = cell.starts_with("19") || cell.starts_with("20");
        cell.len() == length
            && (is_modern || is_named_year)
            && TimeFormat::Digits.parse(cell).is_some()
    };
    is_beyond_chance && sample.all_values(column, is_compact_date)
}

/// Works out how a column spells its times, when `--time-format` does not say. Fails if the order
/// of day and month is ambiguous. The fallback, `Auto`, reads Unix times and any date that has only
/// one reading.
fn detect_format(sample: &Sample, column: usize) -> Result<TimeFormat, Reject> {
    if holds_compact_dates(sample, column) {
        return Ok(TimeFormat::Digits);
    }
    if holds_spreadsheet_days(sample, column) {
        return Ok(TimeFormat::Excel);
    }
    match detect_date_order(sample, column)? {
        Some(order) => Ok(TimeFormat::Ordered(order)),
        None => Ok(TimeFormat::Auto),
    }
}

/// Whether a column holds a spreadsheet's day numbers, such as 46027 for 5 January 2026. Seconds
/// from the start of a log look the same, so the column must also be named as a date.
fn holds_spreadsheet_days(sample: &Sample, column: usize) -> bool {
    let Some(name) = sample.name(column) else {
        return false;
    };
    let is_named_as_date = ["date", "datetime", "at"]
        .iter()
        .any(|word| names::has_word(name, word));
    let is_day_number =
        |cell: &str| fields::number(cell).is_some_and(|day| SPREADSHEET_DAYS.contains(&day));
    is_named_as_date && sample.all_values(column, is_day_number)
}

/// Decides between day first and month first, by counting the values that fit only one of the two,
/// as `31/01/2026` does. Returns `None` if neither order wins and no value needs one.
///
/// Fails if some value reads in two ways and the counts do not settle how.
fn detect_date_order(sample: &Sample, column: usize) -> Result<Option<Order>, Reject> {
    let fits = |order: Order, cell: &str| TimeFormat::Ordered(order).parse(cell).is_some();
    let count_fitting_only = |order: Order, other: Order| {
        sample
            .values(column)
            .filter(|cell| fits(order, cell) && !fits(other, cell))
            .count()
    };
    let day_first = count_fitting_only(Order::Dmy, Order::Mdy);
    let month_first = count_fitting_only(Order::Mdy, Order::Dmy);

    if let Some(cell) = sample.values(column).find(|cell| time::is_ambiguous(cell))
        && (day_first == month_first || may_start_with_short_year(cell))
    {
        return Err(ambiguous_order(sample, column, cell));
    }
    Ok(match day_first.cmp(&month_first) {
        Ordering::Greater => Some(Order::Dmy),
        Ordering::Less => Some(Order::Mdy),
        Ordering::Equal => None,
    })
}

/// Whether a cell starts with a date such as `24-01-05`, whose first number could also be its year.
fn may_start_with_short_year(cell: &str) -> bool {
    let date = cell.split(' ').next().unwrap_or(cell);
    date.len() <= "YY-MM-DD".len() && date.contains('-')
}

/// Builds the error for a column of dates that read in two ways, of which `example` is one.
fn ambiguous_order(sample: &Sample, column: usize, example: &str) -> Reject {
    let place = match sample.name(column) {
        Some(name) => format!("column {}", quoted(name)),
        None => sample.label(column),
    };
    let cause = format!(
        "the order of day and month is ambiguous in dates such as {} in {place}",
        quoted(example)
    );
    Reject::new(cause).hint(format!("give the order with {TIME_FORMAT} dmy, mdy or ymd"))
}

/// Describes a time column's format for the user. If the format is `Auto`, this says what the
/// values turned out to be, such as "Unix milliseconds".
fn describe_format(sample: &Sample, column: usize, format: &TimeFormat) -> String {
    if *format != TimeFormat::Auto || sample.is_blank(column) {
        return format.to_string();
    }
    let largest = match sample.numbers(column).into_iter().reduce(f64::max) {
        Some(largest) if sample.is_numeric(column) => largest,
        _ => return "dates".to_owned(),
    };
    let unit = Unit::of(largest as u64);
    // The unit is guessed from the size. Seconds are called Unix times only if some value falls
    // between 1980 and 2100.
    if unit != Unit::Seconds || sample.values(column).any(time::is_evident) {
        format!("Unix {}", unit.name())
    } else {
        "small numbers, taken as seconds".to_owned()
    }
}
