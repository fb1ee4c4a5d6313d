//! How requests reach the site.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::Environment;
use super::given::{Layer, Parsed, Slot};
use super::headers::{self, Header};
use super::options::Options;
use super::proxy::Proxies;
use super::values::{positive_duration, wanted};
use crate::error::{Result, refuse};
use crate::secrets::{Secrets, is_secret_name};

#[derive(Clone)]
pub struct Network {
    /// The defaults, with the user's in their place.
    pub headers: Vec<Header>,
    pub timeout: Duration,
    pub tls: Tls,
    pub pins: Vec<Pin>,
    pub proxies: Proxies,
    pub unix_socket: Option<PathBuf>,
}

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
    pub(super) fn read(
        options: &Options,
        environment: &Environment,
        secrets: &mut Secrets,
    ) -> Result<Network> {
        let unix_socket = options.unix_socket.text().map(PathBuf::from);
        if unix_socket.is_some() && options.proxy.text().is_some() {
            refuse!("--unix-socket and --proxy are two ways to reach the site; give one");
        }
        let proxies = Proxies::read(options.proxy.last(), environment, secrets)?;
        Ok(Network {
            headers: request_headers(options, secrets)?,
            timeout: options.timeout.one(positive_duration)?.unwrap_or(Duration::from_secs(30)),
            tls: tls(options, environment)?,
            pins: options.resolve.each(pin)?,
            proxies: if unix_socket.is_some() { Proxies::default() } else { proxies },
            unix_socket,
        })
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|header| header.name == name).map(|header| header.value.as_str())
    }
}

fn request_headers(options: &Options, secrets: &mut Secrets) -> Result<Vec<Header>> {
    let fixed = |name: &str, value: &str| Header { name: name.into(), value: value.into() };
    let agent =
        options.user_agent.one(|text| Header::new("user-agent", text))?.filter(|h| !h.value.is_empty());
    let mut list = vec![
        agent.unwrap_or(fixed("user-agent", concat!("Lobster/", env!("CARGO_PKG_VERSION")))),
        fixed("accept", "*/*"),
    ];
    if !options.no_compression.is_on()? {
        list.push(fixed("accept-encoding", "gzip"));
    }
    if options.no_keepalive.is_on()? {
        list.push(fixed("connection", "close"));
    }
    for layer in [Layer::File, Layer::Flag] {
        let given: Vec<_> = options.header.iter().filter(|given| given.layer == layer).cloned().collect();
        headers::replace(&mut list, given.each(Header::parse)?);
    }
    if list.iter().filter(|header| header.name == "host").count() > 1 {
        refuse!("--header: a request has one Host header; give one");
    }
    list.iter()
        .filter(|header| is_secret_name(&header.name))
        .for_each(|header| super::hide(&header.value, secrets));
    // As in curl, `-H 'Accept:'` removes the header.
    list.retain(|header| !header.value.is_empty());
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
        authorities: options.ca_cert.iter().map(|given| given.text.clone().into()).collect(),
        system_bundle: environment.get("SSL_CERT_FILE").filter(|path| !path.is_empty()).map(Into::into),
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
        Some(Pin { host: host.to_ascii_lowercase(), port: port.parse().ok()?, addresses })
    };
    parse().map_or_else(|| wanted(text, "HOST:PORT:ADDRESS, as in shop.test:443:127.0.0.1"), Ok)
}
