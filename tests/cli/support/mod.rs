mod run;
mod site;
mod tls;

pub use run::{Finished, Folder, Lobster, lobster};
pub use site::{ClosedPort, Hit, Reply, Site, html, json, links, ok, raw, redirect, status};

pub use tls::Identity;

pub const ALL_OUTPUTS: &str =
    "--output run.json --output run.html --output run.xml --output run.md";

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}
