//! The real binary, through the Kafka protocol. Ignored tests need a started broker.

mod admin;
mod basics;
mod faults;
mod replicas;
