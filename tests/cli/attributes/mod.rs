//! Tables of attributes and rules, in every command that takes them.

mod evaluation;
mod predict;
mod serve;

use tempfile::TempDir;

/// Everyone but `eve` knows `hub`, and so is a candidate for everyone else.
const FRIENDS: &str = "ana hub\nbo hub\ncy hub\ndi hub\ndi eve\n";
/// `new` has no edge.
const USERS: &str = "id,tenant,age\nana,north,30\nbo,north,15\ncy,south,40\ndi,north,50\nhub,south,60\nnew,north,20\n";
/// The flag has no spaces, so that it stays one argument.
const SAME_TENANT: &str = "--rule target.tenant==source.tenant";

/// A folder for the files of one test.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Writes a file, and returns its path.
    fn write(&self, name: &str, text: &str) -> String {
        std::fs::write(self.path(name), text).unwrap();
        self.path(name)
    }

    /// Writes a table, and returns the flag that names it.
    fn attributes(&self, table: &str) -> String {
        format!("--attributes {}", self.write("users.csv", table))
    }
}
