//! The service without a broker.

mod http;
mod pipe;
mod restart;
mod state;
mod store;
