//! A scripted site on a free loopback port.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

#[derive(Clone, Debug)]
pub struct Hit {
    pub method: String,
    pub path: String,
    pub headers: Vec<(String, String)>,
    pub body: String,
    /// How many requests for this path came before. The crawl's is 0.
    pub visit: usize,
    pub connection: usize,
    pub time: Instant,
}

impl Hit {
    pub fn header(&self, name: &str) -> &str {
        self.headers
            .iter()
            .find(|header| header.0 == name)
            .map_or("", |header| &header.1)
    }

    fn is_index(&self) -> bool {
        [
            "/robots.txt",
            "/sitemap.xml",
            "/api-json",
            "/api/schema/",
            "/docs/api.json",
            "/docs",
        ]
        .iter()
        .any(|index| self.path.ends_with(index))
            || ["openapi", "swagger", "api-docs", "graphql"]
                .iter()
                .any(|word| self.path.contains(word))
    }
}

#[derive(Clone, Default)]
pub struct Reply {
    /// Each piece is written after its delay.
    pieces: Vec<(Duration, Vec<u8>)>,
    closes: bool,
    resets: bool,
}

pub fn raw(bytes: impl Into<Vec<u8>>) -> Reply {
    Reply::default().then(0, bytes)
}

impl Reply {
    pub fn new(status: u16, content_type: &str, body: impl AsRef<[u8]>) -> Reply {
        let length = body.as_ref().len();
        let head = format!(
            "HTTP/1.1 {status} X\r\nContent-Type: {content_type}\r\nContent-Length: {length}\r\n\r\n"
        );
        raw([head.as_bytes(), body.as_ref()].concat())
    }

    pub fn header(mut self, line: &str) -> Reply {
        let bytes = &mut self.pieces[0].1;
        let at = bytes.iter().position(|&byte| byte == b'\n').unwrap() + 1;
        bytes.splice(at..at, format!("{line}\r\n").bytes());
        self
    }

    pub fn after(mut self, millis: u64) -> Reply {
        self.pieces[0].0 = Duration::from_millis(millis);
        self
    }

    pub fn then(mut self, millis: u64, bytes: impl Into<Vec<u8>>) -> Reply {
        self.pieces
            .push((Duration::from_millis(millis), bytes.into()));
        self
    }

    pub fn close(self) -> Reply {
        Reply {
            closes: true,
            ..self
        }
    }

    pub fn reset(self) -> Reply {
        Reply {
            resets: true,
            ..self.close()
        }
    }
}

pub fn html(body: impl AsRef<[u8]>) -> Reply {
    Reply::new(200, "text/html", body)
}

pub fn json(body: impl AsRef<[u8]>) -> Reply {
    Reply::new(200, "application/json", body)
}

pub fn ok() -> Reply {
    html("ok")
}

pub fn status(code: u16) -> Reply {
    Reply::new(code, "text/plain", "")
}

pub fn redirect(to: &str) -> Reply {
    status(302).header(&format!("Location: {to}"))
}

pub fn links(targets: impl IntoIterator<Item = impl std::fmt::Display>) -> Reply {
    html(
        targets
            .into_iter()
            .map(|target| format!("<a href=\"{target}\">x</a>"))
            .collect::<String>(),
    )
}

/// An IPv4 loopback port that refuses connections, and that nothing else can take meanwhile.
pub struct ClosedPort {
    pub port: u16,
    _held: socket2::Socket,
}

impl ClosedPort {
    pub fn new() -> ClosedPort {
        let socket =
            socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
        socket
            .bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into())
            .unwrap();
        ClosedPort {
            port: socket.local_addr().unwrap().as_socket().unwrap().port(),
            _held: socket,
        }
    }
}

type Answer = dyn Fn(&Hit) -> Reply + Send + Sync;

pub struct Site {
    pub url: String,
    pub port: u16,
    log: Arc<Mutex<Vec<Hit>>>,
}

impl Site {
    /// robots.txt, the sitemap and openapi.json are 404 and never reach `answer`.
    pub fn new(answer: impl Fn(&Hit) -> Reply + Send + Sync + 'static) -> Site {
        Site::with_indexes(move |hit| {
            if hit.is_index() {
                status(404)
            } else {
                answer(hit)
            }
        })
    }

    pub fn with_indexes(answer: impl Fn(&Hit) -> Reply + Send + Sync + 'static) -> Site {
        Site::on(TcpListener::bind("127.0.0.1:0").unwrap(), answer)
    }

    pub fn on(
        listener: TcpListener,
        answer: impl Fn(&Hit) -> Reply + Send + Sync + 'static,
    ) -> Site {
        let port = listener.local_addr().unwrap().port();
        let log = accept(
            move || listener.accept().map(|accepted| accepted.0),
            Arc::new(answer),
            |stream: &TcpStream| {
                socket2::SockRef::from(stream)
                    .set_linger(Some(Duration::ZERO))
                    .unwrap();
            },
        );
        Site {
            url: format!("http://127.0.0.1:{port}"),
            port,
            log,
        }
    }

    pub fn over_tls(
        identity: &super::Identity,
        answer: impl Fn(&Hit) -> Reply + Send + Sync + 'static,
    ) -> Site {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let config = identity.server_config();
        let next = move || {
            let connection = rustls::ServerConnection::new(config.clone()).unwrap();
            listener
                .accept()
                .map(|accepted| rustls::StreamOwned::new(connection, accepted.0))
        };
        Site {
            url: format!("https://127.0.0.1:{port}"),
            port,
            log: accept(next, Arc::new(answer), |_| {}),
        }
    }

    pub fn on_socket(path: &Path, answer: impl Fn(&Hit) -> Reply + Send + Sync + 'static) -> Site {
        let listener = UnixListener::bind(path).unwrap();
        let log = accept(
            move || listener.accept().map(|accepted| accepted.0),
            Arc::new(answer),
            |_| {},
        );
        Site {
            url: "http://localhost".into(),
            port: 0,
            log,
        }
    }

    /// `/` links to `targets`, and every other path is well.
    pub fn linking(targets: &[&str]) -> Site {
        let home = links(targets);
        Site::new(move |hit| if hit.path == "/" { home.clone() } else { ok() })
    }

    /// Well when crawled, and `reply` under load.
    pub fn under_load(reply: Reply) -> Site {
        Site::new(move |hit| if hit.visit == 0 { ok() } else { reply.clone() })
    }

    pub fn log(&self) -> Vec<Hit> {
        self.log.lock().unwrap().clone()
    }

    /// The log without the well-known index files.
    pub fn hits(&self) -> Vec<Hit> {
        self.log()
            .into_iter()
            .filter(|hit| !hit.is_index())
            .collect()
    }

    pub fn count(&self, path: &str) -> usize {
        self.log().iter().filter(|hit| hit.path == path).count()
    }

    /// The distinct values of `part` over the hits, sorted.
    pub fn seen(&self, part: impl Fn(&Hit) -> String) -> Vec<String> {
        self.hits()
            .iter()
            .map(part)
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    pub fn await_hits(&self, count: usize) {
        let began = Instant::now();
        while self.hits().len() < count {
            assert!(
                began.elapsed().as_secs() < 30,
                "the site never got {count} requests"
            );
            thread::sleep(Duration::from_millis(5));
        }
    }
}

fn accept<S: Read + Write + Send + 'static>(
    next: impl Fn() -> io::Result<S> + Send + 'static,
    answer: Arc<Answer>,
    arm_reset: fn(&S),
) -> Arc<Mutex<Vec<Hit>>> {
    let log = Arc::new(Mutex::new(Vec::new()));
    let shared = log.clone();
    thread::spawn(move || {
        for (connection, stream) in std::iter::from_fn(|| next().ok()).enumerate() {
            let answer = answer.clone();
            let log = shared.clone();
            thread::spawn(move || {
                serve(
                    BufReader::new(stream),
                    connection,
                    &*answer,
                    &log,
                    arm_reset,
                )
            });
        }
    });
    log
}

fn serve<S: Read + Write>(
    mut stream: BufReader<S>,
    connection: usize,
    answer: &Answer,
    log: &Mutex<Vec<Hit>>,
    arm_reset: fn(&S),
) -> Option<()> {
    loop {
        let head: Vec<String> = stream
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let mut words = head.first()?.split(' ').map(String::from);
        let method = words.next()?;
        let path = words.next()?;
        let headers = head[1..]
            .iter()
            .filter_map(|line| line.split_once(": "))
            .map(|(name, value)| (name.to_lowercase(), value.into()))
            .collect();
        let mut hit = Hit {
            method,
            path,
            headers,
            body: String::new(),
            visit: 0,
            connection,
            time: Instant::now(),
        };
        stream
            .by_ref()
            .take(hit.header("content-length").parse().unwrap_or(0))
            .read_to_string(&mut hit.body)
            .ok()?;
        {
            let mut log = log.lock().unwrap();
            hit.visit = log
                .iter()
                .rfind(|earlier| earlier.path == hit.path)
                .map_or(0, |earlier| earlier.visit + 1);
            log.push(hit.clone());
        }
        let reply = answer(&hit);
        for (delay, bytes) in &reply.pieces {
            thread::sleep(*delay);
            stream.get_mut().write_all(bytes).ok()?;
        }
        if reply.resets {
            arm_reset(stream.get_ref());
        }
        if reply.closes {
            return None;
        }
    }
}
