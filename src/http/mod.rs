//! Makes one HTTP exchange, and is the only one that names ureq's crates.

mod backoff;
mod client;
mod coding;
mod connection;
mod cookies;
mod date;
mod dial;
mod fault;
mod fetch;
mod framing;
mod head;
mod load_client;
mod request;
mod resolver;
mod site;
mod socket;
mod tls;
mod transport;
#[cfg(test)]
mod wire_tests;

pub use self::backoff::Backoff;
pub use self::client::{Client, Response};
pub use self::coding::{Body, Coding};
pub use self::cookies::CookieJar;
pub use self::fault::{Fault, FaultKind};
pub use self::fetch::{
    Cutoff, Exchange, Fetched, Fetcher, MAX_PAGE, MAX_REDIRECTS, Miss, unreachable,
};
pub use self::head::{Head, is_success};
pub use self::load_client::LoadClient;
pub use self::request::{Prepared, Request, is_safe, is_sendable};

pub use self::site::{Site, TokenSlot};
