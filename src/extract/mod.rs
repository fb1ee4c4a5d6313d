//! Extraction turns bytes into facts, and does no I/O.

pub mod error_output;
pub mod form;
pub mod graphql;
pub mod guess;
pub mod html;
mod html_reader;
pub mod hypermedia;
pub mod json_path;
pub mod links;
pub mod page_kind;
pub mod robots;
pub mod script;
pub mod server_timing;
pub mod sitemap;
pub mod sketch;
pub mod yaml;
