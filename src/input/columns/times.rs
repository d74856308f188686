//! Finding the column of times, and how it spells them.

use super::Sample;
use super::names::{self, TimeName};
use crate::input::error::quoted;
use crate::input::options::is_off;
use crate::input::time::{self, Order, Unit};
use crate::input::{Options, Reject, TimeFormat, fields};

pub struct TimeColumn {
    pub column: usize,
    /// Where the time of day is, if apart from the date.
    pub clock_column: Option<usize>,
    pub format: TimeFormat,
    /// The format, in words.
    pub spelling: String,
    pub is_sure: bool,
}

impl TimeColumn {
    /// A column that is read only where it holds something that is plainly a time.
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

pub fn find(
    sample: &Sample,
    taken: &[usize],
    options: &Options,
) -> Result<Option<TimeColumn>, Reject> {
    let spare = || (0..sample.width.min(512)).filter(|column| !taken.contains(column));
    let column = match options.time_column.as_deref() {
        given if is_off(given) => None,
        Some(given) => Some(sample.locate(given, "--time-column")?),
        None => {
            let ranked = spare()
                .filter_map(|column| Some((rank(sample, column, &options.time_format)?, column)));
            ranked.min().map(|(_, column)| column)
        }
    };
    let Some(column) = column else {
        return Ok(None);
    };
    let format = match &options.time_format {
        TimeFormat::Auto => format_of(sample, column)?,
        given => given.clone(),
    };
    let lacks_clock = sample.holds_dates(column) && sample.all(column, |cell| !cell.contains(':'));
    let is_clock = |&other: &usize| {
        let is_named = sample
            .name(other)
            .is_none_or(|name| names::time(name) <= TimeName::Step);
        lacks_clock && (is_named || other == column + 1) && sample.mostly(other, time::is_clock)
    };
    let clock_column = spare()
        .filter(|_| !matches!(format, TimeFormat::Pattern(_)))
        .find(is_clock);
    let spelling = spelling(sample, column, &format);
    Ok(Some(TimeColumn {
        column,
        clock_column,
        format,
        spelling,
        is_sure: true,
    }))
}

/// How good a column is as the time, if at all. Lower is better.
fn rank(sample: &Sample, column: usize, given: &TimeFormat) -> Option<(u8, TimeName)> {
    let name = sample.name(column).map_or(TimeName::Unknown, names::time);
    let is_named = name <= TimeName::Likely;
    if name == TimeName::Never || (!is_named && !sample.leading_columns().contains(&column)) {
        return None;
    }
    let fits_flag =
        || *given != TimeFormat::Auto && sample.mostly(column, |cell| given.parse(cell).is_some());
    let is_evident = sample.holds_times(column) || holds_digit_dates(sample, column);
    let is_short_name = sample
        .name(column)
        .is_some_and(|name| name.eq_ignore_ascii_case("t"));
    let grade = match name {
        _ if is_named && is_evident => 0,
        TimeName::Sure(_) if sample.is_numeric(column) => 1,
        // A date makes a likelier time than a large number, which may be an id.
        _ if sample.holds_dates(column) => 2,
        _ if is_evident => 3,
        TimeName::Likely if is_short_name && sample.is_numeric(column) => 4,
        TimeName::Likely | TimeName::Step if sample.rises(column) => 4,
        // Its values will be refused, which beats dropping them unseen.
        TimeName::Sure(_) => 5,
        TimeName::Unknown
            if sample.headings().is_none()
                && sample.rises(column)
                && !(column == 0 && sample.counts_rows(0)) =>
        {
            6
        }
        _ if fits_flag() => 7,
        _ => return None,
    };
    Some((grade, name))
}

/// Whether a column holds years, or dates such as `20240105`.
fn holds_digit_dates(sample: &Sample, column: usize) -> bool {
    let name = sample.name(column);
    let is_named = name.is_some_and(|name| names::time(name) <= TimeName::Step);
    let is_year = name.is_some_and(|name| names::has_word(name, "year"));
    let length = sample.values(column).next().map_or(0, str::len);
    let is_date = |cell: &str| {
        let is_modern = cell.starts_with("19") || cell.starts_with("20");
        cell.len() == length && (is_modern || is_year) && TimeFormat::Digits.parse(cell).is_some()
    };
    let is_beyond_chance = length >= 8
        || is_year
        || name.is_some_and(|name| names::has_word(name, "date") || names::has_word(name, "month"))
        || ((is_named || name.is_none()) && sample.values(column).count() >= 10);
    is_beyond_chance && sample.all(column, is_date)
}

fn format_of(sample: &Sample, column: usize) -> Result<TimeFormat, Reject> {
    if holds_digit_dates(sample, column) {
        return Ok(TimeFormat::Digits);
    }
    // 1970 to 2064. Seconds from a log's start have the same look, but are not called dates.
    let is_day_number =
        |cell: &str| fields::number(cell).is_some_and(|day| (25_569.0..60_000.0).contains(&day));
    let is_called_date = |name: &str| {
        ["date", "datetime", "at"]
            .iter()
            .any(|word| names::has_word(name, word))
    };
    if sample.name(column).is_some_and(is_called_date) && sample.all(column, is_day_number) {
        return Ok(TimeFormat::Excel);
    }
    let fits = |order, cell: &str| TimeFormat::Ordered(order).parse(cell).is_some();
    let proves = |order, other| {
        sample
            .values(column)
            .filter(|cell| fits(order, cell) && !fits(other, cell))
            .count()
    };
    let (day_first, month_first) = (
        proves(Order::Dmy, Order::Mdy),
        proves(Order::Mdy, Order::Dmy),
    );
    // 24-01-05 could also start with its year.
    let is_short = |cell: &str| {
        cell.split(' ')
            .next()
            .is_some_and(|day| day.len() <= 8 && day.contains('-'))
    };
    match sample.values(column).find(|cell| time::is_ambiguous(cell)) {
        Some(cell) if day_first == month_first || is_short(cell) => Err(Reject::new(format!(
            "the order of day and month is ambiguous in dates such as {} in {}",
            quoted(cell),
            sample.name(column).map_or_else(
                || sample.label(column),
                |name| format!("column {}", quoted(name))
            ),
        ))
        .hint("give the order with --time-format dmy, mdy or ymd")),
        _ if day_first > month_first => Ok(TimeFormat::Ordered(Order::Dmy)),
        _ if month_first > day_first => Ok(TimeFormat::Ordered(Order::Mdy)),
        _ => Ok(TimeFormat::Auto),
    }
}

fn spelling(sample: &Sample, column: usize, format: &TimeFormat) -> String {
    if *format != TimeFormat::Auto || sample.is_blank(column) {
        return format.to_string();
    }
    match sample
        .numbers(column)
        .into_iter()
        .reduce(f64::max)
        .filter(|_| sample.is_numeric(column))
    {
        None => "dates".to_owned(),
        Some(number) if number >= 1e11 || sample.values(column).any(time::is_evident) => {
            format!("Unix {}", Unit::of(number as u64).name())
        }
        Some(_) => "small numbers, taken as seconds".to_owned(),
    }
}
