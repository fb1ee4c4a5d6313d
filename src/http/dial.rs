//! Opening a connection: TCP or a Unix socket, then a proxy tunnel, then TLS.

use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::time::Duration;

use rustls::{ClientConnection, StreamOwned};
use socket2::SockAddr;
use url::Url;

use super::fault::{Fault, FaultKind};
use super::resolver::Resolver;
use super::socket::{Deadline, Socket};
use super::tls::TlsClient;
use crate::error::Error;
use crate::settings::{Network, Proxy};

const MAX_TUNNEL_REPLY: usize = 16 * 1024;

pub struct Dialer {
    network: Network,
    resolver: Resolver,
    tls: TlsClient,
}

pub enum Stream {
    Plain(Socket),
    /// Plain HTTP to a proxy, which needs whole URLs in the request line.
    Forwarded(Socket, Proxy),
    Tls(Box<StreamOwned<ClientConnection, Socket>>),
}

impl Dialer {
    pub fn new(network: &Network) -> Result<Dialer, Error> {
        Ok(Dialer {
            network: network.clone(),
            resolver: Resolver::new(&network.pins),
            tls: TlsClient::new(&network.tls)?,
        })
    }

    pub fn dial(&self, url: &Url, deadline: &Deadline) -> Result<Stream, Fault> {
        self.open(url, deadline).map_err(|fault| {
            let is_late = fault.kind == FaultKind::Timeout;
            let message = if is_late { "no connection within --timeout".into() } else { fault.message };
            Fault { kind: fault.kind, message, unreached: true }
        })
    }

    fn open(&self, url: &Url, deadline: &Deadline) -> Result<Stream, Fault> {
        let (host, port) = (url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or(80));
        let proxy =
            self.network.proxies.choose(url).map_err(|cause| Fault::new(FaultKind::Connect, cause))?;
        let through =
            |what: String| move |fault: Fault| Fault { message: format!("{what}: {fault}"), ..fault };
        let mut socket = match (&self.network.unix_socket, &proxy) {
            (Some(path), _) => SockAddr::unix(path)
                .and_then(|address| Socket::connect(&address, deadline, Duration::MAX))
                .map_err(|error| through(format!("the socket {}", path.display()))(error.into()))?,
            (None, Some(proxy)) => self
                .tcp(&proxy.host, proxy.port, deadline)
                .map_err(through(format!("the proxy {}:{}", proxy.host, proxy.port)))?,
            (None, None) => self.tcp(host, port, deadline)?,
        };
        match (url.scheme(), proxy) {
            ("https", proxy) => {
                if let Some(proxy) = proxy {
                    tunnel(&mut socket, &proxy, &format!("{host}:{port}"))?;
                }
                Ok(Stream::Tls(Box::new(self.tls.handshake(host, socket)?)))
            }
            (_, Some(proxy)) => Ok(Stream::Forwarded(socket, proxy)),
            (_, None) => Ok(Stream::Plain(socket)),
        }
    }

    fn tcp(&self, host: &str, port: u16, deadline: &Deadline) -> Result<Socket, Fault> {
        let addresses = self.resolver.addresses(host, port, deadline)?;
        let mut faults: Vec<Fault> = Vec::new();
        for (index, &address) in addresses.iter().enumerate() {
            // A silent address must leave time for the others.
            let patience = if index + 1 < addresses.len() { deadline.left()? / 2 } else { Duration::MAX };
            match Socket::connect(&SocketAddr::new(address, port).into(), deadline, patience) {
                Ok(socket) if index == 0 => return Ok(socket),
                Ok(socket) => {
                    self.resolver.prefer(host, port, address);
                    return Ok(socket);
                }
                Err(error) => faults.push(error.into()),
            }
        }
        // The first address is the one that has worked; the others may be of a family this machine lacks.
        Err(faults.into_iter().next().unwrap_or(Fault::new(FaultKind::Dns, format!("{host} has no address"))))
    }
}

fn tunnel(socket: &mut Socket, proxy: &Proxy, authority: &str) -> Result<(), Fault> {
    let request =
        format!("CONNECT {authority} HTTP/1.1\r\nHost: {authority}\r\n{}\r\n", authorization_line(proxy));
    socket.write_all(request.as_bytes())?;
    let (mut reply, mut chunk) = (Vec::new(), [0; 1024]);
    // The client speaks first in TLS, so no read can take bytes from the tunnel.
    while super::framing::head_length(&reply).is_none() && reply.len() < MAX_TUNNEL_REPLY {
        match socket.read(&mut chunk)? {
            0 => break,
            length => reply.extend_from_slice(&chunk[..length]),
        }
    }
    let refusal = match super::framing::status(&reply) {
        Some(200..300) => return Ok(()),
        Some(407) => {
            "wants credentials (HTTP 407); give them as --proxy http://user:password@host:port".into()
        }
        Some(status) => format!("refused a tunnel to {authority} with HTTP {status}"),
        None => "did not answer in HTTP".into(),
    };
    Err(Fault::new(FaultKind::Connect, format!("the proxy {}:{} {refusal}", proxy.host, proxy.port)))
}

pub fn authorization_line(proxy: &Proxy) -> String {
    proxy.authorization.as_ref().map(|value| format!("Proxy-Authorization: {value}\r\n")).unwrap_or_default()
}

impl Stream {
    pub fn socket(&self) -> &Socket {
        match self {
            Stream::Plain(socket) | Stream::Forwarded(socket, _) => socket,
            Stream::Tls(stream) => &stream.sock,
        }
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Stream::Plain(socket) | Stream::Forwarded(socket, _) => socket.read(buffer),
            Stream::Tls(stream) => match stream.read(buffer) {
                // Many servers close without a TLS goodbye. HTTP's own framing shows a cut-off body.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(0),
                result => result,
            },
        }
    }

    pub fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Stream::Plain(socket) | Stream::Forwarded(socket, _) => socket.write_all(bytes),
            Stream::Tls(stream) => stream.write_all(bytes).and_then(|()| stream.flush()),
        }
    }
}
