//! The binary, run against sites served on loopback from this process.

mod access;
mod apis;
mod base;
mod basics;
mod collections;
mod content;
mod discovery;
mod engine;
mod flows;
mod gates;
mod guesses;
mod imports;
mod limits;
mod released;
mod reports;
mod routes;
mod senders;
mod server;
mod snapshots;
mod support;
mod versus;
