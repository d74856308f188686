//! Black-box tests: each runs the real binary, as a user would.

mod input;
mod inspect;
mod support;
