//! A connection is opened here: TCP or a Unix socket, then a proxy tunnel, then TLS.

use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustls::{ClientConnection, StreamOwned};
use socket2::SockAddr;
use url::Url;

use super::fault::{Fault, FaultKind};
use super::head::Head;
use super::resolver::Resolver;
use super::socket::{Deadline, Socket};
use super::tls::{self, TlsClient};
use crate::os::sync::lock;
use crate::settings::{Network, Proxy};
use crate::text::error::Error;

/// A server may close a connection that has been silent for longer.
const SPARE_LIFE: Duration = Duration::from_secs(1);
const MAX_TUNNEL_REPLY: usize = 16 * 1024;

/// A dialer opens connections as the network settings say.
pub struct Dialer {
    network: Network,
    pub resolver: Resolver,
    tls: TlsClient,
    /// A connection that was opened ahead, with its URL and the time.
    spare: Mutex<Option<(Url, Instant, Stream)>>,
}

/// An open connection, with or without TLS.
pub enum Stream {
    Plain(Socket),
    Tls(Box<StreamOwned<ClientConnection, Socket>>),
}

impl Dialer {
    /// Makes a dialer, or refuses settings that it cannot use.
    pub fn new(network: &Network) -> Result<Dialer, Error> {
        Ok(Dialer {
            network: network.clone(),
            resolver: Resolver::new(&network.pins),
            tls: TlsClient::new(&network.tls)?,
            spare: Mutex::new(None),
        })
    }

    /// Opens a connection for the next call of `dial`.
    pub fn dial_ahead(&self, url: &Url, deadline: Deadline) -> Result<(), Fault> {
        let stream = self.dial(url, deadline)?;
        *lock(&self.spare) = Some((url.clone(), Instant::now(), stream));
        Ok(())
    }

    /// Opens a connection to the origin of `url`.
    pub fn dial(&self, url: &Url, deadline: Deadline) -> Result<Stream, Fault> {
        let spare = lock(&self.spare).take();
        if let Some((own, opened, mut stream)) = spare
            && own == *url
            && opened.elapsed() < SPARE_LIFE
            && stream.socket().is_quiet()
        {
            return Ok(stream);
        }
        self.open(url, deadline).map_err(|fault| {
            let is_late = fault.kind == FaultKind::Timeout;
            let message = if is_late {
                "no connection within --timeout".into()
            } else {
                fault.message
            };
            Fault {
                kind: fault.kind,
                message,
                unreached: true,
            }
        })
    }

    /// Returns the proxy that `url` goes through.
    pub fn proxy_for(&self, url: &Url) -> Result<Option<Proxy>, Fault> {
        self.network
            .proxies
            .choose(url)
            .map_err(|cause| Fault::new(FaultKind::Connect, cause))
    }

    fn open(&self, url: &Url, deadline: Deadline) -> Result<Stream, Fault> {
        let host = url.host_str().unwrap_or_default();
        let port = url.port_or_known_default().unwrap_or(80);
        let proxy = self.proxy_for(url)?;
        let through = |what: String| {
            move |fault: Fault| Fault {
                message: format!("{what}: {fault}"),
                ..fault
            }
        };
        let mut socket = match (&self.network.unix_socket, &proxy) {
            (Some(path), _) => SockAddr::unix(path)
                .and_then(|address| Socket::connect(&address, deadline, Duration::MAX))
                .map_err(|error| through(format!("the socket {}", path.display()))(error.into()))?,
            (None, Some(proxy)) => self
                .tcp(&proxy.host, proxy.port, deadline)
                .map_err(through(format!("the proxy {}:{}", proxy.host, proxy.port)))?,
            (None, None) => self.tcp(host, port, deadline)?,
        };
        if url.scheme() != "https" {
            return Ok(Stream::Plain(socket));
        }
        if let Some(proxy) = proxy {
            tunnel(&mut socket, &proxy, &format!("{host}:{port}"))?;
        }
        Ok(Stream::Tls(Box::new(self.tls.handshake(host, socket)?)))
    }

    fn tcp(&self, host: &str, port: u16, deadline: Deadline) -> Result<Socket, Fault> {
        let addresses = self.resolver.addresses(host, port, deadline)?;
        let mut faults: Vec<Fault> = Vec::new();
        for (index, &address) in addresses.iter().enumerate() {
            // A silent address must leave time for the others.
            let patience = if index + 1 < addresses.len() {
                deadline.left()? / 2
            } else {
                Duration::MAX
            };
            match Socket::connect(&SocketAddr::new(address, port).into(), deadline, patience) {
                Ok(socket) => {
                    self.resolver.note(host, port, address, &addresses[..index]);
                    return Ok(socket);
                }
                Err(error) => faults.push(error.into()),
            }
        }
        // The first address is the one that has worked; the others may be of a family this machine lacks.
        Err(faults
            .into_iter()
            .next()
            .unwrap_or(Fault::new(FaultKind::Dns, format!("{host} has no address"))))
    }
}

fn tunnel(socket: &mut Socket, proxy: &Proxy, authority: &str) -> Result<(), Fault> {
    let credentials = proxy
        .authorization
        .as_ref()
        .map(|value| format!("Proxy-Authorization: {}\r\n", value.expose()));
    let request = format!(
        "CONNECT {authority} HTTP/1.1\r\nHost: {authority}\r\n{}\r\n",
        credentials.unwrap_or_default()
    );
    socket.write_all(request.as_bytes())?;
    let mut head = Head::default();
    let mut reply = Vec::new();
    let mut chunk = [0; 1024];
    // The client speaks first in TLS, so no read can take bytes from the tunnel.
    while matches!(head.parse(&reply), Ok(None)) && reply.len() < MAX_TUNNEL_REPLY {
        match socket.read(&mut chunk)? {
            0 => break,
            length => reply.extend_from_slice(&chunk[..length]),
        }
    }
    let refusal = match head.status {
        200..300 => return Ok(()),
        407 => "wants credentials (HTTP 407); give them as --proxy http://user:password@host:port"
            .into(),
        0 => "did not answer in HTTP".into(),
        status => format!("refused a tunnel to {authority} with HTTP {status}"),
    };
    Err(Fault::new(
        FaultKind::Connect,
        format!("the proxy {}:{} {refusal}", proxy.host, proxy.port),
    ))
}

impl Stream {
    /// Returns the socket underneath.
    pub fn socket(&mut self) -> &mut Socket {
        match self {
            Stream::Plain(socket) => socket,
            Stream::Tls(stream) => &mut stream.sock,
        }
    }

    /// Reads some bytes, within the socket's deadline.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Stream::Plain(socket) => socket.read(buffer),
            Stream::Tls(stream) => match stream.read(buffer) {
                // Many servers close without a TLS goodbye. HTTP's own framing shows a cut-off body.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(0),
                result => result.map_err(tls::explained),
            },
        }
    }

    /// Sends a large body, and returns `false` if an answer came before all of it was taken.
    pub fn upload(&mut self, body: &[u8]) -> io::Result<bool> {
        match self {
            Stream::Plain(socket) => socket.upload(body),
            // What waits to be read may be a session ticket, so only a broken pipe shows an early answer.
            Stream::Tls(_) => self.write_all(body).map(|()| true),
        }
    }

    /// Writes all the bytes, within the socket's deadline.
    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Stream::Plain(socket) => socket.write_all(bytes),
            Stream::Tls(stream) => stream
                .write_all(bytes)
                .and_then(|()| stream.flush())
                .map_err(tls::explained),
        }
    }
}
