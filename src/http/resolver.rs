//! Names to addresses. A name is looked up once, and all its addresses are kept.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, ToSocketAddrs};
use std::sync::{Mutex, PoisonError};
use std::thread;

use crossbeam_channel::RecvTimeoutError;

use super::fault::{Fault, FaultKind};
use super::socket::Deadline;
use crate::settings::{Pin, is_localhost};

pub struct Resolver {
    /// The address that last worked comes first.
    known: Mutex<HashMap<(String, u16), Vec<IpAddr>>>,
}

impl Resolver {
    pub fn new(pins: &[Pin]) -> Resolver {
        let known = pins.iter().map(|pin| ((pin.host.clone(), pin.port), pin.addresses.clone())).collect();
        Resolver { known: Mutex::new(known) }
    }

    /// Never empty.
    pub fn addresses(&self, host: &str, port: u16, deadline: &Deadline) -> Result<Vec<IpAddr>, Fault> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (host.to_owned(), port);
        if let Some(addresses) = known.get(&key) {
            return Ok(addresses.clone());
        }
        let addresses = match (known.get(&("*".into(), port)), host.trim_matches(['[', ']']).parse()) {
            (Some(pinned), _) => pinned.clone(),
            (None, Ok(literal)) => vec![literal],
            // Both families whatever /etc/hosts says: a dev server often listens on one alone.
            _ if is_localhost(host) => vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()],
            _ => look_up(host, deadline)?,
        };
        known.insert(key, addresses.clone());
        Ok(addresses)
    }

    pub fn prefer(&self, host: &str, port: u16, address: IpAddr) {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(addresses) = known.get_mut(&(host.to_owned(), port)) {
            addresses.sort_by_key(|other| *other != address);
        }
    }
}

/// On a thread of its own, because getaddrinfo takes no timeout.
fn look_up(host: &str, deadline: &Deadline) -> Result<Vec<IpAddr>, Fault> {
    let (sender, answer) = crossbeam_channel::bounded(1);
    let name = host.to_owned();
    let ask = move || {
        sender.send((name, 0).to_socket_addrs().into_iter().flatten().map(|a| a.ip()).collect::<Vec<_>>())
    };
    thread::Builder::new()
        .spawn(ask)
        .map_err(|_| Fault::new(FaultKind::Local, "Lobster cannot start a thread"))?;
    let failed = |how| {
        Fault::new(
            FaultKind::Dns,
            format!("the name {host} {how}; check it, or give its address with --resolve"),
        )
    };
    loop {
        let slice = deadline
            .slice()
            .map_err(|late| if late.kind == FaultKind::Timeout { failed("got no answer") } else { late })?;
        match answer.recv_timeout(slice) {
            Ok(addresses) if !addresses.is_empty() => return Ok(addresses),
            Err(RecvTimeoutError::Timeout) => {}
            _ => return Err(failed("does not resolve")),
        }
    }
}
