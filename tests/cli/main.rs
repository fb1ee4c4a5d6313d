//! The binary, run against sites served on loopback from this process.

mod access;
mod basics;
mod discovery;
mod engine;
mod gates;
mod imports;
mod limits;
mod released;
mod reports;
mod snapshots;
mod support;
