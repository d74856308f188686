//! Black-box tests: each runs the real binary, as a user would.

mod evaluate;
mod input;
mod inspect;
mod replay;
mod report;
mod support;
