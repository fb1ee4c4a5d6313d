//! One table of answers, read by both clients, so that the crawl and the load cannot disagree.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;
use std::time::{Duration, Instant};

use super::{Body, Client, Fault, FaultKind, LoadClient, Request, Site};
use crate::settings::Settings;

/// The status, the header `X` and the body.
type Seen = Result<String, FaultKind>;

const OK: &str = "HTTP/1.1 200 OK\r\n";

/// Each answer is sent to every request. `|` is a pause, and `$` closes the connection.
fn cases() -> Vec<(&'static str, String, Seen)> {
    let read = |text: &str| Ok(text.to_owned());
    let chunked = |rest: &str| format!("{OK}Transfer-Encoding: chunked\r\n\r\n{rest}");
    let sized = |fields: &str| format!("{OK}{fields}Content-Length: 2\r\n\r\nhi");
    vec![
        ("GET", sized(""), read("200  hi")),
        ("POST", sized(""), read("200  hi")),
        ("GET", sized("") + "$", read("200  hi")),
        ("GET", sized("X: a\r\n b\r\n"), read("200 a   b hi")),
        ("GET", sized("X : a\r\nno colon\r\n"), read("200 a hi")),
        ("GET", sized(&"A: b\r\n".repeat(500)), read("200  hi")),
        (
            "GET",
            sized(&format!("A: {}\r\n", "b".repeat(200_000))),
            read("200  hi"),
        ),
        ("GET", sized("Content-Length: 2\r\n"), read("200  hi")),
        ("GET", sized("") + "extra", read("200  hi")),
        (
            "GET",
            "HTTP/1.1 200\nContent-Length: 2\n\nh|i".into(),
            read("200  hi"),
        ),
        ("GET", "HTTP/1.0 200 OK\r\n\r\nh|i$".into(), read("200  hi")),
        (
            "GET",
            format!(
                "HTTP/1.1 100 Continue\r\n\r\n|HTTP/1.1 103 Early\r\n\r\n{}",
                sized("")
            ),
            read("200  hi"),
        ),
        (
            "HEAD",
            format!("{OK}Content-Length: 9\r\n\r\n"),
            read("200  "),
        ),
        (
            "GET",
            "HTTP/1.1 304 Same\r\nContent-Length: 9\r\n\r\n".into(),
            read("304  "),
        ),
        (
            "GET",
            "HTTP/1.1 204 None\r\nContent-Length: 4\r\n\r\n|null".into(),
            read("204  "),
        ),
        (
            "GET",
            "HTTP/1.1 302 Found\r\nX: /a\r\n\r\n".into(),
            read("302 /a "),
        ),
        (
            "GET",
            chunked("1;a=b\r\nh\r\n|1 \r\ni\r\n0\r\nT: u\r\n\r\n"),
            read("200  hi"),
        ),
        ("GET", chunked("2\nhi\n0\n\n"), read("200  hi")),
        ("GET", chunked("2\r\nhi\r\n0\r\n$"), read("200  hi")),
        (
            "GET",
            chunked(&format!("186a0\r\n{}\r\n0\r\n\r\n", "a".repeat(100_000))),
            read(&format!("200  {}", "a".repeat(100_000))),
        ),
        ("GET", chunked("2\r\nhi\r\n$"), Err(FaultKind::Protocol)),
        (
            "GET",
            chunked("1\r\nhi\r\n0\r\n\r\n"),
            Err(FaultKind::Protocol),
        ),
        ("GET", chunked("z\r\n"), Err(FaultKind::Protocol)),
        (
            "GET",
            sized("Content-Length: 3\r\n"),
            Err(FaultKind::Protocol),
        ),
        (
            "GET",
            format!("{OK}Content-Length: 9\r\n\r\nhi$"),
            Err(FaultKind::Protocol),
        ),
        (
            "GET",
            "SSH-2.0-OpenSSH\r\n\r\n".into(),
            Err(FaultKind::Protocol),
        ),
        ("GET", "$".into(), Err(FaultKind::Protocol)),
    ]
}

fn serve(answer: String) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut peer in listener.incoming().flatten().take(4) {
            let answer = answer.clone();
            thread::spawn(move || {
                let lines = BufReader::new(peer.try_clone().unwrap())
                    .lines()
                    .map_while(Result::ok);
                for _ in lines.filter(String::is_empty) {
                    for piece in answer.trim_end_matches('$').split('|') {
                        let _ = peer.write_all(piece.as_bytes());
                        thread::sleep(Duration::from_millis(5));
                    }
                    if answer.ends_with('$') {
                        return;
                    }
                }
            });
        }
    });
    url
}

fn by_agent(client: &mut Client, request: &Request) -> Result<String, Fault> {
    let mut response = client.send(request, None)?;
    let Body::Whole { content, .. } = response.read(1 << 20)? else {
        panic!("the body is not whole")
    };
    Ok(describe(response.head, &content))
}

fn by_load(client: &mut LoadClient, request: &Request) -> Result<String, Fault> {
    let prepared = client.prepare(request)?;
    let mut response = client.send(&prepared, Instant::now())?;
    let mut content = Vec::new();
    response.stream(|piece| content.extend(piece))?;
    Ok(describe(response.head, &content))
}

fn describe(head: &super::Head, body: &[u8]) -> String {
    format!(
        "{} {} {}",
        head.status,
        head.value("x").unwrap_or_default(),
        String::from_utf8_lossy(body)
    )
}

#[test]
fn the_agent_and_the_load_read_every_answer_alike_on_new_and_kept_connections() {
    let settings = Settings::of("localhost").site;
    for (method, answer, wanted) in cases() {
        let url = serve(answer.clone());
        let (site, _) = Site::new(
            &settings.network,
            &settings.credentials,
            &url.parse().unwrap(),
        )
        .unwrap();
        let request = Request {
            method: method.into(),
            ..Request::get(&url)
        };
        let (mut agent, mut load) = (Client::new(&site), LoadClient::new(&site));
        for _ in 0..2 {
            let seen = [by_agent(&mut agent, &request), by_load(&mut load, &request)];
            let seen = seen.map(|seen| seen.map_err(|fault| fault.kind));
            assert!(
                seen.iter().all(|seen| *seen == wanted),
                "{answer:.200}\n{:.400}",
                format!("{seen:?}")
            );
        }
    }
}
