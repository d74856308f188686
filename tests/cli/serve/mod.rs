//! The service without a broker.

mod apps;
mod event_log;
mod http;
mod pipe;
mod restart;
mod state;
mod store;
