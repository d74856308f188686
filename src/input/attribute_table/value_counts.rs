//! Counts the values of one attribute by type, and notices values that a rule would miss.

use std::fmt;

use serde::Serialize;

use super::row::is_number_with_comma;
use crate::event::AttributeValue;
use crate::input::error::quoted;
use crate::input::lookalikes::Spellings;

/// How many texts of an attribute are compared for their spelling. An attribute with more holds free text, such as names.
const REMEMBERED_TEXTS: usize = 300;

/// How many values of each type an attribute has.
#[derive(Serialize)]
pub struct ValueCounts {
    numbers: u64,
    texts: u64,
    bools: u64,
    lists: u64,
    #[serde(skip)]
    first_text: Option<String>,
    #[serde(skip)]
    spellings: Spellings,
    /// The first two texts that are different spellings of one.
    #[serde(skip)]
    lookalikes: Option<[String; 2]>,
}

impl Default for ValueCounts {
    fn default() -> Self {
        Self {
            numbers: 0,
            texts: 0,
            bools: 0,
            lists: 0,
            first_text: None,
            spellings: Spellings::with_capacity(REMEMBERED_TEXTS),
            lookalikes: None,
        }
    }
}

impl ValueCounts {
    pub(super) fn count(&mut self, value: &AttributeValue) {
        if let Some(text) = value.as_text() {
            self.texts += 1;
            self.first_text.get_or_insert_with(|| text.to_owned());
            if self.lookalikes.is_none()
                && let Some(earlier) = self.spellings.find_or_remember(text)
            {
                self.lookalikes = Some([earlier, text.to_owned()]);
            }
        } else if value.is_list() {
            self.lists += 1;
        } else if value.as_number().is_some() {
            self.numbers += 1;
        } else {
            self.bools += 1;
        }
    }

    /// Describes each sign that a rule about the attribute called `name` would miss some of its values.
    pub(super) fn warnings(&self, name: &str) -> Vec<String> {
        let name = quoted(name);
        let mut warnings = Vec::new();
        match &self.first_text {
            Some(text) if is_number_with_comma(text) => warnings.push(format!(
                "{name} has text such as {}, which no rule compares with a number\n\
                 hint: write numbers with a decimal point, and without commas",
                quoted(text)
            )),
            Some(text) if self.numbers >= self.texts => warnings.push(format!(
                "{name} has numbers, but also text such as {}, which no rule compares with a number",
                quoted(text)
            )),
            _ => {}
        }
        if let Some([first, second]) = &self.lookalikes {
            warnings.push(format!(
                "{name} has both {first:?} and {second:?}, which a rule takes for different values"
            ));
        }
        warnings
    }
}

impl fmt::Display for ValueCounts {
    /// Writes the counts that are not 0, as in `12 numbers, 1 text`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::new();
        let mut add = |count: u64, noun: &str| match count {
            0 => {}
            1 => parts.push(format!("1 {noun}")),
            _ => parts.push(format!("{count} {noun}s")),
        };
        add(self.numbers, "number");
        add(self.texts, "text");
        add(self.bools, "bool");
        add(self.lists, "list");
        f.write_str(&parts.join(", "))
    }
}
