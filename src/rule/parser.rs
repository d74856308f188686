//! Parses an expression by recursive descent, with one method for each line of this grammar:
//!
//! ```text
//! any       = all { "||" all }
//! all       = relation { "&&" relation }
//! relation  = operand [ ("==" | "!=" | "<" | "<=" | ">" | ">=" | "in") operand ]
//! operand   = "!" operand | "(" any ")" | "has" "(" attribute ")" | attribute | list | scalar
//! attribute = ("source" | "target") ("." NAME | "[" TEXT "]")
//! list      = "[" [ scalar { "," scalar } [ "," ] ] "]"
//! scalar    = NUMBER | TEXT | "true" | "false"
//! ```

use super::error::Fault;
use super::tokens::{self, Token, TokenKind};
use super::{Attribute, Parsed, Term};
use crate::event::Id;
use crate::event::attribute::{self, Scalar, Value};
use crate::kind::Side;

/// The longest expression, in bytes. This bounds the time that testing one candidate takes.
const MAX_BYTES: usize = 8192;
/// How deep brackets and negations may nest. This bounds the stack that parsing and evaluating take.
const MAX_DEPTH: usize = 32;

pub(super) fn parse(text: &str) -> Result<Parsed, Fault> {
    if text.len() > MAX_BYTES {
        let cause = format!("an expression may be at most {MAX_BYTES} bytes long");
        return Err(Fault::new(MAX_BYTES, cause));
    }
    let mut parser = Parser {
        tokens: tokens::split(text)?,
        position: 0,
        depth: 0,
        names: Vec::new(),
    };
    let root = parser.any()?;
    if *parser.peek() != TokenKind::End {
        return Err(parser.unexpected("`&&`, `||` or the end of the expression"));
    }
    Ok(Parsed {
        text: text.to_owned(),
        root: as_condition(root, 0)?,
        names: parser.names,
    })
}

/// Returns `term` if it can be true or false. Any other literal is a mistake, which is reported at `offset`.
fn as_condition(term: Term, offset: usize) -> Result<Term, Fault> {
    match &term {
        Term::Literal(value) if !matches!(value, Value::One(Scalar::Bool(_))) => Err(Fault::new(
            offset,
            "this is a value, and not a condition such as `target.age >= 18`",
        )),
        _ => Ok(term),
    }
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    /// The position of the next token. It never passes the last one, which is [`TokenKind::End`].
    position: usize,
    /// How many brackets and negations enclose the next token.
    depth: usize,
    /// The names of the attributes that have been read so far.
    names: Vec<Id>,
}

impl<'a> Parser<'a> {
    fn any(&mut self) -> Result<Term, Fault> {
        self.joined("||", Self::all, Term::Any)
    }

    fn all(&mut self) -> Result<Term, Fault> {
        self.joined("&&", Self::relation, Term::All)
    }

    /// Parses one `part`, or several with `operator` between them, which `join` then makes into one term.
    fn joined(
        &mut self,
        operator: &'static str,
        part: fn(&mut Self) -> Result<Term, Fault>,
        join: fn(Vec<Term>) -> Term,
    ) -> Result<Term, Fault> {
        let offset = self.offset();
        let first = part(self)?;
        if *self.peek() != TokenKind::Symbol(operator) {
            return Ok(first);
        }
        let mut parts = vec![as_condition(first, offset)?];
        while self.accept(TokenKind::Symbol(operator)) {
            let offset = self.offset();
            parts.push(as_condition(part(self)?, offset)?);
        }
        Ok(join(parts))
    }

    fn relation(&mut self) -> Result<Term, Fault> {
        let left = self.operand()?;
        if let TokenKind::Comparison(comparison) = *self.peek() {
            self.position += 1;
            return Ok(Term::Compare {
                left: Box::new(left),
                comparison,
                right: Box::new(self.operand()?),
            });
        }
        if self.accept(TokenKind::Word("in")) {
            return Ok(Term::In {
                element: Box::new(left),
                list: Box::new(self.operand()?),
            });
        }
        Ok(left)
    }

    fn operand(&mut self) -> Result<Term, Fault> {
        match self.peek() {
            TokenKind::Symbol("!") => {
                let offset = self.offset();
                let negated = as_condition(self.nested(Self::operand)?, offset)?;
                Ok(Term::Not(Box::new(negated)))
            }
            TokenKind::Symbol("(") => {
                let term = self.nested(Self::any)?;
                self.expect(")")?;
                Ok(term)
            }
            TokenKind::Word("has") => {
                self.position += 1;
                self.expect("(")?;
                let attribute = self.attribute()?;
                self.expect(")")?;
                Ok(Term::Has(attribute))
            }
            TokenKind::Word("source" | "target") => Ok(Term::Attribute(self.attribute()?)),
            TokenKind::Symbol("[") => self.list(),
            _ => {
                let scalar =
                    self.scalar("`source.NAME`, `target.NAME`, a number or a quoted text")?;
                Ok(Term::Literal(Value::One(scalar)))
            }
        }
    }

    /// Skips an opening bracket or a negation, and parses the `part` that it encloses, unless that would nest too deep.
    fn nested(&mut self, part: fn(&mut Self) -> Result<Term, Fault>) -> Result<Term, Fault> {
        if self.depth == MAX_DEPTH {
            let cause = format!("brackets and negations may nest at most {MAX_DEPTH} deep");
            return Err(Fault::new(self.offset(), cause));
        }
        self.position += 1;
        self.depth += 1;
        let term = part(self)?;
        self.depth -= 1;
        Ok(term)
    }

    fn attribute(&mut self) -> Result<Attribute, Fault> {
        let side = match self.peek() {
            TokenKind::Word("source") => Side::Source,
            TokenKind::Word("target") => Side::Target,
            _ => return Err(self.unexpected("`source.NAME` or `target.NAME`")),
        };
        self.position += 1;

        let is_quoted = self.accept(TokenKind::Symbol("["));
        if !is_quoted {
            self.expect(".")?;
        }
        let name = match self.peek() {
            TokenKind::Word(name) if !is_quoted => Id::new(name),
            TokenKind::Literal(Scalar::Text(name)) if is_quoted => name.clone(),
            _ => {
                let expected = "a name, as in `target.age` or `target[\"release year\"]`";
                return Err(Fault::new(self.offset(), format!("expected {expected}")));
            }
        };
        attribute::check_name(&name).map_err(|cause| Fault::new(self.offset(), cause))?;
        self.position += 1;
        if is_quoted {
            self.expect("]")?;
        }
        let name = self.number_of(name);
        Ok(Attribute { side, name })
    }

    /// The position of `name` in `names`, to which it is added if it is new.
    fn number_of(&mut self, name: Id) -> usize {
        if let Some(position) = self.names.iter().position(|known| *known == name) {
            return position;
        }
        self.names.push(name);
        self.names.len() - 1
    }

    fn list(&mut self) -> Result<Term, Fault> {
        self.expect("[")?;
        let mut scalars = Vec::new();
        while *self.peek() != TokenKind::Symbol("]") {
            scalars.push(self.scalar("a number, a quoted text or `]`")?);
            if !self.accept(TokenKind::Symbol(",")) {
                break;
            }
        }
        self.expect("]")?;
        Ok(Term::Literal(Value::List(scalars.into())))
    }

    /// Parses a scalar. If there is none, the error says that `expected` should stand here.
    fn scalar(&mut self, expected: &str) -> Result<Scalar, Fault> {
        let scalar = match self.peek() {
            TokenKind::Literal(scalar) => scalar.clone(),
            TokenKind::Word("true") => Scalar::Bool(true),
            TokenKind::Word("false") => Scalar::Bool(false),
            _ => return Err(self.unexpected(expected)),
        };
        self.position += 1;
        Ok(scalar)
    }

    fn peek(&self) -> &TokenKind<'a> {
        &self.tokens[self.position].kind
    }

    /// Where the next token begins.
    fn offset(&self) -> usize {
        self.tokens[self.position].offset
    }

    /// Skips the next token if it is `wanted`, and returns whether it was.
    fn accept(&mut self, wanted: TokenKind) -> bool {
        let is_wanted = *self.peek() == wanted;
        self.position += usize::from(is_wanted);
        is_wanted
    }

    fn expect(&mut self, symbol: &'static str) -> Result<(), Fault> {
        if self.accept(TokenKind::Symbol(symbol)) {
            return Ok(());
        }
        Err(self.unexpected(&format!("`{symbol}`")))
    }

    /// The error for a next token that is not what was `expected`. Habits from other languages get a remedy.
    fn unexpected(&self, expected: &str) -> Fault {
        let remedy = match self.peek() {
            TokenKind::End => ", but the expression ends",
            TokenKind::Word("and" | "AND") => "; write `&&` for \"and\"",
            TokenKind::Word("or" | "OR") => "; write `||` for \"or\"",
            TokenKind::Word("not" | "NOT") => "; write `!(…)` for \"not\"",
            TokenKind::Word("True" | "False") => "; write `true` and `false` in lower case",
            TokenKind::Word("null" | "None") => {
                "; write `has(target.NAME)` to test for an attribute"
            }
            TokenKind::Symbol("(" | ".") => "; the only function is `has`",
            _ => "",
        };
        Fault::new(self.offset(), format!("expected {expected}{remedy}"))
    }
}
