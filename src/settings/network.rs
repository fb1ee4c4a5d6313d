//! The settings that say how requests reach the site.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::headers::{self, Header};
use super::proxy::Proxies;
use crate::cli::Environment;
use crate::cli::flags::Options;
use crate::cli::raw::{Layer, Parsed, Slot};
use crate::cli::values::{positive_duration, wanted};
use crate::text::error::{Result, refuse};

const MAX_HEADERS: usize = 200;

/// The settings that say how the site is reached, and with which headers.
#[derive(Clone)]
pub struct Network {
    /// The user's own, which beat a request's. One without a value removes the header.
    pub headers: Vec<Header>,
    /// Headers that are sent unless the user or the request has one of the same name.
    pub default_headers: Vec<Header>,
    pub timeout: Duration,
    pub tls: Tls,
    pub pins: Vec<Pin>,
    pub proxies: Proxies,
    pub unix_socket: Option<PathBuf>,
}

/// The settings that say which certificates are trusted and shown.
#[derive(Clone, Debug)]
pub struct Tls {
    pub authorities: Vec<PathBuf>,
    /// `SSL_CERT_FILE`.
    pub system_bundle: Option<PathBuf>,
    /// The certificate's file and the key's.
    pub identity: Option<(PathBuf, PathBuf)>,
    pub verify: bool,
}

/// One `--resolve`.
#[derive(Clone, Debug, PartialEq)]
pub struct Pin {
    pub host: String,
    pub port: u16,
    pub addresses: Vec<IpAddr>,
}

impl Network {
    /// Reads the network flags and the proxy variables.
    pub(super) fn read(options: &Options, environment: &Environment) -> Result<Network> {
        let unix_socket = options.unix_socket.text().map(PathBuf::from);
        if unix_socket.is_some() && options.proxy.text().is_some() {
            refuse!("--unix-socket and --proxy are two ways to reach the site; give one");
        }
        let proxies = Proxies::read(options.proxy.last(), environment)?;
        Ok(Network {
            headers: own_headers(options)?,
            default_headers: default_headers(options)?,
            timeout: options.timeout.value(positive_duration)?,
            tls: tls(options, environment)?,
            pins: options.resolve.each(pin)?,
            proxies: if unix_socket.is_some() {
                Proxies::default()
            } else {
                proxies
            },
            unix_socket,
        })
    }

    /// Returns the value that the user gave for a header.
    pub fn header(&self, name: &str) -> Option<&str> {
        let header = self
            .headers
            .iter()
            .chain(&self.default_headers)
            .find(|header| header.name == name)?;
        Some(header.value.expose()).filter(|value| !value.is_empty())
    }
}

fn default_headers(options: &Options) -> Result<Vec<Header>> {
    let mut lines = vec![
        concat!("user-agent: Lobster/", env!("CARGO_PKG_VERSION")),
        "accept: */*",
    ];
    if !options.no_compression.is_on()? {
        lines.push("accept-encoding: gzip");
    }
    Ok(lines.into_iter().flat_map(Header::parse).collect())
}

fn own_headers(options: &Options) -> Result<Vec<Header>> {
    let agent = options
        .user_agent
        .one(|text| Header::new("user-agent", text))?;
    let mut list = Vec::from_iter(agent.filter(|agent| !agent.value.expose().is_empty()));
    if options.no_keepalive.is_on()? {
        list.extend(Header::new("connection", "close"));
    }
    for layer in [Layer::File, Layer::Flag] {
        let lines: Vec<_> = options
            .header
            .iter()
            .filter(|raw| raw.layer == layer)
            .cloned()
            .collect();
        headers::replace(&mut list, lines.each(Header::parse)?);
    }
    if list.iter().filter(|header| header.name == "host").count() > 1 {
        refuse!("--header: a request has one Host header; give one");
    }
    if list.len() > MAX_HEADERS {
        refuse!("--header: there are more headers than the limit of {MAX_HEADERS}");
    }
    Ok(list)
}

fn tls(options: &Options, environment: &Environment) -> Result<Tls> {
    let identity = match (options.client_cert.text(), options.client_key.text()) {
        (None, Some(_)) => refuse!("--client-key needs its certificate; add --client-cert"),
        (certificate, key) => {
            certificate.map(|certificate| (certificate.into(), key.unwrap_or(certificate).into()))
        }
    };
    Ok(Tls {
        authorities: options
            .ca_cert
            .iter()
            .map(|raw| raw.text.clone().into())
            .collect(),
        system_bundle: environment
            .get("SSL_CERT_FILE")
            .filter(|path| !path.is_empty())
            .map(Into::into),
        identity,
        verify: !options.insecure_skip_verify.is_on()?,
    })
}

fn pin(text: &str) -> Parsed<Pin> {
    let parse = || {
        let (host, rest) = text.trim().split_once(':')?;
        let (port, list) = rest.split_once(':')?;
        let addresses = list
            .split(',')
            .map(|ip| ip.trim().trim_matches(['[', ']']).parse().ok())
            .collect::<Option<_>>()?;
        Some(Pin {
            host: host.to_ascii_lowercase(),
            port: port.parse().ok()?,
            addresses,
        })
    };
    parse().map_or_else(
        || wanted(text, "HOST:PORT:ADDRESS, as in shop.test:443:127.0.0.1"),
        Ok,
    )
}
