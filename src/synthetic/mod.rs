//! Seeded synthetic logs.

mod kinds;
mod links;
mod names;

pub use kinds::of_kind;
pub use links::Generator;
