//! The service without a broker.

mod apps;
mod event_log;
mod export;
mod http;
mod ignored;
mod load;
mod mistakes;
mod parameters;
mod pipe;
mod read_back;
mod restart;
mod several_scorers;
mod state;
mod store;
