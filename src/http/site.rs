//! A site is the way to the server under test, with the credentials that go there.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use url::Url;

use super::cookies::CookieJar;
use super::date;
use super::dial::Dialer;
use super::fault::{Fault, FaultKind};
use super::socket::Deadline;
use crate::error::{Error, Result};
use crate::secrets::Secret;
use crate::settings::{Credentials, Header, Network};
use crate::sync::lock;
use crate::warning::Warning;

/// A site's clones share its cookies and its token.
#[derive(Clone)]
pub struct Site {
    pub(super) shared: Arc<Shared>,
    cookies: Arc<Mutex<CookieJar>>,
}

/// This is what every client of one site reads.
pub(super) struct Shared {
    pub dialer: Dialer,
    pub timeout: Duration,
    /// The user's own and the credentials', without cookies and `Authorization`.
    pub headers: Vec<Header>,
    pub default_headers: Vec<Header>,
    pub authorization: Mutex<Option<Secret>>,
    /// Counts the changes of `authorization`, so that a client need not lock it for each request.
    pub generation: AtomicU64,
    pub may_yield: AtomicBool,
}

impl Site {
    /// Reads the certificate files and sends nothing.
    pub fn new(network: &Network, credentials: &Credentials, url: &Url) -> Result<(Site, Vec<Warning>)> {
        let mut warnings = Vec::new();
        if let Some(proxy) = network.proxies.choose(url).map_err(Error::Usage)? {
            let address = format!("{}:{}", proxy.host, proxy.port);
            warnings.push(Warning::Proxy { address, named_by: proxy.named_by });
        }
        let mut jar = CookieJar::new(url, network.header("host"));
        if let Some(saved) = &credentials.cookie_file
            && jar.add_saved(saved, date::now()) == 0
        {
            warnings.push(Warning::NoCookie { host: url.host_str().unwrap_or_default().into() });
        }
        let mut headers = network.headers.clone();
        for header in &credentials.headers {
            headers.retain(|other| other.name != header.name);
            headers.push(header.clone());
        }
        credentials.cookies.iter().for_each(|pairs| jar.add_pairs(pairs.expose()));
        headers
            .extract_if(.., |header| header.name == "cookie")
            .for_each(|pairs| jar.add_pairs(pairs.value.expose()));
        let is_authorization =
            |header: &mut Header| header.name == "authorization" && !header.value.expose().is_empty();
        let authorization = headers.extract_if(.., is_authorization).last().map(|header| header.value);
        let shared = Shared {
            dialer: Dialer::new(network)?,
            timeout: network.timeout,
            headers,
            default_headers: network.default_headers.clone(),
            authorization: Mutex::new(authorization),
            generation: AtomicU64::new(1),
            may_yield: AtomicBool::new(false),
        };
        Ok((Site { shared: Arc::new(shared), cookies: Arc::new(Mutex::new(jar)) }, warnings))
    }

    /// Gives the same site with a copy of the cookies of its own, as each worker of the load has.
    pub fn with_own_cookies(&self) -> Site {
        Site { shared: self.shared.clone(), cookies: Arc::new(Mutex::new(self.cookies().clone())) }
    }

    /// Locks the cookies.
    pub fn cookies(&self) -> MutexGuard<'_, CookieJar> {
        lock(&self.cookies)
    }

    /// Lets the clients yield the CPU before they read a response.
    pub fn set_may_yield(&self, may_yield: bool) {
        self.shared.may_yield.store(may_yield, Relaxed);
    }

    /// Opens a connection, to learn that the site is there without sending a request. The first request may use it.
    pub fn reach(&self, url: &Url) -> std::result::Result<(), Fault> {
        self.shared.dialer.dial_ahead(url, Deadline::after(Instant::now(), self.shared.timeout))
    }

    /// Reports whether anything takes a connection at `url`, even if TLS then fails.
    pub fn is_listening(&self, url: &Url) -> bool {
        let dialled = self.shared.dialer.dial(url, Deadline::after(Instant::now(), Duration::from_secs(2)));
        dialled.map_or_else(|fault| fault.kind == FaultKind::Tls, |_| true)
    }

    /// Warns of each address of the site's name that took no connection while another did.
    pub fn address_warnings(&self) -> Vec<Warning> {
        let dead = self.shared.dialer.resolver.dead().into_iter();
        dead.map(|address| Warning::DeadAddress { address: address.to_string() }).collect()
    }
}
