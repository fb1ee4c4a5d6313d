//! A site is the way to the server under test, with the credentials that go there.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed, Ordering::Release};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use url::Url;

use super::cookies::CookieJar;
use super::date;
use super::dial::Dialer;
use super::fault::{Fault, FaultKind};
use super::head::Head;
use super::socket::Deadline;
use crate::os::sync::lock;
use crate::secrets::Secret;
use crate::settings::{self, BEARER, Credentials, Header, Network};
use crate::text::error::{Error, Result};
use crate::text::warning::Warning;

/// A site's clones share its cookies and its token.
#[derive(Clone)]
pub struct Site {
    pub(super) shared: Arc<Shared>,
    cookies: Arc<Mutex<CookieJar>>,
}

/// What every client of one site reads.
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
    scheme: Mutex<String>,
    slots: AtomicU64,
    renewal_failure: Mutex<Option<String>>,
}

/// A token slot lets a thread replace a site's token, without keeping the site alive.
pub struct TokenSlot(Weak<Shared>, u64);

impl TokenSlot {
    /// Reports whether the site is still there, and takes its tokens from this slot.
    pub fn is_in_use(&self) -> bool {
        self.0
            .upgrade()
            .is_some_and(|shared| shared.slots.load(Relaxed) == self.1)
    }

    /// Has every client send `token` from its next request on.
    pub fn set(&self, token: &str) -> std::result::Result<(), String> {
        let Some(shared) = self.0.upgrade() else {
            return Ok(());
        };
        let header = settings::authorization(&lock(&shared.scheme), token)
            .or(Err("the token cannot stand in a header"))?;
        *lock(&shared.authorization) = Some(header.value);
        shared.generation.fetch_add(1, Release);
        Ok(())
    }

    /// Keeps the cause of a renewal that failed, for the site's warnings.
    pub fn note_failure(&self, cause: String) {
        if let Some(shared) = self.0.upgrade() {
            *lock(&shared.renewal_failure) = Some(cause);
        }
    }
}

impl Site {
    /// Reads the certificate files and sends nothing.
    pub fn new(
        network: &Network,
        credentials: &Credentials,
        url: &Url,
    ) -> Result<(Site, Vec<Warning>)> {
        let mut warnings = Vec::new();
        if let Some(proxy) = network.proxies.choose(url).map_err(Error::Usage)? {
            let address = format!("{}:{}", proxy.host, proxy.port);
            warnings.push(Warning::Proxy {
                address,
                named_by: proxy.named_by,
            });
        }
        let mut jar = CookieJar::new(url, network.header("host"));
        if let Some(saved) = &credentials.cookie_file
            && jar.add_saved(saved, date::now()) == 0
        {
            warnings.push(Warning::NoCookie {
                host: url.host_str().unwrap_or_default().into(),
            });
        }
        let mut headers = network.headers.clone();
        for header in &credentials.headers {
            headers.retain(|other| other.name != header.name);
            headers.push(header.clone());
        }
        for pairs in &credentials.cookies {
            jar.add_pairs(pairs.expose());
        }
        for pairs in headers.extract_if(.., |header| header.name == "cookie") {
            jar.add_pairs(pairs.value.expose());
        }
        let is_authorization = |header: &mut Header| {
            header.name == "authorization" && !header.value.expose().is_empty()
        };
        let authorization = headers
            .extract_if(.., is_authorization)
            .last()
            .map(|header| header.value);
        let scheme = credentials.tokens.scheme.as_deref().unwrap_or(BEARER);
        let shared = Shared {
            scheme: Mutex::new(scheme.into()),
            renewal_failure: Mutex::default(),
            slots: AtomicU64::new(0),
            dialer: Dialer::new(network)?,
            timeout: network.timeout,
            headers,
            default_headers: network.default_headers.clone(),
            authorization: Mutex::new(authorization),
            generation: AtomicU64::new(1),
            may_yield: AtomicBool::new(false),
        };
        Ok((
            Site {
                shared: Arc::new(shared),
                cookies: Arc::new(Mutex::new(jar)),
            },
            warnings,
        ))
    }

    /// Returns the same site with a copy of the cookies of its own, as each worker of the load has.
    pub fn with_own_cookies(&self) -> Site {
        Site {
            shared: self.shared.clone(),
            cookies: Arc::new(Mutex::new(self.cookies().clone())),
        }
    }

    /// Returns the way to the issuer of tokens at `url`. The user's headers go along only if that is this site.
    pub fn for_issuer(&self, network: &Network, url: &Url, is_own: bool) -> Result<Site> {
        let mut credentials = Credentials {
            headers: self.shared.headers.clone(),
            ..Credentials::default()
        };
        let mut network = Network {
            headers: Vec::new(),
            ..network.clone()
        };
        if !is_own {
            credentials.headers.clear();
            network.unix_socket = None;
        }
        Ok(Site::new(&network, &credentials, url)?.0)
    }

    /// Returns the place of the site's token, and puts any earlier one out of use.
    pub fn take_token_slot(&self) -> TokenSlot {
        TokenSlot(
            Arc::downgrade(&self.shared),
            self.shared.slots.fetch_add(1, Relaxed) + 1,
        )
    }

    /// Puts another word than `Bearer` before the token, and before those to come.
    pub fn set_scheme(&self, scheme: &str) {
        *lock(&self.shared.scheme) = scheme.into();
        let sent = lock(&self.shared.authorization).clone();
        if let Some(sent) = sent.filter(|sent| sent.expose().starts_with(BEARER)) {
            // The token has stood in a header before, so this cannot fail.
            let _ = TokenSlot(Arc::downgrade(&self.shared), 0).set(sent.expose());
        }
    }

    /// Returns `origin` as the site knows it, if the user sends it a `Host` header.
    pub fn named_origin(&self, origin: &str) -> Option<String> {
        let host = self
            .shared
            .headers
            .iter()
            .find(|header| header.name == "host")?;
        Some(format!(
            "{}://{}",
            origin.split_once("://")?.0,
            host.value.expose()
        ))
    }

    /// Locks the cookies.
    pub fn cookies(&self) -> MutexGuard<'_, CookieJar> {
        lock(&self.cookies)
    }

    /// Stores the cookies that the answer to a request for `path` sets.
    pub(super) fn take_cookies(&self, head: &Head, path: &str) {
        if head.sets_cookie {
            let now = date::now();
            let mut jar = self.cookies();
            for value in head.raw_values("set-cookie") {
                jar.store(value, path, now);
            }
        }
    }

    /// Lets the clients yield the CPU before they read a response.
    pub fn set_may_yield(&self, may_yield: bool) {
        self.shared.may_yield.store(may_yield, Relaxed);
    }

    /// Opens a connection, to learn that the site is there without sending a request. The first request may use it.
    pub fn reach(&self, url: &Url) -> std::result::Result<(), Fault> {
        self.shared
            .dialer
            .dial_ahead(url, Deadline::after(Instant::now(), self.shared.timeout))
    }

    /// Reports whether anything takes a connection at `url`, even if TLS then fails.
    pub fn is_listening(&self, url: &Url) -> bool {
        let dialled = self
            .shared
            .dialer
            .dial(url, Deadline::after(Instant::now(), Duration::from_secs(2)));
        dialled.map_or_else(|fault| fault.kind == FaultKind::Tls, |_| true)
    }

    /// Warns of a token that could not be renewed, and of each address that took no connection while another did.
    pub fn warnings(&self) -> Vec<Warning> {
        let dead = self.shared.dialer.resolver.dead().into_iter();
        dead.map(|address| Warning::DeadAddress {
            address: address.to_string(),
        })
        .chain(
            lock(&self.shared.renewal_failure)
                .take()
                .map(|cause| Warning::Renewal { cause }),
        )
        .collect()
    }
}
