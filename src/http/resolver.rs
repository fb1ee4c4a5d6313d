//! The resolver turns names to addresses. A name is looked up once, and all its addresses are kept.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, ToSocketAddrs};
use std::sync::Mutex;
use std::thread;

use crossbeam_channel::RecvTimeoutError;

use super::fault::{Fault, FaultKind};
use super::socket::Deadline;
use crate::os::sync::lock;
use crate::settings::{Pin, is_localhost};

/// A resolver deals connections out to the addresses of a name in turn.
pub struct Resolver {
    known: Mutex<HashMap<(String, u16), Addresses>>,
}

#[derive(Default)]
struct Addresses {
    all: Vec<IpAddr>,
    /// The first that took a connection. Those of the other family are most often the same machines again.
    working: Option<IpAddr>,
    dead: Vec<IpAddr>,
    dealt: usize,
}

impl Addresses {
    fn new(all: Vec<IpAddr>) -> Addresses {
        Addresses {
            all,
            ..Addresses::default()
        }
    }

    fn is_of_working_family(&self, address: &IpAddr) -> bool {
        self.working
            .or(self.all.first().copied())
            .is_some_and(|working| working.is_ipv4() == address.is_ipv4())
    }

    fn deal(&mut self) -> Vec<IpAddr> {
        let (mut live, spare): (Vec<IpAddr>, Vec<IpAddr>) = self.all.iter().partition(|address| {
            self.is_of_working_family(address) && !self.dead.contains(address)
        });
        let first = self.dealt.checked_rem(live.len()).unwrap_or(0);
        live.rotate_left(first);
        self.dealt += 1;
        [live, spare].concat()
    }
}

impl Resolver {
    /// Makes a resolver that knows the addresses of `--resolve`.
    pub fn new(pins: &[Pin]) -> Resolver {
        let known = pins.iter().map(|pin| {
            (
                (pin.host.clone(), pin.port),
                Addresses::new(pin.addresses.clone()),
            )
        });
        Resolver {
            known: Mutex::new(known.collect()),
        }
    }

    /// Returns the addresses to try for one new connection, in order. There is at least one.
    pub fn addresses(
        &self,
        host: &str,
        port: u16,
        deadline: Deadline,
    ) -> Result<Vec<IpAddr>, Fault> {
        let mut known = lock(&self.known);
        let key = (host.to_owned(), port);
        if let Some(addresses) = known.get_mut(&key) {
            return Ok(addresses.deal());
        }
        let all = match (
            known.get(&("*".into(), port)),
            host.trim_matches(['[', ']']).parse(),
        ) {
            (Some(pinned), _) => pinned.all.clone(),
            (None, Ok(literal)) => vec![literal],
            // Both families whatever /etc/hosts says: a dev server often listens on one alone.
            _ if is_localhost(host) => vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()],
            _ => look_up(host, deadline)?,
        };
        Ok(known.entry(key).or_insert(Addresses::new(all)).deal())
    }

    /// Notes that `working` took a connection after each of `failed` had not.
    pub fn note(&self, host: &str, port: u16, working: IpAddr, failed: &[IpAddr]) {
        if let Some(addresses) = lock(&self.known).get_mut(&(host.to_owned(), port)) {
            addresses.working = Some(working);
            addresses
                .dead
                .retain(|dead| *dead != working && !failed.contains(dead));
            addresses.dead.extend(failed);
        }
    }

    /// Lists the addresses that took no connection, though another of their family did.
    pub fn dead(&self) -> Vec<IpAddr> {
        let known = lock(&self.known);
        known
            .values()
            .flat_map(|name| {
                name.dead
                    .iter()
                    .filter(|dead| name.is_of_working_family(dead))
            })
            .copied()
            .collect()
    }
}

/// On a thread of its own, because getaddrinfo takes no timeout.
fn look_up(host: &str, deadline: Deadline) -> Result<Vec<IpAddr>, Fault> {
    let (sender, answer) = crossbeam_channel::bounded(1);
    let name = host.to_owned();
    let ask = move || {
        sender.send(
            (name, 0)
                .to_socket_addrs()
                .into_iter()
                .flatten()
                .map(|a| a.ip())
                .collect::<Vec<_>>(),
        )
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
        let slice = deadline.slice().map_err(|late| {
            if late.kind == FaultKind::Timeout {
                failed("got no answer")
            } else {
                late
            }
        })?;
        match answer.recv_timeout(slice) {
            Ok(addresses) if !addresses.is_empty() => return Ok(addresses),
            Err(RecvTimeoutError::Timeout) => {}
            _ => return Err(failed("does not resolve")),
        }
    }
}
