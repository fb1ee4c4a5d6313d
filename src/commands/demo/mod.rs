//! `lobster demo` starts a sample shop as a process of its own, and this module is that process.

mod shop;

use std::hint::black_box;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use crate::os;
use crate::report::Terminal;
use crate::settings::DemoBuild;
use crate::text::error::{Error, Result};

const MAX_REQUEST: u64 = 1 << 20;

static STOCK: std::sync::Mutex<()> = std::sync::Mutex::new(());

/// Serves the shop on loopback until a signal comes.
pub fn serve(build: DemoBuild, port: u16, terminal: &Terminal) -> Result<()> {
    let failed =
        |error| Error::CannotTest(format!("cannot serve the sample shop on loopback: {error}"));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(failed)?;
    terminal.note(&format!(
        "The sample shop is open at http://{}/",
        listener.local_addr().map_err(failed)?
    ));
    for connection in listener.incoming().flatten() {
        let _ = thread::Builder::new().spawn(move || answer(&connection, build));
    }
    Ok(())
}

fn answer(mut connection: &TcpStream, build: DemoBuild) -> io::Result<()> {
    connection.set_nodelay(true)?;
    let mut reader = BufReader::new(connection);
    loop {
        let lines = reader
            .by_ref()
            .take(MAX_REQUEST)
            .lines()
            .map_while(io::Result::ok);
        let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
        let Some(mut words) = head.first().map(|line| line.split(' ')) else {
            return Ok(());
        };
        let length = head.iter().find_map(|line| {
            line.to_lowercase()
                .strip_prefix("content-length:")?
                .trim()
                .parse()
                .ok()
        });
        io::copy(
            &mut reader.by_ref().take(length.unwrap_or(0)),
            &mut io::sink(),
        )?;
        let method = words.next().unwrap_or_default();
        let shop::Page {
            status,
            content_type,
            body,
            database,
            rendering,
            is_locked,
        } = shop::page(method, words.next().unwrap_or("/"), build);
        let held = is_locked.then(|| os::sync::lock(&STOCK));
        thread::sleep(database);
        drop(held);
        keep_busy(rendering);
        let [database, rendering] = [database, rendering].map(|time| time.as_secs_f64() * 1e3);
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\nContent-Length: {}\r\n\
             Server-Timing: db;dur={database:.2}, render;dur={rendering:.2}\r\n\r\n",
            body.len()
        );
        connection.write_all((head + if method == "HEAD" { "" } else { &body }).as_bytes())?;
    }
}

fn keep_busy(time: Duration) {
    let until = os::thread_cpu_time() + time;
    while os::thread_cpu_time() < until {
        black_box((0..200).map(black_box).sum::<u32>());
    }
}
