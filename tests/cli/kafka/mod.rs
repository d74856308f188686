//! The real binary, through the Kafka protocol. Ignored tests need a started broker, and with `TEST_BROKER` set
//! the others use it too, unless they need the mock's faults.

mod admin;
mod attributes;
mod basics;
mod clocks;
mod connections;
mod faults;
mod forgets;
mod handover;
mod history;
mod kinds;
mod output_topic;
mod posts;
mod records;
mod replicas;
mod seeded;
