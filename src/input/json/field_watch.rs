//! Watches the fields of many JSON rows for likely mistakes: a flag that names a field which no row
//! has, a status field which suggests that some rows are not edges, and ops in a field that is not
//! read.

use super::paths::within_row;
use crate::front_end::{DISMISS_WHERE, OP_COLUMN, OptionName, TIME_COLUMN, WHERE};
use crate::input::Options;
use crate::input::error::quoted;
use crate::input::options::is_off;
use crate::input::status_watch::StatusWatch;

/// How many distinct fields are remembered. Later ones are not watched, which bounds the memory and
/// the time to look one up.
const MAX_FIELDS: usize = 256;

/// What the rows so far have shown about their fields.
pub struct FieldWatch {
    /// The optional fields that flags name, and that no row has had so far.
    unseen: Vec<FlagField>,
    /// Whether there has been a row that could be expected to have those fields.
    has_rows: bool,
    /// The warning about the first add that says `set` or `shown` in a field such as `action`.
    pub unread_op_warning: Option<String>,
    /// The fields that flags name, and then each other field in the order in which it was first seen.
    fields: Vec<KnownField>,
}

/// A field that a flag names, but that a single row is allowed to lack.
struct FlagField {
    flag: OptionName,
    path: String,
}

struct KnownField {
    path: String,
    /// The watch on the field's values, if its name is that of a status and no flag names it.
    status: Option<StatusWatch>,
}

impl FieldWatch {
    /// Starts to watch JSON rows for two likely mistakes.
    ///
    /// The first is a misspelt flag. A row may lack the fields that `--time-column`, `--op-column`
    /// and `--where` name, so these stay in `unseen` until some row has them. The second is a field
    /// such as `status` or `deleted_at`, which suggests that some rows are not edges.
    pub fn new(options: &Options) -> Self {
        let mut unseen = Vec::new();
        let mut expect = |flag, path: &str| {
            let path = path.to_owned();
            unseen.push(FlagField { flag, path });
        };
        if let Some(path) = options.time_column.as_deref()
            && !is_off(Some(path))
        {
            expect(TIME_COLUMN, path);
        }
        if let Some(path) = options.op_column.as_deref()
            && !is_off(Some(path))
        {
            expect(OP_COLUMN, path);
        }
        for condition in &options.filter {
            expect(WHERE, &condition.column);
        }
        for condition in &options.dismissals {
            expect(DISMISS_WHERE, &condition.column);
        }

        // A field that a flag names is already taken into account, so its values are not watched.
        // `within_row` strips Debezium's `payload.after.` from a path.
        let fields = options.named_columns().map(|path| KnownField {
            path: within_row(path).to_owned(),
            status: None,
        });
        Self {
            unseen,
            has_rows: false,
            unread_op_warning: None,
            fields: fields.collect(),
        }
    }

    /// Whether each field that `--time-column`, `--op-column` or `--where` names has been in some row.
    pub fn has_seen_all(&self) -> bool {
        self.unseen.is_empty()
    }

    /// Notes which of the unseen fields a row has. `has_path` says whether the row has a field at a
    /// path, even a null one.
    pub fn note_fields(&mut self, has_path: impl Fn(&str) -> bool) {
        self.unseen.retain(|field| !has_path(&field.path));
    }

    /// Notes a row that could be expected to have the fields that flags name. Until there is such a
    /// row, no field is reported as unseen.
    pub fn expect_fields(&mut self) {
        self.has_rows = true;
    }

    /// Notes the value of one field in a row that added an edge, so that the user can be warned of
    /// a field such as `status` or `deleted_at` which suggests that some rows are not edges.
    ///
    /// Each new path is judged once by its name, and `status` is `None` if it needs no watching.
    /// Paths beyond [`MAX_FIELDS`] are ignored, which bounds memory and time.
    #[inline]
    pub fn note_value(&mut self, path: &str, value: &str) {
        let known = self
            .fields
            .iter()
            .position(|field| field.path.eq_ignore_ascii_case(path));
        let index = match known {
            Some(index) => index,
            None if self.fields.len() >= MAX_FIELDS => return,
            None => {
                self.fields.push(KnownField {
                    path: path.to_owned(),
                    status: StatusWatch::of(path),
                });
                self.fields.len() - 1
            }
        };
        if let Some(status) = &mut self.fields[index].status {
            status.note(value);
        }
    }

    /// A message about the first field that a flag names and no row has had. Returns `None` if there
    /// is no such field, or if there have been no rows.
    pub fn unseen_field_message(&self) -> Option<String> {
        if !self.has_rows {
            return None;
        }
        let FlagField { flag, path } = self.unseen.first()?;
        Some(format!(
            "no record has the field {} that {flag} names",
            quoted(path)
        ))
    }

    /// A warning for each status field whose values suggest that some rows are not edges.
    pub fn status_warnings(&self) -> impl Iterator<Item = String> {
        self.fields
            .iter()
            .filter_map(|field| field.status.as_ref()?.warning())
    }
}
