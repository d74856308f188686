//! Black-box tests: each runs the real binary, as a user would.

mod attributes;
mod blend;
mod compatibility;
mod dismiss_where;
mod evaluate;
mod generate;
mod given_test;
mod harness;
mod input;
mod inspect;
mod kafka;
mod kinds;
mod library_export;
mod one_log;
mod personal;
mod predict;
mod privacy;
mod replay;
mod report;
mod score;
mod serve;
mod support;
mod tgb;
