//! Converts the values of Python's keyword arguments to Rust values, one keyword at a time.
//!
//! A value is converted through its text, by the parser that the flag of the same name uses. So
//! `top_k=5`, `top_k="5"` and a NumPy integer are all accepted.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use clap::ValueEnum;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyMapping, PyTuple};

use super::data::Data;
use super::errors::exception;
use crate::config::limits::Limit;
use crate::config::{OptionName, Problem};
use crate::flag_values;
use crate::input::Input;

/// The keyword arguments of one call. A keyword that is `None` counts as not given.
///
/// The Python package has already refused unknown keywords, and switches that are not true or false.
#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    /// Reads a keyword that is true or false. It is false if it is not given.
    pub fn switch(&self, name: &'static str) -> PyResult<bool> {
        match self.get(name)? {
            Some(value) => value.is_truthy(),
            None => Ok(false),
        }
    }

    /// Reads a keyword argument that takes one value, as text. Returns `None` if it is not given, and fails if it is a
    /// collection of several values.
    pub fn text(&self, name: &'static str) -> PyResult<Option<String>> {
        let mut texts = self.texts(name)?;
        if texts.len() > 1 {
            return Err(exception(OptionName(name).error(Problem::SeveralValues)));
        }
        Ok(texts.pop())
    }

    /// Reads a keyword argument that takes one value, and converts the value's text with `parse`. Returns `None` if it
    /// is not given. A value that `parse` refuses raises a `ValueError` that names the keyword.
    pub fn parsed<T, E: Display>(
        &self,
        name: &'static str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> PyResult<Option<T>> {
        let Some(text) = self.text(name)? else {
            return Ok(None);
        };
        match parse(&text) {
            Ok(value) => Ok(Some(value)),
            Err(reason) => Err(invalid_value(name, &text, reason)),
        }
    }

    /// Reads the numeric keyword that `limit` describes. Its range is checked later, by validation.
    pub fn number<T>(&self, limit: Limit<T>) -> PyResult<Option<T>>
    where
        T: Copy + Display + FromStr + PartialOrd,
    {
        self.parsed(limit.option.0, limit.parser())
    }

    /// Reads a length of time, which is a `timedelta` or text such as `90d`.
    pub fn duration(&self, name: &'static str) -> PyResult<Option<Duration>> {
        if let Some(value) = self.get(name)?
            && let Ok(duration) = value.extract::<Duration>()
        {
            return Ok(Some(duration));
        }
        self.parsed(name, flag_values::duration)
    }

    /// Reads the path of a file to write.
    pub fn path(&self, name: &'static str) -> PyResult<Option<PathBuf>> {
        self.parsed(name, |text| match text {
            "" => Err("expected the path of a file"),
            path => Ok(PathBuf::from(path)),
        })
    }

    /// Reads a table of attributes, which the Python package has already converted to [`Data`].
    pub fn table(&self, name: &'static str) -> PyResult<Option<Input>> {
        let Some(value) = self.get(name)? else {
            return Ok(None);
        };
        Ok(Some(value.cast::<Data>()?.get().0.clone()))
    }

    /// Reads a keyword argument whose value names a variant of `T`, or returns `None` if it is not given. The error for
    /// an unknown name lists the valid ones.
    pub fn choice<T: ValueEnum>(&self, name: &'static str, case: Case) -> PyResult<Option<T>> {
        let Some(value) = self.text(name)? else {
            return Ok(None);
        };
        if let Ok(choice) = T::from_str(&value, case == Case::Ignored) {
            return Ok(Some(choice));
        }
        let choices = T::value_variants()
            .iter()
            .filter_map(T::to_possible_value)
            .map(|choice| choice.get_name().to_owned())
            .collect();
        let problem = Problem::UnknownChoice { value, choices };
        Err(exception(OptionName(name).error(problem)))
    }

    /// Reads a keyword that takes several values, as texts. Each value may itself hold several, with
    /// `separator` between them.
    pub fn split_texts(&self, name: &'static str, separator: char) -> PyResult<Vec<String>> {
        let texts = self.texts(name)?;
        let parts = texts.iter().flat_map(|text| text.split(separator));
        Ok(parts.map(str::to_owned).collect())
    }

    /// Reads a keyword that takes several values, or one on each line of a text, and converts each
    /// with `parse`.
    pub fn parsed_lines<T, E: Display>(
        &self,
        name: &'static str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> PyResult<Vec<T>> {
        parse_each(name, &self.split_texts(name, '\n')?, parse)
    }

    /// Reads a keyword that takes one value or several, and converts each with `parse`. A value may span lines.
    pub fn parsed_values<T, E: Display>(
        &self,
        name: &'static str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> PyResult<Vec<T>> {
        parse_each(name, &self.texts(name)?, parse)
    }

    /// Returns the text of each of a keyword argument's values: the items of a list or a tuple, `KEY=VALUE` for each
    /// entry of a mapping, or else the one value. A keyword that is not given has none.
    ///
    /// Values go through text so that the parsers of the command's flags can read them.
    fn texts(&self, name: &str) -> PyResult<Vec<String>> {
        let Some(value) = self.get(name)? else {
            return Ok(Vec::new());
        };
        let mut texts = Vec::new();
        if let Ok(mapping) = value.cast::<PyMapping>() {
            for entry in mapping.items()?.iter() {
                let key = text_of(&entry.get_item(0)?)?;
                let item = text_of(&entry.get_item(1)?)?;
                texts.push(format!("{key}={item}"));
            }
        } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
            for item in value.try_iter()? {
                texts.push(text_of(&item?)?);
            }
        } else {
            texts.push(text_of(&value)?);
        }
        Ok(texts)
    }

    fn get(&self, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        let value = self.0.get_item(name)?;
        Ok(value.filter(|value| !value.is_none()))
    }
}

/// Whether capitals matter in the name of a choice.
#[derive(Clone, Copy, PartialEq)]
pub enum Case {
    Exact,
    Ignored,
}

/// The text that an f-string would give for `value`.
fn text_of(value: &Bound<PyAny>) -> PyResult<String> {
    let builtins = value.py().import("builtins")?;
    builtins.call_method1("format", (value,))?.extract()
}

/// Converts each of the `texts` of the keyword `name` with `parse`.
fn parse_each<T, E: Display>(
    name: &'static str,
    texts: &[String],
    parse: impl Fn(&str) -> Result<T, E>,
) -> PyResult<Vec<T>> {
    let parse_one = |text: &String| parse(text).map_err(|reason| invalid_value(name, text, reason));
    texts.iter().map(parse_one).collect()
}

/// The `ValueError` for the keyword `name`, whose value `text` is wrong for this `reason`.
pub fn invalid_value(name: &'static str, text: &str, reason: impl Display) -> PyErr {
    exception(OptionName(name).error(Problem::InvalidValue {
        value: text.to_owned(),
        reason: reason.to_string(),
    }))
}
