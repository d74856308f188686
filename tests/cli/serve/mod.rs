//! The service without a broker.

mod http;
mod pipe;
mod state;
