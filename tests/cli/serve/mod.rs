//! The service without a broker.

mod apps;
mod event_log;
mod http;
mod ignored;
mod load;
mod mistakes;
mod pipe;
mod restart;
mod several_scorers;
mod state;
mod store;
