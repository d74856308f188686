//! Finds and reads the op in a row.

use super::RowReader;
use crate::event::Op;
use crate::input::columns::names;
use crate::input::error::quoted;
use crate::input::json::object::Object;
use crate::input::options::is_off;
use crate::input::{Reject, fields};

impl RowReader {
    /// Reads what a JSON row does, such as add or remove. It is an add unless a field says
    /// otherwise, and always under `--op-column none`.
    ///
    /// The field that `--op-column` names, or without that flag the field `op`, must hold a valid
    /// op. If there is neither the flag nor that field, [`RowReader::op_by_name`] looks for one
    /// such as `"action": "unfollow"`.
    pub(super) fn op(&self, row: &Object) -> Result<Op, Reject> {
        let flag_path = self.paths.op.as_deref();
        if is_off(flag_path) {
            return Ok(Op::Add);
        }
        if let Some(value) = row.at(flag_path.unwrap_or("op")) {
            let text = value.text_or_literal();
            return match flag_path {
                Some(_) => fields::op_or_action(&text),
                None => fields::op(&text),
            };
        }
        if flag_path.is_none()
            && let Some(field) = self.op_by_name(row)
        {
            return Ok(field.op);
        }
        Ok(Op::Add)
    }

    /// Finds the first field whose name and value are both usual for an op, such as `"action":
    /// "unfollow"`. The field that `--layer-column` names is passed over, since there a word such
    /// as `follow` is the edge's type.
    pub(super) fn op_by_name<'a>(&self, row: &'a Object) -> Option<OpField<'a>> {
        for member in &row.members {
            let key = &*member.key;
            if names::is_op(key)
                && !self.is_layer_field(key)
                && let Some(word) = member.value.text()
                && let Some(op) = fields::op_word(&word)
            {
                return Some(OpField { key, op });
            }
        }
        None
    }

    /// Whether a row is a `set` event.
    pub fn is_set(&self, row: &Object) -> bool {
        self.op(row) == Ok(Op::Set)
    }

    /// Prepares a warning if a row that is read as an add has a field such as `"action": "shown"`,
    /// which is taken for the op only if `--op-column` names it.
    pub(super) fn note_unread_op(&mut self, row: &Object) {
        if self.paths.op.is_some() || self.watch.unread_op_warning.is_some() {
            return;
        }
        for member in &row.members {
            let key = &*member.key;
            if names::is_op(key)
                && !self.is_layer_field(key)
                && let Some(word) = member.value.text()
                && fields::annotation_word(&word).is_some()
                && row.at("op").is_none()
            {
                let field = format!("field {}", quoted(key));
                self.watch.unread_op_warning = Some(fields::unread_op_warning(&field, &word));
                return;
            }
        }
    }

    /// Whether `--layer-column` names the field `key`.
    fn is_layer_field(&self, key: &str) -> bool {
        let layer_path = self.paths.layer.as_deref();
        layer_path.is_some_and(|path| path.eq_ignore_ascii_case(key))
    }
}

/// A field that was recognised by its name and value as holding the op.
pub(super) struct OpField<'a> {
    pub key: &'a str,
    op: Op,
}
