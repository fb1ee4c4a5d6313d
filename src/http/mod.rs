//! Makes one HTTP exchange, and is the only one that names ureq's crates.
//!
//! There are two clients. A ureq `Agent` makes every request of the crawl, of sign-in and of waiting for the app.
//! It runs over Lobster's own `Connector`, so both share one way to dial, one TLS set-up and one deadline. ureq
//! refuses some answers that browsers take, such as folded header lines, so the transport reads each head as the
//! load does and hands ureq a tidy form of it.
//!
//! An `Agent` builds a request and a map of headers for every exchange, and locks a shared pool. So the load has a
//! client that sends bytes that were built once, on a connection that its worker owns, and takes the time of the
//! first byte. The pairs of `versus`, the census and a flow's trial pass use it too, since they must measure what
//! the load would. `wire_tests.rs` runs one table of answers against both clients.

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
