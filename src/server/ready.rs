//! The functions that wait until an app is ready to be tested.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use url::Url;

use super::app::App;
use crate::http::{Client, Fault, Request, Site};
use crate::os::interrupt;
use crate::text::error::{Error, Result};
use crate::text::notation;

const POLL: Duration = Duration::from_millis(25);
/// An app may open a port for its debugger or its metrics a moment before the one that it was given.
const PORT_GRACE: Duration = Duration::from_millis(1500);
const NODE_DEBUGGER: u16 = 9229;

/// Waits until the app listens, and gives the URLs that it may be at: that of `port`, if it took it.
///
/// The wait ends if `check` fails.
pub fn await_port(
    app: &App,
    port: u16,
    began: Instant,
    wait: Duration,
    check: &dyn Fn() -> Result<()>,
) -> Result<Vec<Url>> {
    let mut other_since = None;
    loop {
        check()?;
        app.check_running()?;
        let mut addresses = app.addresses();
        addresses.retain(|address| {
            (address.ip().is_loopback() || address.ip().is_unspecified())
                && address.port() != NODE_DEBUGGER
        });
        if addresses.iter().any(|address| address.port() == port) {
            addresses.retain(|address| address.port() == port);
            return Ok(addresses.into_iter().filter_map(url_of).collect());
        }
        // A container engine opens the port from outside the command, and only Linux shows who listens.
        let is_open =
            || TcpStream::connect_timeout(&(Ipv4Addr::LOCALHOST, port).into(), POLL).is_ok();
        if cfg!(not(target_os = "linux")) || interrupt::requested() || is_open() {
            return Ok(Vec::from_iter(url_of((Ipv4Addr::LOCALHOST, port).into())));
        }
        if !addresses.is_empty()
            && other_since.get_or_insert_with(Instant::now).elapsed() > PORT_GRACE
        {
            return Ok(addresses.into_iter().filter_map(url_of).collect());
        }
        if began.elapsed() > wait {
            let wait = notation::duration(wait);
            return Err(app.failure(&format!(
                "the app listens on no loopback port after {wait}; raise --wait, or give its URL"
            )));
        }
        interrupt::sleep_until(Instant::now() + POLL);
    }
}

fn url_of(address: SocketAddr) -> Option<Url> {
    let usual: [IpAddr; 2] = [Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()];
    let is_localhost = address.ip().is_unspecified() || usual.contains(&address.ip());
    Url::parse(&if is_localhost {
        format!("http://localhost:{}", address.port())
    } else {
        format!("http://{address}")
    })
    .ok()
}

/// Asks each URL in turn until one answers, and gives its index. A gateway's 502, 503 or 504 is no answer yet.
pub fn await_answer(
    site: &Site,
    urls: &[Url],
    app: Option<&App>,
    began: Instant,
    wait: Duration,
) -> Result<usize> {
    loop {
        let mut last = None;
        for (index, url) in urls.iter().enumerate() {
            if let Some(app) = app {
                app.check_running()?;
            }
            match ask(site, url, (began + wait).max(Instant::now() + 4 * POLL)) {
                Ok(()) => return Ok(index),
                Err(_) if interrupt::requested() => return Ok(index),
                Err(fault) => last = Some((url, fault)),
            }
        }
        if began.elapsed() >= wait {
            let cause = last
                .map(|(url, fault)| format!(" at {} ({fault})", url.origin().ascii_serialization()))
                .unwrap_or_default();
            let cause = format!(
                "no answer{cause} within {}; check the port, or raise --wait",
                notation::duration(wait)
            );
            return Err(app.map_or(Error::CannotTest(cause.clone()), |app| app.failure(&cause)));
        }
        // Asking less often as time goes on keeps a slow start from filling the app's log.
        interrupt::sleep_until(Instant::now() + (began.elapsed() / 10).clamp(POLL, 20 * POLL));
    }
}

fn ask(site: &Site, url: &Url, cutoff: Instant) -> std::result::Result<(), Fault> {
    match Client::new(site)
        .send(&Request::get(url.as_str()), Some(cutoff))?
        .head
        .status
    {
        status @ 502..=504 => Err(Fault::status(status)),
        _ => Ok(()),
    }
}
