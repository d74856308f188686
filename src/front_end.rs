//! Spells the names of options and subcommands the way that the user types them.
//!
//! A message that can reach Python names an option or a subcommand through one of this module's values. For example,
//! `format!("{DIRECTED} may suit it")` begins with `--directed` in the command, and with `directed=True` in Python. The
//! name is spelled while the message is built, so any of the user's text that the message quotes is left alone.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

pub const ATTRIBUTES: OptionName = OptionName("attributes");
pub const BLOCKS: OptionName = OptionName("blocks");
pub const DELIMITER: OptionName = OptionName("delimiter");
pub const ENCODING: OptionName = OptionName("encoding");
pub const HEADER: OptionName = OptionName("header");
pub const INPUT_FORMAT: OptionName = OptionName("input_format");
pub const LAYER_COLUMN: OptionName = OptionName("layer_column");
pub const LAYER_WEIGHT: OptionName = OptionName("layer_weight");
pub const OP_COLUMN: OptionName = OptionName("op_column");
pub const PREDICT_LAYER: OptionName = OptionName("predict_layer");
pub const RULE: OptionName = OptionName("rule");
pub const SHEET: OptionName = OptionName("sheet");
pub const SOURCE_COLUMN: OptionName = OptionName("source_column");
pub const TARGET_ATTRIBUTES: OptionName = OptionName("target_attributes");
pub const TARGET_COLUMN: OptionName = OptionName("target_column");
pub const TEST_SHARE: OptionName = OptionName("test_share");
pub const THREADS: OptionName = OptionName("threads");
pub const TIME_COLUMN: OptionName = OptionName("time_column");
pub const TIME_FORMAT: OptionName = OptionName("time_format");
pub const WEIGHT_COLUMN: OptionName = OptionName("weight_column");
pub const WEIGHTS: OptionName = OptionName("weights");
pub const DISMISS_WHERE: OptionName = OptionName("dismiss_where");
pub const WHERE: OptionName = OptionName("where");
pub const WINDOW: OptionName = OptionName("window");

pub const BIPARTITE: Switch = Switch("bipartite");
pub const DIRECTED: Switch = Switch("directed");
pub const REPEATS: Switch = Switch("repeats");
pub const SKIP_BAD_ROWS: Switch = Switch("skip_bad_rows");
pub const SORT: Switch = Switch("sort");

pub const MIRW_EVALUATE: Subcommand = Subcommand::AlsoInPython("evaluate");
pub const MIRW_INSPECT: Subcommand = Subcommand::CommandOnly("inspect");
pub const MIRW_REPLAY: Subcommand = Subcommand::AlsoInPython("replay");

/// Whether messages are being built for a Python program.
///
/// The value holds for the whole process, because messages are also built on reading and scoring threads.
static IS_PYTHON_RUNNING: AtomicBool = AtomicBool::new(false);

/// A way in which options reach the program. Each spells the names of options differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrontEnd {
    /// Flags, such as `--top-k`.
    Command,
    /// Methods of `Config`, such as `top_k`.
    Library,
    /// Keyword arguments, such as `top_k`.
    Python,
}

impl FrontEnd {
    /// Returns the front end in whose spelling names are displayed.
    ///
    /// The result is never [`FrontEnd::Library`]. The library asks for its own spelling when it reports an error in a
    /// `Config`, and its other messages name the command's flags.
    pub fn running() -> Self {
        if IS_PYTHON_RUNNING.load(Ordering::Relaxed) {
            Self::Python
        } else {
            Self::Command
        }
    }

    /// Makes every thread display names in Python's spelling from now on.
    #[cfg(feature = "python")]
    pub fn switch_to_python() {
        IS_PYTHON_RUNNING.store(true, Ordering::Relaxed);
    }

    /// Makes every thread display names in the command's spelling from now on, as they do when a process starts.
    #[cfg(feature = "python")]
    pub fn switch_to_command() {
        IS_PYTHON_RUNNING.store(false, Ordering::Relaxed);
    }
}

/// The name of an option, in snake case, such as `top_k`. It displays in the running front end's spelling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OptionName(pub &'static str);

impl OptionName {
    /// Returns the name as a user of `front_end` types it.
    pub fn spelled_for(self, front_end: FrontEnd) -> String {
        match front_end {
            FrontEnd::Command => format!("--{}", self.0.replace('_', "-")),
            FrontEnd::Library | FrontEnd::Python => self.0.to_owned(),
        }
    }
}

impl fmt::Display for OptionName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled_for(FrontEnd::running()))
    }
}

/// An option whose flag takes no value. It displays as what turns the option on in the running front end.
#[derive(Clone, Copy)]
pub struct Switch(&'static str);

impl Switch {
    /// Returns what a user of `front_end` types to turn the option on: `--repeats`, `repeats()` or `repeats=True`.
    pub fn spelled_for(self, front_end: FrontEnd) -> String {
        let name = OptionName(self.0).spelled_for(front_end);
        match front_end {
            FrontEnd::Command => name,
            FrontEnd::Library => format!("{name}()"),
            FrontEnd::Python => format!("{name}=True"),
        }
    }
}

impl fmt::Display for Switch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled_for(FrontEnd::running()))
    }
}

/// A subcommand of `mirw`. It displays as what runs the subcommand in the running front end.
#[derive(Clone, Copy)]
pub enum Subcommand {
    /// The Python package has a function of this name, so `mirw replay` is `mirw.replay` there.
    AlsoInPython(&'static str),
    /// The Python package has no such function, so its users are pointed to the command.
    CommandOnly(&'static str),
}

impl fmt::Display for Subcommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AlsoInPython(name) if FrontEnd::running() == FrontEnd::Python => {
                write!(f, "mirw.{name}")
            }
            Self::AlsoInPython(name) | Self::CommandOnly(name) => write!(f, "mirw {name}"),
        }
    }
}
