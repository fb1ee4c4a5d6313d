//! One HTTP exchange. This is the only module that names ureq.

mod backoff;
mod buffers;
mod client;
mod cookies;
mod date;
mod dial;
mod fault;
mod framing;
mod resolver;
mod response;
mod socket;
mod tls;
mod transport;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use url::Url;

pub use self::backoff::Backoff;
pub use self::client::{Client, Request};
pub use self::cookies::{CookieJar, SharedCookies};
use self::dial::Dialer;
pub use self::fault::{Fault, FaultKind};
pub use self::response::{Body, Response, is_success};
use self::socket::Deadline;
use crate::error::{Error, Result};
use crate::settings::{Credentials, Network};

/// The site under test: how to reach it, and the cookies gathered before the load.
#[derive(Clone)]
pub struct Site {
    dialer: Arc<Dialer>,
    headers: Arc<client::Headers>,
    timeout: Duration,
    may_yield: Arc<AtomicBool>,
    pub cookies: SharedCookies,
}

impl Site {
    /// Reads the certificate files and sends nothing.
    pub fn new(
        network: &Network,
        credentials: &Credentials,
        url: &Url,
        warnings: &mut Vec<String>,
    ) -> Result<Site> {
        if let Some(proxy) = network.proxies.choose(url).map_err(Error::Usage)? {
            warnings.push(format!(
                "requests go through the proxy {}:{} (from {}), so its time is part of every figure",
                proxy.host, proxy.port, proxy.named_by
            ));
        }
        let mut jar = CookieJar::new(url, network.header("host"));
        if let Some(saved) = &credentials.cookie_file
            && jar.add_saved(saved, date::now()) == 0
        {
            let host = url.host_str().unwrap_or_default();
            warnings.push(format!(
                "--cookie-file has no unexpired cookie for {host}; export it again while signed in"
            ));
        }
        let given =
            network.headers.iter().filter(|header| header.name == "cookie").map(|header| &header.value);
        credentials.cookies.iter().chain(given).for_each(|pairs| jar.add_pairs(pairs));
        Ok(Site {
            dialer: Arc::new(Dialer::new(network)?),
            headers: Arc::new(client::Headers::new(&network.headers)?),
            timeout: network.timeout,
            may_yield: Arc::default(),
            cookies: SharedCookies::new(jar),
        })
    }

    /// A client that shares the site's cookies, for sign-in and the crawl.
    pub fn visitor(&self) -> Client {
        Client::new(self.clone())
    }

    /// A client with its own copy of the cookies, for the load.
    pub fn worker(&self) -> Client {
        Client::new(Site { cookies: SharedCookies::new(self.cookies.lock().clone()), ..self.clone() })
    }

    /// Lets the clients yield the CPU before they read a response.
    pub fn set_may_yield(&self, may_yield: bool) {
        self.may_yield.store(may_yield, Ordering::Relaxed);
    }

    /// Opens a connection and closes it, to learn that the site is there without sending a request.
    pub fn reach(&self, url: &Url) -> std::result::Result<(), Fault> {
        self.dialer.dial(url, &Deadline::new(Instant::now() + self.timeout)).map(drop)
    }
}
