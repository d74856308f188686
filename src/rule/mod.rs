//! The expressions that say who may be suggested to whom, such as `target.tenant == source.tenant`.
//!
//! The language is a subset of CEL, the Common Expression Language. [`tokens`] and [`parser`] turn a text into a
//! [`Term`], and [`evaluate`] computes a term's value. Nothing here knows where attributes are stored.
//!
//! The `cel` crate is not used, for two reasons. It needs a map of values for each pair, and then takes about a
//! microsecond, where one search tests hundreds of pairs in a few microseconds. And it has 29 crates, where the whole
//! library may have 50.

mod error;
mod evaluate;
mod parser;
mod term;
#[cfg(test)]
mod tests;
mod tokens;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

pub use error::SyntaxError;
pub use evaluate::Values;
pub use term::{Attribute, Comparison, Term};

use crate::event::Id;
use crate::kind::Side;

/// A condition on the attributes of a source and a target, which decides whether the target may be suggested.
///
/// The language is a subset of CEL: literals, comparisons, `in`, `has()`, `&&`, `||`, `!` and brackets, over
/// `source.NAME` and `target.NAME`. If an attribute is missing or has the wrong type, the target is not suggested.
///
/// ```
/// use mirw::Rule;
///
/// let same_school = Rule::parse("target.school == source.school")?;
/// assert_eq!(same_school.text(), "target.school == source.school");
/// assert_eq!(Rule::parse("target.age = 18").unwrap_err().column(), 12);
/// # Ok::<(), mirw::RuleError>(())
/// ```
#[derive(Clone)]
pub struct Expression(Arc<Parsed>);

struct Parsed {
    text: String,
    root: Term,
    /// The names of the attributes that the expression reads, once each. [`Attribute::name`] is a position here.
    names: Vec<Id>,
}

impl Expression {
    /// Reads an expression of at most 8,192 bytes, whose brackets and negations nest at most 32 deep.
    ///
    /// # Errors
    /// Fails if the text is not such an expression. The error says where.
    pub fn parse(text: &str) -> Result<Self, SyntaxError> {
        let parsed = parser::parse(text).map_err(|fault| SyntaxError::new(text, fault))?;
        Ok(Self(Arc::new(parsed)))
    }

    /// Returns the expression as it was written.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    #[inline]
    pub(crate) fn root(&self) -> &Term {
        &self.0.root
    }

    /// The names of the attributes that the expression reads, in the order of [`Attribute::name`].
    pub(crate) fn names(&self) -> &[Id] {
        &self.0.names
    }

    /// The names of the attributes that the expression reads of the node on one side. A name may come more than once.
    pub(crate) fn names_read_of(&self, side: Side) -> Vec<&Id> {
        let mut names = Vec::new();
        self.root().for_each(&mut |term| {
            if let Term::Attribute(attribute) | Term::Has(attribute) = term
                && attribute.side == side
            {
                names.push(&self.0.names[attribute.name]);
            }
        });
        names
    }
}

impl FromStr for Expression {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        Self::parse(text)
    }
}

/// Two expressions are equal if they are written alike.
impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.text() == other.text()
    }
}

impl Eq for Expression {}

impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.text())
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Rule").field(&self.text()).finish()
    }
}
