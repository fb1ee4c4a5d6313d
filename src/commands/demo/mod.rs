//! `lobster demo`: an ordinary run against a small shop served on loopback.

mod shop;

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::thread;

use url::Url;

use crate::error::{Error, Result};
use crate::report::Terminal;
use crate::saved::Report;
use crate::settings::Settings;

const MAX_HEAD: u64 = 1 << 20;

pub fn run(settings: &Settings, terminal: &Terminal) -> Result<Report> {
    let url = open_shop()
        .map_err(|error| Error::CannotTest(format!("cannot serve the demo shop on loopback: {error}")))?;
    terminal.milestone(&format!("The demo shop is open at {url}"));
    super::run::run(settings, Some(&url), terminal)
}

/// Its threads end with the process.
fn open_shop() -> io::Result<Url> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let url = Url::parse(&format!("http://{}/", listener.local_addr()?)).map_err(io::Error::other)?;
    thread::Builder::new().name("shop".into()).spawn(move || {
        for connection in listener.incoming().flatten() {
            let _ = thread::Builder::new().spawn(move || serve(&connection));
        }
    })?;
    Ok(url)
}

fn serve(mut connection: &TcpStream) -> io::Result<()> {
    connection.set_nodelay(true)?;
    let mut reader = BufReader::new(connection);
    loop {
        let mut lines = reader.by_ref().take(MAX_HEAD).lines();
        let Some(request) = lines.next().transpose()? else { return Ok(()) };
        lines.find(|line| line.as_ref().map_or(true, String::is_empty));
        let page = shop::page(request.split(' ').nth(1).unwrap_or("/"));
        thread::sleep(page.work);
        let (status, kind, length) = (page.status, page.content_type, page.body.len());
        let body = if request.starts_with("HEAD ") { "" } else { &page.body };
        connection.write_all(
            format!("HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\n\r\n{body}")
                .as_bytes(),
        )?;
    }
}
